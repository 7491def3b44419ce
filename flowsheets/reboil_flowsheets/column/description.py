"""What a result says about a column, as data and as text."""

import math
from collections.abc import Mapping
from typing import Any

from reboil import Result
from reboil_flowsheets.column.layout import BASE_CASE, Layout, Profile
from reboil_flowsheets.column.settings import Process


def describe(
    layout: Layout, profile: Profile, base_boilup: float | None, process: Process
) -> dict[str, Any]:
    """A result's `details`."""
    a, b = process.vapour_pressure
    mean_volatility = (profile.x @ process.volatilities).tolist()
    stages = zip(profile.x.tolist(), profile.vapour, profile.liquid, mean_volatility, strict=True)
    return {
        "trays": layout.trays,
        "pressure": layout.pressure,
        "feed_a_tray": layout.feed_a_tray,
        "feed_b_tray": layout.feed_b_tray,
        "reflux": profile.reflux,
        "base_boilup": base_boilup,
        "saving_percent": base_boilup and 100 * (1 - profile.boilup / base_boilup),
        "stages": [
            {
                "x": x,
                "vapour": float(vapour),
                "liquid": float(liquid),
                "temperature": b / (a - math.log(layout.pressure / volatility)),
            }
            for x, vapour, liquid, volatility in stages
        ],
    }


def summary_rows(result: Result) -> list[tuple[str, str]]:
    details = result.details
    if "stages" not in details or result.validation is None:
        return []
    bottom, top = details["stages"][0], details["stages"][-1]
    column = (
        f"{details['trays']} trays at {details['pressure']:.4g} bar; A enters on tray "
        f"{details['feed_a_tray']} and B on tray {details['feed_b_tray']}, counted from the bottom"
    )
    products = (
        f"distillate {top['vapour']:.4g} mol/s with {top['x'][2]:.1%} C, bottoms "
        f"{bottom['liquid']:.4g} mol/s with {bottom['x'][3]:.1%} D"
    )
    rows = [("saving", _saving(details)), ("column", column), ("products", products)]
    rows.append(("reflux", f"{details['reflux']:.6g} mol/s"))
    return rows + _checks(result.validation.details)


def _saving(details: Mapping[str, Any]) -> str:
    base = f"the base case ({', '.join(map(str, BASE_CASE.values()))})"
    if (saving := details["saving_percent"]) is None:
        return f"unknown: {base} does not reach these purities"
    amount = f"{saving:.2f}% less" if saving > -0.005 else f"none: {-saving:.2f}% more"
    return (
        f"{amount.lstrip('-')} boil-up than {base}, which needs {details['base_boilup']:.6g} mol/s"
    )


def _checks(found: Mapping[str, Any]) -> list[tuple[str, str]]:
    rows = []
    if best := found.get("pressure"):
        text = f"{best['gain_percent']:.3f}%: Ipopt moves the pressure to {best['best']:.4g} bar"
        rows.append(("gain left", f"{text}, for {best['boilup']:.6g} mol/s"))
    elif "pressure" in found:
        rows.append(("gain left", "unknown: Ipopt did not converge with the pressure free"))
    if others := found.get("other_steady_states"):
        boilups = ", ".join(f"{boilup:.5g}" for boilup in others)
        rows.append(("not unique", f"this column also has a steady state at {boilups} mol/s"))
    if found.get("stable"):
        text = f"yes: back {found['recovery_hours']:,g} hours after {found['disturbance']}"
        rows.append(("stable", text))
    elif "stable" in found:
        rows.append(("stable", "unknown" if found["stable"] is None else "NO"))
    if "solver" in found:
        rows.append(("solver", found["solver"]))
    return rows
