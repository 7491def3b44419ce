"""The file that holds a plant and a recipe, and what is refused in it."""

import unicodedata
from collections import Counter
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    StringConstraints,
    ValidationError,
)

from reboil.errors import InputError, unknown_name
from reboil.files import read_settings

TRANSFER = "transfer"


def _ascending(limits: list[float]) -> list[float]:
    if len(limits) != 2 or limits[0] > limits[1]:
        raise ValueError("should be [lowest, highest]")
    return limits


def _positive(value: float) -> float:
    if value <= 0:
        raise ValueError("must be positive")
    if not 1e-9 <= value <= 1e9:
        raise ValueError("must lie from 1e-9 to 1e9")
    return value


def _legible(text: str) -> str:
    if "\N{REPLACEMENT CHARACTER}" in text:
        raise ValueError("has a character that cannot be decoded (save the file as UTF-8)")
    if any(unicodedata.category(letter) in ("Cc", "Cs", "Zl", "Zp") for letter in text):
        raise ValueError("should be printable text on one line")
    return text


Name = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1), AfterValidator(_legible)
]
#: A class, a lining or an attachment. Were "Glass" not "glass", a unit would silently drop out.
Term = Annotated[Name, AfterValidator(lambda text: unicodedata.normalize("NFKC", text).lower())]
Positive = Annotated[float, AfterValidator(_positive)]
Range = Annotated[list[float], AfterValidator(_ascending)]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Unit(_Table):
    name: Name
    kind: Term = Field(alias="class")
    volume: Positive
    lining: Term
    temperature: Range
    pressure: Range
    floor: int = Field(ge=-1000, le=1000)
    attachments: list[Term] = []
    to: list[Name] = []


class Task(_Table):
    name: Name
    operation: Name
    #: A transfer needs none, so whether it is positive is checked with the operation.
    volume: float | None = None
    hours: Positive
    scaling: Literal["constant", "linear", "drops"] = "constant"
    temperature: float | None = None
    pressure: float | None = None
    linings: list[Term] = []
    needs: list[Term] = []
    transfer_after: bool = True
    parallel: bool = True
    series: bool = True
    after: list[Name] | None = None


class CaseFile(_Table):
    name: str = ""
    basis_kg: Positive
    transfer_hours: Positive
    max_parallel: int = Field(ge=1)
    max_series: int = Field(ge=1)
    operations: dict[Name, list[Term]]
    units: list[Unit] = Field(min_length=1)
    tasks: list[Task] = Field(min_length=1)


def read_case(path: Path) -> CaseFile:
    """The checked contents of a TOML or JSON file."""
    data = read_settings(path)
    try:
        return check_case(data)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def check_case(data: Mapping[str, Any]) -> CaseFile:
    """Check each value, then the names by which the tables refer to each other."""
    try:
        case = CaseFile.model_validate(data)
    except ValidationError as error:
        # A misspelt key is also a missing one, and the misspelling says more.
        first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        raise InputError(_explain(first, data)) from None
    units, tasks = [unit.name for unit in case.units], [task.name for task in case.tasks]
    for what, names in (("unit", units), ("task", tasks)):
        name, count = Counter(names).most_common(1)[0]
        if count > 1:
            raise InputError(f"{count} {what}s are named {name!r}")
    if TRANSFER in case.operations:
        raise InputError(f"operations: {TRANSFER!r} is built in, and takes no unit")
    for unit in case.units:
        _require_known(unit.to, units, f"unit {unit.name!r}, to", "unit")
    for task in case.tasks:
        place = f"task {task.name!r}"
        _require_known([task.operation], [*case.operations, TRANSFER], place, "operation")
        _require_known(task.after or [], tasks, f"{place}, after", "task")
        _check_task(task, place)
    return case


def _check_task(task: Task, place: str) -> None:
    if task.operation == TRANSFER:
        if task.scaling == "drops":
            raise InputError(
                f"{place}: a transfer's scaling is 'constant' or 'linear', not 'drops'"
            )
        if not task.transfer_after:
            raise InputError(f"{place}: a transfer cannot have transfer_after = false")
    elif task.volume is None:
        raise InputError(f"{place}: volume is missing")
    else:
        try:
            _positive(task.volume)
        except ValueError as error:
            raise InputError(f"{place}: volume {error}, not {task.volume:g}") from None


def _require_known(names: list[str], known: list[str], place: str, what: str) -> None:
    for name in names:
        if name not in known:
            raise InputError(f"{place}: {unknown_name(what, name, known)}")


def _explain(error: Mapping[str, Any], data: Mapping[str, Any]) -> str:
    path, place = list(error["loc"]), ""
    table: type[BaseModel] = CaseFile
    if len(path) > 1 and path[0] in ("units", "tasks"):
        kind, index, *path = path
        table, entry = Unit if kind == "units" else Task, data[kind][index]
        name = entry.get("name") if isinstance(entry, dict) else None
        label = repr(name) if name and isinstance(name, str) else f"number {index + 1}"
        place = f"{kind.removesuffix('s')} {label}: "
    key = ".".join(part for part in path if isinstance(part, str) and part != "[key]")
    if error["type"] == "extra_forbidden":
        known = [field.alias or name for name, field in table.model_fields.items()]
        return place + unknown_name("key", key, known)
    if error["type"] == "missing":
        return f"{place}{key} is missing"
    if error["type"] in ("too_short", "string_too_short"):
        return f"{place}{key} cannot be empty"
    cause = error["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if error["type"] in ("model_type", "dict_type"):
        cause = "should be a table of keys and values"
    given = repr(error["input"])
    given = given if len(given) <= 60 else given[:57] + "..."
    return f"{place}{key or 'it'} {cause}, not {given}"
