"""The rows, tables and pictures that both columns make from a result's `details`."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from reboil import Picture
from reboil.reporting import BLUE, GREY, INK, ORANGE, RED, shortened
from reboil_flowsheets.column.sizing import Costs, Size
from reboil_flowsheets.column.wording import figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SIZE_UNITS = {
    "diameter": "m",
    "height": "m",
    "liquid_depth": "m",
    "reboiler_duty": "kW",
    "condenser_duty": "kW",
    "reboiler_area": "m²",
    "condenser_area": "m²",
}


def cost_details(size: Size, costs: Costs) -> dict[str, Any]:
    """The part of `details` that the functions below read, beside `stages`."""
    annual = {"annual_costs": costs.annual, "annual_cost": costs.total}
    return {**asdict(size), "capital_costs": costs.capital, **annual}


def cost_rows(details: Mapping[str, Any]) -> list[tuple[str, str]]:
    def breakdown(costs: Mapping[str, float], unit: str) -> str:
        items = ", ".join(f"{item} {cost:,.0f}" for item, cost in costs.items() if cost)
        return f"{sum(costs.values()):,.0f} {unit}" + (f": {items}" if items else "")

    size = f"{details['diameter']:.3g} m wide and {details['height']:.3g} m high"
    if "liquid_depth" in details:
        size += f", with {details['liquid_depth']:.3g} m of liquid on a reactive tray"
    duties = ", ".join(
        f"{name} {figure(details[f'{name}_duty'])} kW on {figure(details[f'{name}_area'])} m2"
        for name in ("reboiler", "condenser")
    )
    return [
        ("size", size),
        ("duties", duties),
        *([("capital", breakdown(capital, "$"))] if (capital := details["capital_costs"]) else []),
        ("annual cost", breakdown(details["annual_costs"], "$ a year")),
    ]


def tables(details: Mapping[str, Any], names: Sequence[str]) -> dict[str, list[dict[str, Any]]]:
    """The report's tables."""
    found = {"stages": list(_stage_records(details, names))}
    if "annual_costs" in details:
        found["sizes"] = [
            {"quantity": name.replace("_", " "), "value": details[name], "unit": unit}
            for name, unit in _SIZE_UNITS.items()
            if name in details
        ]
        capital, annual = details["capital_costs"], annual_items(details)
        capital = {**capital, "total": sum(capital.values())} if capital else {}
        found["costs"] = [
            {"item": item, "capital, $": capital.get(item), "$ a year": amount}
            for item, amount in {**annual, "total": details["annual_cost"]}.items()
        ]
    return found


def annual_items(details: Mapping[str, Any]) -> dict[str, float]:
    """The annual cost, with the capital's part of it shared out over the equipment."""
    capital, running = details["capital_costs"], dict(details["annual_costs"])
    share = running.pop("capital", 0) / (sum(capital.values()) or 1)
    return {**{item: share * cost for item, cost in capital.items()}, **running}


def _stage_records(details: Mapping[str, Any], names: Sequence[str]) -> Iterator[dict[str, Any]]:
    for number, stage in enumerate(details.get("stages", ())):
        yield {
            "stage": number,
            **{f"x {name}": x for name, x in zip(names, stage["x"], strict=True)},
            **{f"y {name}": y for name, y in zip(names, stage.get("y", ()), strict=False)},
            "temperature, K": stage["temperature"],
            "vapour, mol/s": stage["vapour"],
            "liquid, mol/s": stage["liquid"],
        }


def cost_picture(details: Mapping[str, Any]) -> Picture:
    items = {item: cost for item, cost in annual_items(details).items() if cost}

    def draw(figure: "Figure") -> None:
        figure.set_size_inches(9, 2.8)
        axes = figure.subplots()
        colours = [BLUE if item in details["capital_costs"] else ORANGE for item in items]
        bars = axes.barh(list(items), list(items.values()), color=colours)
        axes.bar_label(bars, fmt="{:,.0f}", padding=3)
        axes.invert_yaxis()
        axes.margins(x=0.1)
        axes.grid(False, axis="y")
        axes.xaxis.set_major_formatter("{x:,.0f}")
        axes.set_xlabel("$ a year")

    caption = f"The total is {details['annual_cost']:,.0f} $ a year."
    if details["capital_costs"]:
        caption += " The equipment, in blue, is spread over the years of the payback."
    return Picture("The annual cost", draw, caption)


def profile_picture(
    details: Mapping[str, Any], names: Sequence[str], feeds: Mapping[str, int], reactive: range
) -> Picture:
    """`feeds` gives the tray of each feed, by its name."""
    stages = details["stages"]

    def draw(figure: "Figure") -> None:
        figure.set_size_inches(9, 5)
        panels = figure.subplots(1, 3, sharey=True, width_ratios=(4, 3, 2))
        fractions, temperatures, flows = panels
        numbers = np.arange(len(stages))
        for i, (name, marker) in enumerate(zip(names, cycle("os^DvP*"))):
            x = [stage["x"][i] for stage in stages]
            fractions.plot(x, numbers, marker=marker, markersize=3, label=shortened(name, 20))
        temperatures.plot([s["temperature"] for s in stages], numbers, ".-", color=RED)
        # The condenser's "vapour" is the distillate, and the reboiler's liquid the bottoms.
        vapour, liquid = ([stage[key] for stage in stages] for key in ("vapour", "liquid"))
        flows.plot(vapour[:-1], numbers[:-1], "--", color=INK, label="vapour")
        flows.plot(liquid[1:], numbers[1:], color=INK, label="liquid")
        labels = ("mole fraction in the liquid", "temperature, K", "flow, mol/s")
        for axes, label in zip(panels, labels, strict=True):
            if reactive:
                span = reactive[0] - 0.5, reactive[-1] + 0.5
                axes.axhspan(*span, color=ORANGE, alpha=0.13, linewidth=0)
            axes.set_xlabel(label)
            for tray in feeds.values():
                axes.axhline(tray, color=GREY, linestyle=":", linewidth=1)
        for k, tray in enumerate(sorted(set(feeds.values()))):
            fed = " and ".join(name for name in feeds if feeds[name] == tray)
            at, side = flows.get_yaxis_transform(), "bottom" if k else "top"
            flows.text(1.03, tray, f"feed {fed}, tray {tray}", transform=at, va=side)
        fractions.set(ylabel="stage", xlim=(-0.02, 1.02), ylim=(-0.7, len(stages) - 0.3))
        across = 4 if max(map(len, names)) < 4 else 2
        fractions.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=across)
        flows.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, columnspacing=1)

    caption = "Stage 0 is the reboiler, and the last the condenser."
    shading = " The reactive trays are shaded." if reactive else ""
    return Picture("Composition and temperature profiles", draw, caption + shading)
