"""A best-first branch and bound over boxes, in which every bound allows for rounding."""

import math
from collections import Counter

import numpy as np

from reboil.core.arrays import Array, Indices, Mask
from reboil.minlp.proofs.boxes import BoxModel, Narrowed
from reboil.minlp.proofs.branching import Branching
from reboil.minlp.proofs.linear_bound import LinearBounder

# The numbers in the matrices of one round, and in all open boxes.
_ROUND_CELLS, _MOST_CELLS = 60_000, 10_000_000
_LINEAR_BATCH = 8
# Intervals alone take a thousand boxes in the time of one linear programme, which pays only beyond
# this many designs, or with several continuous variables that the equations leave free.
_MANY_DESIGNS, _FEW_VARIABLES = 2.0**22, 8
# Where the designs are few and linear programmes are slow to finish, intervals alone have a trial
# between these amounts of work. They finish in that time if a design leaves little to split.
_TRIAL = (0.3, 1.0)
# A box is pinned once each range is below this share of its values. So many get an LP each round.
_PINNED, _MOST_PINNED = 1e-6, 16
# A design is proposed once at each of these shares by which its point may miss a row.
_NEARLY = (1e-2, 1e-4, 1e-7)
_PROPOSALS_A_ROUND = 2


class Tree:
    """Searches for a point that beats a cutoff, or shows that there is none.

    Args:
        model: The model, with the box at the root.
        decided: The variables that a design sets.

    Attributes:
        nodes: How many boxes were examined.
        is_small: Whether the model is of a kind that the tree is likely to finish.
    """

    def __init__(self, model: BoxModel, decided: Mask) -> None:
        self._model, self._key = model, decided & model.discrete
        lower, upper = model.lower[:, None].copy(), model.upper[:, None].copy()
        root = model.narrow(lower, upper, math.inf)
        graph, size = model.graph, model.graph.size
        self._lower, self._upper, self._bounds = root.low[:size], root.high[:size], root.bounds
        lower, upper = (
            (root.low[:size, 0], root.high[:size, 0])
            if root.kept.size
            else (model.lower, model.upper)
        )
        self._branching = Branching(model, lower, upper)
        free = lower < upper
        continuous, discrete = (
            int((free & own).sum()) for own in (~model.discrete, model.discrete)
        )
        designs = np.log(np.fmin(upper - lower, 1e9)[model.integral[:size]].clip(0) + 1).sum()
        designs += sum(math.log(len(values)) for values in model.listed.values())
        determined = graph.equalities & graph.rows_using(~model.discrete)
        freedom = continuous - int(determined.sum())
        many = designs > math.log(_MANY_DESIGNS) and discrete > _FEW_VARIABLES
        self._linear = LinearBounder(model)
        self._relaxes = many or continuous > 1 + (freedom <= 0)
        self._has_trial = self._relaxes and not many
        #: During the trial, the open boxes and the stuck bound to which a failure goes back.
        self._before: tuple[Array, Array, Array, float] | None = None
        self.is_small = (
            not many and int((free & ~model.discrete & self._branching.curved).sum()) <= 4
        )
        self._entries = graph.width + graph.rows.matrix.nnz + len(graph.names)
        self._tries = Counter[bytes]()
        #: The lowest cutoff that was used, and the lowest bound of a box that could not be split.
        self._cutoff = self._stuck = math.inf
        self.nodes = 1

    @property
    def bound(self) -> float:
        """No feasible point has a lower objective."""
        return float(min(self._cutoff, self._stuck, self._bounds.min(initial=math.inf)))

    @property
    def running(self) -> bool:
        """Whether there are open boxes, the memory for more, and a design or a bound to go by."""
        unbounded = self._stuck == -math.inf and self._cutoff == math.inf
        return 0 < self._lower.size < _MOST_CELLS and not unbounded

    @property
    def rigorous(self) -> bool:
        """Whether every step has allowed for its rounding errors."""
        return self._linear.rigorous

    @property
    def work(self) -> float:
        """The seconds so far as they are on a usual processor, from counts alone."""
        model, layers = self._model, len(self._model.graph.layers)
        seconds = model.sweeps * 1.5e-4 * (2 + layers) + model.swept * self._entries * 1e-7
        seconds += self._linear.solves * 2e-4 * (8 + layers) + self._linear.entries * 4e-6
        return float(seconds)

    def admits(self, point: Array) -> bool:
        """Whether the design of a feasible point is one that the tree would not rule out."""
        model = self._model
        lower, upper = (
            np.where(self._key, point, ends)[:, None] for ends in (model.lower, model.upper)
        )
        left = model.narrow(lower, upper, math.inf)
        if not left.kept.size or not self._relaxes:
            return bool(left.kept.size)
        return (
            LinearBounder(model).bound(left.low[:, 0], left.high[:, 0], math.inf).bound < math.inf
        )

    def step(self, cutoff: float) -> list[Array]:
        """Examine the best open boxes. The value is some points that may beat the cutoff."""
        if cutoff < self._cutoff:
            # A design may have to be improved many times, as where its best point lies on a step.
            self._tries = Counter({key: min(n, len(_NEARLY) - 1) for key, n in self._tries.items()})
        self._cutoff = cutoff = min(cutoff, self._cutoff)
        if self._has_trial and self.work > _TRIAL[0]:
            self._has_trial = False
            self._before = self._lower, self._upper, self._bounds, self._stuck
        proposals = self._examine(cutoff, self._relaxes and not self._before)
        if self._before and self.bound < cutoff and (self.work > _TRIAL[1] or not self.running):
            self._lower, self._upper, self._bounds, self._stuck = self._before
            self._before = None
        return proposals

    def _examine(self, cutoff: float, relaxes: bool) -> list[Array]:
        count = _LINEAR_BATCH if relaxes else max(_ROUND_CELLS // self._entries, 1)
        lower, upper, inherited = self._take(cutoff, count)
        if not inherited.size:
            return []
        self.nodes += inherited.size
        # Boxes that the time limit interrupts count as unsplit.
        stuck, self._stuck = self._stuck, min(self._stuck, inherited.min())
        widths, pinned = (upper - lower)[self._model.discrete], _is_pinned(lower, upper)
        left, size = self._model.narrow(lower, upper, cutoff), len(lower)
        left = left._replace(bounds=np.maximum(left.bounds, inherited[left.kept]))
        lower, upper = left.low[:size], left.high[:size]
        points = np.clip(self._branching.middles(lower, upper), lower, upper)
        chosen, at = self._branching.by_width(lower, upper, relaxes)
        newly = np.flatnonzero(_is_pinned(lower, upper) & ~pinned[left.kept])
        if not self._model.discrete.all():
            self._bound_designs(newly[np.argsort(left.bounds[newly])[:_MOST_PINNED]], left)
        if relaxes:
            self._bound_linearly(left, points, chosen, at)
        alive = (left.bounds < cutoff) & (lower <= upper).all(axis=0)
        # A box that has only just come down to one design still has the bound of several.
        again = ((upper - lower)[self._model.discrete] < widths[:, left.kept]).any(axis=0)
        splits, ends = alive & (chosen >= 0), alive & (chosen < 0)
        again &= ends
        proposals = self._proposals(points[:, alive], (ends & ~again)[alive])
        self._stuck = min(stuck, left.bounds[ends & ~again].min(initial=math.inf))
        self._keep(lower[:, again], upper[:, again], left.bounds[again])
        halves = self._branching.split(
            lower[:, splits], upper[:, splits], chosen[splits], at[splits]
        )
        self._keep(*halves, np.tile(left.bounds[splits], 2))
        return proposals

    def _take(self, cutoff: float, count: int) -> tuple[Array, Array, Array]:
        waiting = np.flatnonzero(self._bounds < cutoff)[::-1]
        # Among equal bounds the newest comes first, so that the search dives.
        order = waiting[np.argsort(self._bounds[waiting], kind="stable")]
        taken, rest = order[:count], order[count:][::-1]
        boxes = self._lower[:, taken], self._upper[:, taken], self._bounds[taken]
        self._lower, self._upper = self._lower[:, rest], self._upper[:, rest]
        self._bounds = self._bounds[rest]
        return boxes

    def _bound_designs(self, boxes: Indices, left: Narrowed) -> None:
        """Raise these boxes' bounds in place, to those of their designs with exact rows.

        Intervals let a row's tolerance into the objective, where a squared miss magnifies it.
        """
        if not boxes.size:
            return
        model, size = self._model, self._model.graph.size
        lower, upper = (
            np.where(model.discrete[:, None], own[:size, boxes], ends[:, None])
            for own, ends in ((left.low, model.lower), (left.high, model.upper))
        )
        whole = model.narrow(lower, upper, math.inf)
        for box, low, high in zip(boxes[whole.kept], whole.low.T, whole.high.T, strict=True):
            found = self._linear.bound(low, high, self._cutoff)
            left.bounds[box] = max(left.bounds[box], found.bound)

    def _bound_linearly(self, left: Narrowed, points: Array, chosen: Indices, at: Array) -> None:
        """Improve each box's bound, ranges, point and split in place."""
        size, whole = len(points), self._model.integral[: len(points)]
        for box in range(len(left.kept)):
            found = self._linear.bound(left.low[:, box], left.high[:, box], self._cutoff)
            left.bounds[box] = max(left.bounds[box], found.bound)
            if found.point is None or found.bound >= self._cutoff:
                continue
            points[:, box] = found.point[:size]
            lower, upper = left.low[:size, box : box + 1], left.high[:size, box : box + 1]
            lower[:, 0] = np.where(whole, np.ceil(found.low[:size]), found.low[:size])
            upper[:, 0] = np.where(whole, np.floor(found.high[:size]), found.high[:size])
            self._model.snap(lower, upper)
            split = self._branching.by_violation(lower[:, 0], upper[:, 0], found.point)
            if split is None:
                chosen[box : box + 1], at[box : box + 1] = self._branching.by_width(
                    lower, upper, True
                )
            else:
                chosen[box], at[box] = split

    def _keep(self, lower: Array, upper: Array, bounds: Array) -> None:
        self._lower, self._upper = np.c_[self._lower, lower], np.c_[self._upper, upper]
        self._bounds = np.r_[self._bounds, bounds]

    def _proposals(self, points: Array, stuck: Mask) -> list[Array]:
        """The best points that nearly meet the rows, and those of boxes that cannot be split."""
        points = self._model.nearest(points)
        misses, values = self._model.misses(points)
        worst = np.where(stuck, 0.0, misses.max(axis=0, initial=0))
        hopeful = np.flatnonzero((worst <= _NEARLY[0]) & ((values < self._cutoff) | stuck))
        proposals: list[Array] = []
        for box in hopeful[np.argsort(values[hopeful], kind="stable")]:
            tries = self._tries[key := (points[self._key, box] + 0.0).tobytes()]
            if tries < len(_NEARLY) and worst[box] <= _NEARLY[tries]:
                self._tries[key] += 1
                proposals.append(points[:, box])
            if len(proposals) == _PROPOSALS_A_ROUND:
                break
        return proposals


def _is_pinned(lower: Array, upper: Array) -> Mask:
    with np.errstate(invalid="ignore", over="ignore"):
        return np.asarray((upper - lower <= _PINNED * np.fmin(abs(lower), abs(upper))).all(axis=0))
