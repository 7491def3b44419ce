"""Whether the controlled column comes back to a steady state after a disturbance."""

from dataclasses import dataclass

import numpy as np

from reboil_flowsheets.column.layout import Layout, Profile
from reboil_flowsheets.column.settings import Process
from reboil_flowsheets.column.simulation import HOUR, Simulator, State

# A surplus of one reactant is the hard case: it can only leave as an impurity of the products.
_PULSE, PULSE_HOURS = 0.02, 0.5
DISTURBANCE = f"a {PULSE_HOURS * 60:g}-minute surplus of {_PULSE:.0%} in either feed"
_BOILUP_TOLERANCE, _FRACTION_TOLERANCE = 1e-3, 5e-3
_HORIZONS = (10.0, 1e2, 1e3, 1e4, 1e5, 1e6)  # hours
_POINTS = 20


@dataclass(frozen=True)
class Stability:
    """`stable` is None if the simulation broke down, which shows nothing either way."""

    stable: bool | None
    #: Why it is not stable.
    reason: str = ""
    #: Until the boil-up and every stage are back, after the worse of the two pulses.
    recovery_hours: float | None = None


def surplus(process: Process, feed: str) -> dict[str, float]:
    """That feed's flow during the pulse, as `Simulator.run` takes it."""
    return {feed: getattr(process, feed) * (1 + _PULSE)}


def check_stability(
    simulator: Simulator, layout: Layout, steady: Profile, process: Process
) -> Stability:
    """Disturb the column at `steady`, and simulate for as long as it needs to come back."""
    rest = simulator.at_rest(layout, steady)
    # Slower modes than the longest horizon are below the precision of the eigenvalues.
    if (growth := simulator.growth_rate(rest) * HOUR) > 1 / _HORIZONS[-1]:
        return Stability(False, f"a small disturbance doubles every {np.log(2) / growth:.2g} hours")
    slowest = 0.0
    for feed in ("feed_a", "feed_b"):
        try:
            disturbed = simulator.run(rest, PULSE_HOURS, 1, **surplus(process, feed))[-1]
            hours, last = _recover(simulator, disturbed, steady)
        except RuntimeError as error:
            return Stability(None, str(error))
        if hours is None:
            return Stability(
                False,
                f"after {PULSE_HOURS * 60:g} minutes of {_PULSE:.0%} more {feed[-1].upper()} it "
                f"moves to another profile, with a boil-up of {last.boilup:.4g} mol/s, and is not "
                f"back after {_HORIZONS[-1]:,.0f} hours",
            )
        slowest = max(slowest, hours)
    return Stability(True, recovery_hours=slowest)


def _recover(simulator: Simulator, state: State, steady: Profile) -> tuple[float | None, Profile]:
    """The hours after which the column stays near `steady`, if ever, and its last profile."""
    now = 0.0
    for horizon in _HORIZONS:
        states = simulator.run(state, horizon - now, _POINTS)
        times = np.linspace(now, horizon, _POINTS + 1)[1:]
        profiles = [simulator.profile(each) for each in states]
        away = [i for i, profile in enumerate(profiles) if not _near(profile, steady)]
        if _POINTS - 1 not in away:
            return float(times[away[-1] + 1 if away else 0]), profiles[-1]
        state, now = states[-1], horizon
    return None, profiles[-1]


def _near(profile: Profile, steady: Profile) -> bool:
    return (
        abs(profile.boilup / steady.boilup - 1) <= _BOILUP_TOLERANCE
        and np.abs(profile.x - steady.x).max() <= _FRACTION_TOLERANCE
    )
