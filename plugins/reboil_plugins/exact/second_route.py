"""The second route of a proof from cuts: a branch and bound that takes no solver's word.

HiGHS only suggests multipliers, from LPs without presolve. Each bound is worked out from them here,
with room for rounding (Neumaier and Shcherbina, 2004). Poor multipliers make it weak, never wrong.
"""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import highspy
import numpy as np

from reboil.plugin import Array, Mask, one_highs_thread
from reboil_plugins.exact.pool import SLACK, CutPool, Rows

# HiGHS's tolerances are absolute, so the ceiling is scaled to this. Dearer items are left out.
_CEILING = 1e6
# How far rounding may have moved a cut, and a sum as a share of its terms' sizes.
_CUT_ERROR, _SUM_ERROR = 1e-11, 1e-12
_ROWS_AT_ONCE, _NODES_AT_ONCE, _LARGEST_DENOMINATOR = 40, 20, 10_000


def safe_bound(
    costs: Array, pool: CutPool, multipliers: Array, low: Array, high: Array
) -> tuple[float, Array]:
    """The least cost of a point within the cuts and the box, and the items' reduced costs.

    It holds for any `multipliers`, of which there is one for each cut of the pool.
    """
    rows = np.flatnonzero(multipliers > 0)
    weights, cuts = multipliers[rows], pool.matrix[rows]
    reduced, least = costs - weights @ cuts, pool.least[rows]
    size = weights @ np.abs(least) + (costs + weights @ abs(cuts)) @ high
    bound = weights @ (least - _CUT_ERROR) + np.minimum(reduced * low, reduced * high).sum()
    return float(bound - _SUM_ERROR * size), np.asarray(reduced)


def price_step(costs: Array) -> float:
    """The largest amount of which all the costs are whole multiples, or 0 if it is tiny."""
    prices = np.unique(costs).tolist()
    shares = [Fraction(price).limit_denominator(_LARGEST_DENOMINATOR) for price in prices]
    if any(abs(share - price) > 1e-15 * price for share, price in zip(shares, prices, strict=True)):
        return 0.0
    scale = math.lcm(*(share.denominator for share in shares))
    return math.gcd(*(int(share * scale) for share in shares)) / scale


class CheckedTree:
    """Looks for a set that keeps all cuts of the pool, and costs no more than `ceiling`.

    Attributes:
        nodes: How many it has visited.
        found: Such a set, at which the search has stopped.
    """

    def __init__(self, costs: Array, pool: CutPool, ceiling: float, rows: Rows) -> None:
        """`rows` are the cuts that the LP starts with. It takes on others as they are missed."""
        self._pool, self.nodes = pool, 0
        self.found: Mask | None = None
        affordable = costs <= ceiling
        ceiling = min(ceiling, 2 * float(costs[affordable].sum()))
        scale = _CEILING / ceiling if ceiling > 0 else 1.0
        self._costs, self._ceiling = costs * affordable * scale, ceiling * scale
        self._gains: Any = pool.matrix.maximum(0)
        self._harms: Any = pool.matrix.minimum(0)
        self._items = np.arange(len(costs), dtype=np.int32)
        #: Each open box, with the branch that made it: its item, side, length and bound before.
        self._open = [(np.zeros(len(costs)), affordable.astype(float), (0, 0, 0.0, 0.0))]
        #: For each item and side, the sum of the rises of the bound for each unit, and their count.
        self._rises, self._tries = np.zeros((2, 2, len(costs)))
        self._lp = lp = highspy.Highs()
        for name, value in (("output_flag", False), ("presolve", "off"), ("solver", "simplex")):
            lp.setOptionValue(name, value)
        lp.addVars(len(costs), *self._open[0][:2])
        lp.changeColsCost(len(costs), self._items, self._costs)
        self._rows: Rows = np.zeros(0, dtype=np.intp)
        self._add(rows)

    @property
    def closed(self) -> bool:
        """Whether it has shown that there is no such set."""
        return not self._open and self.found is None

    def steps(self) -> Iterator[None]:
        """Search depth first, with a pause every few nodes."""
        while self._open and self.found is None:
            with one_highs_thread():
                for _ in range(_NODES_AT_ONCE):
                    if self._open and self.found is None:
                        self._visit(*self._open.pop())
            yield

    def _visit(self, low: Array, high: Array, branch: tuple[int, int, float, float]) -> None:
        self.nodes += 1
        pool, (item, side, length, before) = self._pool, branch
        if (self._gains @ high + self._harms @ low < pool.least - SLACK).any():
            return
        bound, reduced, shares = self._relaxed(low, high)
        if length and bound > -math.inf:
            self._rises[side, item] += max(min(bound, self._ceiling) - before, 0.0) / length
            self._tries[side, item] += 1
        if bound > self._ceiling:
            return
        for chosen in (shares > 0.5, shares > SLACK):
            if self._costs @ chosen <= self._ceiling and not len(pool.missed(chosen)):
                self.found = chosen
                return
        if (low == high).all():
            return
        fixed = (low < high) & (bound + np.abs(reduced) > self._ceiling)
        low, high = np.where(fixed & (reduced < 0), 1.0, low), np.where(fixed, reduced < 0, high)
        if (low == high).all():
            self._open.append((low, high, (0, 0, 0.0, 0.0)))
            return
        item = self._branching_item(shares, low < high)
        for side in (0, 1):
            box = low.copy(), high.copy()
            box[0][item] = box[1][item] = side
            length = abs(side - shares[item]) * (bound > -math.inf)
            self._open.append((*box, (item, side, length * (length > SLACK), bound)))

    def _branching_item(self, shares: Array, free: Mask) -> int:
        """By pseudocosts, which start at the items' own costs."""
        rises = (self._rises + 0.1 * self._costs + SLACK) / (self._tries + 0.1)
        scores = (rises[0] * shares + SLACK) * (rises[1] * (1 - shares) + SLACK)
        scores[np.minimum(shares, 1 - shares) < SLACK] *= SLACK**2
        return int(np.where(free, scores, -1.0).argmax())

    def _relaxed(self, low: Array, high: Array) -> tuple[float, Array, Array]:
        """A bound for the box, the reduced costs that go with it, and the LP's point."""
        lp, pool = self._lp, self._pool
        lp.changeColsBounds(len(low), self._items, low, high)
        while True:
            lp.run()
            multipliers = np.zeros(len(pool.least))
            if lp.getModelStatus() != highspy.HighsModelStatus.kOptimal:
                multipliers[self._rows] = np.nan_to_num(lp.getDualRay()[-1])
                proof, _ = safe_bound(0 * low, pool, multipliers, low, high)
                return math.inf if proof > 0 else -math.inf, 0 * low, (low + high) / 2
            solution = lp.getSolution()
            multipliers[self._rows] = solution.row_dual
            bound, reduced = safe_bound(self._costs, pool, multipliers, low, high)
            shares = np.clip(solution.col_value, low, high)
            deficits = pool.deficits(shares)
            deficits[self._rows] = 0.0
            if bound > self._ceiling or not len(missed := np.flatnonzero(deficits > SLACK)):
                return bound, reduced, shares
            self._add(missed[np.argsort(-deficits[missed])[:_ROWS_AT_ONCE]])

    def _add(self, rows: Rows) -> None:
        cuts, least = self._pool.matrix[rows], self._pool.least[rows]
        entries = cuts.nnz, cuts.indptr[:-1], cuts.indices, cuts.data
        self._lp.addRows(len(rows), least, np.full(len(rows), np.inf), *entries)
        self._rows = np.append(self._rows, rows)
