"""How the Pareto front of some quantities in a user's model is found."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from reboil.core.problems.criteria import Objective
from reboil.minlp.source.components import unit_text
from reboil.minlp.source.overrides import quantity
from reboil.minlp.subproblem.relaxation import is_linear
from reboil.minlp.subproblem.structures import ModelSpec, Structure

# A global solver seldom closes the gap of a larger nonlinear model, so steps would prove nothing.
_MOST_UNKNOWNS = 100


@dataclass(frozen=True)
class Front:
    """The plan for a front.

    Attributes:
        quantities: What is traded off, by name.
        trades_within_a_design: Whether one design has many efficient solutions, so that to
            evaluate every design does not give the whole front.
        needs_steps: Whether to use the epsilon-constraint method, and not one search of designs.
    """

    quantities: Mapping[str, Objective]
    trades_within_a_design: bool
    needs_steps: bool

    @property
    def names(self) -> list[str]:
        return list(self.quantities)

    def step(self, spec: ModelSpec, objective: str, limits: Mapping[str, float]) -> ModelSpec:
        """The spec for optimising one quantity, with limits on others."""
        worst = {_with_sense(self.quantities[name]): value for name, value in limits.items()}
        return replace(_optimising(spec, self.quantities[objective]), limits=worst)


def plan_front(
    spec: ModelSpec,
    structure: Structure,
    own: Objective,
    senses: Mapping[str, bool | None],
    listed: bool,
) -> tuple[Front, ModelSpec | None]:
    """The plan, and a new spec if each design is to be solved for another objective than `own`.

    `listed` says that there are few enough designs to evaluate them all.
    """
    subproblem, quantities, solved_for = structure.subproblem, {}, []
    for name, sense in senses.items():
        component, maximise = quantity(subproblem.source, name, "quantity")
        maximise = own.maximise if name == own.name else maximise
        unit = unit_text(component)
        quantities[name] = Objective(name, maximise=maximise if sense is None else sense, unit=unit)
        solved_for += [name] * structure.is_solved_for(component)
    unknowns = len(subproblem.partition.unknowns)
    solved = [
        row for row in subproblem.flat.rows if not subproblem.partition.decides_alone(row.variables)
    ]
    equations = sum(row.equality and row.indicator is None for row in solved)
    linear = is_linear(subproblem)
    # Redundant equations hide freedom, which matters where linear solves would settle a design.
    traded = len(solved_for) > 1 and (equations != unknowns or linear or spec.settings.convex)
    front = Front(
        quantities, traded, traded or (not listed and (linear or unknowns <= _MOST_UNKNOWNS))
    )
    inner = quantities[own.name if own.name in solved_for else [*solved_for, *quantities][0]]
    same = (inner.name, inner.maximise) == (own.name, own.maximise)
    return front, None if same or not solved_for else _optimising(spec, inner)


def _optimising(spec: ModelSpec, objective: Objective) -> ModelSpec:
    settings = spec.settings.model_copy(update={"objective": _with_sense(objective)})
    return replace(spec, settings=settings)


def _with_sense(objective: Objective) -> str:
    return f"{'max' if objective.maximise else 'min'}:{objective.name}"
