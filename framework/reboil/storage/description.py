"""What can be seen of a problem without running it, and how two such views differ."""

import json
import re
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

from reboil.core.errors import InputError
from reboil.core.fronts.front_problem import FrontProblem
from reboil.core.problems import hooks
from reboil.core.problems.problem import Problem
from reboil.core.problems.serialization import as_json
from reboil.core.spaces.decisions import Axis
from reboil.core.spaces.space import chosen_design
from reboil.io.inputs import digest

_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")
_LONGEST_VALUE = 60
_PROBES: dict[str, Callable[[Axis], float]] = {
    "lowest": lambda axis: axis.low,
    "highest": lambda axis: axis.high,
}


def describe(problem: Problem) -> dict[str, Any]:
    settings = getattr(problem, "settings", None)
    description = {
        "case": getattr(problem, "case", None),
        "settings": settings.model_dump() if hasattr(settings, "model_dump") else {},  # type: ignore[union-attr]
        "decisions": _decisions(problem),
        "objectives": _objectives(problem),
        "constraints": [asdict(constraint) for constraint in problem.constraints],
        "plugin": _plugin_code(problem),
    }
    # An object is written as its repr, whose address is new in every process.
    plain: dict[str, Any] = json.loads(_ADDRESS.sub("", json.dumps(as_json(description))))
    return plain


def differences(before: Mapping[str, Any], now: Mapping[str, Any]) -> Iterator[str]:
    """A phrase for each change. What only a later release describes, or sets, is no change."""
    for module, known in before.get("plugin", {}).items():
        if now["plugin"].get(module, known) != known:
            yield f"the flowsheet's module {module} has changed"
    if before.get("case") != now["case"]:
        yield _phrase("the case", before.get("case"), now["case"])
    yield from _changed_fields("setting", before.get("settings", {}), now["settings"])
    for what in ("decision", "objective", "constraint"):
        old, new = (_by_name(side.get(f"{what}s", [])) for side in (before, now))
        if list(old) != list(new):
            yield _phrase(f"the list of {what}s", list(old), list(new))
        for name in (name for name in old if name in new):
            yield from _changed_fields(f"{what} {name}:", old[name], new[name])


def _objectives(problem: Problem) -> list[dict[str, Any]]:
    """The ties of a front are reboil's choice, so a change in them is none of the problem."""
    records = [asdict(objective) for objective in problem.objectives]
    for record in records if isinstance(problem, FrontProblem) else ():
        del record["tolerance"]
    return records


def _decisions(problem: Problem) -> list[dict[str, Any]]:
    """Bounds can be any function, so a decision is known by its two extremes."""
    designs = {}
    for label, choose in _PROBES.items():
        with suppress(InputError):
            designs[label] = chosen_design(problem.space, choose)
    return [
        {"name": name}
        | {label: design[name] for label, design in designs.items()}
        | ({"values": values} if (values := getattr(decision, "values", None)) else {})
        for name, decision in problem.space.decisions.items()
    ]


def _plugin_code(problem: Problem) -> dict[str, str | None]:
    """The built-in flowsheets are left out: their folders must open in every later release."""
    module = type(problem.base if isinstance(problem, FrontProblem) else problem).__module__
    file = getattr(sys.modules.get(module), "__file__", None)
    built_in = module.partition(".")[0] in ("reboil", "reboil_flowsheets")
    return {module: digest(Path(file))} if hooks.origin(problem) and file and not built_in else {}


def _by_name(records: list[dict[str, Any]]) -> dict[str, dict[str, Any]]:
    return {record["name"]: record for record in records}


def _changed_fields(what: str, old: Mapping[str, Any], new: Mapping[str, Any]) -> Iterator[str]:
    for key, value in old.items():
        # A Pyomo model's ties follow from its scaling, which a later release may judge better.
        if key == "tolerance" and what.startswith("objective") and new.get(key, value) < value:
            continue
        if new.get(key, value) != value:
            yield _phrase(f"{what} {key}", value, new[key])


def _phrase(what: str, old: Any, new: Any) -> str:
    texts = [json.dumps(value, ensure_ascii=False) for value in (old, new)]
    if max(map(len, texts)) > _LONGEST_VALUE:
        return f"{what} has changed"
    return f"{what} was {texts[0]} and is now {texts[1]}"
