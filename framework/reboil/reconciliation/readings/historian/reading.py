"""From an export, in the wide or the long form, to a row for each time."""

import re
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from reboil.core.arrays import Indices
from reboil.core.errors import InputError, did_you_mean
from reboil.io.tables.grids import HISTORY_LIMITS
from reboil.io.tables.reading import find_table
from reboil.io.times import AmbiguousDatesError, is_stamp, seconds_of
from reboil.reconciliation.plant.plant import Plant
from reboil.reconciliation.readings.historian.body import Body
from reboil.reconciliation.readings.historian.clock import put_in_order
from reboil.reconciliation.readings.historian.counters import as_rates
from reboil.reconciliation.readings.historian.headings import by_values, columns_of, name_finder
from reboil.reconciliation.readings.historian.history import History
from reboil.reconciliation.readings.historian.layout import Layout, layout_of
from reboil.reconciliation.readings.historian.periods import averaged
from reboil.reconciliation.readings.historian.units import Stated, conversions
from reboil.reconciliation.readings.historian.validity import bad_flags, remark, remove_sentinels
from reboil.reconciliation.settings import ReconcileSettings

_MOST_NAMED = 5


class _Run(NamedTuple):
    """The readings of one meter in one unit: some rows of one series of the file."""

    stated: Stated
    series: int
    rows: Indices


def read_history(plant: Plant, path: Path, settings: ReconcileSettings) -> History:
    """The readings in the balances' units, averaged if the settings ask for that."""
    position, levels = _names(plant)
    names = {text: plant.meters[i].name for text, i in position.items()}
    find = cache(name_finder(names | {text: text for text in levels}))
    columns = columns_of(find, settings)
    header, warnings = find_table(path, columns, settings, "readings_sheet", HISTORY_LIMITS)
    header = by_values(header, columns, find, settings)
    layout = layout_of(header, [meter.name for meter in plant.meters])
    layout.stocks = set(levels)
    layout.flows = {m.name for m in plant.meters if plant.entries[m.variable].is_flow}
    body = Body(layout, settings)
    numbers = np.frombuffer(body.numbers).reshape(-1, len(layout.series))
    if not len(numbers):
        raise layout.table.error("there are no rows below the header")
    runs = list(_runs(layout, body, find, position | {n: i + 1 for n, i in levels.items()}))
    if not runs:
        raise layout.table.error(f"no tag is the name of a meter of {plant.sources[0]}")
    history, places = _aligned(path, layout, body, runs, settings, len(plant.meters))
    _fill(history, plant, layout, body, list(zip(runs, places, strict=True)), settings)
    put_in_order(history, settings)
    for name, opening in levels.items():
        if find(name) in layout.names_read and np.isnan(history.values[:, opening]).all():
            if isinstance(history.clock, InputError) and is_stamp(history.times[0]):
                raise history.clock  # Without their order, the stocks could run backwards.
            history.values[1:, opening] = history.values[:-1, opening + 1]
            history.opens = True
    as_rates(history, plant, settings)
    history.warnings = list(dict.fromkeys([*layout.table.warnings, *warnings, *history.warnings]))
    return averaged(history, plant, settings) if settings.average else history


def _names(plant: Plant) -> tuple[dict[str, int], dict[str, int]]:
    """The meter for each heading; and for a tank's stock over time, its opening meter."""
    position, levels = dict(plant.meter_named), {}
    for text, i in plant.meter_named.items():
        if stock := plant.entries[plant.meters[i].variable].stock:
            tank = text.removesuffix(f".{stock}")
            position.setdefault(f"{tank} {stock}", i)
            if stock == "opening" and tank not in position:
                levels[tank] = i
    return position, levels


def _runs(
    layout: Layout, body: Body, find: Callable[[str], str | None], position: dict[str, int]
) -> Iterator[_Run]:
    count = len(body.lines)
    if layout.tag is None:
        everything = np.arange(count)
        for i, own in enumerate(layout.series):
            layout.names_read.add(own.name)
            yield _Run((position[own.name], own.unit, own.headed), i, everything)
        return
    (own,), tags = layout.series, body.texts[layout.tag]
    units = [""] * count if layout.unit is None else body.texts[layout.unit]
    rows: dict[tuple[str, str], list[int]] = defaultdict(list)
    tag, unit_of_tag = "", dict[str, str]()
    for row, (written, unit) in enumerate(zip(tags, units, strict=True)):
        # Some exports give the tag, or its unit, only in the first row of its block.
        tag = written or tag
        unit_of_tag[tag] = unit or unit_of_tag.get(tag, "")
        rows[tag, unit_of_tag[tag]].append(row)
    unknown: dict[str, None] = {}
    for (tag, unit), chosen in rows.items():
        if name := find(tag) or find(re.sub(r"(?i)[.:/](pv|cv|value)$", "", tag)):
            layout.names_read.add(name)
            stated = position[name], unit.strip("-") or own.unit, not unit
            yield _Run(stated, 0, np.array(chosen))
        else:
            unknown[tag] = None
    if unknown:
        named = ", ".join(f"{t!r}{did_you_mean(t, position)}" for t in [*unknown][:_MOST_NAMED])
        more = f" and {len(unknown) - _MOST_NAMED:,} more" * (len(unknown) > _MOST_NAMED)
        layout.table.warnings.append(
            f"{layout.table.where}: these tags are no meters, and are not used: {named}{more}."
        )


def _aligned(
    path: Path, layout: Layout, body: Body, runs: list[_Run], settings: ReconcileSettings, size: int
) -> tuple[History, list[Indices]]:
    """An empty history, and its row for each reading of each run; -1 for one that is not used."""
    columns = list(dict.fromkeys(own.time for own in layout.series))
    if layout.tag is None and len(columns) == 1:
        times, ends = body.times[columns[0]], body.times.get(layout.end, [])
        history = History(path, times, np.full((len(times), size), np.nan), ends=ends)
        return history, [run.rows for run in runs]
    stamps = list(dict.fromkeys(stamp for own in columns for stamp in body.times[own] if stamp))
    moments: dict[str, float] = {stamp: i for i, stamp in enumerate(stamps)}
    with suppress(AmbiguousDatesError):
        if None not in (seconds := seconds_of(stamps, settings.day_first)):
            moments = {stamp: moment or 0.0 for stamp, moment in zip(stamps, seconds, strict=True)}
    numbers = np.frombuffer(body.numbers).reshape(-1, len(layout.series))
    # The same time may come twice, as when the clocks go back.
    seen: dict[int, dict[float, list[float]]] = defaultdict(dict)
    rows: dict[tuple[float, int], int] = {}
    labels: list[tuple[str, str]] = []
    places, copies = [], list[tuple[Indices, int, float]]()
    for run in runs:
        written, own = body.times[layout.series[run.series].time], seen[run.stated[0]]
        place = np.full(len(run.rows), -1)
        values = numbers[run.rows, run.series].tolist()
        readings = list(enumerate(zip(run.rows.tolist(), values, strict=True)))
        if moments.get(written[run.rows[0]], 0) > moments.get(written[run.rows[-1]], np.inf):
            readings.reverse()
        for i, (row, value) in readings:
            if not (stamp := written[row]):
                if value == value:
                    cause = "a reading has no time, so it cannot be set beside the others"
                    raise InputError(cause, file=path, row=body.lines[row])
            elif value not in (earlier := own.setdefault(moments[stamp], [])):
                place[i] = rows.setdefault((moments[stamp], len(earlier)), len(rows))
                earlier.append(value)
                if len(labels) < len(rows):
                    labels.append((stamp, body.times[layout.end][row] if layout.end else ""))
            elif len(earlier) == 1:
                copies.append((place, i, moments[stamp]))
        places.append(place)
        if sum(other.stated[0] == run.stated[0] for other in runs) == 1:
            own.clear()
    for place, i, moment in copies:
        # Where another meter shows that the time came twice, so did this reading.
        place[i] = rows.get((moment, 1), -1)
    if len(rows) * size > HISTORY_LIMITS.cells:
        raise InputError(
            f"{len(rows):,} different times are too many for {size:,} meters; "
            "export the values at fixed intervals",
            file=path,
        )
    order = [rows[key] for key in sorted(rows)]
    rank = np.append(np.argsort(order), -1)
    history = History(path, [labels[i][0] for i in order], np.full((len(rows), size), np.nan))
    history.ends = [labels[i][1] for i in order] if layout.end else []
    counts = np.bincount(np.concatenate(places) + 1)[1:]
    if not settings.average and (short := int((counts < len(seen)).sum())):
        history.warnings.append(
            f"Readings are set side by side by their times, and {short:,} of {len(rows):,} times "
            "lack some meters. To join readings that are near in time, add --set average=1h."
        )
    return history, [rank[place] for place in places]


def _fill(
    history: History,
    plant: Plant,
    layout: Layout,
    body: Body,
    runs: list[tuple[_Run, Indices]],
    settings: ReconcileSettings,
) -> None:
    numbers = np.frombuffer(body.numbers).reshape(-1, len(layout.series))
    flagged = _flagged(layout, body, settings.good)
    words: dict[int, dict[int, str]] = defaultdict(dict)
    for row, series, text in body.words:
        words[series][row] = f"{text!r} in the column"
    for i, own in enumerate(layout.series):
        for column in own.qualities:
            for row in flagged[column]:
                if not np.isnan(numbers[row, i]):
                    words[i][row] = f"A value flagged {body.texts[column][row]!r} in the column"
                    numbers[row, i] = np.nan
    written, typical = history.values.copy(), {}
    for run, places in runs:
        values, meter = numbers[run.rows, run.series], run.stated[0]
        written[places[places >= 0], meter] = values[places >= 0]
        if len(read := np.abs(values[~np.isnan(values)])):
            typical[run.stated] = float(np.median(read))
        if own_words := words[run.series]:
            for i in np.flatnonzero(np.isin(run.rows, list(own_words)) & (places >= 0)).tolist():
                remark(
                    history, int(places[i]), f"{own_words[run.rows[i]]} {plant.meters[meter].name}"
                )
    found = conversions(plant, layout.table, typical, settings, history.amounts)
    for run, places in runs:
        if run.stated in found:
            at = places[places >= 0], run.stated[0]
            with np.errstate(over="ignore"):
                history.values[at] = found[run.stated](written[at])
    remove_sentinels(history, plant, settings.missing, written)


def _flagged(layout: Layout, body: Body, good: tuple[str, ...]) -> dict[int, list[int]]:
    """For each column of flags, the rows that it marks as bad. Like columns share their codes."""
    headings = layout.header.headings
    owners = Counter(column for own in layout.series for column in own.qualities)
    kinds: dict[str, list[int]] = defaultdict(list)
    for column in owners:
        kinds[layout.quality_kind(column)].append(column)
    flagged = {}
    for kind, columns in kinds.items():
        flags = Counter(flag for column in columns for flag in body.texts[column])
        heading = kind if columns[1:] else headings[columns[0]]
        bad = bad_flags(heading, flags, layout.table, owners[columns[0]] > 1, good)
        for column in columns:
            flagged[column] = [row for row, flag in enumerate(body.texts[column]) if flag in bad]
    return flagged
