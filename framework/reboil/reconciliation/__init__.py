"""Data reconciliation: the values nearest to a plant's readings that close its balances.

`reboil.reconcile` runs it, and `build` gives it as a Pyomo model. The folders are its stages:

1. `plant` turns the stream table, or the user's model, into balances.
2. `readings` gives each meter's readings and their standard deviations, in the balances' units.
3. `estimation` adjusts one row of readings by weighted least squares.
4. `gross_errors` tests that row for biased meters and leaks.
5. `episodes` finds each fault once in a whole series of rows.
6. `balance` gives the totals of the period and of each day.
7. `results` gives the answer in the user's units, as text, files and pictures.

`reconciler` takes each row through these stages, and `whole_series` all rows together. `files` and
`api` start them.

The other public names serve the `design` of a sensor network. A `NominalPlant` reads a stream
table into a `MeterRow` for each row and a `Linearisation` of the balances. `Meters` adds a
standard deviation for each row, and an `Estimator` says how well a set of those meters would tell
every variable. The names are imported on first use, since they need Pyomo and SciPy.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from reboil.reconciliation.design.nominal import MeterRow, NominalPlant
    from reboil.reconciliation.estimation.estimator import Estimator, Meters
    from reboil.reconciliation.estimation.linearisation import Linearisation
    from reboil.reconciliation.files import build

__all__ = ["Estimator", "Linearisation", "MeterRow", "Meters", "NominalPlant", "build"]

_MODULES = {
    "Estimator": "estimation.estimator",
    "Linearisation": "estimation.linearisation",
    "MeterRow": "design.nominal",
    "Meters": "estimation.estimator",
    "NominalPlant": "design.nominal",
    "build": "files",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
