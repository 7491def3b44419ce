"""A sweep's JSON in words, and as the rows of a table."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from reboil.core.wording import few
from reboil.reporting.alignment import text_table
from reboil.reporting.style import shortened
from reboil.reporting.summary import columns, labelled, title
from reboil.reporting.values import show_value
from reboil.sweeps.bands import Data, bands, has_design, identity, label, short_labels

_MOST_ROWS, _WIDEST_CELL, _MOST_OUTPUTS = 60, 90, 4


def sweep_text(data: Data) -> str:
    """The verdict and any warnings, then the bands, the points and what they cover."""
    blocks = [f"{title(data['flowsheet'], data['case'])}: {verdict(data)}"]
    blocks += [labelled("WARNING", warning) for warning in data["warnings"]]
    if data["points"]:
        blocks += [columns(answer_rows(data)), _points_table(data), columns(scope_rows(data))]
    return "\n\n".join(blocks)


def verdict(data: Data) -> str:
    points, over = data["points"], " and ".join(axis["name"] for axis in data["over"])
    solved = [point for point in (*points, *data.get("extra_points", ())) if has_design(point)]
    if data["design"] is not None:
        count = sum(map(has_design, points))
        return f"the design is feasible at {count:,} of {_counted(len(points), 'point')} of {over}"
    if not solved:
        return f"no feasible design was found at {_counted(len(points), 'point')} of {over}"
    count = len({label(point, data) for point in solved})
    proved = sum(point["status"] == "optimal" for point in points)
    share = f"proved optimal at {proved:,} of {_counted(len(points), 'point')}"
    wins = "one design wins" if count == 1 else f"{count:,} designs win"
    return f"{wins} over {over}, {share if proved else 'not proved optimal'}"


def answer_rows(data: Data) -> list[tuple[str, str]]:
    """The bands of one parameter, or how often each design wins over two."""
    keys = {name: f"{short}: {name}" for name, short in short_labels(data).items()}
    if len(data["over"]) == 2:
        counts = Counter(label(point, data) for point in data["points"])
        return [
            (_counted(count, "point"), keys.get(text, text)) for text, count in counts.most_common()
        ]
    axis, rows = data["over"][0], []
    switches = {switch["between"][0]: switch for switch in data.get("switches", ())}
    for band in bands(data):
        ends = dict.fromkeys(_shown(end, ".5g") for end in (band.low, band.high))
        if not axis["is_range"]:
            ends = {few([_shown(point["values"][axis["name"]]) for point in band.points]): None}
        switch = switches.get(band.points[-1]["values"][axis["name"]])
        stretch = f"{axis['name']} {' to '.join(ends)} {axis['unit']}".rstrip()
        rows.append(
            (
                stretch,
                keys.get(band.label, band.label)
                + _ending(switch, fixed=data["design"] is not None),
            )
        )
    return rows


def scope_rows(data: Data) -> list[tuple[str, str]]:
    points = [*data["points"], *data.get("extra_points", ())]
    solved = [point for point in points if has_design(point)]
    rows = [("covers", data["covers"])]
    if solved:
        methods = sorted({point["validation"]["method"] or "no check" for point in solved})
        agreed = sum(point["validation"]["agrees"] for point in solved)
        share = f"{agreed:,} of the {_counted(len(solved), 'point')} with a design"
        rows.append(("validation", f"{' or '.join(methods)} agrees at {share}"))
    effort = f"{data['evaluations']:,} evaluations in {data['seconds']:.1f} s"
    if data["design"] is None:
        proved = sum(point["status"] == "optimal" for point in solved)
        share = "all" if proved == len(solved) else f"{proved:,}" if proved else "none"
        rest = "; elsewhere a better one may exist" * (0 < proved < len(solved))
        rows += [("proof", f"the design is proved optimal at {share} of those{rest}")] * bool(
            solved
        )
        optimizers = sorted({point["optimizer"] for point in points if point.get("optimizer")})
        rows.append(("search", f"{' or '.join(optimizers)}, seed {data['seed']}: {effort}"))
    return rows


def covers(data: Data) -> str:
    """The scope of what the bands say."""
    count, extra = len(data["points"]), len(data.get("extra_points", ()))
    if "switches" not in data:
        return f"these {_counted(count, 'point')}, and not the values between them"
    beside = f", and {extra:,} more beside the switches" * bool(extra)
    missed = "a failure" if data["design"] is not None else "another design that wins"
    return (
        f"{_counted(count, 'point')} of the range{beside}; {missed} only between two neighbouring "
        "points is missed"
    )


def warnings_of(data: Data) -> Iterator[str]:
    """Like warnings are told once, with the points that have them."""
    points = [*data["points"], *data.get("extra_points", ())]
    if data["interrupted"]:
        yield "The sweep is unfinished, and these are the points so far."
    if failed := [point for point in points if point["status"] == "failed"]:
        yield f"Nothing is known at {_places(failed)}, as the model failed: {failed[0]['reason']}"
    solved = [point for point in points if has_design(point)]
    if doubted := [point for point in solved if not point["validation"]["agrees"]]:
        yield f"The validation does not confirm the design at {_places(doubted)}."
    alike: dict[str, list[tuple[Data, str]]] = {}
    for point in points:
        for text in point.get("validation", {}).get("warnings", ()):
            alike.setdefault(re.sub(r"\d[\d.,e+-]*", "", text), []).append((point, text))
    for group in alike.values():
        own, texts = [point for point, _ in group], {text for _, text in group}
        if len(texts) > 1:
            yield f"At {_places(own[:1])}, and likewise at {len(own) - 1:,} more: {group[0][1]}"
        else:
            yield group[0][1] if len(own) == len(points) else f"At {_places(own)}: {group[0][1]}"
    if open_ones := [s["between"] for s in data.get("switches", ()) if not s["located"]]:
        gaps = few([f"{low:.5g} and {high:.5g}" for low, high in open_ones])
        yield f"The design changes somewhere between {gaps}, and other designs may win there."
    for axis in data["over"]:
        if _has_no_effect(axis["name"], data["points"]):
            yield (
                f"Neither the design nor its objective changes with {axis['name']}. If they "
                "should, check that the model uses it, and not a copy of its value."
            )


def point_rows(points: Iterable[Data]) -> Iterator[dict[str, Any]]:
    """The columns of `Sweep.table`."""
    for point in points:
        details = point.get("details", {})
        groups = {"objectives": point["objectives"], "design": point["design"] or {}}
        groups |= {key: details.get(key, {}) for key in ("shared", "outputs")}
        row = {column_of(k): v for k, v in point["values"].items()} | {"status": point["status"]}
        row |= {f"{key}.{k}": v for key, group in groups.items() for k, v in group.items()}
        row |= {"flexibility": point["flexibility"]["index"]} if "flexibility" in point else {}
        yield row | {
            "gap": point.get("gap"),
            "validated": point.get("validation", {}).get("agrees", False),
            "reason": point["reason"],
        }


def column_of(name: str) -> str:
    """A parameter's column, which must not be taken for one of the table's own."""
    own = ("status", "flexibility", "gap", "validated", "reason")
    return f"values.{name}" if name in own else name


def _points_table(data: Data) -> str:
    points, names = data["points"], [axis["name"] for axis in data["over"]]
    goals = [goal["name"] for goal in data["objectives"]]
    outputs = list({k: None for p in points for k in p.get("details", {}).get("outputs", ())})
    outputs = outputs[:_MOST_OUTPUTS]
    index = ["flexibility"] * any("flexibility" in point for point in points)
    rows = [[*names, *goals, *outputs, *index, "status", "design" * (data["design"] is None)]]
    short = short_labels(data)
    for point in points[:_MOST_ROWS]:
        figures = [point["objectives"].get(name) for name in goals]
        figures += [point.get("details", {}).get("outputs", {}).get(name) for name in outputs]
        figures += [point.get("flexibility", {}).get("index") for _ in index]
        status, last = point["status"], point["reason"] or ""
        if has_design(point):
            status += ", NOT validated" * (not point["validation"]["agrees"])
            last = identity(_short(point["design"]), ()) if data["design"] is None else ""
            last = short.get(label(point, data), last)
        else:
            status += ", proved" * bool(point.get("proof"))
            if (conflict := point.get("conflict")) and not last.startswith(conflict[0]):
                last = f"{conflict[0]} cannot be kept"
        cells = [*map(_shown, point["values"].values()), *map(_shown, figures), status]
        rows.append([*cells, shortened(last, _WIDEST_CELL)])
    more = len(points) - _MOST_ROWS
    return text_table(rows, left=(-2, -1)) + f"\n  and {more:,} more points" * (more > 0)


def _ending(switch: Data | None, *, fixed: bool) -> str:
    if switch is None or switch["cause"] in (None, "objective"):
        return ""
    state = "feasible" if switch["cause"] == "limit" else "solved"
    if switch["of"] == "to":
        return "" if fixed or switch["from"] is None else f", until the next can be {state}"
    # Where a solver ends with several misses, the largest need not be the cause.
    alone = re.findall(r"^(\S+) is missed by [^,]*$", switch["reason"])
    limits = switch.get("conflict") or alone
    return (
        f", until it meets the limit {limits[0]}" if limits else f", until it is no longer {state}"
    )


def _has_no_effect(name: str, points: list[Data]) -> bool:
    """Whether every set of points that differ in this parameter alone has one answer."""
    groups: dict[str, set[str]] = {}
    for point in points:
        others = repr([value for key, value in point["values"].items() if key != name])
        answer = point["design"], point["objectives"], point.get("details", {}).get("outputs")
        groups.setdefault(others, set()).add(show_value(list(answer), ".8g"))
    solved = any(map(has_design, points)) and len(points) > len(groups)
    return solved and all(len(answers) == 1 for answers in groups.values())


def _places(points: list[Data]) -> str:
    texts = [" with ".join(f"{k} {_shown(v)}" for k, v in p["values"].items()) for p in points]
    return few(texts)


def _short(design: Data) -> Data:
    return {k: float(f"{v:.6g}") if isinstance(v, float) else v for k, v in design.items()}


def _shown(value: Any, style: str = ".6g") -> str:
    return "" if value is None else value if isinstance(value, str) else show_value(value, style)


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
