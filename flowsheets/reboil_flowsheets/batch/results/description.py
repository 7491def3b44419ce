"""What a result says about a layout, as data and as rows of the summary."""

import math
from collections.abc import Mapping, Sequence
from functools import cmp_to_key
from typing import Any

from reboil import Problem, Result, Trial
from reboil.reporting import text_table
from reboil_flowsheets.batch.design.layout import PARALLEL, SERIES, STAGGERED, Layout
from reboil_flowsheets.batch.design.plant import Plant
from reboil_flowsheets.batch.design.timing import Schedule, whole_drops

Row = Mapping[str, Any]


def block_rows(plant: Plant, layout: Layout) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = plant.design(layout)["blocks"]
    for row, block in zip(rows, plant.blocks, strict=True):
        row["tasks"] = [task.name for task in block.tasks]
    return rows


def describe(plant: Plant, layout: Layout) -> dict[str, Any]:
    """The blocks, the batch and its cycle by the built-in timing, and what limits them."""
    schedule = Schedule(plant, layout)
    scale, occupations = schedule.scale, schedule.occupations()
    rows = block_rows(plant, layout)
    full, full_drops = [], []
    for row, given, duty in zip(rows, layout, schedule.duties, strict=True):
        drops = [scale * rate for _, rate in duty.drops]
        drop_fills = [count / whole_drops(count) for count in drops]
        row["fill"] = min(max([scale / duty.capacity, *drop_fills]), 1.0)
        row["drops"] = sum(map(whole_drops, drops)) if drops else None
        row["work_hours"] = duty.hours(scale)
        row["occupation_hours"] = max(occupations[u] for u in given.units)
        smallest = min(plant.volumes[u] for u in given.units)
        tightest = [plant.names[u] for u in given.units if plant.volumes[u] == smallest]
        if math.isclose(scale, duty.capacity):
            full += tightest
        elif any(math.isclose(fill, 1) for fill in drop_fills):
            full_drops += tightest
    slowest = [u for u, hours in occupations.items() if math.isclose(hours, schedule.cycle)]
    return {
        "batch_kg": plant.case.basis_kg * scale,
        "scale": scale,
        "least_batch_kg": plant.case.basis_kg * schedule.least,
        "cycle_hours": schedule.cycle,
        "size_limited_by": list(dict.fromkeys(full or full_drops)),
        "size_limit": "volume" if full else "drops",
        "time_limited_by": [plant.names[u] for u in slowest],
        "blocks": rows,
        "occupation_hours": {plant.names[u]: hours for u, hours in occupations.items()},
    }


def alternatives(
    problem: Problem, trials: Sequence[Trial], best: Trial, count: int
) -> list[dict[str, Any]]:
    """The best designs that were evaluated, each without some unit of every one before it."""

    def units(trial: Trial) -> set[str]:
        return {name for row in trial.design["blocks"] for name in row["units"]}

    rank = cmp_to_key(problem.compare)
    feasible = (trial for trial in trials if trial.evaluation.status == "feasible")
    listed = [units(best)]
    found: list[dict[str, Any]] = []
    for trial in sorted(feasible, key=lambda trial: rank(trial.evaluation)):
        if len(found) == count:
            break
        own = units(trial)
        if not any(better <= own for better in listed):
            listed.append(own)
            names = (objective.name for objective in problem.objectives)
            objectives = dict(zip(names, trial.evaluation.objectives, strict=True))
            without = sorted(listed[0] - own)
            found.append({"objectives": objectives, "design": trial.design, "without": without})
    return found


def summary_rows(result: Result) -> list[tuple[str, str]]:
    if result.design is None:
        return []
    details, blocks = result.details, result.design["blocks"]
    lines = _table(details.get("blocks", blocks))
    rows = [("design", lines[0]), *(("", line) for line in lines[1:])]
    if "batch_kg" in details:
        text = f"{details['batch_kg']:.6g} kg"
        if limiting := ", ".join(details.get("size_limited_by", ())):
            drops = details["size_limit"] == "drops"
            text += f", limited by {'whole drops in' if drops else 'the volume of'} {limiting}"
        if least := details.get("least_batch_kg"):
            text += f"; the stirrers need {least:.6g} kg"
        rows.append(("batch", text))
    if "cycle_hours" in details:
        limiting = ", ".join(details.get("time_limited_by", ()))
        text = f"{details['cycle_hours']:.6g} h"
        rows.append(("cycle", f"{text}, limited by {limiting}" if limiting else text))
    for number, other in enumerate(details.get("alternatives", ()), start=1):
        figures = "{throughput:.6g} kg/h, units {units:g}, floors {floors:g}"
        pairs = zip(other["design"]["blocks"], blocks, strict=True)
        changes = "; ".join(
            f"{new['block']} in {spell_units(new)}" for new, old in pairs if new != old
        )
        text = f"{figures.format(**other['objectives'])}, without {', '.join(other['without'])}"
        rows.append((f"alternative {number}", f"{text}: {changes}"))
    return rows


def spell_units(row: Row) -> str:
    joint = {SERIES: " then ", PARALLEL: " and ", STAGGERED: " or "}.get(row["mode"], "")
    return joint.join(row["units"])


def _table(blocks: Sequence[Row]) -> list[str]:
    timed = "fill" in blocks[0]
    cells = [["block", "mode", "units", *(("fill", "work", "occupation") if timed else ())]]
    for row in blocks:
        cells.append([row["block"], row["mode"], spell_units(row)])
        if timed:
            drops = f" x {row['drops']}" if row["drops"] else ""
            hours = (f"{row[key]:.2f} h" for key in ("work_hours", "occupation_hours"))
            cells[-1] += [f"{row['fill']:.0%}{drops}", *hours]
    return text_table(cells, left=range(3), indent=0).split("\n")
