"""The rules of a batch plant as a mixed-integer linear model in Pyomo.

Throughput is a batch size over a cycle time, and a ratio is not linear. So all hours are counted
per largest possible batch, which takes `batches` real ones. Linear times are then constants,
constant times are multiples of `batches`, and its products with binaries have exact linear forms.
"""

import math
from collections import defaultdict
from itertools import product
from typing import Any

# Not pyomo.environ, which takes as long to import as a small plant takes to solve.
import pyomo.core as pyo

from reboil import Design, InputError
from reboil_flowsheets.batch.design.blocks import Block, Hours
from reboil_flowsheets.batch.design.layout import PARALLEL, SERIES, STAGGERED, Layout, arrange
from reboil_flowsheets.batch.design.plant import Plant
from reboil_flowsheets.batch.plans.milp import chosen_campaigns, plan_model
from reboil_flowsheets.batch.search.obstacles import unsuited_blocks
from reboil_flowsheets.batch.search.space import read_layout

__all__ = ["build_model", "build_plan_model", "chosen_design", "chosen_plan"]


def build_model(plant: Plant, design: Design | None = None) -> Any:
    """A model that minimises `hours`, with the expressions `throughput`, `units` and `floors`.

    Args:
        plant: The plant and its recipe.
        design: A design to fix, which leaves only the batch size to choose. One that breaks a
            rule of the plant has no solution.
    """
    if reason := next(unsuited_blocks(plant), None):
        raise InputError(reason)
    layout = None if design is None else read_layout(plant, design)
    m = pyo.ConcreteModel(plant.case.name or "batch plant")
    m.largest_scale = plant.largest_scale()
    smallest = min(
        plant.volumes[u] / (task.volume or 1.0)
        for block, units in zip(plant.blocks, plant.eligible, strict=True)
        for task, u in product(block.tasks, units)
    )
    m.batches = pyo.Var(bounds=(1, max(m.largest_scale / smallest, 1)))
    m.hours = pyo.Var(within=pyo.NonNegativeReals)
    m.step = pyo.Block(range(len(plant.blocks)))
    for b, step in m.step.items():
        # Given a design, a model of its own units says the same and is far smaller.
        units = [u for u in plant.eligible[b] if layout is None or u in layout[b].units]
        _add_seats(m, step, plant, b, units or list(plant.eligible[b]))
        _add_work(m, step, plant, plant.blocks[b])
    m.link = pyo.Block(range(len(plant.links)))
    m.rise = pyo.Var(sorted({link.transfer for link in plant.links}), within=pyo.NonNegativeReals)
    for i, link in m.link.items():
        _add_link(m, link, plant, i)
    for b, step in m.step.items():
        _add_hold_up(m, step, plant, b)
    _add_units(m, plant)
    inside = (rise for step in m.step.values() for rise in step.rise.values())
    m.floors = pyo.Expression(expr=sum(m.rise.values()) + sum(inside))
    m.throughput = pyo.Expression(expr=plant.case.basis_kg * m.largest_scale / m.hours)
    m.objective = pyo.Objective(expr=m.hours)
    if layout is not None:
        _fix(m, layout)
    return m


def chosen_design(plant: Plant, model: Any) -> Design:
    """The design in a solved model.

    Args:
        plant: The plant that the model was built for.
        model: What `build_model` returned, once it is solved.
    """
    layout = []
    for step in model.step.values():
        taken = sorted(key for key, seat in step.seat.items() if seat.value > 0.5)
        layout.append(arrange(taken[0][0], tuple(u for *_, u in taken)))
    return plant.design(tuple(layout))


def build_plan_model(problem: Any) -> Any:
    """The plan of an order book as a model that minimises `lateness`, with `end` and `units`.

    `start[order]` and `finish[order]` are a campaign's times. The model chooses among all designs,
    and raises `InputError` if they are too many to list.

    Args:
        problem: What `reboil.load` returns for a case with orders.
    """
    if not hasattr(problem, "book"):
        raise InputError("a plan needs a batch plant with a table of orders")
    return plan_model(problem.book, problem.whole_catalogue)


def chosen_plan(problem: Any, model: Any) -> Design:
    """The plan in a solved model, as a design for `reboil.evaluate`, with each campaign's `start`.

    Args:
        problem: The problem that the model was built for.
        model: What `build_plan_model` returned, once it is solved.
    """
    plan = chosen_campaigns(problem.book, model)
    wished = {o: model.start[problem.book.orders[o].name].value for o, _ in plan}
    design: Design = problem.spell(plan)
    # The solver's own starts may be early by its tolerance.
    for row, start in zip(design["campaigns"], problem.book.starts(plan, wished), strict=True):
        row["start"] = start
    return design


def _places(mode: str, count: int) -> range:
    """A series has a place for each unit. In the other modes, all have the same one."""
    return range(count if mode == SERIES else 1)


def _times_batches(m: Any, rules: Any, result: Any, binary: Any) -> None:
    """result = binary * batches"""
    low, high = m.batches.bounds
    rules.add(result >= low * binary)
    rules.add(result <= high * binary)
    rules.add(result >= m.batches - high * (1 - binary))
    rules.add(result <= m.batches - low * (1 - binary))


def _add_seats(m: Any, step: Any, plant: Plant, b: int, units: list[int]) -> None:
    """A block takes one shape, such as two in series, and a unit for each seat of it."""
    shapes = plant.shapes[b]
    seats = [(*shape, place, u) for shape in shapes for place in _places(*shape) for u in units]
    step.units = units
    step.shape = pyo.Var(shapes, within=pyo.Binary)
    step.seat = pyo.Var(seats, within=pyo.Binary)
    step.runs = pyo.Var(seats, within=pyo.NonNegativeReals, doc="seat * batches")
    step.rise = pyo.Var(
        [(count, place) for mode, count in shapes for place in _places(mode, count)[1:]],
        within=pyo.NonNegativeReals,
    )
    rules = step.rules = pyo.ConstraintList()
    rules.add(sum(step.shape.values()) == 1)
    for seat in seats:
        _times_batches(m, rules, step.runs[seat], step.seat[seat])
        rules.add(step.seat[seat] <= step.shape[seat[:2]])
    rules.add(sum(runs / seat[1] for seat, runs in step.runs.items()) == m.batches)
    for mode, count in shapes:
        for place in _places(mode, count):
            here = {u: step.seat[mode, count, place, u] for u in units}
            size = 1 if mode == SERIES else count
            rules.add(sum(here.values()) == size * step.shape[mode, count])
            if place:
                before = {u: step.seat[mode, count, place - 1, u] for u in units}
                for u in units:
                    feeders = (before[v] for v in units if plant.piping.has_edge(v, u))
                    rules.add(here[u] <= sum(feeders))
                climb = sum(plant.floors[u] * (here[u] - before[u]) for u in units)
                rules.add(step.rise[count, place] >= climb)

    def total(variable: Any, place: int | None) -> Any:
        return pyo.Expression(
            units,
            rule=lambda _, u: sum(
                variable[*shape, at, u]
                for shape in shapes
                for at in (_places(*shape) if place is None else [_places(*shape)[place]])
            ),
        )

    step.use, step.inlet, step.outlet = (total(step.seat, place) for place in (None, 0, -1))
    step.inlet_runs, step.outlet_runs = total(step.runs, 0), total(step.runs, -1)
    step.staggered = pyo.Expression(expr=sum(step.shape[s] for s in shapes if s[0] == STAGGERED))
    for u in units:
        rules.add(step.use[u] <= 1)


def _add_work(m: Any, step: Any, plant: Plant, block: Block) -> None:
    """What fits, and the hours for which the block and its own transfers occupy each unit."""
    rules, scale = step.rules, m.largest_scale
    inside = Hours(plant.case.transfer_hours, 0.0)
    hours = defaultdict(list)
    rooms = {}
    for (mode, count, place, u), seat in step.seat.items():
        runs = step.runs[mode, count, place, u]
        room = rooms[mode, count, place, u] = plant.volumes[u] * (count if mode == PARALLEL else 1)
        rules.add(runs >= block.volume * scale / room * seat)
        if plant.least_volumes[u] and block.volume:
            stirrer = plant.least_volumes[u] * room / plant.volumes[u]
            rules.add(runs <= block.stirred * scale / stirrer * seat)
        for constant, linear in (
            (
                block.work.constant / (count if mode == SERIES else 1),
                block.work.linear / (1 if mode == STAGGERED else count),
            ),
            inside if place else block.filling,
            block.emptying if place == _places(mode, count)[-1] else inside,
        ):
            hours[u].append(constant * runs + linear * scale * seat)

    # A number of drops is written in binary digits, as each digit's product is linear.
    smallest = min(rooms.values())
    most = [math.ceil(scale * task.volume / smallest) for task in block.drops]
    digits = [(task, i) for task, top in enumerate(most) for i in range(top.bit_length())]
    step.digit = pyo.Var(digits, within=pyo.Binary)
    step.digit_runs = pyo.Var(digits, within=pyo.NonNegativeReals)
    step.dropping = pyo.Var(step.units if digits else [], within=pyo.NonNegativeReals)
    for digit in digits:
        _times_batches(m, rules, step.digit_runs[digit], step.digit[digit])
    dropping = longest = 0.0
    step.drop_runs = pyo.Expression(range(len(block.drops)))
    for task, (each, volume, *_) in enumerate(block.drops):
        drops = sum(2**i * step.digit_runs[task, i] for i in range(most[task].bit_length()))
        for key, seat in step.seat.items():
            rules.add(drops >= scale * volume / rooms[key] * seat)
        step.drop_runs[task] = drops
        dropping += each * drops
        longest += each * (most[task] + m.batches.ub)
    for u, busy in step.dropping.items():
        rules.add(busy >= dropping - longest * (1 - step.use[u]))
        hours[u].append(busy)
    step.busy = pyo.Expression(step.units, rule=lambda _, u: sum(hours[u]))
    step.longest_drops = longest
    every = (block.work, block.filling, block.emptying, inside, inside)
    step.longest = longest + sum(
        part.constant * m.batches.ub + part.linear * scale for part in every
    )


def _add_hold_up(m: Any, step: Any, plant: Plant, b: int) -> None:
    """The hours for which the block's drops, but for one, keep its feeders and receivers."""
    ports = []
    for number, task in enumerate(plant.blocks[b].drops):
        sides = [m.step[other].outlet for other in plant.before[b] if task.feed]
        sides += [m.step[other].inlet for other in plant.after[b] if task.receiver]
        ports += [(number, u, port) for side in sides for u, port in side.items()]
    step.held = pyo.Var(sorted({port[:2] for port in ports}), within=pyo.NonNegativeReals)
    for number, u, port in ports:
        hours = plant.blocks[b].drops[number].hours * (step.drop_runs[number] - m.batches)
        exempt = 1 - port + (step.use[u] if u in step.units else 0)
        step.rules.add(step.held[number, u] >= hours - step.longest_drops * exempt)


def _add_link(m: Any, link: Any, plant: Plant, i: int) -> None:
    """Whether the batch moves between two blocks, and the pipes, hours and floors if it does."""
    facts = plant.links[i]
    source, target = m.step[facts.source], m.step[facts.target]
    common = [u for u in source.units if u in target.units]
    either = sorted({*source.units, *target.units})
    link.moves = pyo.Var(within=pyo.Binary, bounds=(int(not facts.keeps), 1))
    link.kept = pyo.Var(common if facts.keeps else [], bounds=(0, 1))
    link.transfers = pyo.Var([] if facts.mandatory else either, within=pyo.NonNegativeReals)
    low, high = min(plant.floors), max(plant.floors)
    link.top, link.bottom = pyo.Var(bounds=(low, high)), pyo.Var(bounds=(low, high))
    rules = link.rules = pyo.ConstraintList()
    kept = dict(link.kept.items())

    for u in common:
        rules.add(source.use[u] + target.use[u] <= 1 + kept.get(u, 0))
    for u in kept:
        rules.add(kept[u] <= source.outlet[u])
        rules.add(kept[u] <= target.inlet[u])
        for one, other in ((source, target), (target, source)):
            if any(mode == STAGGERED for mode, _ in one.shape):
                rules.add(one.staggered - other.staggered <= 1 - kept[u])
                rules.add(link.moves + one.staggered <= 2 - kept[u])
    for step, ports, runs in (
        (source, source.outlet, source.outlet_runs),
        (target, target.inlet, target.inlet_runs),
    ):
        for u in step.units:
            rules.add(link.moves >= ports[u] - kept.get(u, 0))
            if not facts.mandatory:
                rules.add(link.transfers[u] >= runs[u] - m.batches.ub * (1 - link.moves))
    for u, v in product(source.units, target.units):
        if u != v and not plant.piping.has_edge(u, v):
            staying = 1 - link.moves if u in kept and v in kept else 0
            rules.add(source.outlet[u] + target.inlet[v] <= 1 + staying)
    for u in source.units:
        rules.add(link.bottom <= high - (high - plant.floors[u]) * source.outlet[u])
    for u in target.units:
        rules.add(link.top >= low + (plant.floors[u] - low) * target.inlet[u])
    rules.add(m.rise[facts.transfer] >= link.top - link.bottom - (high - low) * (1 - link.moves))


def _add_units(m: Any, plant: Plant) -> None:
    """A unit is taken into use once, is passed along one path of blocks, and keeps the cycle."""
    rules = m.rules = pyo.ConstraintList()
    taken = []
    moving = plant.case.transfer_hours * m.batches.ub * len(plant.links)
    longest = moving + sum(step.longest + step.longest_drops for step in m.step.values())
    for u in sorted({u for step in m.step.values() for u in step.units}):
        steps = [step for step in m.step.values() if u in step.units]
        kept = {plant.links[i]: link.kept[u] for i, link in m.link.items() if u in link.kept}
        taken.append(sum(step.use[u] for step in steps) - sum(kept.values()))
        rules.add(taken[-1] <= 1)
        branches = defaultdict(list)
        for facts, keeps in kept.items():
            branches["from", facts.source].append(keeps)
            branches["to", facts.target].append(keeps)
        for several in branches.values():
            rules.add(sum(several) <= 1)
        transfers = sum(link.transfers[u] for link in m.link.values() if u in link.transfers)
        work = sum(step.busy[u] for step in steps)
        work += sum(
            held for step in m.step.values() for (_, v), held in step.held.items() if v == u
        )
        work += plant.case.transfer_hours * transfers
        # A unit that takes one batch in k has k cycles for it.
        seats = [
            (count, step.seat[mode, count, 0, u])
            for step in steps
            for mode, count in step.shape
            if mode == STAGGERED
        ]
        for turns in sorted({1, *(count for count, _ in seats)}):
            rarer = sum(seat for count, seat in seats if count > turns)
            rules.add(work <= turns * m.hours + longest * rarer)
    m.units = pyo.Expression(expr=sum(taken))


def _fix(m: Any, layout: Layout) -> None:
    """As constraints, so that a seat which the model lacks makes it infeasible."""
    m.design = pyo.ConstraintList()
    for step, (mode, units, *_) in zip(m.step.values(), layout, strict=True):
        seats = {(mode, len(units), at if mode == SERIES else 0, u) for at, u in enumerate(units)}
        for key, seat in step.seat.items():
            m.design.add(seat == int(key in seats))
