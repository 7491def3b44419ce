"""Problems: a space, prioritised objectives, constraints and a model."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, cast

import numpy as np

from reboil.core.errors import InputError, one_line, unknown_name
from reboil.core.problems.criteria import Constraint as Constraint
from reboil.core.problems.criteria import Objective as Objective
from reboil.core.problems.evaluation import Evaluation, ProofCheck, Validation
from reboil.core.problems.faults import failed_by_bug, is_bug
from reboil.core.problems.serialization import copy_design
from reboil.core.spaces.defaults import OptimizerForSpace
from reboil.core.spaces.space import Design, Space

if TYPE_CHECKING:
    from reboil.core.problems.origin import Origin
    from reboil.core.problems.picture import Picture, Records
    from reboil.core.results.optimality import Challenge, Claim
    from reboil.core.results.result import Result, Trial

#: One number for a single objective, named numbers for objectives and constraints, or a verdict.
Outcome = float | Mapping[str, float] | Evaluation


class Problem(ABC):
    """What a study optimises: a space of designs, and a model that evaluates them.

    A subclass writes `model`, and should write `validate`.

    Args:
        space: The designs that are allowed.
        objectives: What to optimise, the most important first.
        constraints: Limits on named outputs of the model.

    Attributes:
        name: What results call the problem.
        default_optimizer: The optimizer that is used unless another is named. By default it is
            `linkage` for a space of many unordered decisions, and otherwise `surrogate`.
        default_evaluations: The budget when the user gives none and the optimizer has no end of
            its own.
        default_seconds: The time that a method in search of a proof gets when the user sets no
            limit.
        sources: The user's files that the problem was read from.
        input_warnings: Doubts about how those files were read. `validate` should repeat them among
            its own warnings.
        validation_description: What `validate` does, in a sentence or two for a report.
    """

    name = "problem"
    default_optimizer = cast(str, OptimizerForSpace())
    default_evaluations = 1000
    default_seconds = 60.0
    sources: tuple[Path, ...] = ()
    input_warnings: tuple[str, ...] = ()
    validation_description = ""

    _origin: "Origin | None" = None

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        for one, other in (("summarise", "summarize"), ("summarize", "summarise")):
            if one in vars(cls) and other not in vars(cls):
                setattr(cls, other, vars(cls)[one])

    def __init__(
        self,
        space: Space,
        objectives: Iterable[Objective],
        constraints: Iterable[Constraint] = (),
    ) -> None:
        self.space = space
        self.objectives = tuple(objectives)
        self.constraints = tuple(constraints)
        names = [objective.name for objective in self.objectives]
        if not names or len(set(names)) < len(names):
            raise InputError(f"a problem needs one or more distinct objectives, not {names}")

    @abstractmethod
    def model(self, design: Design) -> Outcome:
        """Run the model, and return a number, a dict of named numbers or an `Evaluation`.

        Args:
            design: A design of the space. The outcome must depend on it alone.
        """

    def evaluate(self, design: Design) -> Evaluation:
        """Run the model once. An exception or a NaN gives a failed evaluation.

        Args:
            design: A design of the space.
        """
        run: Any = self.model
        # Pyomo's users keep their model in `self.model`, which hides the method.
        if hasattr(run, "component_objects") or not callable(run):
            run = partial(type(self).model, self)
        return self._guarded(run, design)

    def confirm(self, design: Design, evaluation: Evaluation) -> Evaluation:
        """Check lazy constraints: requirements that are too costly to check for every design.

        A study calls this before a feasible design becomes its best or joins its front, and logs
        what it returns. Other designs keep the evaluation of `model`, since they lose anyway.

        Args:
            design: The design that is about to win. The answer must depend on it alone.
            evaluation: Its feasible evaluation. Return it, with more details if you like, or an
                infeasible or failed one in its place. The objectives must not change.
        """
        return evaluation

    def compare(self, a: Evaluation, b: Evaluation) -> int:
        """-1 if `a` is better, 1 if `b` is, and 0 for a tie.

        Feasible designs come first, by their objectives in order. Infeasible ones follow, by their
        violation, and failed ones come last.

        Args:
            a: The evaluation of one design.
            b: That of another.
        """
        if a.status != b.status:
            return -1 if a.status == "feasible" or b.status == "failed" else 1
        if a.status != "feasible":
            return (a.violation > b.violation) - (a.violation < b.violation)
        for objective, x, y in zip(self.objectives, a.objectives, b.objectives, strict=True):
            if order := objective.compare(x, y):
                return order
        return 0

    def validate(self, design: Design, evaluation: Evaluation) -> Validation:
        """Check a feasible design by a second route. The default can only run the model again.

        Args:
            design: The best design of a study, or the one given to `reboil.evaluate`.
            evaluation: What the model said of it.
        """
        again = self.evaluate(design)
        if again.status != "feasible":
            return Validation("repeat", False, warnings=(f"A second run was {again.status}.",))
        pairs = zip(evaluation.objectives, again.objectives, strict=True)
        checks = [Validation.of("repeat", first, second, 1e-9) for first, second in pairs]
        return max(checks, key=lambda check: check.difference or 0.0)

    def check_proof(
        self, design: Design, evaluation: Evaluation, bound: float | None
    ) -> ProofCheck | str | None:
        """Try to refute an optimizer's proof or bound, if that has had no second route.

        The value is the check that the claim has passed, or a clause that says what refutes it,
        which withdraws the claim. By default it is None, for no second route.

        Args:
            design: The best design of a study.
            evaluation: What the model said of it.
            bound: The claim is that no design has a better first objective. If this is None, the
                claim is that `design` is optimal or, if it is not feasible, that no design is.
        """
        return None

    def check_design(self, design: Mapping[str, Any]) -> Design:
        """A user's design as plain data. Override it to accept more than the search explores.

        Args:
            design: What was given to `reboil.evaluate`. Raise `InputError` if it is no design.
        """
        return self.space.check(design)

    def details(self, design: Design, evaluation: Evaluation) -> Mapping[str, Any]:
        """A result's `details`. Override it to add what is too bulky to keep for every design.

        Args:
            design: The best design, which may be infeasible.
            evaluation: What the model said of it.
        """
        return evaluation.details

    def search_details(self, trials: Sequence["Trial"], best: "Trial") -> Mapping[str, Any]:
        """What the whole search adds to a result's `details`, such as the runners-up.

        Args:
            trials: Every model run, in order.
            best: The best of them.
        """
        return {}

    def settles(self, evaluation: Evaluation) -> bool:
        """Whether an evaluation is final: no other run could give its design a better one.

        A proof by enumeration needs this of every design. Unless you override it, two designs are
        run again under observation, and no proof is claimed if the model calls a local solver.

        Args:
            evaluation: What the model said of one design.
        """
        return evaluation.status != "failed"

    def summarise(self, result: "Result") -> list[tuple[str, str]]:
        """Further rows of the readable summary, each a label and a text. Also spelt `summarize`.

        Args:
            result: The result to describe. A row called `design` replaces the standard one.
        """
        return []

    summarize = summarise

    def report_pictures(self, result: "Result") -> Iterable["Picture"]:
        """The pictures of a report and of `result.plot()`, after the convergence.

        Args:
            result: The result to draw. Its design may be infeasible or failed.
        """
        from reboil.reporting.search_pictures import against_decisions

        return against_decisions(result)

    def report_tables(self, result: "Result") -> Mapping[str, "Records"]:
        """A report's tables by name, each a list of dicts. By default, those in the details.

        Args:
            result: The result to tabulate.
        """
        from reboil.reporting.study_report import detail_tables

        return detail_tables(result.details)

    def default_options(self, optimizer: str) -> Mapping[str, Any]:
        """Options that this problem prescribes for an optimizer. The user's own take precedence.

        Args:
            optimizer: The optimizer's name.
        """
        return {}

    def quantities(self) -> Mapping[str, Objective]:
        """What a Pareto front can trade off, by name. By default, these are the objectives."""
        return {objective.name: objective for objective in self.objectives}

    def quantity(self, name: str, design: Design, evaluation: Evaluation) -> float:
        """The value of an objective, or of a named output of the model, at a feasible design.

        Args:
            name: One of the `quantities`, or a key of the dict that the model returns.
            design: The design.
            evaluation: What the model said of it.
        """
        for objective, value in zip(self.objectives, evaluation.objectives, strict=True):
            if objective.name == name:
                return value
        if name not in evaluation.details:
            known = {**self.quantities(), **evaluation.details}
            raise InputError(unknown_name("quantity", name, known), key=name)
        return float(evaluation.details[name])

    def limited(self, objective: str, limits: Mapping[str, float]) -> "Problem | None":
        """The same problem with another first objective and with limits, or None if there is none.

        With it, the problem's own default optimizer traces a Pareto front by the epsilon-constraint
        method. The space must be the same.

        Args:
            objective: The quantity to optimise.
            limits: The worst value allowed for each of some other quantities.
        """
        return None

    def _refreshed(self) -> object:
        """Take in any edits of the user's model. The value stays equal until the next."""
        return None

    def _own_starts(self) -> list[Design]:
        """Designs that the problem's own data holds, from which a search begins."""
        return []

    def _nearby_start(self, design: Design, trials: Iterable["Trial"]) -> Any:
        """A start for a new design's solve, taken from the solution of an earlier one, or None."""
        return None

    def _diagnosis(self, design: Design, evaluation: Evaluation) -> Mapping[str, Any]:
        """Further details on why a design is infeasible or has failed."""
        return {}

    def _beside_the_answer(self, best: "Trial", details: Mapping[str, Any]) -> Mapping[str, Any]:
        """Further details for the result of a search, which come after its validation."""
        return {}

    def _replacement(self, trials: Sequence["Trial"], best: "Trial") -> tuple["Trial", str] | None:
        """Another trial to report, and why, if the best is known to fail its validation."""
        return None

    def _challenge(self, claim: "Claim", best: "Trial") -> "Challenge | None":
        """Try to refute a bound or a proof by a second route, if the problem has one."""
        from reboil.core.results.optimality import Challenge

        found = self.check_proof(best.design, best.evaluation, None if claim.proof else claim.bound)
        if found is None:
            return None
        return Challenge(None, found) if isinstance(found, str) else Challenge(found)

    def _with_objectives(self, senses: Mapping[str, bool | None]) -> "Problem":
        """A problem that has these `quantities`. The values say whether each is to be maximised."""
        if type(self).quantities is Problem.quantities and senses.keys() - self.quantities().keys():
            # Only a run shows what the model returns by name, and so whether a name is misspelt.
            design = self.space.sample(np.random.default_rng(0))
            if (evaluation := self.evaluate(design)).status == "feasible":
                for name in senses:
                    self.quantity(name, design, evaluation)
        return self

    def _step(self, objective: str, limits: Mapping[str, float]) -> "Problem | None":
        """As `limited`, for a second route: also where the search itself takes no steps."""
        return self.limited(objective, limits)

    def _shortlist(self) -> list[Design] | None:
        """A design for each efficient point, if the problem can tell them without evaluations."""
        return None

    def _confirmed(self, design: Design, evaluation: Evaluation) -> Evaluation:
        if evaluation.status != "feasible":
            return evaluation
        return self._guarded(lambda copy: self.confirm(copy, evaluation), design)

    def _guarded(self, run: Callable[[Design], Outcome], design: Design) -> Evaluation:
        try:
            outcome = run(copy_design(design))
        except (Exception, SystemExit) as error:
            ours = is_bug(error) and self._answers_for(design)
            return failed_by_bug(error) if ours else Evaluation.failed(one_line(error))
        try:
            return self._judge(outcome)
        except Exception as error:  # The model has returned something that is no number.
            return Evaluation.failed(one_line(error))

    def _answers_for(self, design: Design) -> bool:
        """Whether a slip in reboil's code is reboil's fault, and not that of a wrong design."""
        try:
            self.check_design(design)
        except InputError:
            return False
        return True

    def _judge(self, outcome: Outcome) -> Evaluation:
        if isinstance(outcome, Mapping):
            outcome = self._apply_constraints(outcome)
        elif not isinstance(outcome, Evaluation):
            if self.constraints:
                return Evaluation.failed("with constraints, the model must return a dict")
            outcome = Evaluation.feasible(outcome)
        count, wanted = len(outcome.objectives), len(self.objectives)
        if count != wanted and (count or outcome.status == "feasible"):
            return Evaluation.failed(f"the model gave {count} objectives, not {wanted}")
        for objective, value in zip(self.objectives, outcome.objectives, strict=False):
            if not math.isfinite(value):
                return Evaluation.failed(f"{objective.name} is {value}")
        if not math.isfinite(outcome.violation):
            return Evaluation.failed(f"the violation is {outcome.violation}")
        return outcome

    def _apply_constraints(self, outputs: Mapping[str, float]) -> Evaluation:
        for name in [o.name for o in self.objectives] + [c.name for c in self.constraints]:
            if name not in outputs:
                return Evaluation.failed(f"the model gave no {name!r}")
            if not math.isfinite(outputs[name]):
                return Evaluation.failed(f"{name} is {outputs[name]}")
        objectives = tuple(float(outputs[objective.name]) for objective in self.objectives)
        values = tuple(float(outputs[constraint.name]) for constraint in self.constraints)
        misses = [(c, miss) for c in self.constraints if (miss := c.violation(outputs[c.name]))]
        reason = "; ".join(
            f"{c.name} is {outputs[c.name]:g}, "
            + (f"above {c.upper:g}" if outputs[c.name] > c.upper else f"below {c.lower:g}")
            for c, _ in misses
        )
        total = float(sum(miss for _, miss in misses))
        status: Literal["feasible", "infeasible"] = "infeasible" if misses else "feasible"
        return Evaluation(status, objectives, total, reason, dict(outputs), values)


class FunctionProblem(Problem):
    """A problem whose model is a function of the design.

    Args:
        function: Takes a design, and returns a number, a dict of named numbers or an `Evaluation`.
        space: The designs that are allowed.
        objectives: What to optimise, the most important first.
        constraints: Limits on the named numbers that the function returns.
    """

    def __init__(
        self,
        function: Callable[[Design], Outcome],
        space: Space,
        objectives: Iterable[Objective] = (Objective("value"),),
        constraints: Iterable[Constraint] = (),
    ) -> None:
        super().__init__(space, objectives, constraints)
        self.name = getattr(function, "__name__", self.name)
        self._function = function

    def model(self, design: Design) -> Outcome:
        return self._function(design)

    def _answers_for(self, design: Design) -> bool:
        return False  # Whatever the function raises is the user's, even if it is NumPy's own.
