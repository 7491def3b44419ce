"""What the scenarios of a Pyomo model offer to the searches that use its constraints."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from reboil.core.arrays import Array
from reboil.core.errors import InputError
from reboil.core.spaces.decisions import Categorical
from reboil.core.spaces.space import Design, Proposal, Space, start_of, with_start
from reboil.minlp.decisions.designs import NoDecisions
from reboil.minlp.problem import ModelProblem, restated, solutions_of
from reboil.minlp.search.moves import Moves
from reboil.protocols.neighbourhood import Move, MoveKind
from reboil.protocols.screening import Relaxation
from reboil.scenarios.solve.all_scenarios import AllScenarios

if TYPE_CHECKING:
    from reboil.protocols.algebra import Program, Provable, SecondRoute

# The most variables of an extensive form that is given to the solvers. Where the designs can be
# listed, it serves only the proof, which a global solver reaches only on a small one.
_MOST_VARIABLES, _MOST_FOR_A_PROOF = 100_000, 400
# A global solver branches in all scenarios together, so its time grows much faster than they do.
_MOST_SCENARIOS_FOR_A_PROOF = 30
_MOST_TO_REFUTE = 5000
_MOST_LISTED = 1000


class Equations:
    """The designs, their rules, and the extensive form as a `Program`.

    A design that suits all scenarios suits the first, so that one's rules screen the designs.

    Attributes:
        space: The model's decisions, without those that adjust.
    """

    def __init__(self, scenarios: AllScenarios) -> None:
        self._all = scenarios
        values = scenarios.cases.scenarios[0].values
        problem, spec = scenarios.parameters.rebuilt(values)
        assert isinstance(problem, ModelProblem) and spec is not None  # noqa: PT018
        self._inputs = scenarios.single.given({}, values)
        pinned = {name: Categorical([value]) for name, value in self._inputs.items()}
        try:
            self._first = restated(problem, replace(spec, decide={**spec.decide, **pinned}))
        except InputError as error:
            if error.cause.partition(":")[0].removeprefix("decide ") in pinned:
                raise InputError(error.cause.removeprefix("decide ")) from None
            raise
        others = {*pinned, *scenarios.adjusted}
        decisions = {k: d for k, d in self._first.space.decisions.items() if k not in others}
        self.space = Space(decisions) if decisions else NoDecisions()
        self.default_optimizer = self._first.default_optimizer

    def admissible(self, most: int) -> list[Design] | None:
        listed = self._first.admissible(most * (20 if self._all.adjusted else 1))
        if listed is None and self._all.adjusted:
            try:
                listed = list(islice(self.space.designs(), most + 1))
            except InputError:
                return None
        distinct = {repr(own := self.own(design)): own for design in listed or ()}
        return None if listed is None or len(distinct) > most else list(distinct.values())

    def moves(
        self, design: Design, kinds: Collection[MoveKind], rng: np.random.Generator
    ) -> Iterator[Move]:
        if self._all.adjusted:
            return self._free_moves.moves(design, kinds, rng)
        moves = self._first.moves({**design, **self._inputs}, kinds, rng)
        return (move._replace(design=self.own(move.design)) for move in moves)

    def repaired(self, design: Design, rng: np.random.Generator) -> Design:
        if self._all.adjusted:
            return design
        return self.own(self._first.repaired({**design, **self._inputs}, rng))

    def relax(self, seconds: float) -> Relaxation:
        """Without the extensive form, the first scenario gives a hint and no bound."""
        whole = self.program is not None
        design, bound = (self._all.joint.problem if whole else self._first).relax(seconds)
        if design is not None:
            design = self.proposal(design) if whole and self._all.adjusted else self.own(design)
        return Relaxation(design, bound if whole else None)

    def own(self, design: Design) -> Design:
        """Those of the decisions that are the same in all scenarios."""
        return {name: design[name] for name in self.space.decisions}

    def proposal(self, joint: Design) -> Proposal:
        """A proposal for the extensive form as one for the scenarios."""
        others = [name for name in joint if name not in self.space.decisions]
        return Proposal(self.own(joint), self._all.joint_start(joint, start_of(joint), others))

    @cached_property
    def program(self) -> "Program | None":
        """For the search."""
        separate = not self._all.is_coupled({}) and self.admissible(_MOST_LISTED) is not None
        if separate and len(self._all.cases.scenarios) > _MOST_SCENARIOS_FOR_A_PROOF:
            return None
        return self._extensive_form(_MOST_FOR_A_PROOF if separate else _MOST_VARIABLES)

    @cached_property
    def program_to_refute(self) -> "Program | None":
        """For the second route of a proof that a listing gave."""
        return self.program or self._extensive_form(_MOST_TO_REFUTE)

    def _extensive_form(self, most: int) -> "Program | None":
        structures = solutions_of(self._first).structures
        subproblem = structures.first.subproblem
        if structures.arguments or subproblem.fallback or subproblem.partition.assumed:
            return None
        each = subproblem.graph.size - len(self._inputs) - len(self.space.decisions)
        if each * len(self._all.cases.scenarios) > most:
            return None
        try:
            joint = self._all.joint.problem
        except InputError:  # One scenario cannot be met by any design, which each evaluation shows.
            return None
        if not self.space.decisions.keys() <= joint.space.decisions.keys():
            return None
        inner = joint.program()
        return None if inner is None else cast("Program", _JointProgram(self, self._all, inner))

    @cached_property
    def _free_moves(self) -> Moves:
        return Moves(self.space, None)


class _JointProgram:
    """The extensive form's program, whose designs leave out the decisions that adjust."""

    def __init__(self, equations: Equations, scenarios: AllScenarios, inner: "Program") -> None:
        self._equations, self._all, self._inner = equations, scenarios, inner
        partition = solutions_of(scenarios.joint.problem).structures.first.subproblem.partition
        self.decided = np.zeros(len(inner.decided), dtype=bool)
        for name in equations.space.decisions:
            choice = partition.by_name[name]
            width = 1 if choice.codes is None else len(next(iter(choice.codes.values())))
            self.decided[len(partition.unknowns) + choice.first :][:width] = True

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)

    def second_route(self, seed: int) -> "SecondRoute":
        """It is spelt out, as a check for a Protocol need not look through `__getattr__`."""
        return cast("Provable", self._inner).second_route(seed)

    def proposal(self, point: Array) -> Proposal:
        return self._equations.proposal(self._inner.proposal(point))

    def point(self, design: Design) -> Array:
        if (joint := self._all.in_joint_terms(design)) is None:
            if (self.decided == self._inner.decided).all():
                return self._inner.point(design)
            verdict = self._all.verdict(design)
            if verdict.joint is not None:
                return self._inner.point(verdict.joint.design)
            joint = self._all.joint.merged(dict(design), verdict.outcomes)
        return self._inner.point(with_start(*joint))
