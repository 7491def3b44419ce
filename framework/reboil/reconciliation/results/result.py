"""What one set of readings gives, and what many rows of them give."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from reboil.reconciliation.records import (
    Corrected,
    Episode,
    Estimate,
    Explanation,
    GlobalTest,
    GrossError,
    Leak,
    Total,
)
from reboil.reconciliation.results.estimates import Corrections, as_arrays, as_records, from_records
from reboil.reconciliation.results.text import summary_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

#: The version of reconciliation.json.
FORMAT = 1
NO_READINGS = "there are no readings"


@dataclass(frozen=True, kw_only=True)
class Reconciliation:
    """Values that close the balances, from all the readings. `print` shows them as a table.

    Attributes:
        variables: The estimate of each variable, by its name.
        global_test: The test of all readings together; None if no values were found.
        gross_errors: The meters that seem biased, likeliest first.
        method: `closed form`, or the solver.
        reason: Why no values were found.
        warnings: What the user should know about the input or the result.
        time: The row's time stamp, as it was written.
        meters: Where a variable has several meters, the estimate for each, by its tag.
        leaks: The units that seem to lose material.
        explanation: How well biases and leaks explain the readings; None without either.
        without_suspects: Each variable once `gross_errors` are left out and `leaks` allowed for.
        with_episodes: The same for the episodes of its series; empty if none touches this row.
    """

    variables: Mapping[str, Estimate] = field(default_factory=dict)
    global_test: GlobalTest | None = None
    gross_errors: tuple[GrossError, ...] = ()
    method: str = ""
    reason: str | None = None
    warnings: tuple[str, ...] = ()
    time: str | None = None
    meters: Mapping[str, Estimate] = field(default_factory=dict)
    leaks: tuple[Leak, ...] = ()
    explanation: Explanation | None = None
    without_suspects: Mapping[str, Corrected] = field(default_factory=dict)
    with_episodes: Mapping[str, Corrected] = field(default_factory=dict)

    @property
    def ok(self) -> bool:
        """Whether values were found, whatever the tests say of them."""
        return self.global_test is not None

    @property
    def status(self) -> str:
        """`reconciled`, `failed`, or `skipped` for a row without readings."""
        return "reconciled" if self.ok else "skipped" if self.reason == NO_READINGS else "failed"

    @property
    def suspects(self) -> list[str]:
        """The meters with likely gross errors, likeliest first. A meter with a tag goes by that."""
        names = (name for error in self.gross_errors for name in (error.meter, *error.alike))
        return list(dict.fromkeys(names))

    @property
    def suspect_variables(self) -> set[str]:
        """The variables that the suspect meters read."""
        suspects = set(self.suspects)
        if not suspects:
            return suspects
        own = as_arrays(self.variables).legend
        tagged = {
            name
            for name, (_, tag, _) in zip(own.names, own.labels, strict=True)
            if (tag or name) in suspects
        }
        return tagged | {self.meters[tag].variable for tag in suspects if tag in self.meters}

    def to_dict(self) -> dict[str, Any]:
        """The result as `--json` prints it."""
        return {
            **verdicts(self),
            "variables": as_records(self.variables),
            "meters": as_records(self.meters),
            "without_suspects": {name: record(c) for name, c in self.without_suspects.items()},
            "with_episodes": {name: record(c) for name, c in self.with_episodes.items()},
        }

    def plot(self) -> dict[str, "Figure"]:
        """The report's pictures by title, as pyplot's figures."""
        from reboil.reconciliation.results.pictures import adjustments
        from reboil.reporting.drawing import plot

        return plot(adjustments(self))

    def __str__(self) -> str:
        return summary_text(self)

    def __repr__(self) -> str:
        """The summary, so that a notebook or a prompt shows it for a bare result."""
        return str(self)


class ReconciledRows(list[Reconciliation]):
    """A list with the result of each row of readings, and what all rows show together.

    Attributes:
        episodes: Each fault and shutdown, in the order of their starts.
        totals: Each variable over the whole period, by its name.
        balance: The period's `plant`, `units`, `tanks` and `components`, as in the JSON.
        days: The same for each day, with its `totals`.
        notes: What the user should know about the episodes and the totals.
        times: Each row's time in ISO form, if the stamps are dates.
        biased: The meters that are biased throughout, with their mean bias.
        leaks: The units that leak throughout, with their mean loss.
    """

    episodes: tuple[Episode, ...] = ()
    totals: Mapping[str, Total] = MappingProxyType({})
    balance: Mapping[str, Any] = MappingProxyType({})
    days: Sequence[Mapping[str, Any]] = ()
    notes: tuple[str, ...] = ()
    times: Sequence[str] = ()
    biased: tuple[GrossError, ...] = ()
    leaks: tuple[Leak, ...] = ()

    def __str__(self) -> str:
        from reboil.reconciliation.results.series_text import series_text

        return series_text(self)


def as_rows(results: Sequence[Reconciliation]) -> ReconciledRows:
    """A plain list of results has no episodes or totals."""
    return results if isinstance(results, ReconciledRows) else ReconciledRows(results)


def record(part: Any) -> Any:
    """One of the parts of a result, or None, as JSON data."""
    if part is None:
        return None
    values = ((key, getattr(part, key)) for key in part.__slots__)
    return {key: list(value) if isinstance(value, tuple) else value for key, value in values}


def verdicts(result: Reconciliation) -> dict[str, Any]:
    """The JSON of a result, less the figures of each variable."""
    return {
        **({} if result.time is None else {"time": result.time}),
        "status": result.status,
        "reason": result.reason,
        "method": result.method,
        "global_test": record(result.global_test),
        "suspects": result.suspects,
        "gross_errors": list(map(record, result.gross_errors)),
        "leaks": list(map(record, result.leaks)),
        "explanation": record(result.explanation),
        "warnings": list(result.warnings),
    }


def restored(cls: Any, data: Mapping[str, Any]) -> Any:
    """The opposite of `record`. Fields that an earlier reboil did not write keep their defaults."""
    known = ((f.name, data[f.name]) for f in fields(cls) if f.name in data)
    return cls(**{key: tuple(v) if isinstance(v, list) else v for key, v in known})


def from_dict(data: Mapping[str, Any]) -> Reconciliation:
    """The result whose JSON is `data`."""
    if (test := data["global_test"]) and not test["degrees_of_freedom"] and test["passed"]:
        test = {**test, "passed": None}
    return Reconciliation(
        variables=from_records(data["variables"]),
        meters=from_records(data["meters"]) if data.get("meters") else {},
        global_test=test and restored(GlobalTest, test),
        gross_errors=tuple(restored(GrossError, error) for error in data["gross_errors"]),
        leaks=tuple(restored(Leak, leak) for leak in data.get("leaks", ())),
        explanation=(found := data.get("explanation")) and restored(Explanation, found),
        without_suspects=Corrections.of(data.get("without_suspects", {})),
        with_episodes=Corrections.of(data.get("with_episodes", {})),
        method=data["method"],
        reason=data["reason"],
        warnings=tuple(data["warnings"]),
        time=data.get("time"),
    )
