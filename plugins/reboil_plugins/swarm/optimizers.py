"""The optimizers `pso`, `integer-pso` and `hi-pso`: one algorithm with three sets of defaults."""

from functools import cmp_to_key
from typing import ClassVar

import numpy as np

from reboil import Design, Encoding, Evaluation, GeneratorOptimizer, Options, Problem, Search
from reboil.plugin import Array
from reboil_plugins.swarm.breeding import choose_parents, offspring
from reboil_plugins.swarm.options import HybridOptions, SwarmOptions


class Pso(GeneratorOptimizer[SwarmOptions]):
    """The basic particle swarm. It flies in real space, and only its designs are rounded."""

    options_type: ClassVar[type[Options]] = SwarmOptions
    _rounds_positions = False

    def __init__(self, problem: Problem, options: SwarmOptions, rng: np.random.Generator) -> None:
        super().__init__(problem, options, rng)
        self.planned_designs = options.extra_initial + options.swarm_size * (options.iterations + 1)
        self._encoding = Encoding(problem.space)
        self._rank = cmp_to_key(problem.compare)
        size = options.swarm_size
        self._groups = [i * options.subpopulations // size for i in range(size)]
        self._leaders: dict[int, tuple[Array, Evaluation]] = {}

    def search(self) -> Search:
        options, size = self.options, self.options.swarm_size
        first = [self.problem.space.sample(self.rng) for _ in range(size + options.extra_initial)]
        first = [*self.known_designs(), *first][: len(first)]
        told = yield first
        fittest = sorted(range(len(first)), key=lambda i: self._rank(told[i]))[:size]
        # Shuffled, so that neither a subpopulation nor a stretch of the ring gets all the best.
        kept = self.rng.permutation(fittest).tolist()
        position = np.nan_to_num([self._encoding.encode(first[i])[0] for i in kept])
        velocity = self.rng.uniform(-options.max_velocity, options.max_velocity, position.shape)
        memory, scores = position.copy(), [told[i] for i in kept]

        on_velocity, on_move = options.constriction, 1.0
        if options.constricts == "move":
            on_velocity, on_move = on_move, on_velocity
        for inertia in np.linspace(*options.inertia, options.iterations):
            velocity = inertia * velocity + self._pull(position, memory, scores)
            velocity = (on_velocity * velocity).clip(-options.max_velocity, options.max_velocity)
            position += on_move * velocity
            newborn = self._breed(position, velocity)
            told = yield self._land(position)
            for i, evaluation in enumerate(told):
                if i in newborn or self.problem.compare(evaluation, scores[i]) < 0:
                    memory[i], scores[i] = position[i], evaluation

    def _pull(self, position: Array, memory: Array, scores: list[Evaluation]) -> Array:
        options, size = self.options, len(position)
        # A subpopulation remembers its best, even after the particle that found it has bred.
        for group, place, score in zip(self._groups, memory, scores, strict=True):
            leader = self._leaders.get(group)
            if leader is None or self.problem.compare(score, leader[1]) < 0:
                self._leaders[group] = place.copy(), score
        neighbourhoods = ((i, i - 1, (i + 1) % size) for i in range(size))
        ring = [min(three, key=lambda i: self._rank(scores[i])) for three in neighbourhoods]
        attractors = (
            (options.cognitive, memory),
            (options.social, np.array([self._leaders[group][0] for group in self._groups])),
            (options.ring, memory[ring]),
        )
        pulls = [c * self.rng.random(position.shape) * (to - position) for c, to in attractors]
        return np.asarray(np.sum(pulls, axis=0))

    def _breed(self, position: Array, velocity: Array) -> set[int]:
        """Replace parents by their children in place, and say which particles are new."""
        options = self.options
        pairs = choose_parents(self._groups, options.breeding, options.same_subpopulation, self.rng)
        for pair in map(list, pairs):
            position[pair], velocity[pair] = offspring(position[pair], velocity[pair], self.rng)
        return {particle for pair in pairs for particle in pair}

    def _land(self, position: Array) -> list[Design]:
        """Each particle's design. Particles outside their bounds are moved onto them."""
        designs = [self._encoding.decode(particle) for particle in position]
        for particle, design in zip(position, designs, strict=True):
            values, low, high = self._encoding.encode(design)
            used = ~np.isnan(values)
            particle[used] = (values if self._rounds_positions else particle.clip(low, high))[used]
        return designs


class IntegerPso(Pso):
    """A particle swarm whose integer decisions are rounded after every move."""

    _rounds_positions = True


class HybridIntegerPso(IntegerPso):
    """The integer swarm with an enlarged first swarm, breeding and subpopulations."""

    options_type = HybridOptions
