"""Loads a stored solution into the user's model."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from reboil.core.errors import InputError
from reboil.core.results.result import Result
from reboil.core.wording import few
from reboil.io.files import File
from reboil.reporting.values import show_record
from reboil.storage.folder import read_stored


def load_solution(model: Any, result: Result | Mapping[str, Any] | File) -> None:
    """Give a Pyomo model the values of a solution, without solving anything.

    The variables, the decided parameters and the disjuncts' indicators get their values. Nothing is
    fixed or freed. A model of another structure is refused, and left as it was. If the structure
    fits and the solution does not hold, as after a change of the data, there is a warning.

    Args:
        model: The model as you build it, with any arguments of `build` that the design sets.
        result: A result, its JSON, a file that holds that JSON, or a folder that `out` made.
    """
    from reboil.minlp.results.fit import misfit
    from reboil.minlp.source.components import find
    from reboil.minlp.source.state import align_booleans, assign, preserved

    source = None
    if not isinstance(result, Result | Mapping):
        source = Path(result) / "result.json" if Path(result).is_dir() else Path(result)
        result = read_stored(source)
    data = result.to_dict() if isinstance(result, Result) else result
    details = data.get("details")
    if not isinstance(details, Mapping) or not isinstance(details.get("variables"), Mapping):
        raise InputError("this result holds no solution of a Pyomo model", file=source)
    decided = details.get("decided")
    decided = _decided_in(data["design"], model) if decided is None else decided
    values = [
        (name, find(model, name), v) for name, v in {**details["variables"], **decided}.items()
    ]
    if missing := [name for name, component, _ in values if not hasattr(component, "set_value")]:
        raise InputError(
            f"the model has no {few(missing)}: build it as for this design", file=source
        )

    def load() -> None:
        for _, component, value in values:
            if value is not None:
                assign(component, value)
        align_booleans(model)

    # Over scenarios, an objective is a mean or a worst case, which no one model attains.
    objectives = {} if data.get("scenarios") else data.get("objectives") or {}
    with preserved(model):
        load()
        unset, faults = misfit(model, [component for _, component, _ in values], objectives)
    design = data.get("design") or {}
    arguments = {k: v for k, v in design.items() if find(model, k) is None and k.isidentifier()}
    advice = "build it as for this design" + f" ({show_record(arguments)})" * bool(arguments)
    if unset:
        raise InputError(f"the solution has no value for {few(unset)}: {advice}", file=source)
    if faults and arguments and data.get("status") != "infeasible":
        raise InputError(f"in this model, {few(faults)}: {advice}", file=source)
    load()
    if faults:
        warnings.warn(f"The solution is loaded, but in this model {few(faults)}.", stacklevel=2)


def _decided_in(design: Mapping[str, Any], model: Any) -> dict[str, Any]:
    """For a result of version 0.1.0, which has only the design."""
    from reboil.minlp.source.components import find

    decided: dict[str, Any] = {}
    for name, value in design.items():
        if hasattr(component := find(model, name), "disjuncts"):
            decided |= {d.indicator_var.name: d.name == value for d in component.disjuncts}
        elif component is not None:
            decided[name] = value
    return decided
