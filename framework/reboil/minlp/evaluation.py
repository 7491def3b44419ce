"""Evaluates the designs of a model, and finds the solution behind an evaluation again."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

from reboil.core.arrays import Array
from reboil.core.errors import message_of
from reboil.core.fronts.front_problem import OTHER_POINTS
from reboil.core.problems.criteria import Objective
from reboil.core.problems.evaluation import Evaluation, Validation
from reboil.core.problems.faults import failed_by_bug, is_bug, is_deliberate
from reboil.core.problems.problem import Problem
from reboil.core.results.optimality import UnlessProved
from reboil.core.runtime.deadline import seconds_left, time_limit
from reboil.core.search.inner import inner_search
from reboil.core.spaces.decisions import Categorical
from reboil.core.spaces.space import Design, start_of, with_start
from reboil.core.tolerances import ONE_STEP_ROUNDING
from reboil.core.wording import few, split_sense
from reboil.minlp.records import INITIALISER, after_failed_initialiser
from reboil.minlp.source.builders import BuiltModel
from reboil.minlp.source.components import unit_text
from reboil.minlp.source.overrides import quantities
from reboil.minlp.subproblem.nearby import SOLUTION
from reboil.minlp.subproblem.open_quantities import open_quantities
from reboil.minlp.subproblem.structures import ModelSpec, Structure, Structures
from reboil.minlp.validate.validator import Validator, check_point
from reboil.modelling import use_ipopt
from reboil.modelling.ipopt import bundled_ipopt

if TYPE_CHECKING:
    from reboil.core.results.result import Trial

_MOST_CHECKED = 10


class Solution(NamedTuple):
    """A design with its inner decisions, and the values of all variables if it has any."""

    structure: Structure
    design: Design
    point: Array | None
    freedom: int = 0


class Solutions:
    """Evaluates the designs of a spec, and gives the solutions behind the evaluations.

    Args:
        spec: The model, with what is decided in it.
        inner_problem: Makes the problem of another spec, for the search inside one structure.
    """

    def __init__(
        self, spec: ModelSpec, inner_problem: Callable[[ModelSpec], tuple[Problem, "Solutions"]]
    ) -> None:
        self.spec, self._inner_problem = spec, inner_problem
        self.structures = Structures(spec)
        for name in spec.settings.output:
            quantities(self.structures.first.subproblem.source, name, "output")
        self._sign = -1 if self.structures.first.subproblem.flat.maximise else 1
        # The winner's solution is kept, as there may be no time left to solve for it again.
        self._best: tuple[Any, Evaluation, Solution] | None = None
        self._salvaged: tuple[Evaluation | None, int] = None, 0
        self._poorly_started: list[Evaluation] = []

    def objective(self) -> Objective:
        flat, named = self.structures.first.subproblem.flat, self.spec.settings.objective
        name = flat.source_objective.name if named is None else split_sense(named)[0]
        # Beside a large constant, such as a clock time, the usual tie would hide real differences.
        scaling = self.structures.first.subproblem.model.centred()[1].scaling
        share = 1e3 * float(scaling.floors[-1]) / max(abs(scaling.offset), 1e-300)
        tolerance = max(Objective(name).tolerance * min(share, 1.0), ONE_STEP_ROUNDING)
        unit = unit_text(flat.source_objective.expr)
        return Objective(name, maximise=flat.maximise, unit=unit, tolerance=tolerance)

    def evaluate(self, design: Design, traded: Sequence[Objective] = ()) -> Evaluation:
        """`traded` are the quantities of a front, whose values are recorded too."""
        try:
            structure = self.structures.structure(design)
        except (Exception, SystemExit) as error:  # The user's builder runs in here.
            reason = ", and ".join([message_of(error), *getattr(error, "__notes__", ())])
            found = failed_by_bug(error) if is_bug(error) else Evaluation.failed(reason)
            return replace(found, details={**found.details, **_about(self.structures.first)})
        try:
            found, solution = self._evaluated(structure, design)
        except Exception as error:  # What the user's code raises has been caught further in.
            ours = not is_deliberate(error)
            found = failed_by_bug(error) if ours else Evaluation.failed(message_of(error))
        found = _with_initialiser(found, structure)
        if found.status == "failed":
            # A result whose designs all failed has no other details than these.
            return replace(found, details={**found.details, **_about(structure)})
        names = [*self.spec.settings.output, *(objective.name for objective in traded)]
        if names and found.objectives and (point := solution().point) is not None:
            found = replace(
                found, details={**found.details, "outputs": structure.outputs(names, point)}
            )
        if traded and found.status == "feasible" and self._is_one_of_many(solution(), traded):
            found = replace(found, details={**found.details, OTHER_POINTS: True})
        lends = self.spec.settings.warm_start and self.structures.arguments
        if lends and found.status == "feasible" and (point := solution().point) is not None:
            start = structure.subproblem.start_names.write(point[: len(structure.subproblem.start)])
            found = replace(found, details={**found.details, SOLUTION: start})
        if found.status == "feasible" and (
            self._best is None
            or self._sign * (found.objectives[0] - self._best[1].objectives[0]) < 0
        ):
            self._best = _key(design, found), found, solution()
        return found

    def _is_one_of_many(self, solution: Solution, traded: Sequence[Objective]) -> bool:
        """Whether the design may have other values of a quantity that it was not solved for."""
        structure, design, point, _ = solution
        partition, own = structure.subproblem.partition, self._own
        others = [o.name for o in traded if (o.name, o.maximise) != (own.name, own.maximise)]
        if partition.continuous or point is None:
            return True
        others = list(filter(structure.has, others))
        return bool(open_quantities(structure, others, design, self._decided, point))

    @cached_property
    def _own(self) -> Objective:
        return self.objective()

    @cached_property
    def _decided(self) -> set[str]:
        return set(self.structures.decisions())

    def solution(self, design: Design, evaluation: Evaluation) -> Solution:
        if self._best is not None and self._best[0] == _key(design, evaluation):
            return self._best[2]
        if (structure := self.structures.structure(design)).missed:
            return Solution(structure, design, None)
        inner = evaluation.details.get("inner_design", {})
        start = evaluation.details.get("inner_start", start_of(design))
        # A feasible design is checked however late it is. Its solve has ended once before.
        late = evaluation.status == "feasible" and not evaluation.details.get("cut_short")
        with time_limit(None, extend=late):
            return _solve(structure, with_start({**design, **inner}, start))

    def details(self, design: Design, evaluation: Evaluation) -> dict[str, Any]:
        structure, _, point, freedom = self.solution(design, evaluation)
        details = {**evaluation.details, **_about(structure)}
        details.pop("inner_start", None)
        details.pop(SOLUTION, None)
        if point is not None:
            details |= {"degrees_of_freedom": freedom}
            details |= {"variables": structure.subproblem.values(point)}
        return details

    def solved_model(self, design: Design, evaluation: Evaluation) -> Any:
        structure, _, point, _ = self.solution(design, evaluation)
        assert point is not None
        model = self.structures.build(design)
        model = model.clone() if isinstance(self.spec.build, BuiltModel) else model
        structure.subproblem.load(point, model)
        return model

    def count_salvaged(self, trials: Sequence["Trial"], best: "Trial") -> int:
        """How many points were saved from a broken solve. The winner's validation warns of them."""
        count = sum(bool(trial.evaluation.details.get("salvaged")) for trial in trials)
        self._salvaged = best.evaluation, count
        self._poorly_started = [t.evaluation for t in trials if INITIALISER in t.evaluation.details]
        return count

    def replacement(self, trials: Sequence["Trial"], best: "Trial") -> tuple["Trial", str] | None:
        """The best trial that holds in the user's model, and why, if the winner is none such."""
        if not best.evaluation.details.get("marginal") or not (faults := self._faults(best)):
            return None
        others = [t for t in trials if t.evaluation.status == "feasible" and t is not best]
        others.sort(key=lambda trial: self._sign * trial.evaluation.objectives[0])
        for place, trial in enumerate(others):
            sound = not trial.evaluation.details.get("marginal")
            if sound or (place < _MOST_CHECKED and seconds_left() and not self._faults(trial)):
                return trial, (
                    f"Evaluation {best.number} reached {best.evaluation.objectives[0]:.6g}, but is "
                    f"passed over, as it fails in the Pyomo model: {few(faults)}."
                )
        return None

    def _faults(self, trial: "Trial") -> list[str]:
        structure, design, point, _ = self.solution(trial.design, trial.evaluation)
        if point is None:
            return ["a second run found no solution"]
        found = check_point(structure, point, design)
        return found.faults + found.unevaluated

    def validate(self, design: Design, evaluation: Evaluation) -> Validation:
        structure, complete, point, _ = self.solution(design, evaluation)
        if point is None:
            return Validation("repeat", False, warnings=("A second run found no solution.",))
        whole = not self.structures.arguments
        found = Validator(structure, complete, point, evaluation, whole=whole).run()
        return replace(found, warnings=(*found.warnings, *self._cautions(structure, evaluation)))

    def _cautions(self, structure: Structure, evaluation: Evaluation) -> list[str]:
        subproblem, cautions = structure.subproblem, []
        if subproblem.fallback and subproblem.settings.solver is None:
            cautions.append(
                f"The model is not compiled, as {subproblem.fallback}. The solver was called for "
                "each design instead, which is slower."
            )
        if own := bool(evaluation.details.get("salvaged")):
            text = (
                "The solver broke down on this design. The solution is a feasible point that it "
                "had reached, and the design may have a better one."
            )
            cautions.append(UnlessProved(text))
        if self._salvaged[0] is evaluation and (others := self._salvaged[1] - own):
            text = (
                f"The solver broke down on {others} other design{'s' * (others > 1)}. A feasible "
                "point was kept for each, but it may be far from that design's best."
            )
            cautions.append(UnlessProved(text))
        if self._salvaged[0] is evaluation and (poor := self._poorly_started):
            lost = sum(each.status != "feasible" for each in poor)
            cautions.append(
                f"The model's initialiser failed under the in-process Ipopt for {len(poor)} "
                f"design{'s' * (len(poor) > 1)} ({poor[0].details[INITIALISER]}), of which {lost} "
                "then had no solution. A better start may give a better result. An Ipopt binary "
                "on the PATH would run the initialiser instead."
            )
        if assumed := getattr(subproblem.partition, "assumed", ()):
            cautions.append(
                f"The model does not bound {few(list(assumed))}, so the search assumed a range."
            )
        return cautions

    def _evaluated(
        self, structure: Structure, design: Design
    ) -> tuple[Evaluation, Callable[[], Solution]]:
        if structure.missed:
            details: dict[str, Any] = {"solved_as": "rejected", "settled": True}
            missed = Evaluation.infeasible(structure.missed, "a limit is missed", details=details)
            return missed, lambda: Solution(structure, design, None)
        if all(name in design for name in structure.subproblem.partition.by_name):
            return structure.subproblem.evaluate(design), lambda: _solve(structure, design)
        decide = structure.pinned(design, lambda value: Categorical([value]))
        build = BuiltModel(structure.subproblem.source)
        inside, solutions = self._inner_problem(replace(self.spec, build=build, decide=decide))
        best, evaluation, proved, cut_short = inner_search(inside)
        inner = {name: value for name, value in best.items() if name not in design}
        details = {**evaluation.details, "settled": proved, "inner_design": inner}
        details |= {"cut_short": True} if cut_short else {}
        details |= {} if start_of(best) is None else {"inner_start": start_of(best)}

        def solution() -> Solution:
            found = solutions.solution(best, evaluation)
            return found._replace(structure=structure, design={**design, **inner})

        return replace(evaluation, details=details), solution


def _with_initialiser(found: Evaluation, structure: Structure) -> Evaluation:
    """Say that the start was a poor one, unless the outcome is proved whatever the start."""
    details = dict(found.details)
    failure = details.pop(INITIALISER, structure.initialiser)
    if not failure or details.get("settled"):
        return replace(found, details=details)
    reason = found.reason
    if found.status != "feasible":
        reason = after_failed_initialiser(reason, failure)
    return replace(found, reason=reason, details=details | {INITIALISER: failure})


def _solve(structure: Structure, design: Design) -> Solution:
    if (point := structure.subproblem.point(design)) is None:
        return Solution(structure, design, None)
    return Solution(structure, design, point, structure.subproblem.solve(design).freedom)


def _key(design: Design, evaluation: Evaluation) -> Any:
    return dict(design), start_of(design), evaluation.details.get("inner_design")


def _about(structure: Structure) -> dict[str, Any]:
    """Which route and which Ipopt solve the designs. A binary cannot keep a compiled model."""
    if fallback := structure.subproblem.fallback:
        return {"ipopt": str(use_ipopt()), "compiled": False, "fallback": fallback}
    return {"ipopt": str(bundled_ipopt()), "compiled": True}
