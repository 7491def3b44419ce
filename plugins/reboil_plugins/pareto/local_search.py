"""Pareto local search: evaluate those neighbours of the front that promise to extend it."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import count, islice
from typing import Any, get_args

import numpy as np
from threadpoolctl import ThreadpoolController

from reboil import Design, Encoding, Evaluation, FrontProblem, InputError
from reboil.plugin import Archive, Array, Step
from reboil.protocols import MoveKind, Neighbourhood, Screened
from reboil_plugins.pareto.variation import Variation
from reboil_plugins.radial_basis import RadialBasis, distances

_CANDIDATES, _MOVES = 400, 48
_MOST_IN_THE_FIRST_SAMPLE = 40
_RECENT = 1500
_MOST_FITTED = 250
_RIDGE = 1e-6
# One design in so many is chosen without the surrogate, which cannot know its own errors.
_UNGUIDED = 5
_LISTED_BATCH = 64


class ParetoLocalSearch:
    """Every evaluation serves the whole front. A small space is enumerated in the end."""

    def __init__(self, problem: FrontProblem, batch: int, rng: np.random.Generator) -> None:
        self._problem, self._batch, self._rng = problem, batch, rng
        self._encoding = Encoding(problem.space)
        self._variation = Variation(self._encoding, rng)
        self._signs = np.array([-1.0 if o.maximise else 1.0 for o in problem.objectives])
        self._designs: list[Design] = []
        self._told: list[Evaluation] = []
        #: Each design's values and bounds.
        self._rows: list[Array] = []
        self._seen: set[str] = set()
        self._vectors: set[bytes] = set()
        self._front: Archive[int] = Archive(problem.objectives)
        self._threads = ThreadpoolController()
        self._picks = count()

    def statistics(self) -> Mapping[str, Any]:
        return {"front_method": "local search"}

    def begin_from(self, designs: list[Design]) -> Step[None]:
        """Take in known designs, with a first sample beside them."""
        if known := list(self._unseen(designs)):
            yield from self._evaluate([*known, *self._sample(self._batch)])

    def search(self) -> Step[str | None]:
        listed = self._listed()
        size = min(4 * len(self._encoding.kinds) + 4, _MOST_IN_THE_FIRST_SAMPLE)
        # Even a list is searched first, so that a budget which cuts it short is well spent.
        while self._encoding.kinds and (listed is None or 3 * len(self._seen) < len(listed) - size):
            # One thread, so that rounding does not depend on the number of cores.
            with self._threads.limit(limits=1, user_api="blas"):
                batch = self._neighbours() if self._told else []
            if not (batch := batch or self._sample(self._batch if self._told else size)):
                break
            yield from self._evaluate(batch)
        if listed is None and "real" in self._encoding.kinds:
            return None
        remaining = self._unseen(self._problem.space.designs() if listed is None else listed)
        while batch := list(islice(remaining, _LISTED_BATCH)):
            yield batch
        if not self._seen:
            yield [self._problem.space.sample(self._rng)]
        return f"all {len(self._seen):,} designs that could be feasible were evaluated"

    def _listed(self) -> list[Design] | None:
        base, most = self._problem.base, self._problem.default_evaluations
        if isinstance(base, Screened):
            return base.admissible(most)
        try:
            designs = list(islice(base.space.designs(), most + 1))
        except InputError:
            return None
        return designs if len(designs) <= most else None

    def _unseen(self, designs: Iterable[Design]) -> Iterator[Design]:
        for design in designs:
            if (key := repr(sorted(design.items()))) not in self._seen:
                self._seen.add(key)
                yield design

    def _repaired(self, design: Design) -> Design:
        base = self._problem.base
        return base.repaired(design, self._rng) if isinstance(base, Screened) else design

    def _sample(self, size: int) -> list[Design]:
        drawn = (self._repaired(self._problem.space.sample(self._rng)) for _ in range(20 * size))
        return list(islice(self._unseen(drawn), size))

    def _evaluate(self, batch: list[Design]) -> Step[None]:
        for design, evaluation in zip(batch, (yield batch), strict=True):
            if evaluation.status == "feasible":
                self._front.add(evaluation.objectives, len(self._told))
            self._designs.append(design)
            self._told.append(evaluation)
            self._rows.append(self._row(design))
            self._vectors.add(self._rows[-1][0].tobytes())

    def _row(self, design: Design) -> Array:
        return np.nan_to_num(np.array(self._encoding.encode(design)))

    def _neighbours(self) -> list[Design]:
        """The next batch: near the front or, while there is none, near the least violation."""
        known = sorted({*self._front, *range(max(len(self._told) - _RECENT, 0), len(self._told))})
        feasible = [i for i in known if self._told[i].status == "feasible"]
        if not feasible:
            known.sort(key=lambda i: (self._told[i].status == "failed", self._told[i].violation))
            vectors, designs = self._candidates(np.array(known[: self._batch]))
            return self._take(
                range(len(vectors)), vectors, designs, self._batch - self._batch // 4
            ) + self._sample(self._batch // 4)
        front = self._losses(self._front)
        best, spans = front.min(axis=0), np.ptp(front, axis=0)
        losses = self._losses(feasible)
        spans = np.where(spans > 0, spans, np.maximum(np.ptp(losses, axis=0), 1e-12))
        front, losses = (front - best) / spans, (losses - best) / spans
        order = np.argsort(-_lead(front, losses), kind="stable")
        near = np.array(feasible)[order]
        runners_up = near[: len(front) + max(len(front) // 3, 3)]
        vectors, designs = self._candidates(np.r_[list(self._front), runners_up])
        if not len(vectors):
            return []
        predicted, doubt = self._predict(vectors, known, near, losses[order])
        batch: list[Design] = []
        waiting = np.ones(len(vectors), dtype=bool)
        while len(batch) < self._batch and waiting.any():
            scores = _lead(front, predicted) - doubt
            if next(self._picks) % _UNGUIDED == 0:
                scores = self._rng.random(len(scores))
            chosen = int(np.where(waiting, scores, -np.inf).argmax())
            waiting[chosen] = False
            if new := self._take([chosen], vectors, designs, 1):
                batch += new
                front = np.vstack([front, predicted[chosen]])
        return batch

    def _losses(self, indices: Iterable[int]) -> Array:
        return np.asarray([self._told[i].objectives for i in indices] * self._signs)

    def _candidates(self, parents: Any) -> tuple[Array, dict[int, Design]]:
        """New vectors near the parents, and the designs of those from the problem's moves."""
        rng, base = self._rng, self._problem.base
        moved: list[Design] = []
        if isinstance(base, Neighbourhood):
            for i in rng.choice(parents, _MOVES // 4):
                moves = base.moves(self._designs[i], get_args(MoveKind), rng)
                moved += [move.design for move in islice(moves, 4)]
        rows = np.array([self._rows[i] for i in rng.choice(parents, _CANDIDATES)])
        children = self._variation.children(rows, rows[rng.permutation(len(rows)), 0], reach=0.35)
        # Where the problem knows its moves, most other changes break one of its rules.
        offered = [*(self._row(design)[0] for design in moved), *children[: 8 if moved else None]]
        new = {v.tobytes(): i for i, v in enumerate(offered) if v.tobytes() not in self._vectors}
        kept = list(new.values())
        designs = {place: moved[i] for place, i in enumerate(kept) if i < len(moved)}
        return np.array([offered[i] for i in kept]), designs

    def _take(
        self, chosen: Iterable[int], vectors: Array, designs: Mapping[int, Design], most: int
    ) -> list[Design]:
        def decoded(i: int) -> Design:
            self._vectors.add(vectors[i].tobytes())
            return designs.get(i) or self._repaired(self._encoding.decode(vectors[i]))

        return list(islice(self._unseen(map(decoded, chosen)), most))

    def _predict(
        self, vectors: Array, known: list[int], near: Any, losses: Array
    ) -> tuple[Array, Array]:
        """Each candidate's scaled objectives, and a penalty for infeasible neighbours."""
        rows = np.array([self._rows[i] for i in known])
        low = rows[:, 1].min(axis=0)
        span = np.maximum(rows[:, 2].max(axis=0) - low, 1e-12)
        unordered = (np.array(self._encoding.kinds) == "categorical") & (span > 1)
        points = (vectors - low) / span
        fitted = (np.array([self._rows[i][0] for i in near]) - low) / span
        # Designs far behind the front would bend the fit where it matters.
        losses = np.where(losses > 2, 2 + np.log1p(np.abs(losses - 2)), losses)
        basis = RadialBasis(fitted[:_MOST_FITTED], unordered, _RIDGE)
        predicted = basis.at(points) @ basis.weights(losses[:_MOST_FITTED])
        bad = np.array([self._told[i].status != "feasible" for i in known])
        if not bad.any():
            return predicted, np.zeros(len(points))
        weights = (distances(points, (rows[:, 0] - low) / span, unordered) + 1e-9) ** -6
        return predicted, np.maximum(weights @ bad / weights.sum(axis=1) - 0.3, 0.0)


def _lead(front: Array, losses: Array) -> Array:
    """How far each point lies ahead of the front. Behind it, that is negative."""
    return np.asarray((front[None] - losses[:, None]).max(axis=2).min(axis=1))
