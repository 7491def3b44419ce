"""How the Pareto front of some quantities in a user's model is found."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from reboil.core.problems.criteria import Objective
from reboil.core.problems.faults import surviving_errors
from reboil.core.spaces.decisions import Decision, Integer
from reboil.core.spaces.space import Design, Space
from reboil.core.tolerances import LINEAR_TIE, SOLVED_TIE, SUM_ROUNDING
from reboil.minlp.source.components import unit_text
from reboil.minlp.source.overrides import quantity
from reboil.minlp.subproblem.open_quantities import is_solved_for, open_quantities, solves_linearly
from reboil.minlp.subproblem.relaxation import is_linear
from reboil.minlp.subproblem.structures import ModelSpec, Structure, Structures

# A global solver seldom closes the gap of a larger nonlinear model, so steps would prove nothing.
_MOST_UNKNOWNS = 100
# With so few designs and unknowns, steps are cheap, and find the other roots of a square system.
_MOST_FOR_ROOTS = 12
# The designs that are looked at to choose the method. Each evaluation is also checked by itself.
_PROBES = 24
# The further models that are built for that, where the structure varies.
_OTHER_STRUCTURES = 3


@dataclass(frozen=True)
class Front:
    """The plan for a front.

    Attributes:
        quantities: What is traded off, by name.
        by_enumeration: Whether to evaluate every design could give the whole front. It cannot if
            one design has many efficient solutions, or if some decision has no bound.
        needs_steps: Whether to use the epsilon-constraint method, and not one search of designs.
        is_step: Whether this belongs to one step of that method, which has a single objective.
    """

    quantities: Mapping[str, Objective]
    by_enumeration: bool
    needs_steps: bool
    is_step: bool = False

    @property
    def names(self) -> list[str]:
        return list(self.quantities)

    def step(self, spec: ModelSpec, objective: str, limits: Mapping[str, float]) -> ModelSpec:
        """The spec for optimising one quantity, with limits on others."""
        worst = {_with_sense(self.quantities[name]): value for name, value in limits.items()}
        return replace(_optimising(spec, self.quantities[objective]), limits=worst)


def plan_front(
    spec: ModelSpec,
    structures: Structures,
    own: Objective,
    senses: Mapping[str, bool | None],
    listed: Sequence[Design] | None,
) -> tuple[Front, ModelSpec | None]:
    """The plan, and a new spec if each design is to be solved for another objective than `own`.

    `listed` has every design, if there are few enough to evaluate them all.
    """
    structure, decided = structures.first, structures.decisions()
    subproblem, probes = structure.subproblem, _probes(structures, listed, list(senses))
    solved_for = [n for n in senses if any(is_solved_for(s, n, decided) for s, _ in probes)]
    first = own.name if own.name in solved_for else [*solved_for, *senses][0]
    others = [name for name in solved_for if name != first]
    traded = any(open_quantities(s, others, design, decided) for s, design in probes)
    linear = all(solves_linearly(*probe) for probe in probes if solved_for)
    exact = not traded and solved_for and linear

    quantities = {}
    for name, sense in senses.items():
        component, maximise = quantity(subproblem.source, name, "quantity")
        maximise = own.maximise if name == own.name else maximise
        quantities[name] = Objective(
            name,
            maximise=maximise if sense is None else sense,
            unit=unit_text(component),
            tolerance=(LINEAR_TIE if exact else SOLVED_TIE) if name in solved_for else SUM_ROUNDING,
        )
    by_enumeration = not traded and (bool(structures.arguments) or not _unbounded(structure))
    small = is_linear(subproblem) or len(subproblem.partition.unknowns) <= _MOST_UNKNOWNS
    steps = not by_enumeration or (others and _may_have_freedom(structure))
    tiny = max(len(listed or ()), len(subproblem.partition.unknowns)) <= _MOST_FOR_ROOTS
    steps = steps or (tiny and not linear and not structures.arguments and not subproblem.fallback)
    front = Front(quantities, by_enumeration, bool(steps or (listed is None and small)))
    same = (first, quantities[first].maximise) == (own.name, own.maximise)
    # Another structure may leave open what the first one fixes.
    unchanged = same or not (solved_for or structures.arguments)
    return front, None if unchanged else _optimising(spec, quantities[first])


def widened_decisions(front: Front, spec: ModelSpec, structures: Structures) -> dict[str, Decision]:
    """The decisions, with a range for each unbounded one that reaches every end of the front."""
    decisions = structures.decisions()
    unbounded = [] if structures.arguments else _unbounded(structures.first)
    for objective in front.names if unbounded else ():
        at_end = Structures(front.step(spec, objective, {})).decisions()
        for name in unbounded:
            ranges = [d for d in (decisions[name], at_end[name]) if isinstance(d, Integer)]
            if ends := [end for d in ranges for end in (d.low, d.high) if not callable(end)]:
                decisions[name] = Integer(min(ends), max(ends))
    return decisions


def _unbounded(structure: Structure) -> list[str]:
    partition, named = structure.subproblem.partition, structure.subproblem.named
    return [
        name
        for name, choice in partition.by_name.items()
        if choice.codes is None and named.get(name) is None
        if None in partition.decided[choice.first].bounds
    ]


def _probes(
    structures: Structures, listed: Sequence[Design] | None, names: list[str]
) -> list[tuple[Structure, Design]]:
    """Some structures, each with some values for all of its decisions."""
    rng, built = np.random.default_rng(0), [structures.first]
    if listed and not structures.arguments:
        return [(built[0], listed[i]) for i in rng.permutation(len(listed))[:_PROBES]]
    for _ in range(_OTHER_STRUCTURES if structures.arguments else 0):
        with surviving_errors(), suppress(SystemExit):  # The builder may refuse some arguments.
            other = structures.structure(Space(structures.arguments).sample(rng))
            built += [other] * (other not in built and all(map(other.has, names)))
    probes: list[tuple[Structure, Design]] = []
    for structure in built:
        own = {name: c.decision for name, c in structure.subproblem.partition.by_name.items()}
        space = Space({**structures.arguments, **own}) if own else None
        designs = [space.sample(rng) for _ in range(_PROBES // len(built))] if space else [{}]
        probes += [(structure, design) for design in designs]
    return probes


def _may_have_freedom(structure: Structure) -> bool:
    """Whether the count of equations leaves freedom, or steps are cheap enough to be safe."""
    subproblem = structure.subproblem
    solved = (
        r for r in subproblem.flat.rows if not subproblem.partition.decides_alone(r.variables)
    )
    equations = sum(row.equality and row.indicator is None for row in solved)
    square = equations == len(subproblem.partition.unknowns)
    return not square or is_linear(subproblem) or subproblem.settings.convex


def _optimising(spec: ModelSpec, objective: Objective) -> ModelSpec:
    settings = spec.settings.model_copy(update={"objective": _with_sense(objective)})
    return replace(spec, settings=settings)


def _with_sense(objective: Objective) -> str:
    return f"{'max' if objective.maximise else 'min'}:{objective.name}"
