"""Follows the purity of a column as its boil-up rises.

More boil-up separates better but washes the reactants off the reactive trays, so the purity has a
peak. If that lies below the target, the column is infeasible, and by that much. Some
lopsided columns reach the purity again near total reflux, at many times any sensible boil-up, which
is why `max_boilup` ends the sweep.
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar

from reboil_flowsheets.column.layout import Profile
from reboil_flowsheets.column.process import Process
from reboil_flowsheets.column.superstructure import Closure

# Positions along the sweep are logarithms of `Closure.boilup`.
_STRIDE = 0.35
_LOWEST = math.log(0.01)
_HALVINGS = 3
_FEEDBACK = 0.8

#: Solves for a steady state from a start, which may be near it.
Settle = Callable[[Profile, Closure, bool], Profile | None]


class LostError(Exception):
    """A solve along the sweep did not converge, so the sweep shows nothing."""


class Sweep:
    """Steady states of one column at which both products are equally far off their purities."""

    def __init__(self, settle: Settle, process: Process, start: Profile) -> None:
        self._settle, self._process, self._start = settle, process, start
        self._seen: dict[float, Profile] = {}

    def closest(self) -> Profile:
        """The profile just past the least boil-up that meets the purities, or else the purest."""
        highest = math.log(self._process.boilup_limit / self._process.total_feed)
        # The position at which the closure gives the start's own boil-up.
        feedback = _FEEDBACK / (1 - _FEEDBACK) * self._start.shortfall(self._process)
        first = min(
            math.log(max(self._start.boilup / self._process.total_feed - feedback, 0.5)), highest
        )
        self._go_down(first)
        for at in np.linspace(first, highest, math.ceil((highest - first) / _STRIDE) + 1).tolist():
            if self._pure():
                break
            self._shortfall(at)
        if not self._pure():
            self._refine_peak()
        if not self._pure():
            return self._seen[min(self._seen, key=self._shortfall)]
        return self._first_crossing()

    def _go_down(self, at: float) -> None:
        """Lower the boil-up until the products are impure and getting worse."""
        above = self._shortfall(at)
        while (at := at - _STRIDE / 2) > _LOWEST and self._shortfall(at) <= max(above, 0):
            above = self._shortfall(at)

    def _refine_peak(self) -> None:
        places = sorted(self._seen)
        best = places.index(min(places, key=self._shortfall))
        around = places[max(best - 1, 0)], places[min(best + 1, len(places) - 1)]
        minimize_scalar(self._shortfall, bounds=around, method="bounded", options={"xatol": 5e-3})

    def _first_crossing(self) -> Profile:
        pure = min(self._pure())
        impure = max((at for at in self._seen if at < pure), default=pure)
        for _ in range(6):
            middle = (pure + impure) / 2
            pure, impure = (middle, impure) if self._shortfall(middle) <= 0 else (pure, middle)
        return self._seen[pure]

    def _pure(self) -> list[float]:
        return [at for at in self._seen if self._shortfall(at) <= 0]

    def _shortfall(self, at: float, halvings: int = _HALVINGS) -> float:
        if at not in self._seen:
            nearest = min(self._seen, key=lambda seen: abs(seen - at), default=None)
            start = self._start if nearest is None else self._seen[nearest]
            closure = Closure(bottom_weight=_FEEDBACK, level=1.0, boilup=math.exp(at))
            found = self._settle(start, closure, True) or self._settle(start, closure, False)
            if found is None:
                if nearest is None or not halvings:
                    raise LostError
                self._shortfall((nearest + at) / 2, halvings - 1)
                return self._shortfall(at, halvings - 1)
            self._seen[at] = found
        return self._seen[at].shortfall(self._process)
