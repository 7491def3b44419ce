"""The tables of a batch plant's report."""

from collections.abc import Mapping
from typing import Any

from reboil.reporting import Records
from reboil_flowsheets.batch.design.plant import Plant
from reboil_flowsheets.batch.timetable import Timetable


def report_tables(
    plant: Plant, details: Mapping[str, Any], timetable: Timetable | None
) -> dict[str, Records]:
    tables: dict[str, Records] = {
        "faults": [{"fault": fault} for fault in details.get("faults", ())],
        "blocks": details.get("blocks", ()),
        "alternatives": [
            {
                **other["objectives"],
                "without": other["without"],
                **{f"block {row['block']}": _arrangement(row) for row in other["design"]["blocks"]},
            }
            for other in details.get("alternatives", ())
        ],
    }
    if timetable is None:
        return tables
    schedule = timetable.schedule
    # Not "units" or "tasks", which may be the user's own tables in the same folder.
    tables["occupation"] = [
        {
            "unit": plant.names[u],
            "class": plant.units[u].kind,
            "volume": plant.volumes[u],
            "floor": plant.floors[u],
            "hours a batch": hours * schedule.turns.get(u, 1),
            "busy share": hours / schedule.cycle,
        }
        for u, hours in schedule.occupations().items()
    ]
    tables["timetable"] = [
        {
            "unit": plant.names[spell.unit],
            "block": plant.blocks[spell.block].name,
            "activity": spell.activity,
            "from, h": round(spell.start, 9),
            "until, h": round(spell.end, 9),
        }
        for spell in timetable.spells
    ]
    return tables


def _arrangement(row: Mapping[str, Any]) -> str:
    return f"{row['mode']}: {', '.join(row['units'])}"
