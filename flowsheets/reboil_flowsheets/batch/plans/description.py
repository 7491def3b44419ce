"""What a result says about a plan, as data, as rows of the summary and as tables."""

import math
from collections.abc import Iterator, Mapping, Sequence
from datetime import timedelta
from typing import Any

from reboil import Result
from reboil.reporting import Records, text_table
from reboil_flowsheets.batch.plans.book import TIE_HOURS, OrderBook, Plan
from reboil_flowsheets.batch.results.description import spell_units

Row = Mapping[str, Any]


def date_at(book: OrderBook, hours: float) -> str | None:
    """The date of an hour, to the minute, if the plan has dates."""
    if book.case.plan_start is None:
        return None
    try:
        return f"{book.case.plan_start + timedelta(minutes=round(60 * hours)):%Y-%m-%d %H:%M}"
    except OverflowError:
        return "after the year 9999"


def scope(book: OrderBook) -> str:
    """The plans that a proof or a bound is about."""
    case = book.case
    return (
        f"plans with one campaign an order, and at most {case.max_parallel} units of a block in "
        f"parallel, {case.max_series} in series and {case.max_staggered} staggered"
    )


def order_rows(book: OrderBook, plan: Plan, starts: Sequence[float]) -> list[dict[str, Any]]:
    rows = []
    for (o, campaign), start in zip(plan, starts, strict=True):
        order, end = book.orders[o], start + campaign.hours
        plant = book.plants[order.product]
        batch = plant.case.basis_kg * campaign.scale
        dates = {"start_date": date_at(book, start), "end_date": date_at(book, end)}
        rows.append(
            {
                "order": order.name,
                "product": book.products[order.product],
                **plant.design(campaign.layout),
                "units": [book.names[u] for u in campaign.units],
                "batches": campaign.batches,
                "batch_kg": batch,
                "kg_ordered": order.kg,
                "kg_made": batch * campaign.batches,
                "cycle_hours": campaign.cycle,
                "release": order.release,
                "start": start,
                "end": end,
                "due": order.due if order.due < math.inf else None,
                "lateness": end - order.due if end > order.due + TIE_HOURS else 0.0,
                **(dates if book.case.plan_start else {}),
            }
        )
    return sorted(rows, key=lambda row: row["start"])


def unit_rows(book: OrderBook, orders: Sequence[Row]) -> Iterator[dict[str, Any]]:
    """Each unit's campaigns, outages and cleaning. Cleaning follows its campaign at once."""
    for u, unit in enumerate(book.names):
        spells = [(start, end, "outage", "") for start, end in book.outages[u]]
        last, free = -1, 0.0
        for row in (row for row in orders if unit in row["units"]):
            product = book.products.index(row["product"])
            until = book.cleaned_at(u, free, book.cleaning[u][last][product])
            for start, end in [*book.outages[u], (math.inf, math.inf)]:
                if min(start, until) > free + TIE_HOURS:
                    spells.append((free, min(start, until), "cleaning", row["order"]))
                free = max(free, end)
            spells.append((row["start"], row["end"], "campaign", row["order"]))
            last, free = product, row["end"]
        for start, end, activity, order in sorted(spells):
            yield {"unit": unit, "activity": activity, "order": order, "start": start, "end": end}


def _design(row: Row) -> str:
    return "; ".join(map(spell_units, row["blocks"]))


def summary_rows(result: Result) -> list[tuple[str, str]]:
    details = result.details
    if "orders" not in details:
        return [("design", "none that can be run")] if result.design else []
    cells = [["order", "product", "batches", "start", "end", "late"]]
    for row in details["orders"]:
        times = (row.get(f"{key}_date") or f"{row[key]:.2f} h" for key in ("start", "end"))
        late = f"{row['lateness']:.2f} h" if row["lateness"] else "-"
        batches = f"{row['batches']} x {row['batch_kg']:.5g} kg"
        cells.append([row["order"], row["product"], batches, *times, late])
    lines = text_table(cells, left=range(2), indent=0).split("\n")
    rows = [("plan" * (not i), line) for i, line in enumerate(lines)]
    for i, row in enumerate(details["orders"]):
        rows.append(("design" * (not i), f"{row['order']}: {_design(row)}"))
    over = [row for row in details["orders"] if row["kg_made"] > row["kg_ordered"] * (1 + 1e-9)]
    if over:
        text = ", ".join(
            f"{row['order']} by {row['kg_made'] - row['kg_ordered']:.5g} kg" for row in over
        )
        rows.append(("surplus", f"to cover the stirrers, these are exceeded: {text}"))
    if result.status != "optimal" and "all_designs" in details:
        count = f"{details['designs']:,} designs"
        text = (
            f"all {count}"
            if details["all_designs"]
            else f"a shortlist of {count}, so nothing is proved"
        )
        if proved := " and the ".join(details["proved_objectives"]):
            text += f"; the {proved} cannot be bettered, but the rest may be"
        rows.append(("chosen among", text))
    if result.bound is not None:
        rows.append(("scope", details["scope"]))
    return rows


def report_tables(book: OrderBook, details: Mapping[str, Any]) -> dict[str, Records]:
    orders = details.get("orders", ())
    # Not "orders", which may be the user's own table in the same folder.
    return {
        "faults": [{"fault": fault} for fault in details.get("faults", ())],
        "campaigns": [
            {
                ("design" if key == "blocks" else key): _design(row) if key == "blocks" else value
                for key, value in row.items()
            }
            for row in orders
        ],
        "unit_schedule": list(unit_rows(book, orders)) if orders else [],
    }
