"""A model's equations as a DAE of index 1, by the method of dummy derivatives where need be.

An IDAES unit with a fixed volume ties its holdups together, and only the derivative of that tie
gives its outflow. Pyomo's Dulmage-Mendelsohn partition finds such equations. They are kept, their
derivatives are added, and for each tie one state becomes an algebraic variable (Mattsson and
Söderlind, 1993). So the ties cannot drift.
"""

from collections.abc import Iterable, Mapping
from typing import Any

import casadi as ca
import numpy as np
from pyomo.contrib.incidence_analysis.dulmage_mendelsohn import dulmage_mendelsohn
from scipy.linalg import qr
from scipy.sparse import coo_matrix

from reboil.core.arrays import Array, Indices
from reboil.core.errors import InputError
from reboil.core.wording import few
from reboil.modelling.dynamics import DaeEquations
from reboil.modelling.equations import Equations
from reboil.modelling.graph.to_casadi import column, pick
from reboil.procedures.dae.model import DaeModel

#: Of the largest singular value of an equilibrated matrix: one that counts as 0.
_SINGULAR = 1e-12
#: Of a unit vector in a null space: the least entry that shows a variable to be in it.
_INVOLVED = 1e-6
#: The size that a variable of 0 is given at the start, before any sizes are known.
NEAR_ZERO = 1e-6


class DaeSystem:
    """`d point[:differential] / dt = slopes` and `0 = residuals`, in CasADi's symbols.

    A point is the model's states, its algebraic variables, and then auxiliary unknowns. The
    parameters `p` are the controls, the inputs and the uncertain values.
    """

    def __init__(self, model: DaeModel) -> None:
        controls = [series[model.end] for series in model.controls.values()]
        self.parameters = [*controls, *(i.member for i in model.inputs), *model.uncertain]
        self._named = {"p": self.parameters}
        system = DaeEquations(model.block, model.time, self._named, model.timeless)
        equations, order = system.equations, np.r_[system.states, system.algebraics]
        self.variables = [equations.variables[i] for i in order]
        self.rates = [equations.variables[i] for i in system.rates]
        self.differential, self.p = len(self.rates), equations.p
        self.point, self.slopes = pick(equations.x, order), pick(equations.x, system.rates)
        self.names = [variable.name for variable in self.variables]
        rows = np.arange(equations.residual.numel())
        if (explicit := system.explicit_rates()) is None:
            self.point = ca.vertcat(self.point, self.slopes)
            self.names += [rate.name for rate in self.rates]
        else:
            self.slopes, rows = explicit[0] / explicit[1], np.setdiff1d(rows, system.rate_rows)
        self.residuals = pick(equations.residual, rows)
        self.row_names = [equations.constraints[row].name for row in rows]
        #: The number of states that the others determine.
        self.ties = 0
        over, determined, under = self._structure()
        if system.unknowns != len(equations.constraints):
            counts = f"{system.unknowns} unknowns and {len(equations.constraints)} equations"
            fewer = system.unknowns > len(equations.constraints)
            where = f"; nothing determines {self._some(under)}" if fewer else ""
            where = where or f"; there are too many among {self._some_rows(over)}"
            raise InputError(f"{model.block.name} has {counts}{where}")
        self._tied, self._determined = over, determined
        if len(over):
            self._differentiate(len(controls) + len(model.inputs))

    def express(self, rows: Iterable[Any], symbols: Mapping[int, Any]) -> tuple[Any, Equations]:
        """Other constraints in these symbols. `symbols` gives them by the id of each variable."""
        equations = Equations(rows, self._named)
        if strangers := [v.name for v in equations.variables if id(v) not in symbols]:
            raise InputError(
                "a path constraint, goal or cost can use only variables that the equations "
                f"determine, and the last two only at the last time; not {few(strangers)}"
            )
        own = column([symbols[id(variable)] for variable in equations.variables])
        function = ca.Function("rows", [equations.x, equations.p], [equations.residual])
        return function(own, self.p), equations

    def symbols(self) -> dict[int, Any]:
        """The expression of each variable and derivative, by its id."""
        own = zip(map(id, self.variables), ca.vertsplit(self.point), strict=False)
        return {
            **dict(own),
            **dict(zip(map(id, self.rates), ca.vertsplit(self.slopes), strict=True)),
        }

    def integrated(self, point: Array, p: Array) -> Indices:
        """The states that stay differential: all but those that the ties determine best here."""
        states = np.arange(self.differential)
        if not self.ties:
            return states
        jacobian = self._jacobian(point, p)[self._tied]
        jacobian *= equilibrate(jacobian)[0][:, None]
        inner = jacobian[:, self._determined]
        ties = qr(inner * equilibrate(inner)[1])[0][:, len(self._determined) :] if inner.size else 1
        weights = np.dot(np.transpose(ties), jacobian[:, states]) * (abs(point[states]) + NEAR_ZERO)
        return np.setdiff1d(states, qr(weights, pivoting=True)[2][: self.ties])

    def refuse_singular(self, point: Array, p: Array, integrated: Indices) -> None:
        """Name the equations that do not determine the algebraic variables at this point."""
        jacobian = np.delete(self._jacobian(point, p), integrated, axis=1)
        if jacobian.size and np.isfinite(jacobian).all() and len(rows := null_places(jacobian.T)):
            raise InputError(
                f"{self._some_rows(rows)} are singular at the start, so they do not determine the "
                "algebraic variables, and the index cannot be reduced"
            )

    def _jacobian(self, point: Array, p: Array) -> Array:
        jacobian = ca.jacobian(self.residuals, self.point)
        values: Array = ca.Function("jacobian", [self.point, self.p], [jacobian])(point, p).full()
        return values

    def _structure(self) -> tuple[Indices, Indices, Indices]:
        """The partition of the residuals against the unknowns that are not states."""
        unknowns = np.arange(self.differential, self.point.numel())
        over, determined, under = partition(self.residuals, pick(self.point, unknowns))
        return over, unknowns[determined], unknowns[under]

    def _differentiate(self, jumping: int) -> None:
        tied, determined = pick(self.residuals, self._tied), self._determined
        names, self.ties = self._some_rows(self._tied), len(self._tied) - len(determined)
        jumps = [self.parameters[i].name for i in range(jumping) if ca.depends_on(tied, self.p[i])]
        if jumps:
            raise InputError(
                f"the index cannot be reduced: {names} tie the states to {few(jumps)}, so a step "
                "in that would make them jump. Give it a first-order lag"
            )
        dummies = ca.SX.sym("dummy", len(determined))
        moving = pick(self.point, np.r_[np.arange(self.differential), determined])
        derivatives = ca.jtimes(tied, moving, ca.vertcat(self.slopes, dummies))
        self.residuals = ca.vertcat(self.residuals, derivatives)
        self.point = ca.vertcat(self.point, dummies)
        self.row_names += [self.row_names[row] for row in self._tied]
        self.names += [self.names[place] for place in determined]
        if len(under := self._structure()[2]):
            raise InputError(
                f"the index cannot be reduced: neither {names} nor their first derivatives "
                f"determine {self._some(under)}. The index is above 2, or an equation is redundant"
            )

    def _some(self, places: Indices) -> str:
        return few(list(dict.fromkeys(self.names[place] for place in places)))

    def _some_rows(self, rows: Indices) -> str:
        return few(list(dict.fromkeys(self.row_names[row] for row in rows)))


def partition(residuals: Any, unknowns: Any) -> tuple[Indices, Indices, Indices]:
    """The overdetermined rows, the unknowns in those, and the unknowns that are underdetermined."""
    shape = residuals.numel(), unknowns.numel()
    parts: tuple[Any, ...] = range(shape[0]), [], range(shape[1])
    if all(shape):
        entries = ca.jacobian_sparsity(residuals, unknowns).get_triplet()
        rows, columns = dulmage_mendelsohn(coo_matrix((np.ones(len(entries[0])), entries), shape))
        under = [*columns.unmatched, *columns.underconstrained]
        parts = [*rows.unmatched, *rows.overconstrained], columns.overconstrained, under
    first, second, third = (np.array(sorted(part), dtype=np.intp) for part in parts)
    return first, second, third


def null_places(matrix: Array) -> Indices:
    """The columns that have a part in the null space."""
    rows, columns = equilibrate(matrix)
    _, sizes, right = np.linalg.svd(matrix * rows[:, None] * columns)
    null = right[(sizes > _SINGULAR * sizes[0]).sum() :]
    return np.flatnonzero((abs(null) > _INVOLVED).any(axis=0))


def equilibrate(matrix: Array) -> tuple[Array, Array]:
    """Factors for the rows and columns that bring the largest entry of each near 1."""
    rows, columns = np.ones(len(matrix)), np.ones(matrix.shape[1])
    for _ in range(8):
        scaled = abs(matrix) * rows[:, None] * columns
        for factors, axis in ((rows, 1), (columns, 0)):
            largest = scaled.max(axis=axis, initial=0)
            factors /= np.sqrt(np.where(largest > 0, largest, 1))
    return rows, columns
