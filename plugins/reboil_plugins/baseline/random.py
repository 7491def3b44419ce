"""The `random` optimizer."""

from reboil import GeneratorOptimizer, Options, Search

_BATCH = 32


class RandomSearch(GeneratorOptimizer[Options]):
    """Uniform random designs."""

    def search(self) -> Search:
        while True:
            yield [self.problem.space.sample(self.rng) for _ in range(_BATCH)]
