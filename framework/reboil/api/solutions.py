"""Loads a stored solution into the user's model."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from reboil.core.errors import InputError
from reboil.core.results.result import Result
from reboil.io.files import File
from reboil.storage.folder import read_stored


def load_solution(model: Any, result: Result | Mapping[str, Any] | File) -> None:
    """Give a Pyomo model the values of a solution, without solving anything.

    The variables, the decided parameters and the disjuncts' indicators get their values. Nothing is
    fixed or freed. If the solution does not fit the model, the model is left as it was.

    Args:
        model: The model as you build it, with any arguments of `build` that the design sets.
        result: A result, its JSON, a file that holds that JSON, or a folder that `out` made.
    """
    from reboil.core.wording import few
    from reboil.minlp.source.components import find
    from reboil.minlp.source.state import align_booleans, assign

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
    for _, component, value in values:
        if value is not None:
            assign(component, value)
    align_booleans(model)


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
