"""The pictures of a series: its episodes, its days, and the rows' own tests."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from reboil.core.arrays import Array
from reboil.core.problems.picture import Picture
from reboil.reconciliation.records import Cause, Episode
from reboil.reconciliation.results.estimates import as_arrays
from reboil.reconciliation.results.pictures import foremost
from reboil.reconciliation.results.result import ReconciledRows
from reboil.reconciliation.results.series_text import place
from reboil.reporting.style import BLUE, GREEN, GREY, ORANGE, PALE, RED, shortened

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_TIMES_NAMED, _MOST_EPISODES, _MANY_DOTS = 8, 8, 400
#: Longer series are drawn as the means of so many runs of rows.
_MOST_POINTS = 800
_DATES = ["%Y", "%b %Y", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
_FIRST_DATES = ["", "%b %Y", "%d %b", "%d %b", "%H:%M", "%H:%M"]


def episode_pictures(results: ReconciledRows) -> Iterator[Picture]:
    faults = [episode for episode in results.episodes if episode.causes]
    if not faults:
        return
    caption = (
        "A meter's readings stand beside the reconciled values, which do without them in the "
        "shaded time. For a leak, the bars are what the unit's meters miss in each day. Grey "
        "bands are shutdowns."
    )
    if len(faults) > _MOST_EPISODES:
        caption += f" These are the {_MOST_EPISODES} longest of {len(faults):,} faults."
        longest = sorted(faults, key=lambda episode: episode.rows[0] - episode.rows[1])
        faults = sorted(longest[:_MOST_EPISODES], key=lambda episode: episode.rows)
    yield Picture("Each fault over time", partial(_draw_episodes, results, faults), caption)


def day_pictures(results: ReconciledRows) -> Iterator[Picture]:
    if len(results.days) > 1 and results.days[0].get("plant", {}).get("in") is not None:
        caption = (
            "Above: the reconciled feeds and products. Below: what the meters leave unexplained, "
            "and the part of it that episodes show to be lost."
        )
        yield Picture("The plant by day", partial(_draw_days, results.days), caption)


def row_pictures(results: ReconciledRows) -> Iterator[Picture]:
    if not any(result.ok for result in results):
        return
    caption = "A row above the dashed line fails. Some rows of sound meters do that by chance."
    yield Picture("The global test", partial(_draw_global_tests, results), caption)
    moves = _moves(results)
    counts = Counter(name for result in results for name in result.suspects)
    scores = {name: (counts[name], float(np.nanmax(np.abs(row)))) for name, row in moves.items()}
    names, remark = foremost(scores)
    caption = (
        "Each reading less its reconciled value, in the meter's standard deviations: red reads "
        "high, and blue low. A dot marks a row's suspect, and the bars count the dots."
    )
    draw = partial(_draw_map, results, {name: moves[name] for name in names})
    yield Picture("Adjustments and suspects", draw, caption + remark)


def _runs(count: int) -> Any:
    """The first row of each run that is drawn as one point."""
    return np.arange(0, count, -(-count // _MOST_POINTS))


def _means(values: Array) -> Array:
    starts, known = _runs(len(values)), ~np.isnan(values)
    counts = np.add.reduceat(known.astype(float), starts)
    sums = np.add.reduceat(np.where(known, values, 0.0), starts)
    return np.asarray(sums / np.where(counts, counts, np.nan))


def _numbers(stamps: Sequence[str]) -> Array:
    """ISO times on the plant's clock as matplotlib's numbers, which never run backwards."""
    from matplotlib import dates

    moments = [datetime.fromisoformat(stamp).replace(tzinfo=None) for stamp in stamps]
    return np.asarray(np.maximum.accumulate(dates.date2num(moments)))  # type: ignore[no-untyped-call]


def _date_ticks(axes: Any, days: Array, places: Array) -> None:
    from matplotlib import dates

    library: Any = dates
    locator = library.AutoDateLocator(minticks=3, maxticks=_MOST_TIMES_NAMED + 2)
    ticks = np.asarray(locator.tick_values(*library.num2date(days[[0, -1]])))
    ticks = ticks[(ticks >= days[0]) & (ticks <= days[-1])]
    # The first of a month may come a day after the tick before it.
    ticks = ticks[np.diff(ticks, append=np.inf) > np.diff(ticks).max(initial=0.0) / 2]
    formatter = library.ConciseDateFormatter(locator, formats=_DATES, zero_formats=_FIRST_DATES)
    axes.set_xticks(np.interp(ticks, days, places), formatter.format_ticks(ticks))
    first, last = (f"{moment:%d %b %Y}" for moment in library.num2date(days[[0, -1]]))
    axes.set_xlabel(first if first == last else f"{first} to {last}")


def _time_axis(axes: Any, results: ReconciledRows) -> None:
    """The axis counts rows. Its ticks are round dates, or the rows' own labels."""
    rows = np.arange(len(results), dtype=float)
    if results.times and np.ptp(days := _numbers(results.times)):
        _date_ticks(axes, days, rows)
    else:
        named = np.unique(np.linspace(0, rows[-1], _MOST_TIMES_NAMED).round().astype(int))
        labels = [shortened(results[row].time or row + 1, 20) for row in named]
        axes.set_xticks(named, labels, rotation=25, ha="right")
    axes.set_xlim(-0.5, len(results) - 0.5)


def _bars(axes: Any, middles: Array, heights: Any, widths: Any, **look: Any) -> None:
    """One collection draws a year of days far faster than a patch for each."""
    left, right = middles - widths / 2, middles + widths / 2
    tops = np.column_stack([heights, heights, np.full(len(middles), np.nan)])
    axes.fill_between(np.column_stack([left, right, right]).ravel(), tops.ravel(), lw=0, **look)


def _draw_episodes(results: ReconciledRows, faults: Sequence[Episode], figure: "Figure") -> None:
    figure.set_size_inches(9, 0.6 + 1.6 * len(faults))
    panels = figure.subplots(len(faults), sharex=True, squeeze=False)[:, 0]
    stops = [(episode, GREY) for episode in results.episodes if episode.kind == "shutdown"]
    for axes, episode in zip(panels, faults, strict=True):
        cause = episode.causes[0]
        for own, colour in ((episode, ORANGE), *stops):
            axes.axvspan(own.rows[0] - 0.5, own.rows[1] + 0.5, color=colour, alpha=0.15, lw=0)
        (_draw_leak if cause.kind == "leak" else _draw_meter)(axes, results, cause)
        axes.set_title(f"{episode.kind}: {shortened(place(cause), 60)}", loc="left")
    _time_axis(panels[-1], results)


def _draw_meter(axes: Any, results: ReconciledRows, cause: Cause) -> None:
    name = cause.where if cause.where in results.totals else f"{cause.where}.closing"
    read, values = np.full((2, len(results)), np.nan)
    for row, result in enumerate(results):
        if result.ok:
            meter = result.meters.get(cause.tag) or result.variables[name]
            read[row] = np.nan if meter.measured is None else meter.measured
            # One of several meters may have a unit of its own.
            if not meter.variable or meter.unit == result.variables[name].unit:
                value = result.with_episodes.get(name, meter).reconciled
                values[row] = np.nan if value is None else value
    rows, size = _means(np.arange(len(results), dtype=float)), 2 if len(results) > _MANY_DOTS else 5
    axes.plot(rows, _means(values), color=BLUE, linewidth=1, label="reconciled")
    axes.plot(rows, _means(read), ".", color=RED, markersize=size, label="reading")
    running = np.ones(len(results), dtype=bool)
    for first, last in (e.rows for e in results.episodes if e.kind == "shutdown"):
        running[first : last + 1] = False
    if not np.isnan(shown := np.append(read[running], values[running])).all():
        low, high = np.nanmin(shown), np.nanmax(shown)
        room = (high - low) / 10 or 1.0
        axes.set_ylim(low - room, high + room)
    axes.set_ylabel(cause.unit)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2, borderpad=0, markerscale=2)


def _draw_leak(axes: Any, results: ReconciledRows, cause: Cause) -> None:
    days = [day for day in results.days if day["units"][cause.where]["imbalance"] is not None]
    if len(days) < 2 or not results.times:
        axes.set_yticks([])
        return
    times, rows = _numbers(results.times), np.arange(len(results))
    starts, ends = (
        np.interp(_numbers([day[key] for day in days]), times, rows) for key in ("start", "end")
    )
    missed = [day["units"][cause.where]["imbalance"] for day in days]
    _bars(axes, (starts + ends) / 2, missed, 0.85 * (ends - starts), color=RED)
    axes.set_ylabel(f"{days[0]['units'][cause.where]['unit']} in a day".strip())


def _draw_days(days: Sequence[Mapping[str, Any]], figure: "Figure") -> None:
    figure.set_size_inches(9, 4.2)
    flows, losses = figure.subplots(2, sharex=True)
    dates, unit = _numbers([day["date"] for day in days]), days[0]["plant"]["unit"]

    def column(key: str) -> Array:
        return np.array([day["plant"][key] for day in days], dtype=float)

    for key, colour in (("in", BLUE), ("out", GREEN)):
        flows.step(dates, column(key), where="mid", color=colour, label=key)
    _bars(losses, dates, column("imbalance"), 0.8, color=GREY, label="imbalance of the readings")
    losses.step(dates, column("loss"), where="mid", color=RED, label="loss")
    flows.set(ylabel=unit, ylim=(0, 1.1 * flows.get_ylim()[1]))
    losses.set_ylabel(unit)
    _date_ticks(losses, dates, dates)
    figure.legend(loc="outside lower center", ncols=4)


def _moves(results: ReconciledRows) -> dict[str, Array]:
    """For each meter and row, the reading less the reconciled value, in standard deviations."""
    solved = [i for i, result in enumerate(results) if result.ok]
    shared = {e.variable for e in results[solved[0]].meters.values()}
    moves: dict[str, Array] = {}
    for part in ("variables", "meters") if shared else ("variables",):
        own = as_arrays(getattr(results[solved[0]], part)).legend
        block = np.full((len(results), len(own.names)), np.nan)
        for i in solved:
            measured, sd, reconciled, *_ = as_arrays(getattr(results[i], part)).columns
            block[i] = (measured - reconciled) / sd
        for name, (_, tag, _), row in zip(own.names, own.labels, block.T, strict=True):
            if (part == "meters" or name not in shared) and not np.isnan(row).all():
                moves[tag or name] = row
    return moves


def _draw_global_tests(results: ReconciledRows, figure: "Figure") -> None:
    figure.set_size_inches(9, 3.2)
    axes, rows = figure.subplots(), np.arange(len(results))
    tests = [result.global_test for result in results]
    statistic, critical = np.array(
        [(t.statistic, t.critical) if t and t.passed is not None else (np.nan,) * 2 for t in tests]
    ).T
    failed = np.array([bool(test and not test.passed) for test in tests])
    many = len(results) > _MANY_DOTS
    for chosen, colour, label in ((~failed, BLUE, "passes"), (failed, RED, "fails")):
        dots = rows[chosen], statistic[chosen]
        axes.plot(*dots, "." if many else "o", color=colour, label=label, rasterized=many)
    axes.step(rows, critical, "--", where="mid", color=GREY, label="critical value")
    axes.set(ylabel="test statistic", ylim=(0, None))
    _time_axis(axes, results)
    figure.legend(loc="outside lower center", ncols=3)


def _draw_map(results: ReconciledRows, moves: Mapping[str, Array], figure: "Figure") -> None:
    names = list(moves)
    figure.set_size_inches(9, 2.2 + 0.22 * len(names))
    axes, bars = figure.subplots(1, 2, sharey=True, width_ratios=(5, 1))
    excess = np.array(list(map(_means, moves.values())))
    suspects = [set(result.suspects) for result in results]
    marked = np.array([[name in own for own in suspects] for name in names])
    extent = (-0.5, len(results) - 0.5, len(names) - 0.5, -0.5)
    look: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -4, "vmax": 4, "interpolation": "none"}
    image = axes.imshow(excess, aspect="auto", extent=extent, **look)
    rows, columns = np.nonzero([_means(own.astype(float)) > 0.5 for own in marked])
    times = _means(np.arange(len(results), dtype=float))[columns]
    size, many = 5 if len(results) < 100 else 2.5, len(rows) > 5 * _MANY_DOTS
    axes.plot(times, rows, "ko", markersize=size, mec="white", mew=size / 6, rasterized=many)
    axes.set_yticks(range(len(names)), [shortened(name) for name in names])
    _time_axis(axes, results)
    axes.set_facecolor(PALE)
    axes.grid(False)
    figure.colorbar(image, ax=axes, location="top", shrink=0.4, aspect=25, extend="both")
    bars.barh(range(len(names)), 100 * marked.mean(axis=1), 0.65, color=RED)
    bars.set(xlabel="suspect, % of rows", xlim=(0, 100))
