"""Refuses a model that has more equations than its variables can meet."""

from typing import TYPE_CHECKING, Any

import numpy as np
from pyomo.common.collections import ComponentSet
from pyomo.contrib.incidence_analysis.dulmage_mendelsohn import dulmage_mendelsohn
from scipy import sparse
from scipy.sparse.csgraph import structural_rank

from reboil.core.arrays import Array
from reboil.core.errors import InputError
from reboil.core.wording import few
from reboil.minlp.solve.pyomo_solver import Task
from reboil.modelling.graph.rows import Row

if TYPE_CHECKING:
    from reboil.minlp.subproblem.subproblem import Subproblem

_MOST_TRIED = 100
_LONGEST_LIST = 100
# Where in their ranges continuous decisions are tried: anywhere that is unlikely to be special.
_SHARES = (0.4713, 0.0317, 0.9629)


def check_freedom(subproblem: "Subproblem") -> None:
    """Surplus equations are harmless if they are redundant, or only rule some designs out."""
    partition, flat = subproblem.partition, subproblem.flat
    numeric = ComponentSet([*partition.unknowns, *partition.continuous])
    equations = [row for row in flat.rows if row.equality and row.indicator is None]
    equations = [row for row in equations if any(v in numeric for v in row.variables)]
    rows, variables = _overdetermined(equations, partition.unknowns)
    if not rows or _can_hold(subproblem, rows):
        return
    surplus = len(rows) - len(variables)
    decided = ComponentSet(v for row in rows for v in row.variables if v in partition.positions)
    # What the user named is the likelier cause.
    decided = sorted(map(flat.name_of, decided), key=lambda name: name not in subproblem.named)
    once = (
        f"Once {_some(decided)} {'is' if len(decided) == 1 else 'are'} decided, " if decided else ""
    )
    left = f"only {_some([flat.name_of(v) for v in variables])}" if variables else "no variable"
    raise InputError(
        f"wrong degrees of freedom: {surplus} equation{'s' * (surplus > 1)} too many. {once}"
        f"{_some([row.name for row in rows])} must be met by {left}. "
        "Unfix a variable, decide fewer, or deactivate an equation"
    )


def _some(names: list[str]) -> str:
    """IDAES's names are long, so fewer of them are shown."""
    if len(few(names)) <= _LONGEST_LIST or len(names) == 1:
        return few(names)
    return f"{names[0]} and {len(names) - 1} more"


def _overdetermined(rows: list[Row], variables: list[Any]) -> tuple[list[Row], list[Any]]:
    """The overdetermined part of the Dulmage-Mendelsohn partition, its unmatched rows first."""
    position = {id(variable): j for j, variable in enumerate(variables)}
    columns = [[position[id(v)] for v in row.variables if id(v) in position] for row in rows]
    starts = np.cumsum([0, *map(len, columns)])
    entries = np.array([j for own in columns for j in own], dtype=np.intp)
    shape = len(rows), len(variables) + 1
    pattern = sparse.csr_matrix((np.ones(len(entries)), entries, starts), shape)
    # The partition takes far longer than this test of whether it has such a part.
    if not rows or structural_rank(pattern) == len(rows):
        return [], []
    by_row, by_column = dulmage_mendelsohn(pattern.tocoo())
    surplus = [rows[i] for i in (*by_row.unmatched, *by_row.overconstrained)]
    return surplus, [variables[j] for j in by_column.overconstrained]


def _can_hold(subproblem: "Subproblem", rows: list[Row]) -> bool:
    partition = subproblem.partition

    def holds(decisions: Array, freed: list[Any]) -> bool:
        task = Task(rows, np.r_[subproblem.given_start, decisions], freed, with_objective=False)
        return (
            subproblem.solve_restriction(subproblem.by_solver.restriction(task)).status
            == "feasible"
        )

    if designs := subproblem.discrete_constraints.admissible(_MOST_TRIED):
        return any(holds(partition.vector(design), []) for design in designs)
    continuous = ComponentSet(partition.continuous)
    discrete = [variable for variable in partition.decided if variable not in continuous]
    ranges = [(variable.lb or 0.0, variable.ub or 0.0) for variable in partition.decided]
    low, high = np.array(ranges, dtype=float).reshape(-1, 2).T
    points = [low + share * (high - low) for share in _SHARES]
    if not any(variable in continuous for row in rows for variable in row.variables):
        return any(holds(point, discrete) for point in points)
    # No search would hit the single values of a continuous decision that whole numbers allow.
    return any(holds(partition.vector(partition.design(point)), []) for point in points)
