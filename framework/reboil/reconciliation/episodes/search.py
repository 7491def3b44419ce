"""Finds the steps, ramps and spikes in the imbalances, one fault after another.

A fault that is found is left free in its rows, so that a poor fit of its shape cannot raise others.
"""

from dataclasses import dataclass, replace

import numpy as np

from reboil.core.arrays import Array, Indices, Mask
from reboil.reconciliation.episodes import windows
from reboil.reconciliation.episodes.imbalances import OFFSETS, Evidence, Imbalances, Residuals
from reboil.reconciliation.episodes.offsets import chance_of
from reboil.reconciliation.episodes.windows import Shapes, Window
from reboil.reconciliation.tolerances import ALIKE, TIE

MOST_CHANGES = 100
#: The shares of the significance for the windows, and for faults that last throughout.
_FOR_WINDOWS, _FOR_THROUGHOUT = 0.4, 0.2
#: Of the limit: a window on the scan's grid with less will not reach it when it is fitted.
_PROMISING = 0.85
# In stated deviations: the least change of the imbalances, and of a meter, that sound meters do
# not make when the load changes. An offset that lasts throughout must be twice these.
_LEAST_EFFECT, _LEAST_SIZE = 0.5, 1.0
#: In squared z: a place that explains so little less than the best cannot be ruled out.
RIVAL = 9.0
_FAULTS_AT_ONCE, _FEWEST_FOR_NOISE, _BLOCKS = 24, 24, 50


@dataclass(frozen=True)
class Change:
    """A fault in a window, with the evidence for every fault that could be there instead."""

    fault: int
    window: Window
    z: float
    effect: float
    evidence: Evidence

    @property
    def rivals(self) -> Indices:
        """The faults that explain the window about as well, this one among them."""
        squares = np.nan_to_num(self.evidence.z**2, nan=-np.inf)
        best = squares[self.fault]
        # The evidence takes the stated deviations as they are, and `z` allows for more noise.
        noise = max(best / self.z**2, 1.0) if self.z else 1.0
        return np.flatnonzero(squares >= best - RIVAL * noise - TIE * best)


class Search:
    """`free` marks the faults that each row cannot test, and `sd` is each meter's typical one.

    Attributes:
        changes: What lasts, and is more than sound meters would give.
        spikes: What lasts for no more than `shortest` rows, each in a window of one row.
        inflation: By how much the imbalances' variance exceeds the stated one, over all faults.
    """

    def __init__(
        self, imbalances: Imbalances, free: Mask, sd: Array, shortest: int, significance: float
    ) -> None:
        self._of, self._free, self._sd, self._shortest = imbalances, free.copy(), sd, shortest
        self._rows, self._significance = len(free), significance
        testable = imbalances.information > 0
        # A stock that drifts is a leak at its tank, and is tested as that.
        testable[: len(sd)] &= np.isfinite(sd)
        self._testable, self._faults = testable, np.flatnonzero(testable)
        directions = imbalances.signatures / np.sqrt(
            np.where(testable, imbalances.information, np.inf)
        )
        self._overlap = np.abs(directions.T @ directions)
        alike = self._overlap[np.ix_(self._faults, self._faults)] > 1 - ALIKE
        self._faults = self._faults[np.unique(alike.argmax(axis=0))] if alike.size else self._faults
        tests = max(len(self._faults), 1)
        self.critical = windows.critical_z(_FOR_WINDOWS * significance / tests, self._rows)
        self._inflation = np.ones(len(testable))
        self.changes: list[Change] = []
        self.spikes: list[Change] = []

    @property
    def inflation(self) -> float:
        return float(np.median(self._inflation[self._faults])) if len(self._faults) else 1.0

    def run(self) -> "Search":
        if not len(self._faults) or not self._of.tested.any():
            return self
        for _ in range(3):
            count = len(self.changes)
            while len(self.changes) < MOST_CHANGES and self._add():
                pass
            if len(self.changes) == count or not self._refit():
                break
        self._merge()
        self.changes = [change for change in self.changes if self._matters(change, 1.0)]
        while len(self.changes) < MOST_CHANGES and self._add_throughout():
            pass
        return self

    def _residuals(self, changes: list[Change]) -> Residuals:
        free = self._free.copy()
        for change in changes:
            free[change.window.start : change.window.stop, change.fault] = True
        residuals = Residuals(self._of, free)
        residuals.inflation = self._inflation
        return residuals

    def _chunks(self) -> list[Indices]:
        return np.array_split(self._faults, -(-len(self._faults) // _FAULTS_AT_ONCE))

    def _add(self) -> bool:
        """Add the clearest change, and all others that it cannot have caused."""
        residuals = self._residuals(self.changes)
        self._measure_noise(residuals)
        scans = (windows.scan(residuals.traces(chunk)) for chunk in self._chunks())
        z, starts, stops = map(np.concatenate, zip(*scans, strict=True))
        caused, added = np.zeros(len(self._inflation)), False
        for k in np.argsort(-z, kind="stable"):
            if z[k] < _PROMISING * self.critical + caused[fault := int(self._faults[k])]:
                continue
            change = self._located(residuals, fault, int(starts[k]), int(stops[k]))
            if change is None:
                continue
            if change.window.stop - change.window.start > self._shortest:
                self.changes.append(change)
            elif not added:
                return self._add_spikes(residuals, change)
            caused += 3 * abs(change.z) * self._overlap[[fault, change.fault]].max(axis=0)
            # Through a tank, a fault shows more clearly over many rows than the overlap says.
            caused[self._of.cancelling > 0] = np.inf
            added = True
        return added

    def _located(self, residuals: Residuals, fault: int, start: int, stop: int) -> Change | None:
        """The best window and place near these, if they are significant."""
        best = None
        for _ in range(2):
            trace = residuals.traces(np.array([fault]))
            z, window = windows.fitted(trace, start, stop, self.critical)
            if abs(z) <= (abs(best.z) if best else _PROMISING * self.critical):
                break
            best = self._change(residuals, window, z, windows.effect(trace, window))
            if best is None or self._overlap[best.fault, fault] > 1 - ALIKE:
                break
            fault, (start, _, stop) = best.fault, window
        return best if best and abs(best.z) > self.critical else None

    def _change(
        self, residuals: Residuals, window: Window, z: float, effect: float
    ) -> Change | None:
        evidence = residuals.evidence(window)
        evidence.z[~self._testable] = np.nan
        if np.isnan(evidence.z).all():
            return None
        fault = int(np.nanargmax(np.abs(evidence.z)))
        return Change(fault, window, z, effect * np.sqrt(self._inflation[fault]), evidence)

    def _add_spikes(self, residuals: Residuals, first: Change) -> bool:
        """Add this short change, and with it every row that stands out from its neighbours."""
        rows = set(range(first.window.start, first.window.stop))
        for chunk in self._chunks():
            own = residuals.traces(chunk)
            z = np.abs(own.z(own.scores, own.information, own.information, own.variance))
            near = np.median([np.roll(z, shift, axis=0) for shift in (-3, -2, 2, 3)], axis=0)
            rows.update(np.flatnonzero((z > self.critical + 3 * near).any(axis=1)).tolist())
        count = len(self.spikes)
        for row in sorted(rows):
            evidence = residuals.in_row(row)
            evidence.z[~self._testable] = np.nan
            if not np.isnan(evidence.z).all():
                fault = int(np.nanargmax(np.abs(evidence.z)))
                z_row = float(evidence.z[fault]) or self.critical
                self.spikes.append(Change(fault, Window(row, row, row + 1), z_row, 0.0, evidence))
                self._free[row, fault] = True
        return len(self.spikes) > count

    def _refit(self) -> bool:
        """Fit each change again with the others free, weakest first. Says whether any moved."""
        moved = False
        for old in sorted(self.changes, key=lambda change: abs(change.z)) * (len(self.changes) > 1):
            others = [change for change in self.changes if change is not old]
            start, _, stop = old.window
            residuals = self._residuals(others)
            z = np.abs(residuals.evidence(old.window).z)
            # With the strongest test as the first guess, which for a tank's meter is not its own.
            traces = residuals.traces(self._faults[np.argsort(-np.nan_to_num(z[self._faults]))[:6]])
            sums = [own[start:stop].sum(axis=0) for own in traces[:3]]
            order = np.argsort(-np.nan_to_num(z[self._faults]))
            seed = self._faults[order[np.abs(traces.z(sums[0], sums[1], *sums[1:])).argmax()]]
            new = self._located(residuals, int(seed), start, stop)
            self.changes = [*others, new] if new else others
            moved |= new is None or (new.fault, new.window) != (old.fault, old.window)
        return moved

    def _merge(self) -> None:
        """Join changes of one sign and place that touch: a fault that wanders or grows in steps."""
        for first in sorted(self.changes, key=lambda change: change.window.start):
            if not any(first is change for change in self.changes):
                continue
            run, (start, _, stop) = [first], first.window
            for other in sorted(self.changes, key=lambda change: change.window.start):
                touches = other is not first and start <= other.window.start <= stop + 2
                same = np.intersect1d(first.rivals, other.rivals)[:1].tolist() if touches else []
                if same and first.evidence.size[same[0]] * other.evidence.size[same[0]] > 0:
                    run, stop = [*run, other], max(stop, other.window.stop)
            if len(run) > 1:
                others = [c for c in self.changes if not any(c is own for own in run)]
                residuals, main = self._residuals(others), max(run, key=lambda c: abs(c.z))
                trace = residuals.traces(np.array([main.fault]))
                window = Shapes(trace, start, stop).best_rise()
                z = float(np.hypot.reduce([change.z for change in run]))
                if joined := self._change(residuals, window, z, max(c.effect for c in run)):
                    self.changes = [*others, joined]

    def _matters(self, change: Change, times: float) -> bool:
        meters = change.rivals[change.rivals < len(self._sd)]
        sizes = np.abs(change.evidence.size[meters]) / self._sd[meters]
        large = not len(meters) or sizes.max() >= times * _LEAST_SIZE
        return bool(large and change.effect >= times * _LEAST_EFFECT)

    def _add_throughout(self) -> bool:
        """Add a fault that lasts through all rows, if it stands out from the meters' offsets."""
        residuals, rows = self._residuals(self.changes), int(self._of.tested.sum())
        change = self._change(residuals, Window(0, 0, self._rows), 1.0, 1.0)
        if change is None:
            return False
        z = float(change.evidence.z[change.fault])
        change = replace(change, z=z, effect=abs(z) * np.sqrt(OFFSETS**2 + 1 / rows))
        if not self._matters(change, 2.0):
            return False
        likelihoods = self._residuals([*self.changes, change]).offset_likelihoods()
        chance = chance_of(change.effect, rows, likelihoods) * len(self._faults)
        if found := chance < _FOR_THROUGHOUT * self._significance:
            self.changes.append(change)
        return found

    def _measure_noise(self, residuals: Residuals) -> None:
        """Allow for errors that are larger than stated, or that carry over from row to row."""
        self._inflation[:] = 1.0
        if (rows := int(self._of.tested.sum())) < _FEWEST_FOR_NOISE:
            return
        block = int(np.clip(rows // _BLOCKS, 1, 48))
        levels = (windows.noise_levels(residuals.traces(chunk), block) for chunk in self._chunks())
        short, long = map(np.concatenate, zip(*levels, strict=True))
        checks = len(self._of.signatures)
        pooled = _inflation(np.median(short), np.median(long), block, rows * checks)
        own = np.array([_inflation(a, b, block, rows) for a, b in zip(short, long, strict=True)])
        # Faults that look alike share the figure of the one that stands for them.
        self._inflation[:] = np.maximum(own, pooled)[self._overlap[self._faults].argmax(axis=0)]


def _inflation(short: float, long: float, block: int, rows: int) -> float:
    """The variance of long sums over the stated one, if errors are autoregressive of first order.

    A level counts only if it is above 1 by three of its standard errors, or far above the other.
    """
    error = 2.5 / np.sqrt(rows)
    inflation = short if np.log(max(short, 1.0)) > 3 * error else 1.0
    if block > 1 and np.log(max(long, 1.0)) > 2.5 * error * np.sqrt(block):
        carry = np.linspace(0.0, 0.9, 46)
        # The variance of the difference of two blocks' sums, over its limit for long blocks.
        seen = 1 - carry * (3 - 4 * carry**block + carry ** (2 * block)) / (block * (1 - carry**2))
        ratios = seen * (1 + carry) / (1 - carry) ** 2
        inflation = max(inflation, long / np.interp(long / max(short, TIE), ratios, seen))
    return float(inflation)
