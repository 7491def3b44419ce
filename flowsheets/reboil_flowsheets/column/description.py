"""What a result says about a column, as data and as text."""

from collections.abc import Mapping
from typing import Any

from reboil import Result
from reboil_flowsheets.column.economics import costs_of, size_of
from reboil_flowsheets.column.layout import BASE_CASE, Layout, Profile
from reboil_flowsheets.column.presentation import cost_details, cost_rows
from reboil_flowsheets.column.settings import ColumnSettings
from reboil_flowsheets.column.wording import figure

_BASE = f"the base case ({', '.join(map(str, BASE_CASE.values()))})"


def describe(
    layout: Layout, profile: Profile, base: Mapping[str, float], settings: ColumnSettings
) -> dict[str, Any]:
    """A result's `details`. `base` has the base case's `boilup` and `annual_cost`, if any."""
    size = size_of(layout, profile, settings, settings)
    costs, base_boilup = costs_of(layout, size, settings, settings), base.get("boilup")
    kelvin = profile.temperatures(layout.pressure, settings)
    columns = (each.tolist() for each in (profile.x, profile.vapour, profile.liquid, kelvin))
    return {
        "trays": layout.trays,
        "pressure": layout.pressure,
        "feed_a_tray": layout.feed_a_tray,
        "feed_b_tray": layout.feed_b_tray,
        "reactive_holdup": layout.holdup(settings),
        "boilup": profile.boilup,
        "reflux": profile.reflux,
        "base_boilup": base_boilup,
        "saving_percent": base_boilup and 100 * (1 - profile.boilup / base_boilup),
        **cost_details(size, costs),
        "base_annual_cost": base.get("annual_cost"),
        "stages": [
            {"x": x, "vapour": vapour, "liquid": liquid, "temperature": temperature}
            for x, vapour, liquid, temperature in zip(*columns, strict=True)
        ],
    }


def summary_rows(result: Result, aim: str, settings: ColumnSettings) -> list[tuple[str, str]]:
    """`aim` is `cost` or `boilup`. A release's stored result has no sizes and no costs."""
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
    rows = [("saving", _saving(details, aim)), ("column", column), ("products", products)]
    if aim == "cost":
        rows.append(("boilup", f"{details['boilup']:.6g} mol/s"))
    rows.append(("reflux", f"{details['reflux']:.6g} mol/s"))
    if "annual_costs" in details:
        rows += cost_rows(details)
    return rows + _checks(result.validation.details, settings)


def _saving(details: Mapping[str, Any], aim: str) -> str:
    base = details["base_annual_cost" if aim == "cost" else "base_boilup"]
    if base is None:
        return f"unknown: {_BASE} does not reach these purities"
    if aim == "cost":
        saving = 100 * (1 - details["annual_cost"] / base) if base else 0.0
        comparison = f"cost than {_BASE}, which costs {base:,.0f} $ a year"
    else:
        saving = details["saving_percent"]
        comparison = f"boil-up than {_BASE}, which needs {base:.6g} mol/s"
    amount = f"{saving:.2f}% less" if saving > -0.005 else f"none: {-saving:.2f}% more"
    return f"{amount.lstrip('-')} {comparison}"


def _checks(found: Mapping[str, Any], settings: ColumnSettings) -> list[tuple[str, str]]:
    rows, limit = [], settings.max_recovery_hours
    if best := found.get("pressure"):
        text = f"{best['gain_percent']:.3f}%: Ipopt moves the pressure to {best['best']:.4g} bar, "
        if "cost" in best:
            text += f"for {best['cost']:,.0f} $ a year"
        else:
            text += f"for {best['boilup']:.6g} mol/s"
        rows.append(("gain left", text + (", without regard to the recovery" if limit else "")))
    elif "pressure" in found:
        rows.append(("gain left", "unknown: Ipopt did not converge with the pressure free"))
    if others := found.get("other_steady_states"):
        boilups = ", ".join(f"{boilup:.5g}" for boilup in others)
        rows.append(("not unique", f"this column also has a steady state at {boilups} mol/s"))
    if found.get("stable"):
        text = f"yes: back {figure(found['recovery_hours'])} hours after {found['disturbance']}"
        text += ", with feed A trimmed" if settings.feed_trim else ""
        rows.append(("stable", text + (f"; the limit is {limit:g} hours" if limit else "")))
    elif "stable" in found:
        rows.append(("stable", "unknown" if found["stable"] is None else "NO"))
    if "solver" in found:
        rows.append(("solver", found["solver"]))
    return rows
