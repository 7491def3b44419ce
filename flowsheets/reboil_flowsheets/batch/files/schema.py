"""What a case holds: a plant, the recipes of its products, and perhaps an order book."""

import math
import unicodedata
from datetime import date, datetime, time
from typing import Annotated, Any, Literal

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    StringConstraints,
)

from reboil import InputError
from reboil_flowsheets.batch.files.times import (
    as_datetime,
    clock_hours,
    date_readings,
    hours_between,
)

TRANSFER = "transfer"
#: The tables that are lists of entries, each with the key that names an entry.
LISTS = {
    "units": "name",
    "tasks": "name",
    "products": "product",
    "orders": "name",
    "changeovers": "",
    "outages": "",
}
MAX_ENTRIES = 1000
FULL_VACUUM = ("fv", "f.v.", "full vacuum")
_LARGEST = 1e9


class CaseError(InputError):
    """A slip in a case, with what a workbook needs to name its cell."""

    table = entry = ""


def fault(table: str, entry: str, key: str, cause: str, place: str | None = None) -> CaseError:
    """An error about a key of an entry in a table, or with no `table`, of the case.

    In a table without names, `entry` is the number of the entry, from 1.
    """
    if place is None:
        label = repr(entry) if LISTS.get(table, True) else f"number {entry}"
        place = f"{table.removesuffix('s')} {label}" if table else ""
    error = CaseError(cause, key=key, where=place)
    error.table, error.entry = table, entry
    return error


def task_label(product: object, name: str) -> str:
    """A task's name in the whole case, since two products may each have a task `charge`."""
    return f"{product}: {name}" if product else name


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and value == value


def _limits(given: Any, vacuum: float | None = None) -> tuple[float, float]:
    """A unit's range. An empty one has no limits, and an end that is None or infinite is open."""
    ends = [None, None] if given in ([], None) else given
    if isinstance(ends, list | tuple) and len(ends) == 2:
        low, high = (
            -math.inf if ends[0] is None else ends[0],
            math.inf if ends[1] is None else ends[1],
        )
        if vacuum is not None and str(low).lower() in FULL_VACUUM:
            low = vacuum
        if _is_number(low) and _is_number(high) and low <= high:
            return float(low), float(high)
    raise ValueError("should be [lowest, highest]")


def _condition(given: Any, vacuum: float | None = None) -> tuple[float, float] | None:
    """What a task needs: one value, or a range that it passes through."""
    if given in ([], None):
        return None
    ends = given if isinstance(given, list | tuple) else [given, given]
    ends = [vacuum if str(end).lower() in FULL_VACUUM else end for end in ends]
    if len(ends) != 2 or not all(map(_is_number, ends)) or not ends[0] <= ends[1] < math.inf:
        raise ValueError("should be a finite number or [lowest, highest]")
    return float(ends[0]), float(ends[1])


def _duration(given: Any) -> Any:
    hours = clock_hours(str(given)) if isinstance(given, str | time) else None
    return given if hours is None else hours


def _moment(given: Any) -> float | datetime:
    if isinstance(given, date):
        return as_datetime(given)
    if isinstance(given, str) and len(meanings := set(date_readings(given).values())) == 1:
        return meanings.pop()
    if _is_number(given := _duration(given)) and abs(given) <= _LARGEST:
        return float(given)
    raise ValueError("should be hours from the plan's start, or a date such as 2027-03-01 06:00")


def _date(given: Any) -> datetime:
    if isinstance(given, date | str):
        meanings = date_readings(str(given))
        if len(set(meanings.values())) == 1:
            return meanings.popitem()[1]
    raise ValueError("should be a date such as 2027-03-01 06:00")


def _not_negative(value: float) -> float:
    if value < 0:
        raise ValueError("cannot be negative")
    return value and positive(value)


def positive(value: float) -> float:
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
Positive = Annotated[float, AfterValidator(positive)]
NotNegative = Annotated[float, AfterValidator(_not_negative)]
Duration = Annotated[NotNegative, BeforeValidator(_duration)]
Moment = Annotated[float | datetime, PlainValidator(_moment)]
Date = Annotated[datetime, PlainValidator(_date)]
Span = tuple[float, float]
_NO_LIMITS = (-math.inf, math.inf)


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Unit(_Table):
    name: Name
    kind: Term = Field(alias="class")
    volume: Positive
    volume_min: NotNegative = 0.0
    lining: Term
    temperature: Annotated[Span, PlainValidator(lambda given: _limits(given))] = _NO_LIMITS
    pressure: Annotated[Span, PlainValidator(lambda given: _limits(given, -math.inf))] = _NO_LIMITS
    floor: Annotated[
        float, Field(ge=-1000, le=1000), AfterValidator(lambda x: int(x) if x == int(x) else x)
    ]
    attachments: list[Term] = []
    to: list[Name] = []


class Task(_Table):
    product: Name | None = None
    name: Name
    operation: Name
    #: A transfer needs none, so whether it is positive is checked with the operation.
    volume: float | None = None
    volume_min: NotNegative | None = None
    hours: Duration
    scaling: Literal["constant", "linear", "drops"] = "constant"
    #: None says nothing, and is warned of. "neither" is the user's word that nothing is held.
    holds: Literal["feed", "receiver", "both", "neither"] | None = None
    temperature: Annotated[Span | None, PlainValidator(lambda given: _condition(given))] = None
    pressure: Annotated[Span | None, PlainValidator(lambda given: _condition(given, 0.0))] = None
    linings: list[Term] = []
    needs: list[Term] = []
    transfer_after: bool = True
    parallel: bool = True
    series: bool = True
    staggered: bool = True
    after: list[Name] | None = None

    @property
    def stirred(self) -> float:
        """The lowest volume that is stirred, at scale 1."""
        return (self.volume or 0.0) if self.volume_min is None else self.volume_min

    @property
    def label(self) -> str:
        return task_label(self.product, self.name)


class Product(_Table):
    product: Name
    basis_kg: Positive


class Order(_Table):
    name: Name
    product: Name | None = None
    kg: Positive
    release: Moment = 0.0
    due: Moment | None = None


class Changeover(_Table):
    source: Name | None = Field(default=None, alias="from")
    to: Name | None = None
    units: list[Name] = []
    hours: Duration


class Outage(_Table):
    unit: Name
    start: Moment
    end: Moment


class CaseFile(_Table):
    name: str = ""
    #: Needed unless `products` gives one for each.
    basis_kg: Positive = math.nan
    transfer_hours: Positive
    max_parallel: int = Field(ge=1)
    max_series: int = Field(ge=1)
    max_staggered: int = Field(default=1, ge=1)
    plan_start: Date | None = None
    operations: dict[Name, list[Term]]
    units: list[Unit] = Field(min_length=1)
    tasks: list[Task] = Field(min_length=1)
    products: list[Product] = []
    orders: list[Order] = []
    changeovers: list[Changeover] = []
    outages: list[Outage] = []

    @property
    def product_names(self) -> list[str]:
        """The products that have tasks. A case with one unnamed recipe has the name ''."""
        return list(dict.fromkeys(task.product or "" for task in self.tasks))

    def recipe(self, product: str) -> "CaseFile":
        """The plant with one product's tasks and basis."""
        tasks = [task for task in self.tasks if (task.product or "") == product]
        basis = next(
            (row.basis_kg for row in self.products if row.product == product), self.basis_kg
        )
        return self.model_copy(update={"tasks": tasks, "basis_kg": basis})

    def hours_at(self, moment: float | datetime) -> float:
        """A time as hours from the plan's start."""
        if not isinstance(moment, datetime):
            return moment
        assert self.plan_start is not None
        return hours_between(self.plan_start, moment)
