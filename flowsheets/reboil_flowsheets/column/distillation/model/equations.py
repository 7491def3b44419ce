"""The equations of one stage. The Pyomo block and the compiled column are both made of them.

A stage's balances are its own `net`, plus `down` from the stage above, plus `up` from the stage
below, plus its feeds. Each lists the components in mol/s, and then the enthalpy in W.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from reboil_flowsheets.column.distillation.chemistry.mixture import GAS_CONSTANT, Algebra, dot
from reboil_flowsheets.column.distillation.problem.separation import Reaction, Separation

#: A usual heat of vaporisation, J/mol. It scales the energy balances.
HEAT_SCALE = 3e4


class Stage(NamedTuple):
    """The variables of a stage, in K, Pa and mol/s."""

    x: Sequence[Any]
    temperature: Any
    pressure: Any
    liquid: Any
    vapour: Any
    #: The vapour that leaves, or None if it is in equilibrium with the liquid.
    y: Sequence[Any] | None
    #: The liquid that reacts, mol.
    holdup: Any
    #: 1 for the condenser, whose `vapour` is the liquid distillate, and otherwise 0.
    condenses: Any


class Terms(NamedTuple):
    down: list[Any]
    up: list[Any]
    net: list[Any]
    #: Residuals: the liquid is at its bubble point, and its fractions sum to one.
    bubble_point: Any
    summation: Any
    equilibrium_y: list[Any]
    liquid_enthalpies: list[Any]


def stage_terms(separation: Separation, stage: Stage, f: Algebra) -> Terms:
    """The heats of formation carry the heat of reaction."""
    phases = separation.mixture.equilibrium(stage.x, stage.temperature, f)
    y = phases.y if stage.y is None else stage.y
    in_liquid = [*stage.x, f.share(dot(stage.x, phases.liquid_enthalpies))]
    in_vapour = [*y, f.share(dot(y, phases.vapour_enthalpies))]
    down = [stage.liquid * each for each in in_liquid]
    up = [
        stage.vapour * (stage.condenses * liquid + (1 - stage.condenses) * vapour)
        for liquid, vapour in zip(in_liquid, in_vapour, strict=True)
    ]
    net = [-(falling + rising) for falling, rising in zip(down, up, strict=True)]
    for reaction in separation.reactions:
        driving = phases.activities if reaction.data.basis == "activity" else stage.x
        rate = f.share(stage.holdup * _rate(reaction, driving, stage.temperature, f))
        for i, coefficient in enumerate(reaction.coefficients):
            net[i] = net[i] + coefficient * rate
    bubble_point = f.log(phases.pressure / stage.pressure)
    return Terms(down, up, net, bubble_point, sum(stage.x) - 1, phases.y, phases.liquid_enthalpies)


def murphree(efficiency: Any, y: Any, equilibrium_y: Any, y_below: Any) -> Any:
    """The residual of a tray's vapour, which goes only a part of the way to equilibrium."""
    return efficiency * equilibrium_y + (1 - efficiency) * y_below - y


def _rate(reaction: Reaction, driving: Sequence[Any], t: Any, f: Algebra) -> Any:
    """For each mole of holdup, 1/s."""
    data, forward, backward = reaction.data, 1.0, 1.0
    for each, coefficient in zip(driving, reaction.coefficients, strict=True):
        if coefficient < 0:
            forward = forward * each**-coefficient
        elif coefficient > 0:
            backward = backward * each**coefficient
    if data.equilibrium:
        forward = forward - backward / (data.equilibrium[0] * f.exp(data.equilibrium[1] / t))
    return data.rate_factor * f.exp(-data.activation_energy / GAS_CONSTANT / t) * forward
