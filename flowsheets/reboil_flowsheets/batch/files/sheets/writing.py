"""A case as the tables that `CaseBook` reads."""

import math
from collections.abc import Iterable
from datetime import datetime

from reboil.io import list_text
from reboil_flowsheets.batch.files.schema import CaseFile, Task
from reboil_flowsheets.batch.files.sheets.columns import FLAGS

Sheet = tuple[Iterable[str], Iterable[Iterable[object]]]

_CONSTANTS = {
    "name": "Optional: what results call this case.",
    "basis_kg": "The product of a batch at scale 1.",
    "transfer_hours": "The time of a transfer that the design causes.",
    "max_parallel": "The most units of a block in parallel.",
    "max_series": "The most units of a block in series.",
    "max_staggered": "The most units of a block that take batches in turn.",
    "plan_start": "The date of hour 0, for orders and outages that have dates.",
}
#: The columns of each table, in their order, and what they mean.
_MEANINGS = {
    "units": {
        "name": "A row for each vessel, filter, dryer and so on.",
        "class": "Its kind, as the operations list it.",
        "volume": "In the unit of the tasks' volumes, unless both headings give their own.",
        "lining": "Such as glass or steel.",
        "temperature_min": "The lowest temperature that it can work at; empty for no limit.",
        "temperature_max": "The highest.",
        "pressure_min": "The lowest pressure that it can work at; empty for no limit.",
        "pressure_max": "The highest.",
        "floor": "The storey that it stands on.",
        "attachments": "Optional: such as condenser, with commas between several.",
        "to": "The units that it is piped to, with commas between them, or all.",
        "volume_min": "Optional: the least volume that it can stir.",
    },
    "tasks": {
        "name": "A row for each step of the recipe.",
        "operation": "One of the operations, or transfer for a mandatory transfer.",
        "volume": "At scale 1. A transfer needs none.",
        "hours": "At scale 1.",
        "scaling": "How the hours grow with the batch: constant, linear or drops.",
        "temperature": "Optional: must lie in the unit's range.",
        "pressure": "Optional: must lie in the unit's range.",
        "linings": "The linings allowed; empty for any.",
        "needs": "The attachments needed.",
        "transfer_after": "no keeps the next task in the same units; empty for yes.",
        "parallel": "no forbids units in parallel; empty for yes.",
        "series": "no forbids units in series; empty for yes.",
        "after": "Its predecessors. Empty for the task above, and none to start a branch.",
        "staggered": "no forbids units that take batches in turn; empty for yes.",
        "volume_min": "Optional: its lowest stirred volume at scale 1, if that is not its volume.",
        "holds": "For drops: the units that wait for them. feed, receiver, both or neither.",
        "product": "Optional: the product whose recipe it belongs to.",
    },
    "operations": {
        "operation": "A row for each operation that the tasks name.",
        "classes": "The classes of unit that can do it, with commas between them.",
    },
    "products": {
        "product": "Optional table: a row for each product that the tasks name.",
        "basis_kg": "The product of a batch at scale 1.",
    },
    "orders": {
        "name": "Optional table: a row for each order that is to be planned.",
        "product": "What it is for.",
        "kg": "How much.",
        "release": "Its earliest start, in hours from the plan's start or as a date; empty for 0.",
        "due": "It is late if it ends after this; empty for never.",
    },
    "changeovers": {
        "from": "Optional table: the product before the cleaning; empty for any.",
        "to": "The product after it; empty for any.",
        "units": "Names or classes of units; empty for all.",
        "hours": "The cleaning time. Where several rows match, the longest counts.",
    },
    "outages": {
        "unit": "Optional table: a unit that is out of service.",
        "start": "From when, in hours or as a date.",
        "end": "Until when.",
    },
}
NOTES: Sheet = (
    ("sheet", "column", "meaning"),
    [(table, *entry) for table, meanings in _MEANINGS.items() for entry in meanings.items()],
)


def case_sheets(case: CaseFile) -> dict[str, Sheet]:
    units = [
        (
            *(unit.name, unit.kind, unit.volume, unit.lining),
            *(end if math.isfinite(end) else None for end in (*unit.temperature, *unit.pressure)),
            *(unit.floor, list_text(unit.attachments), list_text(unit.to), unit.volume_min or None),
        )
        for unit in case.units
    ]
    # Where no task says no, the column stays empty, so that a new row needs no entry there.
    spelt_out = [name for name in FLAGS if not all(getattr(task, name) for task in case.tasks)]

    def flag(task: Task, name: str) -> str | None:
        return ("yes" if getattr(task, name) else "no") if name in spelt_out else None

    tasks = [
        (
            *(task.name, task.operation, task.volume, task.hours, task.scaling),
            *map(_condition, (task.temperature, task.pressure)),
            *(list_text(task.linings), list_text(task.needs)),
            *(flag(task, name) for name in ("transfer_after", "parallel", "series")),
            "none" if task.after == [] else list_text(task.after or []),
            *(flag(task, "staggered"), task.volume_min, task.holds, task.product),
        )
        for task in case.tasks
    ]
    operations = [(name, list_text(classes)) for name, classes in case.operations.items()]
    stated = case.model_fields_set | {"max_staggered"}
    constants = [
        (key, _plain(getattr(case, key)), about)
        for key, about in _CONSTANTS.items()
        if key in stated
    ]
    optional: dict[str, list[tuple[object, ...]]] = {
        "products": [(row.product, row.basis_kg) for row in case.products],
        "orders": [
            (o.name, o.product, o.kg, _plain(o.release or None), _plain(o.due)) for o in case.orders
        ],
        "changeovers": [(c.source, c.to, list_text(c.units), c.hours) for c in case.changeovers],
        "outages": [(o.unit, _plain(o.start), _plain(o.end)) for o in case.outages],
    }
    return {
        "tasks": (_MEANINGS["tasks"], tasks),
        "units": (_MEANINGS["units"], units),
        "operations": (_MEANINGS["operations"], operations),
        "plant": (("key", "value", "meaning"), constants),
        **{name: (_MEANINGS[name], rows) for name, rows in optional.items() if rows},
    }


def _plain(value: object) -> object:
    return f"{value:%Y-%m-%d %H:%M}" if isinstance(value, datetime) else value


def _condition(ends: tuple[float, float] | None) -> object:
    return ends and (ends[0] if ends[0] == ends[1] else f"{ends[0]:g} to {ends[1]:g}")
