"""Solves a design in several scenarios at once, and splits the solution by scenario."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from reboil.core.arrays import Array, Indices
from reboil.core.problems.evaluation import Evaluation
from reboil.core.problems.scenarios import Values
from reboil.core.spaces.decisions import Decision
from reboil.core.spaces.space import Design
from reboil.core.wording import split_sense
from reboil.minlp.problem import ModelProblem, restated, solutions_of
from reboil.minlp.settings import TIED
from reboil.minlp.source.components import binary_of, find
from reboil.minlp.subproblem.structures import Structure
from reboil.modelling.components import members_of
from reboil.scenarios.request import Request
from reboil.scenarios.solve.copier import BLOCK, Part
from reboil.scenarios.solve.extensive_form import ExtensiveForm, Goal
from reboil.scenarios.solve.recourse import Outcome, ScenarioSolver, solve_open
from reboil.scenarios.source.parameters import with_signature
from reboil.scenarios.source.roles import Roles
from reboil.scenarios.source.scenario_set import Scenario

_FORM = f"_{BLOCK}_form"


class _Link(NamedTuple):
    """Where the variables of one scenario's own model stand in the joint model's point."""

    problem: ModelProblem
    structure: Structure
    own: Indices
    joint: Indices


class Joint:
    """The extensive form of some scenarios, as a problem.

    Args:
        solver: The solver of one scenario.
        scenarios: The scenarios.
        request: Which variables are shared, and which decisions adjust.
        goal: What is optimised.
        reusable: Whether each solve sets the inputs, so that one model serves many sets of values.

    Attributes:
        problem: Its decisions are the design's, and a copy of each adjustable one by scenario.
    """

    def __init__(
        self,
        solver: ScenarioSolver,
        scenarios: Sequence[Scenario],
        request: Request,
        goal: Goal,
        *,
        reusable: bool = False,
    ) -> None:
        self._solver, self._scenarios, self._request, self._goal = solver, scenarios, request, goal
        base, spec = solver.parameters.rebuilt(scenarios[0].values)
        assert isinstance(base, ModelProblem) and spec is not None  # noqa: PT018
        self._decided = list(spec.decide)
        self._links: dict[int, tuple[Structure, list[_Link]]] = {}
        self._slots = [f"{BLOCK}.input_{j}" for j in range(len(solver.inputs))] if reusable else []
        decide = self._decide(spec.decide) | dict(
            zip(self._slots, solver.inputs.values(), strict=False)
        )
        settings = spec.settings.model_copy(update={"objective": None, "output": []})
        build = with_signature(lambda **arguments: self._build(arguments), spec.build)
        own = replace(spec, build=build, decide=decide, settings=settings, initialise=None)
        own = replace(own, limits={}, carried=(f"{BLOCK}.carried",) * bool(goal.quantities))
        self.problem = restated(base, own, plain=True)

    def solve(self, design: Design, start: Any = None, values: Sequence[Values] = ()) -> Outcome:
        """The outcome in the joint model. A reusable one needs `values` for each scenario."""
        slots = list(zip(self._slots, self._solver.inputs, strict=False))
        inputs = {f"{slot}[{k}]": row[name] for k, row in enumerate(values) for slot, name in slots}
        return solve_open(self.problem, {**design, **inputs}, start)

    def split(self, joint: Outcome, values: Sequence[Values]) -> list[Outcome]:
        """A feasible joint outcome as the outcome of each scenario."""
        assert joint.structure is not None and joint.point is not None  # noqa: PT018
        links, outcomes = self._links_of(joint.structure, joint.design), []
        points = [
            self._point(link, joint.point, row) for link, row in zip(links, values, strict=False)
        ]
        table = self._quantities(joint, links, points)
        kept = ("solved_as", "settled", "salvaged", "marginal", "cut_short")
        details = {key: value for key, value in joint.evaluation.details.items() if key in kept}
        names = [split_sense(text)[0] for text in self._goal.quantities]
        for link, point, (objective, *others) in zip(links, points, table, strict=False):
            evaluation = Evaluation("feasible", (objective,), details=details)
            quantities = dict(zip(names, others, strict=True))
            outcomes.append(
                Outcome(evaluation, link.problem, {}, link.structure, point, quantities)
            )
        return outcomes

    def merged(self, design: Design, outcomes: Sequence[Outcome]) -> tuple[Design, Any]:
        """The joint model's design and start that come nearest to the scenarios' own solutions."""
        structure = solutions_of(self.problem).structures.structure(design)
        subproblem, count = structure.subproblem, len(structure.subproblem.start)
        point = np.r_[subproblem.start, np.nan_to_num(subproblem.partition.bounds[0][count:])]
        for link, outcome in zip(self._links_of(structure, design), outcomes, strict=False):
            if outcome.point is not None:
                point[link.joint] = outcome.point[link.own]
        complete = subproblem.partition.design(point[count:]) | design
        return complete, subproblem.start_names.write(point[:count])

    def _decide(self, decide: Mapping[str, Decision | None]) -> dict[str, Decision | None]:
        """The copies of a decision that adjusts are decided in its place."""
        problem = self._solver.problem(self._scenarios[0].values)
        assert isinstance(problem, ModelProblem)
        structures = solutions_of(problem).structures
        source, found = structures.first.subproblem.source, {}
        roles = self._roles(source)
        for i, (name, decision) in enumerate(decide.items()):
            component = None if name in structures.arguments else find(source, name)
            members = members_of(component) if hasattr(component, "ctype") else []
            numbers = [m for m in members if m.is_numeric_type()]
            if any(map(roles.adjusts, numbers)):
                found[f"{BLOCK}.adjusted_{i}"] = decision
            if name.startswith(TIED) or not members or not all(map(roles.adjusts, members)):
                found[name] = decision
        return found

    def _roles(self, source: Any) -> Roles:
        return Roles(source, self._decided, self._request.shared, self._request.adjust)

    def _own(self, values: Values, design: Design) -> tuple[ModelProblem, Structure]:
        problem = self._solver.problem(values)
        assert isinstance(problem, ModelProblem)
        return problem, solutions_of(problem).structures.structure(design)

    def _build(self, arguments: Design) -> Any:
        parts, roles = [], {}
        for scenario in self._scenarios:
            source = self._own(scenario.values, arguments)[1].subproblem.source
            if id(source) not in roles:
                roles[id(source)] = self._roles(source)
            inputs = self._solver.given({}, scenario.values)
            parts.append(Part(source, roles[id(source)], inputs, scenario.weight))
        decided = [name.removeprefix(TIED) for name in self._decided]
        form = ExtensiveForm(parts, self._goal, decided)
        vars(form.model)[_FORM] = form.copies
        return form.model

    def _links_of(self, structure: Structure, design: Design) -> list[_Link]:
        if id(structure) not in self._links:
            flat, links = structure.subproblem.flat, []
            places = {id(v): i for i, v in enumerate(structure.subproblem.partition.variables)}
            names: dict[int, list[str | None]] = {}
            for scenario, copies in zip(self._scenarios, vars(flat.source)[_FORM], strict=True):
                problem, own = self._own(scenario.values, design)
                if id(own) not in names:
                    names[id(own)] = _names(own)
                pairs = [
                    (i, places[id(variable)])
                    for i, name in enumerate(names[id(own)])
                    if name in copies and (variable := flat.copy_of(copies[name])) is not None
                ]
                links.append(_Link(problem, own, *np.array(pairs, dtype=np.intp).reshape(-1, 2).T))
            self._links = {id(structure): (structure, links)}
        return self._links[id(structure)][1]

    def _point(self, link: _Link, joint: Array, values: Values) -> Array:
        subproblem = link.structure.subproblem
        point, count = np.zeros(subproblem.graph.size), len(subproblem.start)
        point[:count], point[link.own] = subproblem.start, joint[link.joint]
        for name in self._solver.inputs:
            if (choice := subproblem.partition.by_name.get(name)) is not None:
                point[count + choice.first] = values[name]
        return point

    def _quantities(self, joint: Outcome, links: list[_Link], points: list[Array]) -> Any:
        """For each scenario, its objective and then the goal's further quantities."""
        assert joint.structure is not None and joint.point is not None  # noqa: PT018
        subproblem = links[0].structure.subproblem
        if self._slots and not self._goal.quantities:  # One model, so all are evaluated together.
            graph = subproblem.graph
            values = graph.rows.matrix[[-1]] @ graph.columns(np.array(points).T)
            return (subproblem.model.sign * (values.T + graph.rows.constants[-1])).tolist()
        found = joint.structure.outputs([f"{BLOCK}.quantity"], joint.point).values()
        numbers = [math.nan if value is None else value for value in found]
        return np.reshape(numbers, (-1, len(links))).T.tolist()


def _names(structure: Structure) -> list[str | None]:
    """The user's name for each variable of a point. A Boolean goes by that of its binary."""
    origins = structure.subproblem.flat.origins
    variables = structure.subproblem.partition.variables
    return [binary_of(origins[v]).name if v in origins else None for v in variables]
