"""The second route for a plan: a replay of the reported campaigns against the case's own tables.

It shares no timing, cleaning or outage code with the search. Each design is also put to the Pyomo
model of its recipe. A branched recipe's lead time is the span of its timetable's linear programme.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any

from reboil import Validation
from reboil_flowsheets.batch.design.plant import Plant
from reboil_flowsheets.batch.files.schema import CaseFile
from reboil_flowsheets.batch.plans.book import OrderBook
from reboil_flowsheets.batch.timetable import Timetable
from reboil_flowsheets.batch.validation import modelled_objectives

Row = Mapping[str, Any]

#: Figures agree within this share, and times within this many hours: the solver's tolerance.
_TOLERANCE = 1e-6
#: The share by which a quotient that is whole on paper may miss that.
_NEARLY_WHOLE = 1e-10


def replay(book: OrderBook, rows: Sequence[Row], objectives: Sequence[float]) -> Validation:
    """`rows` are the result's orders, of which it trusts the designs and the starts alone."""
    case, found = book.case, []
    orders = {order.name: order for order in case.orders}
    if sorted(row["order"] for row in rows) != sorted(orders):
        return Validation("replay", False, warnings=("The plan does not make each order once.",))
    spells: dict[str, list[tuple[float, float, str, str]]] = {}
    lateness, last, units, modelled = 0.0, 0.0, 0, {}
    for row in rows:
        order = orders[row["order"]]
        p = book.products.index(order.product) if order.product else 0
        plant, start = book.plants[p], row["start"]
        if (key := (p, repr(row["blocks"]))) not in modelled:
            modelled[key] = modelled_objectives(plant, {"blocks": row["blocks"]})
        if (model := modelled[key]) is None:
            return Validation(
                "replay", False, warnings=(f"The Pyomo model rejects the design of {order.name}.",)
            )
        batch = _Batch(plant, row["blocks"])
        full = batch.best_scale()
        count = math.ceil(order.kg / (plant.case.basis_kg * full) * (1 - _NEARLY_WHOLE))
        scale = max(order.kg / count / plant.case.basis_kg, batch.least)
        end = start + batch.lead(scale, book.timers[p].branched) + (count - 1) * batch.cycle(scale)
        for what, ours, theirs in (
            ("throughput", plant.case.basis_kg * full / batch.cycle(full), model[0]),
            ("batches", count, row["batches"]),
            ("end", end, row["end"]),
        ):
            if not _agree(ours, theirs):
                found.append(f"{order.name} has the {what} {ours:.8g}, and not {theirs:.8g}")
        if start < max(case.hours_at(order.release), 0.0) - _TOLERANCE:
            found.append(f"{order.name} starts before its release")
        for unit in (taken := {unit for block in row["blocks"] for unit in block["units"]}):
            spells.setdefault(unit, []).append((start, end, order.name, book.products[p]))
        lateness += 0.0 if order.due is None else max(end - case.hours_at(order.due), 0.0)
        last, units = max(last, end), units + len(taken)
    for unit, own in spells.items():
        found += _clashes(case, unit, sorted(own))
    details = {"lateness": lateness, "end": last, "units": units}
    pairs = list(zip(details.values(), objectives, strict=True))
    difference = max(abs(a - b) / max(abs(a), abs(b), 1.0) for a, b in pairs)
    agrees = not found and all(_agree(a, b) for a, b in pairs)
    return Validation(
        "replay", agrees, difference, tuple(f"In the replay, {f}." for f in found), details
    )


def _agree(a: float, b: float) -> bool:
    return math.isclose(a, b, rel_tol=_TOLERANCE, abs_tol=_TOLERANCE)


def _clashes(
    case: CaseFile, unit: str, spells: list[tuple[float, float, str, str]]
) -> Iterator[str]:
    outages = [
        (case.hours_at(o.start), case.hours_at(o.end)) for o in case.outages if o.unit == unit
    ]
    kind = next(row.kind for row in case.units if row.name == unit)
    classes = {name for row in case.changeovers for name in row.units if name.lower() == kind}
    called = {unit, *(classes - {row.name for row in case.units})}
    for start, end, name, _ in spells:
        if any(min(end, until) - max(start, since) > _TOLERANCE for since, until in outages):
            yield f"{name} runs during an outage of {unit}"
    for (_, end, first, before), (start, _, second, after) in pairwise(spells):
        if start < end - _TOLERANCE:
            yield f"{first} and {second} overlap in {unit}"
            continue
        marks = sorted({end, start, *(t for outage in outages for t in outage if end < t < start)})
        idle = sum(
            b - a for a, b in pairwise(marks) if not any(s < (a + b) / 2 < e for s, e in outages)
        )
        for row in case.changeovers if before != after else ():
            matches = row.source in (None, before) and row.to in (None, after)
            if (
                matches
                and (not row.units or called & set(row.units))
                and idle < row.hours - _TOLERANCE
            ):
                yield f"{unit} has {idle:.6g} h of the {row.hours:g} h for cleaning before {second}"


class _Batch:
    """One design's batch, task by task."""

    def __init__(self, plant: Plant, rows: Sequence[Row]) -> None:
        self._plant, self._rows = plant, rows
        units = {unit.name: unit for unit in plant.case.units}
        #: For each block, the volume that it holds.
        self._rooms: list[float] = []
        self.least, self._largest, self._full_drops = 0.0, math.inf, []
        for block, row in zip(plant.blocks, rows, strict=True):
            shares = len(row["units"]) if row["mode"] == "parallel" else 1
            self._rooms.append(room := shares * min(units[name].volume for name in row["units"]))
            stirrer = shares * max(units[name].volume_min for name in row["units"])
            for task in block.tasks:
                assert task.volume is not None
                if task.scaling == "drops":
                    self._full_drops.append(room / task.volume)
                else:
                    self._largest = min(self._largest, room / task.volume)
                    self.least = max(self.least, stirrer / task.stirred if stirrer else 0.0)

    def best_scale(self) -> float:
        scales = [self._largest]
        for one in self._full_drops:
            scales += [n * one for n in range(1, int(self._largest / one) + 1)]
        rates = {s: s / self.cycle(s) for s in scales if s >= self.least * (1 - _NEARLY_WHOLE)}
        best = max(rates.values())
        return max(s for s, rate in rates.items() if rate >= best * (1 - _NEARLY_WHOLE))

    def _ports(self, b: int, end: int) -> set[str]:
        row = self._rows[b]
        return {row["units"][end]} if row["mode"] == "series" else set(row["units"])

    def _drops(self, b: int, volume: float | None, scale: float) -> int:
        return math.ceil(scale * (volume or 0.0) / self._rooms[b] * (1 - _NEARLY_WHOLE))

    def _work(self, b: int, scale: float) -> float:
        """The hours of each unit of the block."""
        mode, count, hours = self._rows[b]["mode"], len(self._rows[b]["units"]), 0.0
        for task in self._plant.blocks[b].tasks:
            if task.scaling == "drops":
                hours += task.hours * self._drops(b, task.volume, scale)
            elif task.scaling == "linear":
                hours += task.hours * scale / (1 if mode == "staggered" else count)
            else:
                hours += task.hours / (count if mode == "series" else 1)
        return hours

    def _transfers(self) -> Iterator[set[str]]:
        """The units of each transfer that the design causes."""
        for link in self._plant.links:
            outlets, inlets = self._ports(link.source, -1), self._ports(link.target, 0)
            if not link.mandatory and outlets != inlets:
                yield outlets | inlets
        for row in self._rows:
            yield from map(set, pairwise(row["units"] if row["mode"] == "series" else ()))

    def cycle(self, scale: float) -> float:
        plant = self._plant
        jobs = [(units, plant.case.transfer_hours) for units in self._transfers()]
        for b, (block, row) in enumerate(zip(plant.blocks, self._rows, strict=True)):
            jobs.append((set(row["units"]), self._work(b, scale)))
            jobs.append((self._ports(b, 0), block.filling.at(scale)))
            jobs.append((self._ports(b, -1), block.emptying.at(scale)))
            for task in block.tasks:
                held: set[str] = set()
                for link in plant.links:
                    if link.target == b and task.holds in ("feed", "both"):
                        held |= self._ports(link.source, -1)
                    if link.source == b and task.holds in ("receiver", "both"):
                        held |= self._ports(link.target, 0)
                jobs.append(
                    (
                        held - set(row["units"]),
                        task.hours * (self._drops(b, task.volume, scale) - 1),
                    )
                )
        return max(
            sum(hours for units, hours in jobs if unit in units)
            / (len(row["units"]) if row["mode"] == "staggered" else 1)
            for row in self._rows
            for unit in row["units"]
        )

    def lead(self, scale: float, branched: bool) -> float:
        plant = self._plant
        if branched:
            spells = Timetable(plant, plant.layout({"blocks": self._rows}), scale).spells
            busy = [spell for spell in spells if spell.activity in ("work", "transfer")]
            return max(spell.end for spell in busy) - min(spell.start for spell in busy)
        hours = plant.case.transfer_hours * len(list(self._transfers()))
        for task in plant.case.tasks:
            if task.operation == "transfer":
                hours += task.hours * (scale if task.scaling == "linear" else 1)
        for b, row in enumerate(self._rows):
            hours += self._work(b, scale) * (len(row["units"]) if row["mode"] == "series" else 1)
        return hours
