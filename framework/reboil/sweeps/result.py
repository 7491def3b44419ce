"""What `sweep` gives back, and its report."""

import copy
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from reboil.reporting.document import Document, Section, Table, facts_of
from reboil.reporting.summary import title
from reboil.sweeps import text
from reboil.sweeps.bands import has_design, identity, line

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Sweep:
    """The best design at each value of one or two parameters. `print` shows a summary.

    Args:
        data: The sweep as `--json` prints it.
    """

    def __init__(self, data: Mapping[str, Any]) -> None:
        self._data = dict(data)

    @property
    def points(self) -> list[dict[str, Any]]:
        """Each point's `values`, `status`, `design` and `objectives`, or else its `reason`."""
        return list(self._data["points"])

    @property
    def switches(self) -> list[dict[str, Any]] | None:
        """Over one range, each value `at` which the design changes `from` one `to` another."""
        return self._data.get("switches")

    @property
    def ok(self) -> bool:
        """Whether some point has a feasible design that the second route confirms."""
        return any(has_design(point) and point["validation"]["agrees"] for point in self.points)

    @property
    def warnings(self) -> tuple[str, ...]:
        """What you must know before you rely on the sweep."""
        return tuple(self._data["warnings"])

    def table(self) -> "pd.DataFrame":
        """A row for each point."""
        import pandas as pd

        rows, last = list(text.point_rows(self.points)), ["gap", "validated", "reason"]
        first = [text.column_of(axis["name"]) for axis in self._data["over"]]
        first += ["status", *(f"objectives.{goal['name']}" for goal in self._data["objectives"])]
        keys = dict.fromkeys([*first, *(key for row in rows for key in row if key not in last)])
        return pd.DataFrame(rows, columns=[*keys, *last]).astype({"gap": float})

    def plot(self) -> dict[str, "Figure"]:
        """The report's picture by title, as pyplot's figure."""
        from reboil.reporting.drawing import plot
        from reboil.sweeps.pictures import sweep_pictures

        return plot(sweep_pictures(self._data))

    def to_dict(self) -> dict[str, Any]:
        """The sweep as `--json` prints it."""
        return copy.deepcopy(self._data)

    def __str__(self) -> str:
        return text.sweep_text(self._data)

    def __repr__(self) -> str:
        """The summary, so that a notebook or a prompt shows it for a bare sweep."""
        return str(self)


def sweep_document(sweep: Sweep) -> Document:
    from reboil.sweeps.pictures import sweep_pictures

    data = sweep.to_dict()
    switches = [
        {"at": s["at"], "from": identity(s["from"], ()), "to": identity(s["to"], ())}
        | {"not below": s["between"][0], "not above": s["between"][1], "cause": s["cause"]}
        for s in sweep.switches or ()
    ]
    tables = [Table.of("switches", switches), Table.of("points", text.point_rows(line(data)))]
    return Document(
        title=f"A sweep of {title(data['flowsheet'], data['case'])}",
        verdict=text.verdict(data),
        tone="bad" if not sweep.ok else "caution" if sweep.warnings else "good",
        warnings=sweep.warnings,
        sections=[
            Section.drawn("Answer", sweep_pictures(data), text.answer_rows(data)),
            Section("Validation", text.scope_rows(data)),
            Section("Tables", tables=[table for table in tables if table.rows]),
            Section("Settings", [*facts_of(data["settings"]), *facts_of(data["options"])]),
        ],
    )
