"""The `tabu` and `steepest-descent` optimizers."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from reboil import Design, GeneratorOptimizer, Search, StoppingRule, Study
from reboil_plugins.tabu.options import DescentOptions, TabuOptions
from reboil_plugins.tabu.walk import Walker

_PAPER_RESTARTS = 6

OptionsT = TypeVar("OptionsT", bound=DescentOptions)


@dataclass(frozen=True)
class _FinishedWhen(StoppingRule):
    done: Callable[[], bool]

    def reason(self, study: Study) -> str | None:
        return "finished" if self.done() else None


class _Restarting(GeneratorOptimizer[OptionsT]):
    """One walk after another, from the known designs and then from random ones."""

    _walks = 0

    @abstractmethod
    def _walk(self, walker: Walker, start: Design) -> Search: ...

    def search(self) -> Search:
        walker = Walker(self.problem, self.rng)
        known = self.known_designs()
        while self.options.restarts is None or self._walks <= self.options.restarts:
            start = known.pop(0) if known else self.problem.space.sample(self.rng)
            yield from self._walk(walker, start)
            self._walks += 1

    def default_stop(self) -> StoppingRule | None:
        return super().default_stop() if self.options.restarts is None else None

    def statistics(self) -> Mapping[str, Any]:
        return {"finished_starts": self._walks}


class Tabu(_Restarting[TabuOptions]):
    """The tabu search of Cavin and others, with sampled neighbours, aspiration and restarts."""

    options_type = TabuOptions

    def _walk(self, walker: Walker, start: Design) -> Search:
        return walker.tabu_search(start, self.options)

    def default_stop(self) -> StoppingRule | None:
        """As in the paper, a budget takes the place of the usual number of restarts."""
        if self.options.restarts is not None:
            return None
        return _FinishedWhen(lambda: self._walks > _PAPER_RESTARTS)


class SteepestDescent(_Restarting[DescentOptions]):
    """The best of all neighbours until none is better, then a restart: the baseline for tabu."""

    options_type = DescentOptions

    def _walk(self, walker: Walker, start: Design) -> Search:
        return walker.descend(start, self.options)
