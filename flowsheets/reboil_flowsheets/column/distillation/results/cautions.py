"""Warnings about the data of a mixture, and about a column in which the model may not hold."""

from collections.abc import Iterator

import numpy as np

from reboil.plugin import Array, Mask
from reboil_flowsheets.column.distillation.chemistry.mixture import Mixture
from reboil_flowsheets.column.distillation.chemistry.pairs import MissingPairError, mixture_of
from reboil_flowsheets.column.distillation.chemistry.phases import splits
from reboil_flowsheets.column.distillation.chemistry.pure import ESTIMATE, GIVEN, critical_pressure
from reboil_flowsheets.column.distillation.model.profile import Profile
from reboil_flowsheets.column.distillation.problem.designs import Column
from reboil_flowsheets.column.distillation.problem.limits import MARGIN_TOLERANCE
from reboil_flowsheets.column.distillation.problem.separation import PASCALS_PER_BAR, Separation
from reboil_flowsheets.column.distillation.solve.reflux import LEAST_REFLUX_RATIO

#: Above either, a saturated vapour is some 10 % denser than an ideal gas.
_HIGH_PRESSURE, _HIGH_REDUCED_PRESSURE = 5 * PASCALS_PER_BAR, 0.12
#: Below this mole fraction, a chemical's correlations do not matter on a stage.
_PRESENT = 1e-4
#: The top temperature that cooling water can condense, and the bottom's that steam can boil, K.
_COLDEST_CONDENSER, _HOTTEST_REBOILER = 308.0, 520.0
_MOST_PAIRS = 10


def data_warnings(separation: Separation) -> Iterator[str]:
    """What holds for every design."""
    mixture = separation.mixture
    yield from separation.doubts
    for source in dict.fromkeys(p.source for p in mixture.pairs if p.fit_error is not None):
        estimated = [pair for pair in mixture.pairs if pair.source == source]
        names = [f"{mixture.labels[p.i]} with {mixture.labels[p.j]}" for p in estimated]
        named = "; ".join(names[:_MOST_PAIRS])
        if names[_MOST_PAIRS:]:
            named += f"; and {len(names) - _MOST_PAIRS} more, which the result's pairs list"
        error = max(pair.fit_error or 0 for pair in estimated)
        yield (
            f"The table lacks these pairs, which are {source}: {named}. The fit misses UNIFAC's "
            f"vapour fractions by up to {error:.2g}, and UNIFAC's own error is not known."
        )
    for each in mixture.chemicals:
        if keys := [key for key, source in each.sources.items() if source.endswith(ESTIMATE)]:
            verb = "are estimates" if keys[1:] else "is an estimate"
            yield f"For want of data, the {' and '.join(keys)} of {each.label} {verb}."
        if each.is_acid and not each.dimerisation and each.sources["dimerisation"] != GIVEN:
            yield (
                f"{each.label} is a carboxylic acid, whose vapour forms dimers. Without its "
                "dimerisation under [chemicals], the duties and azeotropes may be far off."
            )
    feeds = zip(separation.settings.feeds, separation.flows, strict=True)
    for n, (feed, flows) in enumerate(feeds, 1):
        if feed.temperature:
            state = flows[None] / flows.sum(), np.array([feed.temperature])
            if missed := next(_ranges(mixture, *state), None):
                yield f"In feed {n}, {missed} A bare temperature is in K."


def column_warnings(separation: Separation, column: Column, profile: Profile) -> Iterator[str]:
    """Where the model may not hold for this state."""
    yield from _split(separation, column, profile)
    yield from _ranges(separation.mixture, profile.x, profile.temperature)
    highest, chemicals = float(column.pressures.max()), separation.mixture.chemicals
    critical = min(critical_pressure(each.cas) or np.inf for each in chemicals)
    if highest > min(_HIGH_PRESSURE, _HIGH_REDUCED_PRESSURE * critical):
        yield (
            f"At {highest / PASCALS_PER_BAR:.3g} bar the pressure is too high for an ideal vapour, "
            "so the volatilities and the diameter are in doubt."
        )


def design_warnings(separation: Separation, profile: Profile) -> Iterator[str]:
    """What is odd about a column that meets its limits."""
    spare = {
        way: min(
            limit.margin(profile.products, separation.molar_masses)
            for limit in separation.limits
            if limit.wants_distillate == way
        )
        > MARGIN_TOLERANCE
        for way in (False, True)
    }
    if spare[False] and profile.reflux_ratio < 1.001 * LEAST_REFLUX_RATIO:
        yield f"The limits are met at the least reflux ratio that is tried, {LEAST_REFLUX_RATIO}."
    elif spare[False]:
        yield "The limits are more than met, but no steady state was found at less reflux."
    if spare[True]:
        yield "The limits are met with almost no boil-up, so the reboiler may not be needed."
    if min(profile.reboiler_duty, profile.condenser_duty) < 0:
        yield "A duty is negative, and is priced as if its heat went the usual way."
    if not separation.settings.has_simple_cost:
        top, bottom = profile.temperature[[-1, 0]]
        if top < _COLDEST_CONDENSER:
            yield f"The condenser is at {top:.0f} K and needs refrigeration, which is not priced."
        if bottom > _HOTTEST_REBOILER:
            yield f"The reboiler is at {bottom:.0f} K, too hot for the steam that is priced."
    if separation.settings.pressure_range:
        yield (
            "The prices do not change with the pressure or the temperatures, so the choice of "
            "pressure leaves out a thicker shell, a vacuum pump and dearer utilities."
        )


def splitting_stages(separation: Separation, profile: Profile) -> Mask:
    """Wilson's liquid and the ideal one never split, so NRTL is asked in their place."""
    mixture = separation.mixture
    if mixture.activity != "nrtl":
        mixture = mixture_of(mixture.chemicals, "nrtl", (), separation.usual_pressure)
    return splits(mixture, profile.x.T, profile.temperature)


def _split(separation: Separation, column: Column, profile: Profile) -> Iterator[str]:
    try:
        unstable = splitting_stages(separation, profile)
    except MissingPairError:
        yield "Whether the liquid splits in two was not checked, as NRTL lacks one of the pairs."
        return
    if unstable.any():
        judge = "" if separation.mixture.activity == "nrtl" else "By NRTL, "
        where = f"would split in two on {_stages(unstable)} (the condenser is {column.trays + 1})"
        yield (
            f"{judge}{'the' if judge else 'The'} liquid {where}. The model has one liquid and no "
            "decanter, so it does not describe the real column there."
        )


def _ranges(mixture: Mixture, fractions: Array, temperatures: Array) -> Iterator[str]:
    for each, x in zip(mixture.chemicals, fractions.T, strict=True):
        if not len(t := temperatures[x > _PRESENT]):
            continue
        ranges = {"liquid": (0.0, each.critical_temperature), **each.ranges}
        missed = [
            f"{key} ({low:.0f} to {high:.0f} K)"
            for key, (low, high) in ranges.items()
            if t.min() < low or t.max() > high
        ]
        if missed:
            span = f"from {t.min():.0f} to" if len(t) > 1 else "at"
            yield (
                f"{each.label} is present {span} {t.max():.0f} K, outside the range of its "
                f"{', '.join(missed)}."
            )


def _stages(chosen: Mask) -> str:
    """Such as `stages 3 to 7, 12`."""
    edges = np.flatnonzero(np.diff(np.r_[False, chosen, False])).reshape(-1, 2)
    runs = (f"{low}" if end == low + 1 else f"{low} to {end - 1}" for low, end in edges)
    return f"stage{'s' * int(chosen.sum() > 1)} {', '.join(runs)}"
