"""The interface of a search method."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from reboil.core.options import Options, OptionsT
from reboil.core.problems.evaluation import Evaluation, ProofCheck
from reboil.core.problems.problem import Problem
from reboil.core.search.stopping import MaxEvaluations, StoppingRule
from reboil.core.spaces.space import Design

Found = TypeVar("Found")
#: A part of a search that ends with a value: `value = yield from step`.
Step = Generator[list[Design], list[Evaluation], Found]
#: Yields batches of designs, and receives their evaluations.
Search = Step[None]
#: Makes an optimizer in a worker, from the problem and the keyword `rng`. It must pickle.
PartnerFactory = Callable[..., "Optimizer[Any]"]


class Exchange(ABC):
    """Where searches that run at the same time trade designs. Neither method waits."""

    @abstractmethod
    def post(self, design: Design) -> None:
        """Offer the others a design or a proposal that beats all that this search knew."""

    @abstractmethod
    def take(self) -> list[Design]:
        """What the others have posted since the last call, the latest of each."""


class Supervisor:
    """What an optimizer knows of the study that runs it. This one sets no limits."""

    def seconds_left(self) -> float:
        return math.inf

    def known_designs(self) -> list[Design]:
        return []

    def partners(self, make: PartnerFactory) -> Exchange | None:
        return None

    def checkpoint(self) -> None:
        """Called between pieces of long work. A study leaves by an exception when it must stop."""


_supervisor: ContextVar[Supervisor] = ContextVar("supervisor", default=Supervisor())  # noqa: B039


@contextmanager
def supervised_by(supervisor: Supervisor) -> Iterator[None]:
    """Every optimizer that is asked inside the block, by whomever, answers to this supervisor."""
    token = _supervisor.set(supervisor)
    try:
        yield
    finally:
        _supervisor.reset(token)


def in_a_search() -> bool:
    """Whether a study's search is running in this thread."""
    return type(_supervisor.get()) is not Supervisor


class _PauseError(Exception):
    """Hands control from an inner optimizer's checkpoint back to the outer one."""


class _Pausing(Supervisor):
    def __init__(self, until: float) -> None:
        self._until, self._outer = until, _supervisor.get()

    def known_designs(self) -> list[Design]:
        return self._outer.known_designs()

    def seconds_left(self) -> float:
        return max(self._until - time.monotonic(), 0.0)

    def checkpoint(self) -> None:
        raise _PauseError


class Optimizer(ABC, Generic[OptionsT]):
    """A search method. It proposes batches of designs and is told their evaluations.

    The study owns the loop, the budget and the cache. The first line of a subclass's docstring is
    shown by `reboil list`.

    Args:
        problem: What to optimise. Raise `InputError` if the method cannot take it.
        options: The checked options, of the class `options_type`.
        rng: The source of all random numbers.

    Attributes:
        options_type: The subclass of `Options` that declares the method's options.
        planned_designs: About how many designs it proposes before it ends by itself, or None if it
            needs a budget.
        proof: The reason why no design can beat the best one seen, or why none is feasible. Set it
            once every design that it rests on is evaluated. Before the search is finished, it
            counts only with a `bound` that is met.
        bound: No design has a better first objective than this. Keep it true at every step. It is
            infinitely bad if no design is feasible.
        gap_tolerance: Set this where `proof` rests on `bound` alone. The proof then holds if the
            validated objective is within this relative gap of the bound, even if some evaluations
            failed or were local solves.
        absolute_gap_tolerance: The proof also holds if the objective and the bound are both within
            this distance of zero.
        proof_check: The second route that `proof` or `bound` has had, if any. For a Pyomo model,
            the study otherwise runs one at its end.
    """

    options_type: ClassVar[type[Options]] = Options
    planned_designs: int | None = None
    proof: str | None = None
    bound: float | None = None
    gap_tolerance: float | None = None
    absolute_gap_tolerance: float = 0.0
    proof_check: ProofCheck | None = None

    def __init__(self, problem: Problem, options: OptionsT, rng: np.random.Generator) -> None:
        self.problem = problem
        self.options = options
        self.rng = rng

    @abstractmethod
    def ask(self) -> list[Design]:
        """The next designs to evaluate, or none when the search is finished."""

    @abstractmethod
    def tell(self, evaluations: list[Evaluation]) -> None:
        """Take the evaluations of the last batch.

        Args:
            evaluations: One for each design of the batch, in its order.
        """

    def default_stop(self) -> StoppingRule | None:
        """The limit that applies when the user sets neither evaluations nor time."""
        if self.planned_designs is not None:
            return None
        return MaxEvaluations(self.problem.default_evaluations)

    def seconds_left(self) -> float:
        """The time to the study's limit, or infinity. Give it to a solver as its time limit."""
        return _supervisor.get().seconds_left()

    def known_designs(self) -> list[Design]:
        """The designs from which the user wants the search to begin, the best first.

        The study evaluates them before it first calls `ask`, so it costs nothing to propose them.
        """
        return _supervisor.get().known_designs()

    def partners(self, make: PartnerFactory) -> Exchange | None:
        """Turn the study's workers, but for one, into searches that run beside this one.

        The study then evaluates in its own process, and counts only what this search proposes.
        Later calls give the same exchange, and a call in a partner gives its end of it. There is
        none without a time limit and two local workers, or with an evaluation timeout.

        Args:
            make: Makes a partner's optimizer, from the problem and the keyword `rng`.
        """
        return _supervisor.get().partners(make)

    def statistics(self) -> Mapping[str, Any]:
        """Figures about the search, such as `nodes`. They join the result's `details`."""
        return {}

    def run_inner(
        self, other: "Optimizer[Any]", designs: float = math.inf, seconds: float = math.inf
    ) -> Step[bool]:
        """Run another optimizer as a part of this search: `yield from self.run_inner(other)`.

        Its proposals go through the study, whose limits hold for it too. The value is whether it
        has finished; if not, a later call carries on with it.

        Args:
            other: An optimizer on the same space, such as one from `reboil.plugin.make_optimizer`.
            designs: Return after the batch that reaches this many proposals.
            seconds: Return after this time, which is then the limit that it sees.
        """
        until = time.monotonic() + seconds
        while designs > 0 and (now := time.monotonic()) < until:
            try:
                with supervised_by(_Pausing(min(until, now + self.seconds_left()))):
                    batch = other.ask()
            except _PauseError:
                yield []
                continue
            if not batch:
                return True
            other.tell((yield batch))
            designs -= len(batch)
        return False


class GeneratorOptimizer(Optimizer[OptionsT]):
    """An optimizer that is written as one loop, with `evaluations = yield designs`.

    During long work that proposes nothing, `yield []` lets the study stop at its limits.

    Args:
        problem: What to optimise.
        options: The checked options, of the class `options_type`.
        rng: The source of all random numbers.
    """

    _search: Search | None = None
    _told: list[Evaluation]

    @abstractmethod
    def search(self) -> Search:
        """Yield batches of designs until there is nothing left to try."""

    def ask(self) -> list[Design]:
        try:
            if self._search is None:
                self._search = self.search()
                batch = next(self._search)
            else:
                batch = self._search.send(self._told)
            while not batch:
                self._told = []
                _supervisor.get().checkpoint()
                batch = self._search.send([])
        except StopIteration:
            return []
        return batch

    def tell(self, evaluations: list[Evaluation]) -> None:
        self._told = evaluations
