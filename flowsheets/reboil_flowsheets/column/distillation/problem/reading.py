"""Joins a file and the values of `--set` into checked settings."""

import copy
from collections.abc import Iterator, Mapping
from typing import Any

from pydantic import ValidationError

from reboil import InputError, Options
from reboil.plugin import unknown_name
from reboil_flowsheets.column.distillation.problem.limits import with_number
from reboil_flowsheets.column.distillation.problem.settings import (
    SIMPLE_PRICES,
    ChemicalData,
    DistillationSettings,
    FeedData,
    PairData,
    ReactionData,
)
from reboil_flowsheets.column.sizing import Prices

_COST_KEYS = (*SIMPLE_PRICES, "per_reactive_tray", *Prices.model_fields)
#: What the simple cost leaves unused. The other correlations still give the size.
_CORRELATED_PRICES = (
    *("shell_cost", "tray_cost", "exchanger_cost", "payback_years"),
    *("steam_price", "operating_hours", "catalyst_price"),
)
_TABLES: dict[str, type[Options]] = {
    "feeds": FeedData,
    "chemicals": ChemicalData,
    "pairs": PairData,
    "reactions": ReactionData,
}


def settings_from(stored: Mapping[str, Any], given: Mapping[str, Any]) -> DistillationSettings:
    """`given` wins. Its keys may be paths into the file, such as `feeds.1.flows.water`."""
    values = _flattened(copy.deepcopy(dict(stored)))
    for key, value in _flattened(dict(given)).items():
        _put(values, key.removeprefix("cost."), copy.deepcopy(value))
    try:
        settings = DistillationSettings.model_validate(values)
    except ValidationError as error:
        # A misspelt key also leaves the right one missing, and is the better clue.
        raise _worded(min(error.errors(), key=lambda e: e["type"] != "extra_forbidden")) from None
    for key in _CORRELATED_PRICES if settings.has_simple_cost else ():
        if getattr(settings, key) != Prices.model_fields[key].default:
            cause = "has no effect beside per_tray and per_reboiler_kw: set both to none to use it"
            raise InputError(cause, where=key, key=key)
    return settings


def numbers_by_path(table: Any, path: str = "") -> Iterator[tuple[str, float | None]]:
    """The path to each value in these nested tables and lists, and the value if it is a number."""
    if isinstance(table, dict | list | tuple):
        for part, value in table.items() if isinstance(table, dict) else enumerate(table, 1):
            yield from numbers_by_path(value, f"{path}.{part}" if path else str(part))
    elif "." in path:
        yield path, float(table) if isinstance(table, int | float) else None


def _flattened(values: dict[str, Any]) -> dict[str, Any]:
    """With the keys of the table `cost` among the others."""
    cost = values.pop("cost", {})
    if not isinstance(cost, Mapping):
        raise InputError("should be a table of prices", where="cost", key="cost")
    for key in cost:
        if key not in _COST_KEYS:
            raise InputError(_misplaced(key, _COST_KEYS), where="cost", key=f"cost.{key}")
        if key in values:
            raise InputError(f"{key} is given twice", where="cost", key=f"cost.{key}")
    return values | dict(cost)


def _put(values: dict[str, Any], key: str, value: Any) -> None:
    """Lists count from 1, and a bare number for a limit keeps that limit's sense and basis."""
    path = key.split(".")
    if path[0] not in DistillationSettings.model_fields:
        raise InputError(unknown_name("setting", key, DistillationSettings.model_fields), key=key)
    holder: Any = values
    for depth, part in enumerate(path, 1):
        place: Any = part
        if isinstance(holder, list):
            if not (part.isdecimal() and 1 <= int(part) <= len(holder)):
                raise InputError(f"{part!r} should be from 1 to {len(holder)}", where=key, key=key)
            place = int(part) - 1
        elif not isinstance(holder, dict):
            raise InputError(f"{path[depth - 2]} has no parts", where=key, key=key)
        elif depth < len(path):
            holder.setdefault(part, {})
        if depth < len(path):
            holder = holder[place]
        elif path[0] in ("top", "bottom") and depth > 1 and (depth > 2 or place in holder):
            holder[place] = with_number(holder[place], value)
        else:
            holder[place] = value


def _misplaced(key: str, known: Any) -> str:
    if key in DistillationSettings.model_fields:
        return f"{key} belongs at the top of the file, above the first line in square brackets"
    return unknown_name("key", key, known)


def _worded(error: Any) -> InputError:
    path = [str(part + 1) if isinstance(part, int) else part for part in error["loc"]]
    key, cause = ".".join(path), error["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if error["type"] == "extra_forbidden":
        known = (_TABLES[path[0]] if len(path) > 1 else DistillationSettings).model_fields
        return InputError(_misplaced(path[-1], known), where=".".join(path[:-1]), key=key)
    if error["type"] == "missing":
        cause = "must be given"
    elif error["type"] in ("model_type", "dict_type"):
        cause = "should be a table, as in { name = value }"
    elif error["type"] == "list_type":
        cause = f"should be a list of tables, each under [[{key}]]"
    elif error["type"] == "tuple_type":
        cause = "should be a list in square brackets"
    shown = error["type"] != "missing" and isinstance(error["input"], str | int | float)
    return InputError(cause, where=f"{key} = {error['input']!r}" if shown else key, key=key)
