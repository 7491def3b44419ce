"""The `ga`, `seeded-ga` and `micro-ga` optimizers."""

import math
from collections.abc import Mapping
from typing import Any, TypeVar

import numpy as np

from reboil import Design, Evaluation, GeneratorOptimizer, Problem, Search
from reboil.plugin import Array
from reboil.procedures import ProcedureProblem, require_stepwise
from reboil_plugins.genetic.operators import Chromosome, Operators
from reboil_plugins.genetic.options import GeneticOptions, MicroOptions, SeededOptions
from reboil_plugins.genetic.seeding import Evolving, tabu_seed

_OptionsT = TypeVar("_OptionsT", bound=GeneticOptions)
_SeededT = TypeVar("_SeededT", bound=SeededOptions)


class _Genetic(GeneratorOptimizer[_OptionsT]):
    def __init__(self, problem: Problem, options: _OptionsT, rng: np.random.Generator) -> None:
        super().__init__(problem, options, rng)
        self._stepwise = require_stepwise(problem, "a genetic algorithm of this kind")
        self._operators = Operators(self._stepwise.actions, options, rng)
        process = self._stepwise.process
        self._whole_way = float(process.distance(np.array(process.start)[:, None])[0]) or 1.0
        self._fittest: dict[str, Any] = {}
        self._last_trimmed: Chromosome = []
        self._evolved = False
        self._by_cost = isinstance(problem, ProcedureProblem) and bool(problem.cost_objective)
        #: The weights are made for seconds, so a cost is scaled to be like them.
        self._seconds_a_cost = 0.0 if self._by_cost else 1.0
        self.planned_designs = options.population * options.generations

    def statistics(self) -> Mapping[str, Any]:
        """The fittest individual, which the paper reports. It may miss the goal, or be unsafe."""
        return {"fittest": self._fittest} if self._fittest else {}

    def _evolve(self, founders: list[Chromosome]) -> Evolving:
        """The best descendant of the founders and enough random individuals."""
        if not self._evolved:
            founders = [*founders, *map(self._genes, self.known_designs())][
                : self.options.population
            ]
        self._evolved = True
        newcomers = self.options.population - len(founders)
        population = founders + [self._operators.random() for _ in range(newcomers)]
        for generation in range(self.options.generations):
            evaluations = yield self._designs(population)
            costs = self._costs(evaluations, generation)
            best = int(costs.argmin())
            if math.isfinite(costs[best]):
                figures = {key: evaluations[best].details[key] for key in ("miss", "margin")}
                seconds = evaluations[best].objectives[1 if self._by_cost else 0]
                self._fittest = {"seconds": seconds, **figures, "cost": float(costs[best])}
                if self.options.trim and population[best] != self._last_trimmed:
                    self._last_trimmed = population[best]
                    yield self._designs(self._trimmed(population[best]))
            population = self._operators.breed(population, costs)
        return population[0]

    def _genes(self, design: Design) -> Chromosome:
        """The actions that make up a design's steps, the longest first within each."""
        actions, genes = self._stepwise.actions, []
        for step in actions.read(design):
            alike = [
                (a.seconds, i) for i, a in enumerate(actions.steps) if a.setting == step.setting
            ]
            left = step.seconds
            for seconds, gene in sorted(alike, reverse=True):
                count, left = divmod(round(left, 9), seconds)
                genes += [gene] * int(count)
        return genes or self._operators.random()

    def _trimmed(self, genes: Chromosome) -> list[Chromosome]:
        """The genes up to the first arrival at the goal, if that is not at the last one."""
        process, steps = self._stepwise.process, self._stepwise.actions.steps
        try:
            legs = process.follow(process.start, [steps[gene] for gene in genes])
        except RuntimeError:
            return []
        misses = process.distance(np.array([leg.state for leg in legs]).T)
        return [genes[: i + 1] for i in np.flatnonzero(misses[:-1] <= process.tolerance)[:1]]

    def _designs(self, chromosomes: list[Chromosome]) -> list[Design]:
        return [self._stepwise.actions.design(genes) for genes in chromosomes]

    def _safe_cost(self, seconds: Any, miss: Any, generation: int = 0) -> Any:
        options = self.options
        time_weight = options.time_weight / (1 + options.time_weight_decay * generation)
        miss_weight = (1 - options.time_weight) * options.distance_weight / self._whole_way
        return time_weight * seconds + miss_weight * miss

    def _costs(self, evaluations: list[Evaluation], generation: int) -> Array:
        """The paper's equation 9, with the Euclidean form of its equation 11."""
        options, required = self.options, self._stepwise.process.required_margin
        known = np.array([e.objectives for e in evaluations if e.status != "failed"])
        if not self._seconds_a_cost and len(known) and np.ptp(known[:, 0]):
            self._seconds_a_cost = known[:, 1].mean() / abs(known[:, 0]).mean()

        def cost(evaluation: Evaluation) -> float:
            if evaluation.status == "failed":
                return math.inf
            details = evaluation.details
            spent = self._seconds_a_cost * evaluation.objectives[0]
            # A fault that breaks a limit counts as one unsafe step.
            unsafe = details["unsafe_steps"] or not details.get("safe", True)
            margin = details.get("worst_margin", details["margin"])
            return float(
                self._safe_cost(spent, details["miss"], generation)
                + options.violation_weight * unsafe**2
                + options.depth_weight * max(required - margin, 0)
            )

        costs: Array = np.array([cost(evaluation) for evaluation in evaluations])
        # The roulette needs costs above 0, and a user's may be negative.
        return costs - 2 * min(float(costs.min()), 0)


class _Seeded(_Genetic[_SeededT]):
    def _seed(self) -> Evolving:
        return tabu_seed(self._stepwise, self.options, self.rng, self._safe_cost)


class PlainGenetic(_Genetic[GeneticOptions]):
    """For sequences of actions: a genetic algorithm with a large random population."""

    options_type = GeneticOptions

    def search(self) -> Search:
        yield from self._evolve([])


class SeededGenetic(_Seeded[SeededOptions]):
    """For sequences of actions: a large genetic algorithm, seeded by a tabu search."""

    options_type = SeededOptions

    def search(self) -> Search:
        yield from self._evolve([(yield from self._seed())])


class MicroGenetic(_Seeded[MicroOptions]):
    """For sequences of actions: a seeded genetic algorithm of five individuals, with restarts."""

    options_type = MicroOptions

    def __init__(self, problem: Problem, options: MicroOptions, rng: np.random.Generator) -> None:
        super().__init__(problem, options, rng)
        self.planned_designs = options.population * options.generations * options.epochs

    def search(self) -> Search:
        elite = yield from self._seed()
        for _ in range(self.options.epochs):
            elite = yield from self._evolve([elite])
