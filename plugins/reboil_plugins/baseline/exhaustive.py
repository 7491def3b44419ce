"""The `exhaustive` optimizer."""

from itertools import islice

import numpy as np

from reboil import GeneratorOptimizer, Options, Problem, Search, Space
from reboil.plugin import LISTING_CHECK, Step

_BATCH = 256
# A larger space gets a budget like any endless search, rather than running until memory ends.
_MOST_WITHOUT_A_BUDGET = 100_000


class Exhaustive(GeneratorOptimizer[Options]):
    """Every design in turn, which proves the optimum if none fails. No real decisions."""

    def __init__(self, problem: Problem, options: Options, rng: np.random.Generator) -> None:
        super().__init__(problem, options, rng)
        count = sum(1 for _ in islice(problem.space.designs(), _MOST_WITHOUT_A_BUDGET + 1))
        self.planned_designs = count if count <= _MOST_WITHOUT_A_BUDGET else None

    def search(self) -> Search:
        self.proof = yield from every_design(self.problem.space, _BATCH)
        self.proof_check = LISTING_CHECK


def every_design(space: Space, batch_size: int) -> Step[str]:
    """Propose the whole space, and give the proof that follows."""
    designs, count = space.designs(), 0
    while batch := list(islice(designs, batch_size)):
        yield batch
        count += len(batch)
    return f"all {count:,} designs were evaluated"
