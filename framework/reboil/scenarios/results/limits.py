"""The limits that a scenario's solution meets, and those that a scenario cannot keep."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

import numpy as np
import pyomo.environ as pyo

from reboil.core.arrays import Array
from reboil.minlp.results.describing import conflict_details
from reboil.minlp.results.loaded import is_chosen
from reboil.minlp.source.components import active
from reboil.minlp.source.expression_values import Evaluator
from reboil.minlp.source.state import preserved, quiet_pyomo
from reboil.minlp.subproblem.structures import Structure
from reboil.scenarios.solve.recourse import Outcome

# Of each variable's value: a limit binds if a move of this size would reach it. An interior-point
# solver stops about so far from its limits.
_BINDS = 2e-6
_MOST_LISTED = 10


def start_from(outcome: Outcome) -> Any:
    """An outcome's solution as the start of a proposal, if it has one."""
    if outcome.structure is None or outcome.point is None or not outcome.feasible:
        return None
    subproblem = outcome.structure.subproblem
    return subproblem.start_names.write(outcome.point[: len(subproblem.start)])


def limits_met(outcomes: Sequence[Outcome]) -> Iterator[list[str]]:
    """For each outcome, the inequalities and then the bounds at which its solution stands."""
    for structure, group in groupby(outcomes, lambda outcome: outcome.structure):
        if structure is None:
            yield from ([] for _ in group)
            continue
        source = structure.subproblem.source
        with preserved(source), quiet_pyomo():
            limits = [c for c in active(source, pyo.Constraint) if not c.equality]
            found = [
                _met(structure, limits, o.point) if o.feasible and o.point is not None else []
                for o in group
            ]
        yield from found


def limits_missed(outcome: Outcome, near: Outcome | None = None) -> list[str]:
    """What an outcome that is not feasible runs into. `near` is a feasible one close to it."""
    structure, reason = outcome.structure, outcome.evaluation.reason
    named = reason.partition(" is missed by ")[0]
    if structure is None or outcome.evaluation.status == "failed":
        return [reason]
    subproblem, point = structure.subproblem, outcome.point
    if not subproblem.partition.by_name.keys() <= outcome.design.keys():
        return [named]
    if near is not None and near.point is not None and near.structure is structure:
        unknowns = near.point[: len(subproblem.start)]
        point = np.r_[unknowns, subproblem.partition.vector(outcome.design)]
    return conflict_names(conflict_details(structure, outcome.design, point)) or [named]


def conflict_names(details: Mapping[str, Any]) -> list[str]:
    """The members of a result's conflict: inequalities first, then bounds, then equations."""
    members = details.get("conflict", ())
    members = sorted(
        members, key=lambda m: (m["relation"] == "==", m["constraint"].endswith(" bound)"))
    )
    return list(dict.fromkeys(member["constraint"] for member in members))[:_MOST_LISTED]


def _met(structure: Structure, limits: list[Any], point: Array) -> list[str]:
    subproblem, evaluate, met = structure.subproblem, Evaluator(_BINDS), []
    subproblem.load(point, subproblem.source)
    origins = subproblem.flat.origins
    pairs = zip(subproblem.partition.unknowns, subproblem.scaling.variables.tolist(), strict=False)
    unknowns = {id(origins[v]): (origins[v], size) for v, size in pairs if v in origins}
    for constraint in filter(is_chosen, limits):
        low, body, high = constraint.to_bounded_expression()
        for end in (end for end in (low, high) if end is not None):
            evaluate.seen = {}
            room = evaluate(body - end)
            if abs(room.number) <= room.allowance and evaluate.seen.keys() & unknowns.keys():
                met.append(constraint.name)
    at_zero: list[str] = []
    for variable, size in unknowns.values():
        for side, end in zip(("lower", "upper"), variable.bounds, strict=True):
            if end is not None and abs(variable.value - end) <= _BINDS * (abs(end) or 0.01 * size):
                (met if end else at_zero).append(f"{variable.name} ({side} bound)")
    return list(dict.fromkeys([*met, *at_zero]))[:_MOST_LISTED]
