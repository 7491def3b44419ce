"""The pictures of a design in its scenarios."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

from reboil.core.problems.picture import Picture
from reboil.reporting.style import BLUE, GREY, INK, ORANGE, RED, shortened

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from reboil.core.results.result import Result

_MOST_NAMED = 30


def scenario_pictures(result: "Result") -> Iterator[Picture]:
    if not result.scenarios:
        return
    yield Picture(
        "The objective in each scenario",
        partial(_objectives, result),
        "A cross at the edge marks a scenario in which a design fails.",
    )
    if len(result.scenarios[0]["values"]) == 2:
        yield Picture(
            "Where the design is feasible",
            partial(_plane, result),
            "Each point is a scenario. The dashed box, if there is one, is the part of the ranges "
            "that the flexibility index covers.",
        )


def _objectives(result: "Result", figure: "Figure") -> None:
    rows, objective = result.scenarios or [], result.problem.objectives[0]
    series = [("this design", BLUE, "o", [row["objectives"].get(objective.name) for row in rows])]
    if (nominal := (result.nominal or {}).get("by_scenario")) is not None:
        series.append(("the nominal design", ORANGE, "s", nominal))
    order, axes, named = list(range(len(rows))), figure.subplots(), len(rows) <= _MOST_NAMED
    if not named:
        order.sort(key=lambda k: (series[0][3][k] is None, series[0][3][k]))
    for i, (label, colour, marker, values) in enumerate(series):
        good = [(values[k], place) for place, k in enumerate(order) if values[k] is not None]
        size = 6 if named else 2
        axes.plot(
            [v for v, _ in good], [p for _, p in good], marker, color=colour, ms=size, label=label
        )
        if bad := [place for place, k in enumerate(order) if values[k] is None]:
            edge = axes.get_yaxis_transform()
            axes.plot(
                [0.98 - 0.02 * i] * len(bad),
                bad,
                "x",
                color=colour,
                transform=edge,
                label=f"{label} fails",
            )
    axes.margins(x=0.1)
    if named:
        axes.set_yticks(order, [shortened(row["name"], 40) for row in rows])
        axes.invert_yaxis()
        figure.set_figheight(max(2.5, 1 + 0.25 * len(rows)))
    else:
        axes.set_ylabel("scenarios, in the order of the objective")
    axes.set_xlabel(f"{objective.name} ({objective.unit})" if objective.unit else objective.name)
    figure.legend(loc="outside right upper")


def _plane(result: "Result", figure: "Figure") -> None:
    rows, axes = result.scenarios or [], figure.subplots()
    (x, y), lost = rows[0]["values"], set((result.nominal or {}).get("fails_in", ()))
    groups = (
        (
            "feasible",
            BLUE,
            "o",
            [r for r in rows if r["status"] == "feasible" and r["name"] not in lost],
        ),
        (
            "only the nominal design fails",
            ORANGE,
            "s",
            [r for r in rows if r["status"] == "feasible" and r["name"] in lost],
        ),
        ("fails", RED, "x", [r for r in rows if r["status"] != "feasible"]),
    )
    for label, colour, marker, own in (group for group in groups if group[3]):
        places = ([row["values"][name] for row in own] for name in (x, y))
        axes.plot(
            *places, marker, color=colour, ms=6 if len(rows) <= _MOST_NAMED else 3, label=label
        )
    record = result.flexibility
    if record and record["critical"] and len(record["ranges"]) == 2:
        (left, right), (low, high) = (
            [
                (centre := record["centre"][name]) + record["index"] * (end - centre)
                for end in record["ranges"][name]
            ]
            for name in (x, y)
        )
        box = [left, right, right, left, left], [low, low, high, high, low]
        axes.plot(*box, "--", color=GREY, label=f"index {record['index']:.3g}")
        axes.plot(
            record["critical"][x], record["critical"][y], "*", color=INK, ms=11, label="critical"
        )
    axes.set(xlabel=shortened(x, 60), ylabel=shortened(y, 40))
    figure.legend(loc="outside right upper")
