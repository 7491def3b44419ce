"""Checks a design by Ipopt and by simulation."""

from dataclasses import replace
from typing import Any

from reboil import Validation
from reboil_flowsheets.column.ipopt_check import PlainColumn
from reboil_flowsheets.column.layout import Layout, Profile
from reboil_flowsheets.column.settings import ColumnSettings
from reboil_flowsheets.column.simulation import Simulator
from reboil_flowsheets.column.stability import DISTURBANCE, Stability, check_stability
from reboil_flowsheets.column.steady import SteadyColumn

# Sixteen hours do not settle a tall column, so the simulation is held to less than the solver is.
_AGREEMENT = {"steady": 1e-6, "dynamic": 1e-2}
_SETTLED = 1e-3
_SLOW_HOURS = 7 * 24


def validate_column(
    layout: Layout,
    found: Profile,
    steady: SteadyColumn,
    settings: ColumnSettings,
    simulator: Simulator,
    *,
    pressure_is_free: bool,
) -> Validation:
    """Compare `found` with Ipopt's steady state, and disturb that state."""
    near = steady.solve(layout).profile or found
    plain = PlainColumn(layout, settings)
    details: dict[str, Any] = {"solver": str(plain.ipopt), "stable": None}
    # The rounded start is too far off for a column that is singular to working precision.
    solved = plain.steady_state(near, digits=3) or plain.steady_state(near, digits=9)
    if solved is None:
        warning = "Ipopt found no steady state of the plain Pyomo model near this one."
        return Validation("ipopt", False, warnings=(warning,), details=details)

    boilup, warnings = solved.profile.boilup, []
    check = Validation.of("ipopt", found.boilup, boilup, _AGREEMENT[settings.evaluation])
    if settings.evaluation == "dynamic" and (check.difference or 0) > _SETTLED:
        warnings.append(
            f"The simulation has not settled in 16 hours: it ends at {found.boilup:.4f} mol/s, "
            f"and the steady state is at {boilup:.4f} mol/s."
        )
    elif not check.agrees:
        warnings.append(f"Ipopt's boil-up is {boilup:.4f} mol/s, not {found.boilup:.4f}.")
    details |= {"boilup": boilup, "residual": solved.residual}
    details["other_steady_states"] = steady.other_boilups(layout, solved.profile)

    if pressure_is_free:
        best = plain.best_pressure(solved, *settings.pressure_range)
        details["nlp_objective"] = best and best.profile.boilup
        details["pressure"] = best and {
            "best": best.pressure,
            "boilup": best.profile.boilup,
            "gain_percent": 100 * max(1 - best.profile.boilup / boilup, 0.0),
        }

    stability = check_stability(simulator, layout, solved.profile, settings)
    details |= {
        "stable": stability.stable,
        "disturbance": DISTURBANCE,
        "recovery_hours": stability.recovery_hours,
    }
    return replace(check, warnings=(*warnings, *_warnings(stability)), details=details)


def _warnings(stability: Stability) -> list[str]:
    if stability.stable is None:
        return [f"Stability is unknown: {stability.reason}."]
    if not stability.stable:
        return [f"NOT STABLE. The controlled column does not hold this state: {stability.reason}."]
    if (hours := stability.recovery_hours or 0) > _SLOW_HOURS:
        return [
            f"The column needs about {hours:,.0f} hours to shed a small surplus of one reactant. "
            "To run at this state it needs a further loop that trims a feed."
        ]
    return []
