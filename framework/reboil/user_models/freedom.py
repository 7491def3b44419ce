"""Refuses a model that has more equations than its variables can meet."""

from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.common.collections import ComponentMap, ComponentSet
from scipy import sparse
from scipy.sparse.csgraph import maximum_bipartite_matching

from reboil.errors import InputError
from reboil.modelling.equations import Array, few
from reboil.user_models.flat import Row
from reboil.user_models.solver_route import Task

if TYPE_CHECKING:
    from reboil.user_models.instance import Instance

_MOST_TRIED = 100
# Where in their ranges continuous decisions are tried: anywhere that is unlikely to be special.
_SHARES = (0.4713, 0.0317, 0.9629)


def check_freedom(instance: "Instance") -> None:
    """Surplus equations are harmless if they are redundant, or only rule some designs out."""
    choices, flat = instance.choices, instance.flat
    numeric = ComponentSet([*choices.rest, *choices.continuous])
    equations = [row for row in flat.rows if row.equality and row.guard is None]
    equations = [row for row in equations if any(v in numeric for v in row.variables)]
    rows, variables = _overdetermined(equations, choices.rest)
    if not rows or _can_hold(instance, rows):
        return
    surplus = len(rows) - len(variables)
    left = f"only {few([flat.name_of(v) for v in variables])}" if variables else "no variable"
    raise InputError(
        f"wrong degrees of freedom: {surplus} equation{'s' * (surplus > 1)} too many. With the "
        f"decisions set, {left} is left to meet {few([row.name for row in rows])}. "
        "Unfix a variable, decide fewer, or deactivate an equation"
    )


def _overdetermined(rows: list[Row], variables: list[Any]) -> tuple[list[Row], list[Any]]:
    """The overdetermined part of the Dulmage-Mendelsohn partition, its unmatched rows first."""
    place = ComponentMap((variable, j) for j, variable in enumerate(variables))
    columns = [[place[v] for v in row.variables if v in place] for row in rows]
    pattern = sparse.lil_array((len(rows), len(variables) + 1))
    for i, own in enumerate(columns):
        pattern[[i] * len(own), own] = 1
    matched = maximum_bipartite_matching(pattern.tocsr(), perm_type="column").tolist()
    row_of = {j: i for i, j in enumerate(matched)}
    reached, seen = [i for i, j in enumerate(matched) if j < 0], dict[int, None]()
    for i in reached:
        for j in columns[i]:
            if j not in seen:
                seen[j] = None
                reached.append(row_of[j])
    return [rows[i] for i in reached], [variables[j] for j in seen]


def _can_hold(instance: "Instance", rows: list[Row]) -> bool:
    choices = instance.choices

    def holds(decisions: Array, opened: list[Any]) -> bool:
        task = Task(rows, np.r_[instance.start, decisions], opened, with_objective=False)
        return instance.by_solver.solve(task).status == "feasible"

    if designs := instance.rules.admissible(_MOST_TRIED):
        return any(holds(choices.vector(design), []) for design in designs)
    continuous = ComponentSet(choices.continuous)
    discrete = [slot for slot in choices.slots if slot not in continuous]
    ranges = [(slot.lb or 0.0, slot.ub or 0.0) for slot in choices.slots]
    low, high = np.array(ranges, dtype=float).reshape(-1, 2).T
    return any(holds(low + share * (high - low), discrete) for share in _SHARES)
