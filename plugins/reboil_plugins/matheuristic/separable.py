"""A tangent for each term of a convex sum, which says far more than one tangent of the whole sum.

Hijazi, Bonami and Ouorou (2014), INFORMS Journal on Computing 26.
"""

from collections import deque
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from reboil.plugin import Array, Indices, Mask
from reboil.protocols import Program
from reboil_plugins.matheuristic.milp import Milp
from reboil_plugins.matheuristic.structure import ProgramStructure

_FEWEST_TERMS, _MOST_TERMS, _MOST_CUTS = 3, 750, 1500
# The first tangents lie about this many typical sizes from the reference.
_SPREADS = (0.02, 0.04, 0.06, 0.1, 0.1, 0.2, 0.3)
_LARGEST_SLOPE = 1e4


class SeparableRows:
    """The inequalities, and the objective, whose terms share no variables and look convex.

    Args:
        program: The model.
        structure: Its derivatives.
        reference: The point at which each term counts as zero.
        rng: For the points at which convexity is tested.
    """

    def __init__(
        self,
        program: Program,
        structure: ProgramStructure,
        reference: Array,
        rng: np.random.Generator,
    ) -> None:
        self._structure, self._reference = structure, reference
        slopes, self._base = structure.slopes(reference), structure.values(reference)
        self._columns = np.repeat(np.arange(len(reference)), np.diff(slopes.indptr))
        self._parts = connected_components(structure.products)[1]
        count, entry_rows = len(reference), slopes.indices.astype(np.intp)
        keys = entry_rows * count + self._parts[self._columns]
        samples = [
            np.clip(reference + spread * rng.normal(size=count), *structure.box)
            for spread in _SPREADS
        ]
        usable = np.append(~program.equality & (program.guards < 0), True) & np.isfinite(self._base)
        terms, places = np.unique(keys, return_inverse=True)
        curved = np.zeros(len(terms), dtype=bool)
        for sample in samples:
            with np.errstate(all="ignore"):
                turns = structure.slopes(sample).data - slopes.data
                bends = np.bincount(places, turns * (sample - reference)[self._columns])
            curved |= bends > 0
            usable[terms[~(bends >= -1e-12)] // count] = False
        usable[entry_rows[~(np.abs(slopes.data) < _LARGEST_SLOPE)]] = False
        usable &= np.bincount(terms[curved] // count, minlength=len(usable)) >= _FEWEST_TERMS
        terms = terms[curved & usable[terms // count]]
        self._terms = terms = terms[: len(terms) * (len(terms) <= _MOST_TERMS)]
        self._rows: Indices = np.unique(terms // count)
        self._inside: Mask = np.isin(keys, terms)
        self._term_of_entry = np.searchsorted(terms, keys[self._inside])
        slopes.data[self._inside] = 0
        self._linear = slopes.tocsr()[self._rows]
        self._cuts: deque[tuple[Any, Array, Indices]] = deque(
            maxlen=_MOST_CUTS // max(len(terms), 50)
        )
        self._first = self._tangents(reference)
        for sample in samples:
            self.learn(sample)

    @property
    def has_objective(self) -> bool:
        return len(self._base) - 1 in self._rows

    def learn(self, point: Array) -> None:
        """Add the terms' tangents at a point, in place of the oldest."""
        if len(self._terms):
            self._cuts.append(self._tangents(point))

    def add_to(self, milp: Milp, penalty: float, objective: Indices) -> None:
        """Rows may be missed at this price, and the column `objective` lies above the objective."""
        if not len(self._terms):
            return
        values = milp.add_columns(np.zeros(len(self._terms)), -np.inf)
        for matrix, limits, terms in (self._first, *self._cuts):
            milp.add_with_slack(matrix, limits, values[terms])
        slacks = milp.add_columns(np.full(len(self._rows) - self.has_objective, penalty))
        rows = np.searchsorted(self._rows, self._terms // len(self._reference))
        shape = len(self._rows), len(milp.costs)
        sums: Any = sparse.csr_array((np.ones(len(rows)), (rows, values)), shape)
        linear = self._linear
        sums += sparse.csr_array((linear.data, linear.indices, linear.indptr), shape)
        limits = linear @ self._reference - self._base[self._rows]
        milp.add_with_slack(sums, limits, np.r_[slacks, objective[: self.has_objective]])

    def _tangents(self, point: Array) -> tuple[Any, Array, Indices]:
        """`matrix @ x - term <= limits`, for those terms that have a tangent there."""
        rows, parts = np.divmod(self._terms, len(point))
        values = np.zeros(len(rows))
        for part in np.unique(parts):
            moved = self._structure.values(np.where(self._parts == part, point, self._reference))
            values[parts == part] = (moved - self._base)[rows[parts == part]]
        cells = self._term_of_entry, self._columns[self._inside]
        entries = self._structure.slopes(point).data[self._inside]
        matrix = sparse.csr_array((entries, cells), (len(rows), len(point)))
        with np.errstate(all="ignore"):
            limits = matrix @ point - values
            kept = np.flatnonzero(np.isfinite(limits) & (abs(matrix).sum(axis=1) < _LARGEST_SLOPE))
        return matrix[kept], limits[kept], kept
