"""Distillation columns: the ideal reactive one, A + B ⇌ C + D, and one for real chemicals.

The latter is the package `distillation`. The two share `sizing`, `presentation` and `wording`, and
all other modules here are the ideal column's.

`stages` is the Pyomo model, made of `equations` and `control`. `steady` and `simulation` compile it
and solve it for one design after another. `block` offers it as an IDAES unit, with `costing` and
an `initializer`. `flowsheet` is the plugin, and `validation` checks its answers on that unit.

The names below load on first use, since importing IDAES takes seconds.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from reboil_flowsheets.column.block import ReactiveColumn
    from reboil_flowsheets.column.distillation.flowsheet import distillation_block
    from reboil_flowsheets.column.economics import CostBasis
    from reboil_flowsheets.column.initializer import ReactiveColumnInitializer
    from reboil_flowsheets.column.process import Process

__all__ = [
    "CostBasis",
    "Process",
    "ReactiveColumn",
    "ReactiveColumnInitializer",
    "distillation_block",
]

_MODULES = {
    "CostBasis": "economics",
    "Process": "process",
    "ReactiveColumn": "block",
    "ReactiveColumnInitializer": "initializer",
    "distillation_block": "distillation.flowsheet",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
