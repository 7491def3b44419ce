"""Ranks the faults that would look the same, and finds the meter that would tell them apart."""

from contextlib import suppress
from itertools import combinations
from typing import NamedTuple

import numpy as np

from reboil.core.arrays import Array
from reboil.core.errors import InputError
from reboil.reconciliation.episodes.search import Change
from reboil.reconciliation.episodes.series import Series
from reboil.reconciliation.episodes.windows import Window
from reboil.reconciliation.estimation.linear_fit import Factorisation
from reboil.reconciliation.tolerances import TINY

#: The size of a fault has a Cauchy prior, with this scale in deviations of its meter or balance.
_USUAL_FAULT = 5.0
#: The prior odds against a meter's fault: of a leak, of one that grows, and of a unit that gains.
_LEAK, _GROWING_LEAK, _GAIN = 0.5, 0.2, 0.025
#: The logarithm of the odds that a meter's own series may give. A controller can hide its step.
_MOST_FROM_ITS_SERIES = 3.0
#: The same for a meter that reads exactly 0: a leak would have to take all of its flow.
_DEAD_METER = 10.0
_ROWS_BESIDE_A_STEP = 12
#: Of its flow: the deviation that is assumed for a meter whose row gives none.
_USUAL_METER = 0.02


class Cause(NamedTuple):
    """One fault that explains a change. `chance` is its share among all that do."""

    fault: int
    size: float
    sd: float
    chance: float


class Found(NamedTuple):
    """A change with its causes, the likeliest first."""

    window: Window
    z: float
    causes: list[Cause]


def explained(change: Change, series: Series, checks: Factorisation, sd: Array) -> Found:
    """`sd` is each meter's typical deviation."""
    faults, evidence, window = change.rivals, change.evidence, change.window
    sizes, is_meter = evidence.size[faults], faults < len(sd)
    scales = _USUAL_FAULT * checks.information[faults] ** -0.5
    scales[is_meter] = _USUAL_FAULT * sd[faults[is_meter]]
    leak = _LEAK if window.top == window.start else _GROWING_LEAK
    odds = np.where(is_meter, 1.0, np.where(sizes > 0, leak, _GAIN))
    noise = max(abs(evidence.z[change.fault] / change.z), 1.0)
    logs = (evidence.z[faults] / noise) ** 2 / 2
    logs += np.log(odds * evidence.sd[faults] * scales / (scales**2 + sizes**2))
    pairs = zip(faults[is_meter], sizes[is_meter], strict=True)
    own = [_shown_by(series.values[:, i], window, size) for i, size in pairs]
    logs[is_meter] += own
    # A leak takes its flow from some stream, so a step in any reading suits it too.
    logs[~is_meter] += max([0.0, *own])
    during = series.values[window.start : window.stop, faults[is_meter]]
    logs[is_meter] += _DEAD_METER * ~np.nan_to_num(during).any(axis=0)
    chances = np.exp(logs - logs.max())
    chances /= chances.sum()
    causes = [
        Cause(int(faults[k]), float(sizes[k]), float(evidence.sd[faults[k]] * noise), chances[k])
        for k in np.argsort(-chances.round(9), kind="stable")
    ]
    if causes[0].fault < len(sd) or causes[0].size > 0:
        # A unit that makes material is no rival to a fault that can happen.
        causes = [cause for cause in causes if cause.fault < len(sd) or cause.size > 0]
    return Found(window, abs(change.z), causes)


def _shown_by(readings: Array, window: Window, size: float) -> float:
    """The logarithm of the odds that a meter's own readings step by `size` at the start."""
    length = min(_ROWS_BESIDE_A_STEP, window.start, window.stop - window.start)
    known = np.flatnonzero(~np.isnan(readings))
    if window.top > window.start or not length or len(readings) < 8 * length:
        return 0.0
    sums = np.cumsum(np.append(0.0, np.interp(np.arange(len(readings)), known, readings[known])))
    steps = (sums[2 * length :] - 2 * sums[length:-length] + sums[: -2 * length]) / length
    variance = max(2.2 * float(np.median(steps**2)), TINY)
    step = float(steps[window.start - length])
    odds = (step * size - size * size / 2) / variance
    return float(np.clip(odds, -_MOST_FROM_ITS_SERIES, _MOST_FROM_ITS_SERIES))


def next_meter(
    causes: list[Cause], series: Series, checks: Factorisation, typical: Array
) -> tuple[str, bool] | None:
    """The row without readings whose meter would tell most causes apart, and whether it tells all.

    Among equals it is the cheapest, and then the clearest. `typical` are the variables' values.
    """
    errors = np.array([checks.effect(cause.fault) * cause.size for cause in causes])
    pairs, offers = list(combinations(range(len(causes)), 2)), []
    for i, meter in enumerate(series.plant.meters):
        if not pairs or series.read[i] or series.is_stock[i] or not checks.observable[i]:
            continue
        sd = meter.sd.of(typical[i]) if meter.sd else _USUAL_METER * abs(typical[i])
        spread = max(np.sqrt(sd**2 + checks.variances[i]), TINY)
        gaps = np.array([abs(errors[a, i] - errors[b, i]) / spread for a, b in pairs])
        cost = np.inf
        with suppress(InputError):  # The price only breaks ties.
            cost = meter.row["cost"].number()
        # A lasting difference within the new meter's own accuracy would prove nothing.
        if told := int((gaps > 1).sum()):
            offers.append((-told, cost, -float(gaps.sum()), meter.name))
    return (min(offers)[-1], -min(offers)[0] == len(pairs)) if offers else None
