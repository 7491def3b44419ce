"""The sheets of a case and their columns, with the other names that people give them."""

from reboil.io import Row, TableSpec
from reboil_flowsheets.batch.files.schema import MAX_ENTRIES

RANGES = ("temperature", "pressure")
FLAGS = ("transfer_after", "parallel", "series", "staggered")

#: What the sheet or the file with the case's constants may be called.
PLANT_NAMES = frozenset({"plant", "case", "settings", "general", "parameters"})


def _aliases(**others: str) -> dict[str, str]:
    return {alias: column for column, words in others.items() for alias in words.split()}


def _ends(quantity: str) -> dict[str, str]:
    """`T max`, `max temperature` and their like, as `temperature_max`."""
    ends = _aliases(min="min minimum low lowest from", max="max maximum high highest to")
    return {
        alias: f"{quantity}_{end}"
        for name in (quantity, quantity[0], "temp" if quantity == "temperature" else "press")
        for word, end in ends.items()
        for alias in (f"{name}_{word}", f"{word}_{name}", f"{name}{word}")
    }


def _is_one_word(row: Row) -> bool:
    """An operation may have no class, so one word alone is no note there."""
    texts = list(filter(None, row.texts.values()))
    return len(texts) == 1 and " " not in texts[0]


_MEASURES = ("volume_unit", "temperature_unit", "pressure_unit")
_UNIT_TEXTS = ("name", "class", "lining", "attachments", "to", *_MEASURES)
_TASK_TEXTS = (
    "product",
    "name",
    "operation",
    "holds",
    "scaling",
    "linings",
    "needs",
    "after",
    "hours_unit",
    *_MEASURES,
)
_ENDS = tuple(f"{quantity}_{end}" for quantity in RANGES for end in ("min", "max"))
_LEAST_VOLUME = _aliases(volume_min="min_volume minimum_volume volume_minimum v_min vmin")

SPECS = {
    "units": TableSpec(
        (*_UNIT_TEXTS, "volume", "volume_min", "floor", *_ENDS, *RANGES),
        required=("name", "class", "volume", "lining", "floor"),
        names=(*_UNIT_TEXTS, *RANGES),
        sheets=("unit", "equipment", "vessels"),
        limit=MAX_ENTRIES,
        aliases={
            **_aliases(name="unit unit_name tag equipment", attachments="attachment"),
            **_aliases(to="piped_to connected_to", **{"class": "unit_class type"}),
            **_aliases(temperature="temperature_range", pressure="pressure_range"),
            **_ends("temperature"),
            **_ends("pressure"),
            **_LEAST_VOLUME,
        },
    ),
    "tasks": TableSpec(
        (*_TASK_TEXTS, "volume", "volume_min", "hours", *RANGES, *_ENDS, *FLAGS),
        required=("name", "operation", "volume", "hours"),
        names=_TASK_TEXTS,
        sheets=("task", "recipe"),
        limit=MAX_ENTRIES,
        aliases=_aliases(
            name="task task_name",
            hours="duration time",
            hours_unit="duration_unit time_unit",
            temperature="temp",
            linings="lining",
            needs="attachments",
            after="predecessors predecessor",
        )
        | _LEAST_VOLUME
        | _ends("temperature")
        | _ends("pressure"),
    ),
    "operations": TableSpec(
        ("operation", "classes"),
        required=("operation", "classes"),
        names=("operation", "classes"),
        sheets=("operation",),
        # The tasks have an operation too, and may list classes by the way.
        unlike=("hours",),
        is_record=_is_one_word,
        limit=MAX_ENTRIES,
        aliases=_aliases(
            operation="name operations", classes="class unit_classes unit_class units"
        ),
    ),
}

#: The tables that a case may have besides. They are found by their names alone.
OPTIONAL_SPECS = {
    "products": TableSpec(
        ("product", "basis_kg"),
        required=("product", "basis_kg"),
        names=("product",),
        sheets=("product",),
        limit=MAX_ENTRIES,
        aliases=_aliases(product="name product_name", basis_kg="basis"),
    ),
    "orders": TableSpec(
        ("name", "product", "kg", "release", "due"),
        required=("name", "kg"),
        names=("name", "product"),
        sheets=("order", "order_book"),
        limit=MAX_ENTRIES,
        aliases=_aliases(
            name="order order_name order_no order_number id",
            kg="quantity amount mass",
            release="release_date release_time earliest_start",
            due="due_date due_time deadline",
        ),
    ),
    # With no column of names, a last row that matches all is never taken for a sum.
    "changeovers": TableSpec(
        ("from", "to", "units", "hours"),
        required=("hours",),
        sheets=("changeover", "cleaning"),
        limit=MAX_ENTRIES,
        aliases=_aliases(
            to="to_product",
            units="unit class classes equipment",
            hours="duration time",
            **{"from": "from_product"},
        ),
    ),
    "outages": TableSpec(
        ("unit", "start", "end"),
        required=("unit", "start", "end"),
        names=("unit",),
        sheets=("outage", "maintenance"),
        limit=MAX_ENTRIES,
        aliases=_aliases(unit="equipment name", start="from start_date", end="to until end_date"),
    ),
}
