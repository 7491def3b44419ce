"""The `matheuristic` optimizer."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from pydantic import Field, PositiveInt

from reboil import (
    Design,
    GeneratorOptimizer,
    InputError,
    MaxEvaluations,
    Problem,
    Search,
    StoppingRule,
)
from reboil.plugin import OutOfTimeError, Proposal, Step
from reboil.protocols import Algebraic, Screened
from reboil_plugins.matheuristic.archive import DesignArchive
from reboil_plugins.matheuristic.clock import Clock
from reboil_plugins.matheuristic.global_solve import GapOptions, GlobalSolve
from reboil_plugins.matheuristic.heuristics import heuristics_for
from reboil_plugins.matheuristic.heuristics.base import Heuristic
from reboil_plugins.matheuristic.heuristics.local_search import LocalSearch
from reboil_plugins.matheuristic.heuristics.ordered_moves import OrderedMoves
from reboil_plugins.matheuristic.heuristics.rounding import first_design
from reboil_plugins.matheuristic.prover import LISTING, Prover, Word
from reboil_plugins.matheuristic.schedule import Entry, staggered
from reboil_plugins.matheuristic.sharing import Sharing
from reboil_plugins.matheuristic.workspace import Workspace
from reboil_plugins.screened.optimizer import (
    FEW,
    ScreenedOptions,
    ScreenedSearch,
    listing_proof,
)

_LISTED_BATCH = 8
_WEIGHT_IN_DOUBT = 10.0
_ELSEWHERE = "another worker"
_STARTS = 8
# With few designs, all are evaluated first, unless that takes this share of the time that is left.
_LISTING_SHARE = 0.1


class MatheuristicOptions(GapOptions):
    global_solve: bool = True
    """Whether SCIP searches the whole model too, for a bound and a proof."""
    batch: PositiveInt = 4
    """Designs that a heuristic proposes at a time. Workers evaluate them together."""
    most_listed: int = Field(1000, ge=0)
    """If no more designs than this are possible, all are evaluated until there is a proof."""


class Matheuristic(GeneratorOptimizer[MatheuristicOptions]):
    """For Pyomo models: MILP and NLP heuristics on the equations, with a global solve by SCIP."""

    options_type = MatheuristicOptions
    _dives_first = True

    def __init__(
        self, problem: Problem, options: MatheuristicOptions, rng: np.random.Generator
    ) -> None:
        super().__init__(problem, options, rng)
        if not isinstance(problem, Screened) or not isinstance(problem, Algebraic):
            raise InputError(
                f"matheuristic needs a Pyomo model of your own, and not {problem.name}"
            )
        self._rules: Screened = problem
        self._equations: Algebraic = problem
        self._listed = problem.admissible(options.most_listed)
        self._clock = Clock(self.seconds_left)
        self._archive = DesignArchive(problem, self._charge)
        self._all_evaluated = False
        self._space: Workspace | None = None
        self._global: GlobalSolve | None = None
        self._prover: Prover | None = None
        self._linear: list[Word] = []
        #: The archive's count of improvements when its best design was last posted to partners.
        self._posted = 0

    def default_stop(self) -> StoppingRule | None:
        return MaxEvaluations(self.problem.default_evaluations + len(self._listed or ()))

    def statistics(self) -> Mapping[str, Any]:
        best, found = self._archive.best, dict[str, Any]()
        if self._prover is not None and self._prover.doubt and self.proof is None:
            found["doubts"] = [self._prover.doubt]
        if best is not None and best.feasible:
            found["found_by"] = best.source
        return found | ({} if self._global is None else {"global_solve": self._global.status})

    def search(self) -> Search:
        if known := self.known_designs():
            self._archive.source = "start"
            yield from self._archive.evaluate(known, again=True)
        if self._listed and len(self._listed) <= FEW:
            self._archive.source = "listing"
            until = (1 - _LISTING_SHARE) * self.seconds_left()
            while not self._all_evaluated and self.seconds_left() >= until:
                yield from self._list()
        try:
            self._claim_listing()
            program = self._equations.program()
            if program is None:
                yield from self._without_equations()
                return
            self._space = space = Workspace(
                program, self._archive, self._clock, self.rng, self.options.batch
            )
            try:
                yield from self._with_equations(space)
            finally:
                space.close()
        except OutOfTimeError:
            # The study ends here, unless it still lacks its first design.
            yield from self._archive.evaluate([self.problem.space.sample(self.rng)])

    def _without_equations(self) -> Search:
        only = self._archive.best
        if only and not only.proposal and only.evaluation.details.get("solved_as") == "nlp":
            # Nothing is decided, so other starts are the search. A number seeds a random one.
            self._archive.source = "multistart"
            starts = [
                Proposal({}, seed) for seed in self.rng.integers(2**31, size=_STARTS).tolist()
            ]
            yield from self._archive.evaluate(starts, again=True)
        if self._all_evaluated:
            return
        options = ScreenedOptions(
            most_listed=max(self.options.most_listed, 1), batch=self.options.batch
        )
        inner = ScreenedSearch(self.problem, options, self.rng)
        yield from self.run_inner(inner)
        self.proof, self.bound, self.gap_tolerance = inner.proof, inner.bound, inner.gap_tolerance
        self.absolute_gap_tolerance = inner.absolute_gap_tolerance

    def _with_equations(self, space: Workspace) -> Search:
        self._prover = prover = Prover(space, self.options.gap)
        yield from self._trade(space)
        if not self._all_evaluated and not (yield from self._solve_linear(space)):
            yield from first_design(space, dive=self._dives_first)
        if (yield from prover.settle(self, self._words(space))):
            return
        if self.options.global_solve:
            self._global = GlobalSolve(space, prover, self.options.gap)
        sharing = Sharing(space, self._global, lambda: self._heuristics(space))
        yield from self._trade(space)
        while turn := sharing.next_turn(self._all_evaluated):
            yield from turn
            sharing.has_partners = yield from self._trade(space)
            if (yield from prover.settle(self, self._words(space))):
                return
            yield []

    def _trade(self, space: Workspace) -> Step[bool]:
        """Trade incumbents with the workers' searches. The value is whether there are any."""
        # Workers do more for a listing by evaluating it.
        if self._listed or space.program.decided.all():
            return False
        options = self.options.model_copy(update={"global_solve": False})
        if (exchange := self.partners(partial(_Partner, options=options))) is None:
            return False
        self._post(space, exchange.post)
        self._archive.source = _ELSEWHERE
        yield from self._archive.evaluate(exchange.take(), again=True)
        self._post(space, exchange.post)
        return True

    def _post(self, space: Workspace, post: Callable[[Design], None]) -> None:
        if (record := self._archive.incumbent) and self._archive.improvements > self._posted:
            self._posted = self._archive.improvements
            post(space.program.proposal(space.point_of(record)))

    def _solve_linear(self, space: Workspace) -> Step[bool]:
        """HiGHS solves a linear model in this process. The value is whether it gave a design."""
        if not space.program.linear.all():
            return False
        left, started = self.seconds_left(), self._clock.read()
        design, bound = self._rules.relax(
            self.problem.default_seconds if math.isinf(left) else left / 2
        )
        if bound is not None:
            texts = (
                "the design meets the solver's bound",
                "the solver found that no design is feasible",
            )
            scaled = space.program.scaled_objective(bound)
            self._linear = [Word("HiGHS", scaled, *texts, max(self._clock.since(started), 1.0))]
        self._archive.source = "linear solve"
        yield from self._archive.evaluate([design] if design is not None else [])
        return design is not None

    def _heuristics(self, space: Workspace) -> list[Entry]:
        suitable = heuristics_for(space)
        if self._all_evaluated:
            return staggered([each for each in suitable if each.within_a_design] or suitable)
        heuristics = staggered(suitable)
        for entry, heuristic in zip(heuristics, suitable, strict=True):
            if isinstance(heuristic, LocalSearch | OrderedMoves):
                entry.weight = partial(self._weight_without_solvers, heuristic)
        if self._listed:
            # Where evaluations are conclusive, the listing ends in a proof.
            settles = all(record.settled for record in self._archive.records.values())
            weight = 10 * (1 + sum(each.weight() for each in heuristics)) if settles else 1.5
            heuristics.append(
                Entry("listing", self._list, lambda: weight, used=0.0 if settles else 0.5)
            )
        return heuristics

    def _weight_without_solvers(self, heuristic: Heuristic) -> float:
        """Numbers that spoil a solver's bound also mislead the heuristics that call a solver."""
        in_doubt = self._prover is not None and bool(self._prover.doubt)
        return heuristic.weight_now() * (_WEIGHT_IN_DOUBT if in_doubt else 1.0)

    def _list(self) -> Search:
        waiting = filter(self._is_waiting, self._listed or ())
        size = max(_LISTED_BATCH, self.options.batch)
        if self._clock.timed:  # A whole batch of slow evaluations could take all of the time.
            size = min(size, max(self._archive.evaluations, self.options.batch // 2, 1))
        batch = list(islice(waiting, size))
        yield from self._archive.evaluate(batch, again=True)
        self._all_evaluated = next(waiting, None) is None

    def _is_waiting(self, design: Design) -> bool:
        record = self._archive.find(design)
        return record is None or not (record.settled or record.from_own_start)

    def _claim_listing(self) -> None:
        """If every design is settled, that is a proof, which the study checks unless we do."""
        records = map(self._archive.find, self._listed or ())
        if self._all_evaluated and all(record and record.settled for record in records):
            incumbent = self._archive.incumbent
            worst = -math.inf if self.problem.objectives[0].maximise else math.inf
            self.proof, self.gap_tolerance = listing_proof(len(self._listed or ())), 0.0
            self.bound = worst if incumbent is None else incumbent.evaluation.objectives[0]

    def _words(self, space: Workspace) -> list[Word]:
        """What the listing, HiGHS and SCIP say, as far as they have run."""
        self.proof = None
        self._claim_listing()
        words = [*self._linear, *([self._global.word] if self._global else [])]
        if self.proof is None or self.bound is None:
            return words
        bound = space.program.scaled_objective(self.bound)
        return [Word(LISTING, bound, self.proof, self.proof), *words]

    def _charge(self, evaluations: int) -> None:
        space = self._space
        if space is None or space.program.decided.all():
            self._clock.charge(evaluations * 5e-4)
        else:
            self._clock.charge(evaluations * 0.01 * (1 + space.structure.size))


class _Partner(Matheuristic):
    """The heuristics alone, in a worker. It seeks its first design in the other way."""

    _dives_first = False

    def _solve_linear(self, space: Workspace) -> Step[bool]:
        yield []
        return False

    def _post(self, space: Workspace, post: Callable[[Design], None]) -> None:
        if self._archive.best and self._archive.best.source != _ELSEWHERE:
            super()._post(space, post)
