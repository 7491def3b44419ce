"""Why a design misses its limits, as far as the balances and the mixture tell."""

from collections.abc import Iterator

import numpy as np

from reboil_flowsheets.column.distillation.chemistry.mixture import Mixture
from reboil_flowsheets.column.distillation.chemistry.phases import (
    Azeotrope,
    azeotropes,
    bubble_temperature,
    splits,
)
from reboil_flowsheets.column.distillation.model.profile import Profile
from reboil_flowsheets.column.distillation.problem.limits import Limit
from reboil_flowsheets.column.distillation.problem.separation import PASCALS_PER_BAR, Separation
from reboil_flowsheets.column.wording import fraction

_MOST_CAUSES = 3


def against_balances(separation: Separation) -> str:
    limits = " and ".join(map(str, separation.limits))
    return (
        f"the mass balance rules these limits out, as no two products of these feeds have "
        f"{limits}. Each chemical must leave at the top or at the bottom"
    )


def out_of_reach(separation: Separation, closest: Profile) -> str:
    seen = " and ".join(
        f"{fraction(limit.attained(closest.products, separation.molar_masses))} for {limit}"
        for limit in separation.limits
    )
    return (
        f"the limits are out of reach of this design, at reflux ratios up to "
        f"{separation.settings.max_reflux_ratio:g}. The best seen was {seen}, at a reflux ratio of "
        f"{closest.reflux_ratio:.3g}. That is numerical evidence only."
    )


def likely_causes(separation: Separation) -> str:
    """Sentences on what stands in the way of every design, or else on what might help."""
    mixture, pressure = separation.mixture, separation.usual_pressure
    causes = [*_azeotropes_in_the_way(separation), *_boiling_order(separation)][:_MOST_CAUSES]
    fed = separation.flows.sum(axis=0)[:, None] / separation.flows.sum()
    if splits(mixture, fed, bubble_temperature(mixture, fed, pressure)).any():
        causes.append("The mixed feed splits into two liquids, which the model cannot describe.")
    more = "more reactive_holdup, " * bool(separation.reactions)
    return " ".join(causes) or (
        f"Other feed trays, {more}more trays (max_trays) or a higher max_reflux_ratio may help."
    )


def azeotrope_text(mixture: Mixture, azeotrope: Azeotrope) -> str:
    shares = " with ".join(f"{x:.4f} {mixture.labels[i]}" for i, x in azeotrope.x.items())
    return f"{shares} at {azeotrope.temperature:.2f} K"


def _azeotropes_in_the_way(separation: Separation) -> Iterator[str]:
    mixture, pressure = separation.mixture, separation.usual_pressure
    is_binary = len(mixture.chemicals) == 2 and not separation.reactions
    for azeotrope in azeotropes(mixture, pressure):
        named = f"azeotrope of {azeotrope_text(mixture, azeotrope)}"
        if separation.settings.pressure_range:
            named += f" and {pressure / PASCALS_PER_BAR:.3g} bar"
        limits = [each for each in separation.limits if each.component in azeotrope.x]
        if beyond := [each for each in limits if _is_beyond(separation, each, azeotrope)]:
            hedge = "" if is_binary else ", which is a likely cause"
            yield f"The limit on {beyond[0].subject} lies beyond the model's {named}{hedge}."
        elif limits and not (is_binary and all(each.basis != "recovery" for each in limits)):
            yield f"The model's {named} may be in the way."


def _is_beyond(separation: Separation, limit: Limit, azeotrope: Azeotrope) -> bool:
    """Whether the azeotrope misses a purity, and lies between it and the feed or draws it."""
    if limit.basis == "recovery":
        return False
    masses = separation.molar_masses
    x = np.array([azeotrope.x.get(i, 0.0) for i in range(len(masses))])
    own = limit.margin(np.tile(x, 2), masses)
    if len(masses) > 2 or separation.reactions:
        return own < 0 and azeotrope.kind == ("minimum" if limit.product == "top" else "maximum")
    draws = azeotrope.kind == ("minimum" if limit.product == "top" else "maximum")
    fed = limit.margin(np.tile(separation.flows.sum(axis=0), 2), masses)
    return fed < own < 0 or (draws and own < 0 and fed < 0)


def _boiling_order(separation: Separation) -> Iterator[str]:
    """A purity that the chemicals ahead of it would spoil, in a sharp split by boiling point."""
    if separation.reactions:
        return
    mixture, fed = separation.mixture, separation.flows.sum(axis=0)
    boiling = bubble_temperature(mixture, np.eye(len(fed)), separation.usual_pressure)
    for limit in separation.limits:
        lead = (boiling[limit.component] - boiling) * (1 if limit.product == "top" else -1)
        if limit.basis == "recovery":
            continue
        # A product that should be free of a chemical needs others that come before it.
        spoilt = (
            limit.margin(np.tile(fed * (lead >= 0), 2), separation.molar_masses) < 0
            if limit.at_least
            else lead.max() <= 0
        )
        if spoilt:
            order = ", ".join(f"{mixture.labels[i]} {boiling[i]:.1f} K" for i in boiling.argsort())
            yield f"The limit on {limit.subject} goes against the order of boiling: {order}."
            return
