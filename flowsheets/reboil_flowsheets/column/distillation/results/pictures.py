"""The McCabe-Thiele diagram of a column with two chemicals."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from reboil import Picture
from reboil.reporting import BLUE, GREY, INK, ORANGE, RED, shortened
from reboil_flowsheets.column.distillation.chemistry.mixture import Mixture
from reboil_flowsheets.column.distillation.chemistry.phases import bubble_temperature
from reboil_flowsheets.column.distillation.problem.separation import PASCALS_PER_BAR

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def mccabe_thiele(mixture: Mixture, details: Mapping[str, Any]) -> Picture:
    """For the chemical that the distillate is richer in."""
    stages = details["stages"]
    key = int(stages[-1]["x"][0] < stages[0]["x"][0])
    x, y = (np.array([stage[phase][key] for stage in stages]) for phase in "xy")

    def draw(figure: "Figure") -> None:
        figure.set_size_inches(7, 6)
        axes, label = figure.subplots(), mixture.labels[key]
        shares = (1 - np.cos(np.linspace(0, np.pi, 201))) / 2
        liquids = np.array([1 - shares, shares] if key else [shares, 1 - shares])
        t = bubble_temperature(mixture, liquids, PASCALS_PER_BAR * details["pressure"])
        axes.plot([0, 1], [0, 1], color=GREY, linewidth=0.8)
        axes.plot(
            shares, mixture.equilibrium(list(liquids), t).y[key], color=BLUE, label="equilibrium"
        )
        passing = np.r_[x[0], y[:-1]]
        axes.plot(x, passing, color=ORANGE, label="operating line")
        steps = np.repeat(x, 2)[:-1], np.repeat(passing, 2)[1:]
        axes.plot(*steps, color=INK, linewidth=0.8, label="stages")
        for name, stream in details["streams"].items():
            z = stream["mole_fractions"][label]
            axes.plot(z, z, "o", color=RED, markersize=4)
            axes.annotate(name, (z, z), (5, -12), textcoords="offset points")
        axes.set(xlim=(-0.02, 1.17), ylim=(-0.05, 1.02), aspect="equal")
        axes.set_xticks(np.linspace(0, 1, 6))
        axes.set_xlabel(f"{shortened(label)} in the liquid, mole fraction")
        axes.set_ylabel(f"{shortened(label)} in the vapour, mole fraction")
        axes.legend(loc="lower right")

    caption = (
        "The lowest step is the reboiler. The operating line joins the streams that pass between "
        "the stages, so the energy balances bend it. The curve is at the condenser's pressure."
    )
    return Picture("McCabe-Thiele diagram", draw, caption)
