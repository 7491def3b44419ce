"""The `linkage` optimizer."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import Field

from reboil import GeneratorOptimizer, Options, Problem, Search
from reboil.plugin import LISTING_CHECK
from reboil_plugins.baseline.exhaustive import every_design
from reboil_plugins.linkage.archive import Archive, Point
from reboil_plugins.linkage.descent import Descent
from reboil_plugins.linkage.kicks import Kicks
from reboil_plugins.linkage.portfolio import Perturbation, Portfolio, side_by_side
from reboil_plugins.linkage.restarts import Restarts

_FIRST_SAMPLE = 14
# A start that meets no new design suggests that few are left. So many in a row settle it.
_BARREN_STARTS = 2


class LinkageOptions(Options):
    """The options of `linkage`."""

    batch: int = Field(default=1, ge=1, le=1000)
    """Searches that run side by side. Set it to the number of workers, to keep them busy."""
    patience: int = Field(default=25, ge=1)
    """About how many evaluations without a gain, for each decision, lead to a fresh start."""


class LinkageSearch(GeneratorOptimizer[LinkageOptions]):
    """Local search that learns which decisions interact, for many yes-or-no decisions.

    Args:
        problem: Any black box.
        options: Its options.
        rng: The source of random numbers.
    """

    options_type = LinkageOptions
    _incumbent: Point

    def __init__(self, problem: Problem, options: LinkageOptions, rng: np.random.Generator) -> None:
        super().__init__(problem, options, rng)
        self._archive = Archive(problem)
        self._descent = Descent(self._archive, rng)
        self._kicks, self._restarts = Kicks(self._descent, rng), Restarts(self._descent, rng)
        self._patience = options.patience * len(self._archive.grid.sizes)
        self._starts, self._give_up_at = 0, 0.0

    def search(self) -> Search:
        """Improve one incumbent until it stalls, then another, while new designs turn up."""
        archive, restarts, batch = self._archive, self._restarts, self.options.batch
        sizes, barren = archive.grid.sizes, 0
        points = [np.zeros_like(sizes), sizes - 1, *restarts.random_points(_FIRST_SAMPLE)]
        points += map(archive.grid.levels, self.known_designs())
        while len(sizes) and barren < _BARREN_STARTS:
            known, record = len(archive), archive.best
            self._starts += 1
            yield from self._improve((yield from restarts.start(points, batch)))
            if record is not None:
                mixed = yield from restarts.mixer.mix(record, self._incumbent)
                if max(archive.compare(mixed, parent) for parent in (record, self._incumbent)) < 0:
                    yield from self._improve(mixed)
            barren = barren + 1 if len(archive) == known else 0
            points = restarts.random_points(batch)
        if not archive.grid.real.any():
            self.proof = yield from every_design(self.problem.space, batch)
            self.proof_check = LISTING_CHECK

    def statistics(self) -> Mapping[str, Any]:
        """The number of fresh starts."""
        return {"starts": self._starts}

    def _improve(self, start: Point) -> Search:
        kicks, restarts = self._kicks, self._restarts
        perturbations = [
            Perturbation(kicks.exchange, 0.0, needs_constraints=True),
            Perturbation(kicks.single, 0.0),
            Perturbation(kicks.overshoot, 0.1, needs_constraints=True),
            Perturbation(kicks.swap, 0.3),
            Perturbation(kicks.linked, 0.2),
            Perturbation(restarts.anneal, 0.3),
            Perturbation(restarts.restart, 1.5),
        ]
        portfolio = Portfolio(perturbations, self._descent)
        self._incumbent, self._give_up_at = start, self._patience
        return side_by_side([self._iterate(portfolio) for _ in range(self.options.batch)])

    def _iterate(self, portfolio: Portfolio) -> Search:
        archive = self._archive
        while portfolio.effort < self._give_up_at:
            yield []
            start = self._incumbent
            if (found := (yield from portfolio.perturb(start))) is start:
                continue
            if self._incumbent is not start:
                # Another search has moved on meanwhile, and the two gains may add up.
                own = found.levels != start.levels
                levels = np.where(own, found.levels, self._incumbent.levels)
                (both,) = yield from archive.evaluate([levels])
                found = both if archive.compare(both, found) < 0 else found
            order = archive.compare(found, self._incumbent)
            if order < 0:
                self._kicks.renew(self._incumbent, found)
                self._give_up_at = portfolio.effort + self._patience
            if order <= 0:
                self._incumbent = found
