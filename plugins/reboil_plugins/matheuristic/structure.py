"""What can be read from a program's derivatives: its linear rows, choices and couplings."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from reboil.plugin import Array, Indices, Mask
from reboil.protocols import Program
from reboil_plugins.matheuristic.tolerances import FEASIBLE

# A row with more variables than this, such as a total cost, says little about which are related.
_DENSE = 40
# The linear programmes hold each variable within this many typical values.
_REACH = 1e4
# From this size on, Ipopt takes tenths of a second, and the root node of a MILP half a second.
_LARGE = 2.0
# From this size on, even a linear programme takes seconds unless it is presolved.
_HUGE = 50.0


class ProgramStructure:
    """The sparsity and the linearisations of a program."""

    def __init__(self, program: Program) -> None:
        self._program, jacobian = program, program.jacobian.sparsity_out(0)
        self._columns = np.array(jacobian.row(), np.int32), np.array(jacobian.colind(), np.int32)
        self._values, self._slopes = _buffered(program.function), _buffered(program.jacobian)
        #: Which variables each row holds, and last the objective.
        self.pattern = self._matrix(np.ones(jacobian.nnz())).tocsr()
        #: About 1 for a model with a thousand entries. Solves take time in proportion to it.
        self.size: float = jacobian.nnz() / 1000
        self.is_large, self.is_huge = self.size > _LARGE, self.size > _HUGE
        #: The bounds, made finite.
        self.box = (
            np.maximum(program.lower, np.minimum(program.upper, 0) - _REACH),
            np.minimum(program.upper, np.maximum(program.lower, 0) + _REACH),
        )
        free = program.lower < program.upper
        self.integers = np.flatnonzero(program.integer & free)
        self.binary: Mask = program.integer & (program.lower == 0) & (program.upper == 1)
        self.continuous: Mask = ~program.integer & free
        self.has_integers = len(self.integers) > 0
        #: Whether some decisions are continuous.
        self.has_ranges = bool((self.continuous & program.decided).any())
        #: Whether discrete decisions settle every variable, so that an evaluation solves nothing.
        self.is_direct = bool(program.decided.all()) and not self.has_ranges
        has_unknowns = (self.pattern @ (~program.decided & free))[:-1] > 0
        equations = program.equality & has_unknowns & (program.guards < 0)
        #: Whether a design leaves anything to optimise, as far as counting can tell.
        self.has_freedom = (~program.decided & free).sum() > equations.sum()

    def values(self, point: Array) -> Array:
        """The rows' residuals and, last, the objective."""
        return self._values(point)

    def slopes(self, point: Array) -> Any:
        """The Jacobian of `values`, by columns."""
        return self._matrix(self._slopes(point))

    def linearised(self, point: Array, slopes: Any = None) -> tuple[Any, Array]:
        """The rows and, last, the objective as `matrix @ x + constants`. These may hold NaN."""
        matrix = (self.slopes(point) if slopes is None else slopes).tocsr()
        with np.errstate(all="ignore"):
            return matrix, self.values(point) - matrix @ point

    def objective(self, point: Array) -> float:
        return float(self.values(point)[-1])

    @cached_property
    def _integer_rows(self) -> tuple[Any, Array, Mask]:
        matrix, constants = self.linearised(np.zeros(len(self.binary)))
        rows = np.flatnonzero(self._program.linear[:-1])
        matrix, constants = matrix[rows], constants[rows]
        program = self._program
        kept = np.flatnonzero((abs(matrix) @ ~program.integer == 0) & (program.guards[rows] < 0))
        return matrix[kept], constants[kept], program.equality[rows[kept]]

    def keeps_integer_rows(self, point: Array) -> bool:
        matrix, constants, equality = self._integer_rows
        residuals = matrix @ point + constants
        return bool((np.where(equality, np.abs(residuals), residuals) <= FEASIBLE).all())

    @cached_property
    def groups(self) -> list[Indices]:
        """The choices among more than two."""
        return [group for group in self.choices if len(group) > 2]

    @cached_property
    def choices(self) -> list[Indices]:
        """Binaries of which one, or at most one, is chosen, in the model's order."""
        matrix, constants, equality = self._integer_rows
        groups = []
        for row, constant in enumerate(constants):
            span = slice(*matrix.indptr[row : row + 2])
            columns = matrix.indices[span]
            is_even = (np.abs(matrix.data[span] + constant) <= FEASIBLE * abs(constant)).all()
            picks_one = is_even and (equality[row] or constant < 0)
            if picks_one and len(columns) > 1 and self.binary[columns].all():
                groups.append(np.sort(columns))
        return groups

    @cached_property
    def products(self) -> Any:
        """Which pairs of variables share a second derivative.

        Without a Hessian, each variable whose slopes vary is paired with itself alone.
        """
        if self._program.hessian is None:
            start = self._program.start
            change = self.linearised(start)[0] - self.linearised(start + 0.1)[0]
            return sparse.diags_array(1.0 * (abs(change).sum(axis=0) != 0)).tocsr()
        pairs = self._program.hessian.sparsity_out(0).get_triplet()
        upper = sparse.csr_array((np.ones(len(pairs[0])), pairs), (len(self.binary),) * 2)
        return upper.maximum(upper.T).tocsr()

    @cached_property
    def nonlinear(self) -> Mask:
        """The continuous variables that occur nonlinearly."""
        return np.asarray(self.continuous & (np.diff(self.products.indptr) > 0))

    @property
    def is_nonlinear(self) -> bool:
        return bool(self.nonlinear.any())

    def cover(self, rng: np.random.Generator) -> Mask:
        """Continuous variables that leave the others linear once they are fixed.

        The factors of the products are coloured alternately, from random ones onwards. So one
        cover fixes, say, all the flows of a pooling network, and another its concentrations.
        """
        products = self.products
        fixed: Mask = self.nonlinear & (products.diagonal() > 0)
        waiting = self.nonlinear & ~fixed
        queue = rng.permutation(np.flatnonzero(waiting)).tolist()
        while queue:
            if waiting[column := queue.pop()]:
                partners = products.indices[slice(*products.indptr[column : column + 2])]
                partners = partners[waiting[partners]]
                waiting[column], waiting[partners], fixed[partners] = False, False, True
                queue += products[partners].indices.tolist()
        return fixed

    def closeness(self, column: int, rng: np.random.Generator) -> Array:
        """For each variable, how closely the rows tie it to this one, by a short diffusion."""
        heat = np.zeros(len(self.binary))
        heat[column] = 1.0
        for _ in range(8):
            heat = heat + self._diffusion.T @ (self._diffusion @ heat)
        return np.asarray(heat * rng.lognormal(0, 0.5, len(heat)) + 1e-12 * rng.random(len(heat)))

    @cached_property
    def _diffusion(self) -> Any:
        guards = self._program.guards
        rows = np.flatnonzero(guards >= 0)
        links = sparse.csr_array((np.ones(len(rows)), (rows, guards[rows])), self.pattern.shape)
        pattern = (self.pattern + links)[:-1]
        lengths, uses = pattern.sum(axis=1), pattern.sum(axis=0)
        by_row = np.where(lengths > _DENSE, 0.1, 1.0) / np.sqrt(np.maximum(lengths, 1))
        by_column = 1 / np.sqrt(np.maximum(uses, 1))
        return sparse.diags_array(by_row) @ pattern @ sparse.diags_array(by_column)

    def _matrix(self, entries: Array) -> Any:
        shape = (len(self._program.linear), len(self._program.lower))
        return sparse.csc_array((entries, *self._columns), shape)


def _buffered(function: Any) -> Callable[[Array], Array]:
    """Gives the nonzeros of a CasADi function, without the cost of converting them."""
    buffer, call = function.buffer()
    argument, result = np.zeros(function.nnz_in(0)), np.zeros(function.nnz_out(0))
    buffer.set_arg(0, argument.data)
    buffer.set_res(0, result.data)

    def evaluate(point: Array, _kept_alive: Any = buffer) -> Array:
        argument[:] = point
        call()
        return result.copy()

    return evaluate
