"""The problem of a user's Pyomo model. Pyomo is imported only once one is made."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import islice
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from reboil.core.errors import InputError
from reboil.core.fronts.front_problem import OTHER_POINTS
from reboil.core.problems.evaluation import Evaluation, Validation
from reboil.core.problems.picture import Picture, Records
from reboil.core.problems.problem import Objective, Problem
from reboil.core.search.optimizer import in_a_search
from reboil.core.spaces.decisions import Categorical, Decision, Integer, Real, has_dependent_bound
from reboil.core.spaces.space import Design, Space, start_of, with_start
from reboil.minlp.decisions.designs import NoDecisions, read_design
from reboil.minlp.results.diagram import diagram
from reboil.minlp.results.logs import hidden_logs
from reboil.minlp.results.summary import summary_rows
from reboil.minlp.results.tables import report_tables
from reboil.minlp.settings import ModelSettings, read_decisions
from reboil.minlp.subproblem.nearby import nearest_solution
from reboil.protocols.neighbourhood import Move, MoveKind
from reboil.protocols.screening import Relaxation, Screened

if TYPE_CHECKING:
    from reboil.core.results.optimality import Challenge, Claim
    from reboil.core.results.result import Result, Trial
    from reboil.minlp.evaluation import Solutions
    from reboil.minlp.search.epsilon_constraint import Front
    from reboil.minlp.search.moves import Moves
    from reboil.minlp.search.program import ModelProgram
    from reboil.minlp.subproblem.structures import ModelSpec
    from reboil.protocols.algebra import Program

Decide = Iterable[str] | Mapping[str, Decision | None]

_MOST_FOR_SURROGATE = 12
# So few structures are simply all built.
_FEW_STRUCTURES = 16
# For each decision: the builds in a row without a gain after which a slow search may end.
_FRUITLESS_BUILDS = 6


class ModelProblem(Problem, Screened):
    """The problem of optimising a Pyomo model or an IDAES flowsheet.

    The decisions are its free integer and Boolean variables, its disjunctions, and what `decide`
    names. For each design, the continuous subproblem that is left is solved.

    Args:
        build: The model, or a function that returns it. The model is left as it was.
        decide: Further decisions: variables, mutable parameters, or arguments of `build`. Give a
            list of texts as for `--decide`, or a dict of names and decisions.
        initialise: Called with the model for each design, with the decisions fixed. The values that
            it leaves are the start of the solve. It may be spelt `initialize`.
        settings: What `--set` gives, such as `convex=True` or `objective="cost"`.
    """

    validation_description = (
        "The solution is loaded into your own model, where every constraint, bound, domain and "
        "logical condition must hold. The design is then solved again by Pyomo's solver interface."
    )

    def __init__(
        self,
        build: Any,
        decide: Decide = (),
        *,
        initialise: Callable[..., object] | None = None,
        **settings: Any,
    ) -> None:
        from pyomo.core.base.block import BlockData

        from reboil.minlp.source.builders import BuiltModel, with_data
        from reboil.minlp.source.snapshot import Snapshot
        from reboil.minlp.subproblem.structures import ModelSpec
        from reboil.modelling import use_ipopt

        if isinstance(build, BlockData):
            build = BuiltModel(with_data(build, None))
        if not callable(build):
            raise InputError(f"expected a Pyomo model or a function that builds one, not {build!r}")
        initialise = settings.pop("initialize", initialise)
        if not (initialise is None or callable(initialise)):
            raise InputError(f"initialise must be a function, not {initialise!r}", key="initialise")
        use_ipopt()  # Builders call initialisers, and those call Ipopt.
        if not isinstance(decide, Mapping):
            decide = read_decisions([decide] if isinstance(decide, str) else decide)
        checked = ModelSettings.from_values(settings, "setting")
        if checked.log:
            checked = checked.model_copy(update={"ipopt": {"print_level": 5, **checked.ipopt}})
        self._rebuild: Callable[[], Problem] = partial(
            ModelProblem, build, dict(decide), initialise=initialise, **settings
        )
        self._about_file: dict[str, Any] = {}
        self._front: Front | None = None
        self._pose(ModelSpec(build, dict(decide), checked, initialise))
        self._snapshot: Snapshot | None = Snapshot(self._first.source)
        self.settings: Any = checked  # Only now, as a subclass's builder may read its own.
        self.name = getattr(build, "__name__", "model")

    def _pose(self, spec: "ModelSpec") -> None:
        from reboil.minlp.evaluation import Solutions

        for name in list(vars(self)):
            if isinstance(getattr(ModelProblem, name, None), cached_property):
                del vars(self)[name]
        with hidden_logs(spec.settings):
            self._spec, self._solutions = spec, Solutions(spec, self._inner_problem)
        structures = self._solutions.structures
        self._first, self._varies = structures.first.subproblem, bool(structures.arguments)
        decisions = structures.decisions()
        space = Space(decisions) if decisions else NoDecisions()
        Problem.__init__(self, space, [self._solutions.objective()])
        self.default_optimizer = self._best_optimizer()

    def _variant(self, spec: "ModelSpec | None", kind: type["ModelProblem"] | None = None) -> Self:
        """A copy, posed anew if there is a spec, that keeps what a subclass has overridden."""
        variant: Any = object.__new__(kind or type(self))
        vars(variant).update(vars(self))
        vars(variant).update(_snapshot=None)  # The problem that made it watches the model.
        if spec is not None:
            variant._pose(spec)
        return variant  # type: ignore[no-any-return]

    def _inner_problem(self, spec: "ModelSpec") -> tuple[Problem, "Solutions"]:
        inside = self._variant(spec, ModelProblem)
        inside._front = inside._origin = None
        return inside, inside._solutions

    def __reduce__(self) -> tuple[Any, ...]:
        """A compiled model does not pickle, so a copy builds its own."""
        kept = ("name", "sources", "settings", "_origin")
        return self._rebuild, (), {name: getattr(self, name) for name in kept} | {"_snapshot": None}

    def _refreshed(self) -> object:
        from reboil.minlp.source.snapshot import Snapshot

        if self._snapshot is not None and Snapshot(self._first.source) != self._snapshot:
            chosen = self.default_optimizer
            own = chosen != self._best_optimizer()
            self._pose(self._spec)
            self._snapshot = Snapshot(self._first.source)
            self.default_optimizer = chosen if own else self.default_optimizer
        return self._snapshot

    def _own_starts(self) -> list[Design]:
        held = self._solutions.structures.held_design()
        try:
            return [self.space.check(held)] if held else []
        except InputError:
            return []

    def _nearby_start(self, design: Design, trials: Iterable["Trial"]) -> Any:
        return nearest_solution(design, trials) if self._spec.settings.warm_start else None

    def default_options(self, optimizer: str) -> Mapping[str, Any]:
        if optimizer == "surrogate" and self._varies:
            return {"give_up_after": _FRUITLESS_BUILDS * len(self.space.decisions)}
        return {}

    def evaluate(self, design: Design) -> Evaluation:
        if not in_a_search():
            self._refreshed()
        return super().evaluate(design)

    def model(self, design: Design) -> Evaluation:
        with hidden_logs(self._spec.settings):
            traded = self._front.quantities.values() if self._front else ()
            return self._solutions.evaluate(design, list(traded))

    def solved_model(self, design: Mapping[str, Any]) -> Any:
        """What `build` returns, with a design and its solution loaded.

        If the problem was made from a model and not from a function, this is a copy of that model.

        Args:
            design: A feasible design, such as that of a result.
        """
        self._refreshed()
        checked = with_start(self.check_design(design), start_of(design))
        evaluation = self.evaluate(checked)
        if evaluation.status != "feasible":
            raise InputError(f"the design is {evaluation.status}: {evaluation.reason}")
        return self._solutions.solved_model(checked, evaluation)

    def settles(self, evaluation: Evaluation) -> bool:
        if (front := self._front) is not None and not front.is_step:  # noqa: SIM102
            if not front.by_enumeration or OTHER_POINTS in evaluation.details:
                return False
        return bool(evaluation.details.get("settled"))

    def check_design(self, design: Mapping[str, Any]) -> Design:
        return read_design(self.space, design, self._first.members)

    def details(self, design: Design, evaluation: Evaluation) -> Mapping[str, Any]:
        from reboil.minlp.results.describing import solution_details

        with hidden_logs(self._spec.settings):
            details = {**self._solutions.details(design, evaluation), **self._about_file}
            structure, _, point, _ = self._solutions.solution(design, evaluation)
            return (
                details
                if point is None
                else details | solution_details(structure, point, evaluation)
            )

    def _diagnosis(self, design: Design, evaluation: Evaluation) -> Mapping[str, Any]:
        from reboil.minlp.results.describing import conflict_details

        with hidden_logs(self._spec.settings):
            return conflict_details(*self._solutions.solution(design, evaluation)[:3])

    def _replacement(self, trials: Sequence["Trial"], best: "Trial") -> tuple["Trial", str] | None:
        with hidden_logs(self._spec.settings):
            return self._solutions.replacement(trials, best)

    def _challenge(self, claim: "Claim", best: "Trial") -> "Challenge | None":
        from reboil.minlp.validate.proof import challenge

        def evaluate(design: Design) -> Evaluation:
            return self.evaluate(with_start(self.space.check(design), start_of(design)))

        with hidden_logs(self._spec.settings):
            return challenge(self._program, evaluate, claim, best)

    def search_details(self, trials: Sequence["Trial"], best: "Trial") -> Mapping[str, Any]:
        from reboil.minlp.results.describing import alternatives

        salvaged = self._solutions.count_salvaged(trials, best)
        return {"salvaged_evaluations": salvaged, "alternatives": alternatives(self, trials, best)}

    def validate(self, design: Design, evaluation: Evaluation) -> Validation:
        return self._solutions.validate(design, evaluation)

    def summarise(self, result: "Result") -> list[tuple[str, str]]:
        return summary_rows(result)

    def report_pictures(self, result: "Result") -> Iterable[Picture]:
        return [*diagram(result.details.get("streams", ())), *super().report_pictures(result)]

    def report_tables(self, result: "Result") -> Mapping[str, Records]:
        return report_tables(result.details)

    def quantities(self) -> Mapping[str, Objective]:
        return self._front.quantities if self._front else super().quantities()

    def quantity(self, name: str, design: Design, evaluation: Evaluation) -> float:
        if name not in (outputs := evaluation.details.get("outputs", {})):
            return super().quantity(name, design, evaluation)
        return np.nan if outputs[name] is None else float(outputs[name])

    def limited(self, objective: str, limits: Mapping[str, float]) -> "Problem | None":
        return self._limited(objective, limits) if self._front and self._front.needs_steps else None

    def _step(self, objective: str, limits: Mapping[str, float]) -> "Problem | None":
        return None if limits and self._program is None else self._limited(objective, limits)

    def _limited(self, objective: str, limits: Mapping[str, float]) -> "Problem":
        assert self._front is not None
        step = self._variant(self._front.step(self._spec, objective, limits))
        step._front = replace(self._front, is_step=True)
        return step

    def _with_objectives(self, senses: Mapping[str, bool | None]) -> "Problem":
        from reboil.minlp.search.epsilon_constraint import plan_front, widened_decisions

        spec, first = replace(self._spec, carried=tuple(senses)), self._solutions.structures.first
        whole = all(map(first.has_variables_of, senses)) and not self._varies
        variant = self._variant(None if whole else spec)
        listed, own = variant.admissible(self.default_evaluations), self.objectives[0]
        front, other = plan_front(spec, variant._solutions.structures, own, senses, listed)
        variant = variant._variant(other)
        variant._spec, variant._front = other or spec, front
        if not front.by_enumeration and variant.space.decisions:
            variant.space = Space(widened_decisions(front, spec, variant._solutions.structures))
        return variant

    def _shortlist(self) -> list[Design] | None:
        from reboil.minlp.search.front_shortlist import shortlist

        if self._front is None or self._varies or not self._front.by_enumeration:
            return None
        # A subclass may judge a design by more than its Pyomo model.
        methods = ("model", "evaluate", "confirm", "quantity")
        if any(getattr(type(self), name) is not getattr(ModelProblem, name) for name in methods):
            return None
        return shortlist(self._first, self._front.quantities.values())

    def moves(
        self, design: Design, kinds: Collection[MoveKind], rng: np.random.Generator
    ) -> Iterator[Move]:
        return self._moves.moves(design, kinds, rng)

    def repaired(self, design: Design, rng: np.random.Generator) -> Design:
        return self._moves.repaired(design, rng)

    def admissible(self, most: int) -> list[Design] | None:
        if not self._varies and self._has_plain_bounds():
            return self._first.discrete_constraints.admissible(most)
        try:
            designs = list(islice(self.space.designs(), most + 1))
        except InputError:
            return None
        return designs if len(designs) <= most else None

    def relax(self, seconds: float) -> Relaxation:
        from reboil.minlp.subproblem.relaxation import rounded_relaxation

        return Relaxation(None) if self._varies else rounded_relaxation(self._first, seconds)

    def lead(self, seconds: float) -> Relaxation:
        """Another name for `relax`.

        Args:
            seconds: About the longest that this may take.
        """
        return self.relax(seconds)

    def program(self) -> "Program | None":
        """The whole model as one program, unless it is not compiled or its structure varies."""
        return self._program

    @cached_property
    def _program(self) -> "ModelProgram | None":
        from reboil.minlp.search.program import program_of

        return None if self._varies else program_of(self._first)

    @cached_property
    def _moves(self) -> "Moves":
        from reboil.minlp.search.moves import Moves

        if not self._has_single_values():
            raise InputError("a local search needs one value for each decision: use surrogate")
        return Moves(self.space, None if self._varies else self._first)

    def _has_single_values(self) -> bool:
        decisions = self.space.decisions.values()
        return all(isinstance(decision, Categorical | Integer | Real) for decision in decisions)

    def _has_plain_bounds(self) -> bool:
        dependent = any(map(has_dependent_bound, self.space.decisions.values()))
        return self._has_single_values() and not dependent

    def _best_optimizer(self) -> str:
        from reboil.minlp.subproblem.relaxation import is_linear

        decisions, plain = self.space.decisions.values(), self._has_plain_bounds()
        ordered = any(isinstance(decision, Integer | Real) for decision in decisions)
        sparing = self._varies and ordered and len(decisions) <= _MOST_FOR_SURROGATE
        # The surrogate comes to the best structures early, and still ends with a list of all.
        listed = self.admissible(_FEW_STRUCTURES if sparing else self.default_evaluations)
        if not plain:
            return "surrogate" if listed is None else "exhaustive"
        if listed is not None or (not self._varies and is_linear(self._first)):
            return "matheuristic"
        # A structure that varies has no equations for the matheuristic to use.
        kinds = (Real, Integer) if self._varies else Real
        ranges = any(isinstance(decision, kinds) for decision in decisions)
        return "surrogate" if ranges and len(decisions) <= _MOST_FOR_SURROGATE else "matheuristic"


def solutions_of(problem: ModelProblem) -> "Solutions":
    """The problem's spec and its compiled structures, for the packages that build on a model."""
    return problem._solutions


def restated(problem: ModelProblem, spec: "ModelSpec", *, plain: bool = False) -> ModelProblem:
    """The problem of another spec. Unless `plain`, it keeps what a subclass has overridden."""
    variant = problem._variant(spec, ModelProblem if plain else None)
    variant._front = variant._origin = None
    return variant


def read_from_file(
    problem: ModelProblem, load_again: Callable[[], Problem], about: dict[str, Any]
) -> None:
    """Tell a problem how a copy is loaded, and what its details say of its file."""
    # Nobody holds the file's model, so it cannot be edited.
    problem._rebuild, problem._about_file, problem._snapshot = load_again, about, None
