"""Bubble points, flashes, azeotropes and the test for a second liquid.

An array of compositions has a row for each component. Pressures are in Pa.
"""

from collections.abc import Iterator
from itertools import combinations
from typing import NamedTuple

import numpy as np

from reboil import InputError
from reboil.plugin import Array, Mask
from reboil_flowsheets.column.distillation.chemistry.mixture import Mixture, dot

_TEMPERATURE_TOLERANCE = 1e-9  # K
_COMPOSITION_TOLERANCE = 1e-11  # in mole fraction
#: A tangent-plane distance, in units of RT, that is clearly more than rounding.
_SPLIT_DISTANCE = 1e-6
_TRACE = 1e-12
_SCANNED = 1 / (1 + np.exp(-np.linspace(-9, 9, 181)))
_TERNARY_STARTS = ((0.0, 0.0), (1.5, 0.0), (0.0, 1.5), (-1.5, -1.5))
# Nearer to an edge than this, a ternary solve has only found a binary azeotrope again.
_LEAST_TERNARY_SHARE = 1e-4


class Azeotrope(NamedTuple):
    #: The mole fraction of each component that takes part, by its number.
    x: dict[int, float]
    temperature: float
    #: Whether it boils below or above all its components: minimum, maximum or saddle.
    kind: str


class FeedState(NamedTuple):
    temperature: float
    vapour_fraction: float
    #: J/mol.
    enthalpy: float


def bubble_temperature(mixture: Mixture, x: Array, pressure: float) -> Array:
    """By Newton's method in 1/T, in which the logarithm of the pressure is nearly straight."""
    t = np.asarray(0.7 * dot([each.critical_temperature for each in mixture.chemicals], x))
    with np.errstate(all="ignore"):
        for _ in range(80):
            here, near = (mixture.equilibrium(list(x), at).pressure for at in (t, t / (1 - 1e-6)))
            change = np.clip(1e-6 * np.log(here / pressure) / np.log(near / here), -0.15, 0.15)
            t = t / (1 + change)
            if np.abs(change * t).max() < _TEMPERATURE_TOLERANCE:
                return np.asarray(t)
    raise InputError(
        f"with these coefficients, no temperature boils {' with '.join(mixture.labels)} at "
        f"{pressure / 1e5:.4g} bar"
    )


def feed_state(
    mixture: Mixture, z: Array, pressure: float, temperature: float | None, vapour_fraction: float
) -> FeedState:
    """A feed at this temperature, or without one at this vapour fraction."""
    from scipy.optimize import brentq

    if temperature is None:
        return _flash(mixture, z, pressure, vapour_fraction)
    if temperature <= _flash(mixture, z, pressure, 0.0).temperature:
        liquid = mixture.equilibrium(list(z), temperature).liquid_enthalpies
        return FeedState(temperature, 0.0, float(dot(z, liquid)))
    if temperature >= _flash(mixture, z, pressure, 1.0).temperature:
        return FeedState(temperature, 1.0, _superheated(mixture, z, pressure, temperature))
    share = brentq(lambda v: _flash(mixture, z, pressure, v).temperature - temperature, 0, 1)
    return _flash(mixture, z, pressure, share)


def _flash(mixture: Mixture, z: Array, pressure: float, share: float) -> FeedState:
    """Damped successive substitution on the liquid, which always stays at its bubble point."""
    x, damping, last = z, 1.0, np.zeros_like(z)
    for _ in range(500):
        t = float(bubble_temperature(mixture, x, pressure))
        phases = mixture.equilibrium(list(x), t)
        y = np.array(phases.y)
        mixed = (1 - share) * x + share * y
        if np.abs(mixed - z).max() < _COMPOSITION_TOLERANCE:
            liquid, vapour = dot(x, phases.liquid_enthalpies), dot(y, phases.vapour_enthalpies)
            return FeedState(t, share, float((1 - share) * liquid + share * vapour))
        step = np.log(np.divide(z, mixed, out=np.ones_like(z), where=z > 0))
        damping, last = damping * (0.7 if step @ last < 0 else 1), step
        x = x * np.exp(damping * step)
        x /= x.sum()
    raise InputError("the flash of this feed did not converge, as its liquid may split in two")


def _superheated(mixture: Mixture, y: Array, pressure: float, t: float) -> float:
    """The enthalpy of a vapour, found through the activities that give its partial pressures."""
    ideal, activities = Mixture(mixture.chemicals, "ideal", ()), y
    for _ in range(200):
        phases = ideal.equilibrium(list(activities), t)
        found = np.array(phases.y) * phases.pressure / pressure
        if np.abs(found - y).max() < _COMPOSITION_TOLERANCE:
            break
        activities = activities * np.divide(y, found, out=np.ones_like(y), where=y > 0) ** 0.6
    return float(dot(y, phases.vapour_enthalpies))


def azeotropes(mixture: Mixture, pressure: float) -> list[Azeotrope]:
    """Every binary azeotrope, and the ternary ones that a few starts find."""
    every = range(len(mixture.chemicals))
    boiling = bubble_temperature(mixture, np.eye(len(every)), pressure)

    def described(members: tuple[int, ...], x: Array) -> Azeotrope:
        t, pure = bubble_temperature(mixture.of(members), x, pressure), boiling[list(members)]
        kind = "minimum" if t < pure.min() else "maximum" if t > pure.max() else "saddle"
        return Azeotrope(dict(zip(members, x.tolist(), strict=True)), float(t), kind)

    binary = [
        described(pair, x)
        for pair in combinations(every, 2)
        for x in _binary_azeotropes(mixture.of(pair), pressure)
    ]
    ternary = [
        described(triple, x)
        for triple in combinations(every, 3)
        if any(each.x.keys() < set(triple) for each in binary)
        and (x := _ternary_azeotrope(mixture.of(triple), pressure)) is not None
    ]
    return binary + ternary


def _log_volatilities(mixture: Mixture, x: Array, pressure: float) -> Array:
    """Of each component but the last, against the last."""
    y = mixture.equilibrium(list(x), bubble_temperature(mixture, x, pressure)).y
    logs = np.log(np.array(y) / x)
    return np.asarray(logs[:-1] - logs[-1])


def _binary_azeotropes(binary: Mixture, pressure: float) -> Iterator[Array]:
    def crossings(first: Array) -> list[tuple[float, float]]:
        above = _log_volatilities(binary, np.array([first, 1 - first]), pressure)[0] > 0
        return [(first[k], first[k + 1]) for k in np.flatnonzero(above[:-1] != above[1:])]

    for low, high in crossings(_SCANNED):
        for _ in range(2):
            low, high = next(iter(crossings(np.linspace(low, high, 200))), (low, high))
        yield np.array([low + high, 2 - low - high]) / 2


def _ternary_azeotrope(ternary: Mixture, pressure: float) -> Array | None:
    """Newton's method in the logarithms of the ratios, from all starts at once."""
    logs, nudges = np.array(_TERNARY_STARTS).T, 1e-5 * np.array([[0, 1, 0], [0, 0, 1]])
    for _ in range(20):
        x = np.exp(np.r_[logs[..., None] + nudges[:, None], np.zeros((1, logs.shape[1], 3))])
        x /= x.sum(axis=0)
        values = _log_volatilities(ternary, x, pressure).transpose(1, 0, 2)
        inside = x[..., 0].min(axis=0) > _LEAST_TERNARY_SHARE
        if (solved := inside & (np.abs(values[..., 0]).max(axis=1) < 1e-8)).any():
            return np.asarray(x[:, solved.argmax(), 0])
        if not inside.any():
            break
        steps = np.linalg.pinv((values[..., 1:] - values[..., :1]) / 1e-5) @ values[..., :1]
        logs = (logs - steps[..., 0].T.clip(-1, 1))[:, inside]
    return None


def splits(mixture: Mixture, x: Array, t: Array) -> Mask:
    """Whether each liquid would split in two, by Michelsen's tangent-plane test."""
    x = np.maximum(x, _TRACE)
    plane = np.log(x) + np.array(mixture.log_gammas(list(x), t))
    unstable = np.zeros(t.shape, dtype=bool)
    for pure in np.eye(len(x)):
        trial = np.broadcast_to(pure[:, None] + _TRACE, x.shape)
        for _ in range(40):
            logs = np.array(mixture.log_gammas(list(trial), t))
            unstable |= (trial * (np.log(trial) + logs - plane)).sum(axis=0) < -_SPLIT_DISTANCE
            trial = np.exp(plane - logs)
            trial /= trial.sum(axis=0)
    return unstable
