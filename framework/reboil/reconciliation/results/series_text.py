"""A series of rows as text for a person: its episodes and its balance first."""

import re
import textwrap
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from math import floor, log10
from typing import Any

from reboil.reconciliation.plant.meter_error import COVERAGE_95
from reboil.reconciliation.records import Cause, Episode
from reboil.reconciliation.results import text
from reboil.reconciliation.results.like_warnings import listed, series_warnings
from reboil.reconciliation.results.result import ReconciledRows
from reboil.reporting.alignment import text_table
from reboil.reporting.summary import labelled

#: Up to so many rows have a line each, and their own tests are worth a look.
FEW_ROWS = 24
_MOST_EPISODES, _MOST_LINES, _MOST_RIVALS = 20, 20, 6
_OUTCOMES = {True: "passed", False: "FAILED", None: "not tested"}
_ISO = re.compile(r"(\d{4}-\d\d-\d\d)T(\d\d:\d\d)(?::00|(:\d\d))(?:[+-]\d\d:\d\d)?")


def series_text(results: ReconciledRows) -> str:
    episodes = [labelled(kind.upper(), words) for kind, words in findings(results)]
    if (more := len(episodes) - _MOST_EPISODES) > 0:
        episodes[_MOST_EPISODES:] = [f"--out and --json give {more:,} more."]
    remarks = [labelled("WARNING", warning) for warning in series_warnings(results)]
    remarks += [labelled("NOTE", note) for note in (*results.notes, *unchecked(results))]
    blocks = [
        series_verdict(results),
        "\n".join(episodes),
        _plant_table(results.balance),
        "\n".join(remarks),
        _totals_table(results),
        _recoveries_table(results.balance),
        textwrap.fill(f"Taken one by one, {rows_verdict(results)}.", text.WIDTH)
        * bool(results.balance),
        _rows_table(results) if len(results) <= FEW_ROWS else _unsolved(results),
        "For all totals, the days and the reconciled rows, add --out DIR or --json.",
    ]
    return "\n\n".join(filter(None, blocks))


def series_verdict(results: ReconciledRows) -> str:
    """How many episodes there are, and in which period."""
    if not (balance := results.balance):
        return rows_verdict(results)
    count = len(results.episodes)
    found = f"{count or 'no'} episode{'s' * (count > 1)}"
    period = f"from {when(balance['start'])} to {when(balance['end'])}"
    blind = "; no balance checks any reading" * (not balance["checks"])
    return f"{found} in {len(results):,} row{'s' * (len(results) > 1)} {period}{blind}"


def rows_verdict(results: ReconciledRows) -> str:
    counts = Counter(r.global_test.passed if r.global_test else r.status for r in results)
    others = {None: "not tested", "skipped": "skipped for want of readings", "failed": "not solved"}
    rest = "".join(f"; {counts[key]:,} {words}" for key, words in others.items() if counts[key])
    if not (tested := counts[True] + counts[False]):
        return f"no row has a reading that others can check{rest}"
    return f"{counts[True]:,} of {tested:,} rows pass the global test{rest}"


def findings(results: ReconciledRows) -> Iterator[tuple[str, str]]:
    """A label and a few sentences for each episode; without a balance, for each lasting fault."""
    if results.balance:
        yield from ((e.kind, _episode(e, results.balance)) for e in results.episodes)
    else:
        yield from (("throughout", finding) for finding in text.lasting_findings(results))


def unchecked(results: ReconciledRows) -> Iterator[str]:
    if results.balance.get("checks") and (names := results.balance["unchecked"]):
        yield f"No balance checks {listed(names)}, so a step or a drift there would go unseen."


def unsolved(results: ReconciledRows) -> Iterator[str]:
    if failed := [f"{r.time}: {r.reason}" for r in results if r.status == "failed"]:
        yield f"Not reconciled: {listed(failed, '; ', 3)}."


def when(stamp: str) -> str:
    """An ISO time as people write it, on the plant's clock."""
    found = _ISO.fullmatch(stamp)
    return f"{found[1]} {found[2]}{found[3] or ''}" if found else stamp


def place(cause: Cause) -> str:
    return f"{cause.tag} ({cause.where})" if cause.tag else cause.where


def rounded(sd: float | None, size: float | None = None) -> Callable[[float | None], str]:
    """Writes figures to the second digit of their 95 % interval, or else to six of `size`."""
    step = COVERAGE_95 * sd / 10 if sd else abs(size or 1.0) / 1e5
    digits = max(-floor(log10(step)), 0)
    style = ".6g" if digits > 8 else f"z,.{digits}f"
    return lambda value: "-" if value is None else format(value, style)


def plant_lines(plant: Mapping[str, Any]) -> list[tuple[str, Any, Any, Any]]:
    """The measured and reconciled figure and its deviation, for each line of a plant's balance."""
    names = {"in": "in", "out": "out", "stock_change": "rise in stock"}
    lines = [
        (name, plant[f"measured_{key}"], plant[key], plant[f"{key}_sd"])
        for key, name in names.items()
        if key != "stock_change" or plant[key] != 0
    ]
    return [*lines, ("loss", plant["imbalance"], plant["loss"], plant["loss_sd"])]


def half_width(sd: float | None) -> float | None:
    return None if sd is None else COVERAGE_95 * sd


def _episode(episode: Episode, balance: Mapping[str, Any]) -> str:
    until = "to the end" if episode.ongoing else f"to {when(episode.end)}"
    period = f"from {when(episode.start)} {until}"
    if episode.kind == "shutdown":
        running = set(balance.get("units", ())) - {*episode.where, *balance["tanks"]}
        who = listed(episode.where) if running else "the plant"
        lost = f", and lacks about {text.amount(episode.size, episode.unit)} of feed"
        return f"{who} stands still {period}{lost * bool(episode.size)}."
    first, *others = episode.causes
    if episode.kind == "frozen":
        if others:
            return f"{listed(list(map(place, episode.causes)))} keep their values {period}."
        error = f", on average {_off(first)}" * bool(first.size)
        return f"{place(first)} keeps one value {period}{error}."
    if episode.kind == "drift":
        sentences = [f"{place(first)} drifts {period}, until it reads about {_off(first)}."]
    else:
        sentences = [f"{_fault(first, 'about ')} {period}."]
    if others:
        rivals = listed(list(map(_fault, others)), ", or if ", _MOST_RIVALS)
        sentences.append(f"The same would show if {rivals}.")
    if episode.next_meter:
        which = "them" if episode.next_meter_decides else "some of them"
        sentences.append(f"A meter on {episode.next_meter} would tell {which} apart.")
    return " ".join(sentences)


def _fault(cause: Cause, about: str = "") -> str:
    if cause.kind == "leak":
        verb = "loses" if cause.size > 0 else "gains"
        return f"the unit {cause.where} {verb} {about}{text.amount(cause.size, cause.unit)}"
    return f"{place(cause)} reads {about}{_off(cause)}"


def _off(cause: Cause) -> str:
    return f"{text.amount(cause.size, cause.unit)} too {'high' if cause.size > 0 else 'low'}"


def _plant_table(balance: Mapping[str, Any]) -> str:
    if not (plant := balance.get("plant")) or plant["in"] is plant["out"] is None:
        return ""
    shown = rounded(plant["in_sd"], plant["in"])
    rows = [[f"plant, {plant['unit']}".rstrip(", "), "measured", "reconciled", "95 % +/-"]]
    for name, measured, reconciled, sd in plant_lines(plant):
        rows.append([name, shown(measured), shown(reconciled), shown(half_width(sd) or None)])
    return text_table(rows)


def _totals_table(results: ReconciledRows) -> str:
    """Of all variables if they are few, else of the feeds and products if those are."""
    names = list(results.totals)
    if len(names) > _MOST_LINES:
        plant = results.balance.get("plant", {})
        names = [*plant.get("feeds", ()), *plant.get("products", ())]
    if not 0 < len(names) <= _MOST_LINES:
        return ""
    rows = [["variable", "", "measured", "reconciled", "95 % +/-"]]
    for name in names:
        total = results.totals[name]
        shown = rounded(total.sd, total.reconciled or total.measured)
        figures = map(shown, (total.measured, total.reconciled, half_width(total.sd)))
        rows.append([name, f"{total.basis}, {total.unit}".rstrip(", "), *figures])
    return text_table(rows, left=(0, 1))


def _recoveries_table(balance: Mapping[str, Any]) -> str:
    rows = [["component", "product", "recovery, %", "95 % +/-"]]
    for component, streams in balance.get("components", {}).items():
        for stream, own in streams.items():
            if own.get("recovery") is not None:
                sd = 100 * (own["recovery_sd"] or 0.0)
                figures = map(rounded(sd, 100.0), (100 * own["recovery"], half_width(sd)))
                rows.append([component, stream, *figures])
    return text_table(rows, left=(0, 1)) if 1 < len(rows) <= _MOST_LINES + 1 else ""


def _unsolved(results: ReconciledRows) -> str:
    return textwrap.fill("".join(unsolved(results)), text.WIDTH)


def _rows_table(results: Sequence[Any]) -> str:
    rows = [["time", "statistic", "critical", "global test", "suspects"]]
    for result in results:
        if (test := result.global_test) is None:
            outcome = "skipped" if result.status == "skipped" else "not solved"
            rows.append([result.time or "", "-", "-", outcome, result.reason or ""])
            continue
        figures = [text.figure(test.statistic, 4), text.figure(test.critical, 4)]
        figures = ["-", "-"] if test.passed is None else figures
        leaks = (f"leak at {name}" for name in text.leak_names(result.leaks))
        blamed = ", ".join([*result.suspects, *leaks])
        rows.append([result.time or "", *figures, _OUTCOMES[test.passed], blamed])
    return text_table(rows, left=(0, -1))
