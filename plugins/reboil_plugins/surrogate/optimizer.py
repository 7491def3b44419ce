"""The `surrogate` optimizer: descents guided by a local model, from ever new starts."""

from collections.abc import Iterator
from itertools import count, islice

import numpy as np
from threadpoolctl import ThreadpoolController

from reboil import Design, GeneratorOptimizer, Problem, Search, Stagnation, StoppingRule, TimeLimit
from reboil.plugin import LISTING_CHECK, Array
from reboil_plugins.surrogate.archive import Archive
from reboil_plugins.surrogate.descent import Descent
from reboil_plugins.surrogate.options import SurrogateOptions

# A descent that comes this near to a better, earlier optimum would most likely find it again.
# Every third still goes on, since a narrow valley can hold several optima.
_SAME_BASIN = 0.1
_KICK = 0.3


class SurrogateSearch(GeneratorOptimizer[SurrogateOptions]):
    """Local descents guided by a radial-basis model, for costly mixed-integer black boxes."""

    options_type = SurrogateOptions

    def __init__(
        self, problem: Problem, options: SurrogateOptions, rng: np.random.Generator
    ) -> None:
        super().__init__(problem, options, rng)
        self._archive = Archive(problem)
        self._threads = ThreadpoolController()
        self._optima: list[int] = []
        self._listed: Iterator[Design] = problem.space.designs()

    def default_stop(self) -> StoppingRule | None:
        budget = super().default_stop()
        if budget is None or (count := self.options.give_up_after) is None:
            return budget
        return budget | (TimeLimit(self.problem.default_seconds) & Stagnation(count))

    def ask(self) -> list[Design]:
        # Threads slow small matrices down, and make their rounding depend on the count of cores.
        with self._threads.limit(limits=1, user_api="blas"):
            return super().ask()

    def search(self) -> Search:
        archive = self._archive
        for restart in count():
            # Better optima tend to lie near good ones, but only fresh samples can find the others.
            points = self._around_best() if restart % 2 else self._latin_hypercube()
            known = [] if restart else self.known_designs()
            unique: dict[str, Design] = {}
            for design in (*known, *map(archive.encoding.decode_unit, points)):
                unique.setdefault(repr(design), design)
            designs = [d for d in unique.values() if d not in archive] or self._leftovers()
            if not designs:
                self.proof = f"all {len(archive.evaluations):,} designs were evaluated"
                self.proof_check = LISTING_CHECK
                return
            # A model that knew the earlier descents would lead a fresh start straight back.
            since = 0 if restart % 2 else len(archive.evaluations)
            told = yield designs
            added = [archive.add(*pair) for pair in zip(designs, told, strict=True)]
            best = archive.best_of(added)
            if archive.dimension:
                descent = Descent(archive, best, since, self.options, self.rng)
                yield from self._descend(descent, to_the_end=restart % 3 == 2)
                best = descent.best
            self._optima.append(best)

    def _descend(self, descent: Descent, *, to_the_end: bool) -> Search:
        archive = self._archive
        while not descent.converged:
            designs = descent.propose()
            told = (yield designs) if designs else []
            tried = [archive.add(*pair) for pair in zip(designs, told, strict=True)]
            if descent.update(tried) and not to_the_end and self._in_known_basin(descent.best):
                return

    def _in_known_basin(self, index: int) -> bool:
        archive = self._archive
        distances = archive.distances(archive.points[[index]], archive.points[self._optima])[0]
        near = (self._optima[i] for i in np.flatnonzero(distances < _SAME_BASIN))
        return any(archive.better(optimum, index) for optimum in near)

    def _latin_hypercube(self) -> Array:
        dimension = self._archive.dimension
        shape = (self.options.sample * (dimension + 1), dimension)
        return (np.argsort(self.rng.random(shape), axis=0) + self.rng.random(shape)) / shape[0]

    def _around_best(self) -> Array:
        best = self._archive.points[self._archive.best_of(self._optima)]
        shape = (len(best) + 1, len(best))
        kicks = _KICK * self.rng.standard_normal(shape) * (self.rng.random(shape) < 0.5)
        return np.asarray(best + kicks)

    def _leftovers(self) -> list[Design]:
        """Where sampling only repeats itself, the space is small enough to list."""
        if self._archive.real.any():
            return [self.problem.space.sample(self.rng)]
        unseen = (design for design in self._listed if design not in self._archive)
        return list(islice(unseen, self.options.batch))
