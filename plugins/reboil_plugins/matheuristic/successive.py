"""The program with its integers relaxed, solved by successive linear programmes."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from reboil.plugin import Array
from reboil.protocols import Program
from reboil_plugins.matheuristic.big_m import BigM
from reboil_plugins.matheuristic.clock import Clock
from reboil_plugins.matheuristic.propagation import Propagator
from reboil_plugins.matheuristic.structure import ProgramStructure
from reboil_plugins.matheuristic.tree import Tree

if TYPE_CHECKING:
    from reboil.modelling import Iterate

# The price of missing a row, as a multiple of the objective's steepest slope.
_PENALTY = 50.0
# Two steps follow the change from a node to its child.
_NODE_STEPS, _NODE_REACH = 2, 0.5


class SuccessiveRelaxation:
    """Guarded rows take the big-M form.

    Attributes:
        penalties: The price of missing each row of that form.
    """

    def __init__(
        self, program: Program, structure: ProgramStructure, form: BigM, clock: Clock
    ) -> None:
        from reboil.modelling import SuccessiveLp  # Listing the plugins must not load CasADi.

        self._program, self._structure, self._form, self._clock = program, structure, form, clock
        curved = np.diff(structure.products.indptr) > 0
        self._solver = SuccessiveLp(
            self._linearise, form.equality, ~program.linear[form.origins], curved
        )
        self._propagator = Propagator(*form.linear_rows, program.integer)
        slopes = np.abs(structure.slopes(program.start)[[-1]].data)
        steepest = slopes[np.isfinite(slopes)].max(initial=0) or 1.0
        self.penalties: Array = np.full(len(form.origins), _PENALTY * steepest)

    def solve(
        self, start: Array, bounds: tuple[Array, Array], steps: int, reach: float = 1.0
    ) -> "Iterate | None":
        solver = self._solver
        programmes, pivots = solver.programmes, solver.pivots
        found = solver.solve(start, *bounds, self.penalties, steps, reach)
        work = 2 * (solver.programmes - programmes), solver.pivots - pivots
        self._clock.charge_simplex(1 + self._structure.size, *work)
        return found

    def tree(self, start: Array, bounds: tuple[Array, Array], cutoff: float) -> Tree:
        """A tree that linearises the rows anew at each node. Its values include the penalties."""
        make = partial(Tree, self._node, self._propagator)
        return make(bounds, self._structure.integers, start, cutoff, self._clock)

    def _node(
        self, start: Array, lower: Array, upper: Array, cutoff: float
    ) -> tuple[float, Array] | None:
        # Bounds that were propagated onto continuous variables would only cost pivots.
        own = np.where(self._program.integer, (lower, upper), self._structure.box)
        found = self.solve(np.clip(start, lower, upper), (own[0], own[1]), _NODE_STEPS, _NODE_REACH)
        if found is not None and found.objective < cutoff <= found.merit:
            found = self.solve(found.point, (own[0], own[1]), _NODE_STEPS + 1, _NODE_REACH / 5)
        return None if found is None else (found.merit, found.point)

    def _linearise(self, point: Array) -> tuple[Array, Any]:
        form, values = self._form, self._structure.values(point)
        # A row that is switched off may have no value.
        guards = self._program.guards
        values[:-1][(guards >= 0) & (point[guards] < 0.5) & ~np.isfinite(values[:-1])] = 0.0
        picks, switches = form.with_objective
        jacobian = picks @ self._structure.slopes(point) + switches
        return picks @ values + switches @ point + np.append(form.constants, 0.0), jacobian
