"""What the user asks about scenarios, as plain data that a problem's settings carry."""

import re
from collections.abc import Iterable, Mapping
from os import PathLike, fspath
from typing import Any, Literal

from reboil.core.errors import InputError
from reboil.core.fronts.front_problem import split_names
from reboil.core.options import Options
from reboil.core.problems.scenarios import SCENARIO_SETTING
from reboil.core.problems.serialization import as_json
from reboil.io.tables import TableFormat

Risk = Literal["mean", "worst"]

#: The headings of the column that names each scenario, and of the one that weighs it.
NAME_HEADINGS, WEIGHT_HEADINGS = ("scenario", "name"), ("weight", "probability")

# An index may hold any character, so the sign counts only outside brackets.
_EQUALS = re.compile(r"=(?![^\[]*\])")


class Request(Options):
    """The arguments of `reboil.run` with these names. `form` says how to read the table."""

    scenarios: str | dict[str, dict[str, Any]] | None = None
    uncertain: dict[str, Any] = {}  # noqa: RUF012 (pydantic copies it)
    shared: list[str] = []  # noqa: RUF012
    adjust: list[str] = []  # noqa: RUF012
    risk: Risk = "mean"
    form: TableFormat = TableFormat()


def with_scenarios(
    settings: Mapping[str, Any], scenarios: Any, uncertain: Any, shared: Any, adjust: Any, risk: Any
) -> dict[str, Any]:
    """The settings, together with the request that these arguments of `reboil.run` make."""
    asked = {
        "uncertain": named_texts(uncertain, "uncertain", "NAME=20% or NAME=LOW:HIGH"),
        "shared": _names(shared),
        "adjust": _names(adjust),
        "risk": risk,
    }
    asked = {key: value for key, value in asked.items() if value}
    if scenarios is None and "uncertain" not in asked:
        if asked:
            raise InputError(f"{next(iter(asked))} needs --scenarios or --uncertain")
        return dict(settings)
    own = dict(settings)
    if isinstance(scenarios, str | PathLike):
        form = {key: own.pop(key) for key in TableFormat.model_fields if key in own}
        asked |= {
            "scenarios": fspath(scenarios),
            "form": TableFormat.from_values(form).model_dump(),
        }
    elif scenarios is not None:
        asked["scenarios"] = _by_name(scenarios)
    Request.from_values(asked, "argument")
    return own | {SCENARIO_SETTING: asked}


def named_texts(given: Any, flag: str, form: str) -> dict[str, Any]:
    """A mapping as plain data, or the mapping that some texts `NAME=VALUE` make."""
    if isinstance(given, Mapping):
        listed = (list(v) if isinstance(v, range) else v for v in given.values())
        return {_name(key): as_json(v, float) for key, v in zip(given, listed, strict=True)}
    pairs: dict[str, Any] = {}
    for text in [given] if isinstance(given, str) else given or ():
        name, *value = (part.strip() for part in _EQUALS.split(str(text), maxsplit=1))
        if not name or not value:
            raise InputError(f"{flag} {text}: expected {form}")
        if name in pairs:
            raise InputError(f"{flag} {name}: it is given twice")
        pairs[name] = value[0]
    return pairs


def _name(key: Any) -> str:
    return str(getattr(key, "name", key))


def _names(given: Any) -> list[str]:
    several = isinstance(given, Iterable) and not isinstance(given, str)
    items = given if several and not hasattr(given, "ctype") else [] if given is None else [given]
    return [name for item in items for name in split_names(_name(item))]


def _by_name(scenarios: Any) -> dict[str, dict[str, Any]]:
    """From a mapping by name, a list of rows, or a DataFrame."""
    labels: Iterable[Any] | None = None
    if hasattr(scenarios, "iterrows"):
        labels = None if scenarios.index.dtype.kind == "i" else scenarios.index
        scenarios = scenarios.to_dict("records")
    elif isinstance(scenarios, Mapping):
        labels, scenarios = list(scenarios), list(scenarios.values())
    if not isinstance(scenarios, list | tuple) or not all(
        isinstance(r, Mapping) for r in scenarios
    ):
        raise InputError(
            "scenarios must be a table's file, a DataFrame, a list of dicts, or a dict of dicts"
        )
    found: dict[str, dict[str, Any]] = {}
    for label, row in zip(
        range(1, len(scenarios) + 1) if labels is None else labels, scenarios, strict=True
    ):
        values = {_name(key): as_json(value, float) for key, value in row.items()}
        name = str(next((values.pop(key) for key in NAME_HEADINGS if key in values), label))
        if found.setdefault(name, values) is not values:
            raise InputError(f"scenarios: the name {name!r} is there twice")
    return found
