"""What is refused in a case, and what is doubted."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from datetime import datetime, timedelta
from difflib import get_close_matches
from functools import partial
from typing import Any

from pydantic import BaseModel, ValidationError

from reboil import InputError
from reboil.plugin import unknown_name
from reboil_flowsheets.batch.files.schema import (
    LISTS,
    MAX_ENTRIES,
    TRANSFER,
    CaseError,
    CaseFile,
    Changeover,
    Order,
    Outage,
    Product,
    Task,
    Unit,
    fault,
    positive,
    task_label,
)

#: The numbers that a spreadsheet shows for the dates of 2000 to 2099 once their format is lost.
_DAY_NUMBERS = (36_526, 73_050)
_ENTRIES: Mapping[str, type[BaseModel]] = {
    "units": Unit,
    "tasks": Task,
    "products": Product,
    "orders": Order,
    "changeovers": Changeover,
    "outages": Outage,
}


def require_size(table: str, count: int) -> None:
    if count > MAX_ENTRIES:
        raise InputError(f"more than the limit of {MAX_ENTRIES:,} {table}")


def check_case(data: Mapping[str, Any]) -> tuple[CaseFile, list[CaseError]]:
    """Check each value, then the names by which the tables refer to each other.

    Returns the case, and the slips in it that deserve a warning.
    """
    for table in (*LISTS, "operations"):
        if isinstance(entries := data.get(table), list | dict):
            require_size(table, len(entries))
    try:
        case = CaseFile.model_validate(data)
    except ValidationError as error:
        # A misspelt key is also a missing one, and the misspelling says more.
        first = min(error.errors(), key=lambda found: found["type"] != "extra_forbidden")
        raise _explain(first, data) from None
    for what, names in (
        ("unit", [unit.name for unit in case.units]),
        ("task", [task.label for task in case.tasks]),
        ("product", [row.product for row in case.products]),
        ("order", [order.name for order in case.orders]),
    ):
        for name, count in Counter(names).most_common(1):
            if count > 1:
                raise InputError(f"{count} {what}s are named {name!r}")
    if TRANSFER in case.operations:
        cause = f"{TRANSFER!r} is built in, and takes no unit"
        raise fault("operations", TRANSFER, "operation", cause, "operations")
    case = _check_products(_check_units(case))
    for product in case.product_names:
        tasks = case.recipe(product).tasks
        known = dict.fromkeys(task.name for task in tasks)
        for task in tasks:
            if task.operation not in case.operations and task.operation != TRANSFER:
                cause = unknown_name("operation", task.operation, [*case.operations, TRANSFER])
                raise fault("tasks", task.label, "operation", cause)
            _require_known("tasks", task.label, "after", task.after or [], known)
            _check_task(task)
    doubts = list(near_misses(case))
    if case.orders:
        case = _with_start(case, doubts)
        _check_order_book(case, doubts)
    return case, doubts


def _check_units(case: CaseFile) -> CaseFile:
    """Gives the case with `all` in a unit's `to` spelt out."""
    known, units = dict.fromkeys(unit.name for unit in case.units), []
    for unit in case.units:
        if unit.volume_min > unit.volume:
            cause = f"volume_min {unit.volume_min:g} is above the volume, {unit.volume:g}"
            raise fault("units", unit.name, "volume_min", cause)
        listed = [name for name in unit.to if name in known or name.lower() not in ("all", "*")]
        _require_known("units", unit.name, "to", listed, known)
        others = [name for name in known if name != unit.name]
        units.append(unit if listed == unit.to else unit.model_copy(update={"to": others}))
    return case.model_copy(update={"units": units})


def _check_products(case: CaseFile) -> CaseFile:
    """Gives the case in which an only recipe has the name of the only product."""
    listed, named = [row.product for row in case.products], case.product_names
    if named == [""] and len(listed) == 1:
        tasks = [task.model_copy(update={"product": listed[0]}) for task in case.tasks]
        return case.model_copy(update={"tasks": tasks})
    if len(named) == 1 and not listed:
        if "basis_kg" not in case.model_fields_set:
            raise fault("", "", "basis_kg", "basis_kg is missing")
        return case
    for task in case.tasks:
        slip = partial(fault, "tasks", task.label, "product")
        if task.product is None:
            raise slip("with several products, each task must name its own")
        if not listed:
            raise slip(
                f"the tasks name {len(named)} products, so a table 'products' must give each its "
                "basis_kg"
            )
        if task.product not in listed:
            raise slip(unknown_name("product", task.product, listed))
    return case


def _with_start(case: CaseFile, doubts: list[CaseError]) -> CaseFile:
    """Dates need the date of hour 0, and must not have turned into numbers."""
    times = [
        ("orders", o.name, key, getattr(o, key)) for key in ("release", "due") for o in case.orders
    ]
    times += [
        ("outages", str(number), key, getattr(outage, key))
        for number, outage in enumerate(case.outages, start=1)
        for key in ("start", "end")
    ]
    for table, entry, key, moment in times:
        if isinstance(moment, float) and _DAY_NUMBERS[0] <= moment <= _DAY_NUMBERS[1]:
            day = f"{datetime(1899, 12, 30) + timedelta(days=moment):%Y-%m-%d}"
            cause = f"{moment:g} hours are over four years. A spreadsheet stores {day} so"
            if case.plan_start or any(isinstance(found[3], datetime) for found in times):
                raise fault(table, entry, key, f"{cause}: write it as a date")
            doubts.append(fault(table, entry, key, f"{cause}. If that is meant, write a date."))
            break
    dated = [found for found in times if isinstance(found[3], datetime)]
    if case.plan_start is not None or not dated:
        return case
    advice = "Give it as plan_start, beside transfer_hours or with --set plan_start="
    if not (releases := [found for found in dated if found[2] == "release"]):
        raise fault(*dated[0][:3], f"a date needs the date at which the plan starts. {advice}")
    *place, start = min(releases, key=lambda found: found[3].replace(tzinfo=None))
    cause = f"the plan is taken to start at this earliest release, {start:%Y-%m-%d %H:%M}. {advice}"
    doubts.append(fault(place[0], place[1], "release", f"{cause} if it starts at another time."))
    return case.model_copy(update={"plan_start": start})


def _check_order_book(case: CaseFile, doubts: list[CaseError]) -> None:
    recipes = case.product_names
    products = [*filter(None, recipes), *(row.product for row in case.products)]
    for order in case.orders:
        slip = partial(fault, "orders", order.name)
        if order.product is None and len(recipes) > 1:
            raise slip("product", "with several products, each order must name its own")
        if order.product is not None and order.product not in recipes:
            if order.product in products:
                raise slip("product", f"no task makes the product {order.product!r}")
            if recipes == [""]:
                raise slip("product", f"unknown product {order.product!r}: no task names a product")
            raise slip("product", unknown_name("product", order.product, recipes))
        if order.due is not None and case.hours_at(order.due) < case.hours_at(order.release):
            doubts.append(slip("due", "it is due before it can start, so it is late in any plan."))
    names = [unit.name for unit in case.units]
    classes = dict.fromkeys(unit.kind for unit in case.units)
    for number, row in enumerate(case.changeovers, start=1):
        slip = partial(fault, "changeovers", str(number))
        for key, product in (("from", row.source), ("to", row.to)):
            if product is not None and product not in products:
                raise slip(key, unknown_name("product", product, dict.fromkeys(products)))
        if row.source is not None and row.source == row.to:
            doubts.append(slip("to", "not used, as campaigns of one product need no cleaning."))
        for name in row.units:
            if name not in names and name.lower() not in classes:
                raise slip("units", unknown_name("unit or class", name, [*names, *classes]))
    for number, outage in enumerate(case.outages, start=1):
        slip = partial(fault, "outages", str(number))
        if outage.unit not in names:
            raise slip("unit", unknown_name("unit", outage.unit, names))
        if case.hours_at(outage.end) < case.hours_at(outage.start):
            end, start = (
                f"{t:g}" if isinstance(t, float) else t for t in (outage.end, outage.start)
            )
            raise slip("end", f"the end, {end}, is before the start, {start}")


def near_misses(case: CaseFile) -> Iterator[CaseError]:
    """Terms of a unit that nothing asks for, but that look like one that something does.

    Such a slip breaks no rule. It only takes the unit out of the search.
    """
    asked = {
        "class": {kind for kinds in case.operations.values() for kind in kinds},
        "lining": {lining for task in case.tasks for lining in task.linings},
        "attachments": {need for task in case.tasks for need in task.needs},
    }
    seen = {(key, term) for key, terms in asked.items() for term in terms}
    for unit in case.units:
        own = ("class", unit.kind), ("lining", unit.lining)
        for key, term in (*own, *(("attachments", fitted) for fitted in unit.attachments)):
            if (key, term) in seen:
                continue
            seen.add((key, term))
            if close := get_close_matches(term, sorted(asked[key]), n=1, cutoff=0.85):
                cause = f"nothing asks for {term!r}. Is it meant to be {close[0]!r}?"
                yield fault("units", unit.name, key, cause, f"unit {unit.name!r}, {key}")


def _check_task(task: Task) -> None:
    slip = partial(fault, "tasks", task.label)
    if task.holds not in (None, "neither") and task.scaling != "drops":
        raise slip(
            "holds", f"only a task in drops holds up other units, and this is {task.scaling}"
        )
    if task.operation == TRANSFER:
        if task.scaling == "drops":
            raise slip("scaling", "a transfer's scaling is 'constant' or 'linear', not 'drops'")
        if not task.transfer_after:
            raise slip("transfer_after", "a transfer cannot have transfer_after = false")
        return
    if task.volume is None:
        raise slip("volume", "volume is missing")
    try:
        positive(task.volume)
    except ValueError as error:
        raise slip("volume", f"volume {error}, not {task.volume:g}") from None
    if task.stirred > task.volume:
        raise slip(
            "volume_min", f"volume_min {task.stirred:g} is above the volume, {task.volume:g}"
        )


def _require_known(
    table: str, entry: str, key: str, names: list[str], known: Collection[str]
) -> None:
    what = table.removesuffix("s")
    for name in names:
        if name not in known:
            cause = unknown_name(what, name, known)
            raise fault(table, entry, key, cause, f"{what} {entry!r}, {key}")


def _explain(error: Mapping[str, Any], data: Mapping[str, Any]) -> CaseError:
    path = list(error["loc"])
    if len(path) < 2 or path[0] not in LISTS:
        return fault("", "", str(path[0]) if path else "", _cause(error, path, CaseFile))
    table, index, *path = path
    entry = data[table][index]
    name = entry.get(LISTS[table]) if isinstance(entry, dict) else None
    place = None
    if not name or not isinstance(name, str):
        name, place = str(index + 1), f"{table.removesuffix('s')} number {index + 1}"
    elif table == "tasks":
        name = task_label(entry.get("product"), name)
    cause = _cause(error, path, _ENTRIES[table])
    return fault(table, name, str(path[0]) if path else "", cause, place)


def _cause(error: Mapping[str, Any], path: list[Any], table: type[BaseModel]) -> str:
    key = ".".join(part for part in path if isinstance(part, str) and part != "[key]")
    if error["type"] == "extra_forbidden":
        known = [field.alias or name for name, field in table.model_fields.items()]
        return unknown_name("key", key, known)
    if error["type"] == "missing":
        return f"{key} is missing"
    if error["type"] in ("too_short", "string_too_short"):
        return f"{key} cannot be empty"
    cause = error["msg"].removeprefix("Value error, ").removeprefix("Input ")
    if error["type"] in ("model_type", "dict_type"):
        cause = "should be a table of keys and values"
    given = repr(error["input"])
    given = given if len(given) <= 60 else given[:57] + "..."
    return f"{key or 'it'} {cause}, not {given}"
