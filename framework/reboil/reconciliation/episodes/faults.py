"""All the faults of a series, and which readings they make unfit for the totals."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from reboil.core.arrays import Array, Mask
from reboil.reconciliation.episodes.causes import Found, explained
from reboil.reconciliation.episodes.imbalances import Imbalances
from reboil.reconciliation.episodes.search import MOST_CHANGES, Change, Search
from reboil.reconciliation.episodes.series import Series
from reboil.reconciliation.episodes.stoppages import Frozen, Shutdown, frozen_meters, shutdowns
from reboil.reconciliation.estimation.adjustment import Adjuster

#: A fault of no more rows and hours than these, in a series of at least so many rows, is a spike.
_SPIKE_ROWS, _SPIKE_HOURS, _FEWEST_ROWS = 2, 2.0, 24
#: The share of the significance for frozen meters.
_FOR_FROZEN = 0.02
#: Of the stated variance: more noise than this is worth a word.
_NOISY = 2.0


class Jump(NamedTuple):
    """A tank's stock changes by `size` without a flow, and at the row `stop` changes back."""

    start: int
    stop: int
    gauge: int
    leak: int
    size: float


@dataclass
class Faults:
    """What `FaultFinder` found. The matrices have a row for each time and a column a meter.

    Attributes:
        unusable: The readings that say nothing: those of frozen meters, and spikes.
        stopped: The flow meters that stand still in a shutdown.
    """

    shutdowns: list[Shutdown]
    frozen: list[Frozen]
    unusable: Mask
    stopped: Mask
    changes: list[Found] = field(default_factory=list)
    jumps: list[Jump] = field(default_factory=list)
    #: The row and the meter of each spike.
    spikes: list[tuple[int, int]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def biased(self) -> Mask:
        """The readings within the step or the drift of their meter."""
        found = np.zeros_like(self.unusable)
        for (start, _, stop), _, (cause, *_) in self.changes:
            found[start:stop, cause.fault : cause.fault + 1] = True
        return found


class FaultFinder:
    """Linearises the plant at its typical readings. That may raise a `NoSolutionError`."""

    def __init__(self, series: Series, adjuster: Adjuster, significance: float) -> None:
        self._series, self._significance = series, significance
        self._leaky_units = adjuster.leaks.units
        self._shutdowns, self._down = shutdowns(series), np.zeros(len(series.values), dtype=bool)
        self._stopped = np.zeros(series.values.shape, dtype=bool)
        for start, stop, _, whole, meters in self._shutdowns:
            self._stopped[start:stop, meters], self._down[start:stop] = True, whole
        self._frozen = list(frozen_meters(series, self._down, _FOR_FROZEN * significance))
        readings, self.sd = series.typical(~self._down)
        # The median stocks are of different rows, and their difference means nothing.
        readings[series.gauges + 1] = readings[series.gauges]
        fit = adjuster.fit(readings, self.sd)
        assert fit.factorisation.origin is None, "no row has more meters than all rows together"
        self.checks, self.typical = fit.factorisation, fit.values

    def find(self) -> Faults:
        series, timeline = self._series, self._series.timeline
        faults = Faults(self._shutdowns, self._frozen, np.zeros_like(self._stopped), self._stopped)
        for start, stop, meter in self._frozen:
            self._leave_out(faults, start, stop, meter)
        free = np.zeros((len(series.values), len(self.checks.information)), dtype=bool)
        free[:, : len(self.sd)] = np.isnan(series.values) | faults.unusable | faults.stopped
        tested = ~self._down & ~np.isnan(series.closed).any(axis=1)
        # After a gap, the flows are of one row, and the change of stock is of the whole gap.
        tested &= (timeline.absent == 0) | (not timeline.backward)
        step = 1.0 if timeline.hours is None else float(np.median(timeline.hours))
        shortest = min(_SPIKE_ROWS, int(_SPIKE_HOURS / step)) * (len(tested) >= _FEWEST_ROWS)
        imbalances = Imbalances(series, self.checks, self.sd, tested)
        of_flows = np.where(series.is_stock, np.inf, self.sd)
        search = Search(imbalances, free, of_flows, shortest, self._significance).run()
        faults.changes = [explained(c, series, self.checks, self.sd) for c in search.changes]
        self._sort_spikes(faults, search.spikes)
        if len(search.changes) >= MOST_CHANGES:
            faults.warnings.append(
                f"The search for episodes ended after {MOST_CHANGES}. Check the balances."
            )
        if search.inflation > _NOISY:
            faults.warnings.append(
                f"Over hours, the imbalances vary {np.sqrt(search.inflation):.1f} times as much as "
                "independent errors of the stated sd would. The search for episodes allows for it."
            )
        return faults

    def _leave_out(self, faults: Faults, start: int, stop: int, meter: int) -> None:
        faults.unusable[start:stop, meter] = True
        if self._series.is_stock[meter]:
            faults.unusable[start + 1 : stop + 1, meter - 1] = True

    def _sort_spikes(self, faults: Faults, spikes: list[Change]) -> None:
        """A spike is a flow's if that reading stands out, and else a stock's jump if it can be."""
        series, count = self._series, len(self.sd)
        entries = [series.plant.entries[series.plant.meters[i].variable] for i in series.gauges]
        gauges = {
            count + self._leaky_units.index(entry.target): int(i)
            for i, entry in zip(series.gauges, entries, strict=True)
            if entry.target in self._leaky_units
        }
        for spike in sorted(spikes, key=lambda spike: spike.window.start):
            row, sizes, rivals = spike.window.start, spike.evidence.size, spike.rivals.tolist()
            meters = [i for i in rivals if i < count]
            near = series.values[max(row - 3, 0) : row + 4]
            misfit = {
                i: abs((series.values[row, i] - _median(near[:, i])) / sizes[i] - 1) for i in meters
            }
            clear = [i for i in meters if misfit[i] < 0.5]
            if not clear and (leak := next((i for i in rivals if i in gauges), None)):
                size = -float(sizes[leak] * series.timeline.weights[row])
                self._add_jump(faults, Jump(row, len(series.values), gauges[leak] + 1, leak, size))
            elif meters:
                faults.unusable[row, clear or meters] = True
                faults.spikes.append((row, min(meters, key=misfit.__getitem__)))
        for jump in [jump for jump in faults.jumps if jump.stop < len(series.values)]:
            self._leave_out(faults, jump.start, jump.stop, jump.gauge)
            if jump.stop - jump.start <= _SPIKE_ROWS:
                faults.jumps.remove(jump)
                faults.spikes.append((jump.start, jump.gauge))

    def _add_jump(self, faults: Faults, jump: Jump) -> None:
        for k, earlier in enumerate(faults.jumps):
            is_open = (earlier.gauge, earlier.stop) == (jump.gauge, jump.stop)
            if is_open and abs(earlier.size + jump.size) < abs(earlier.size) / 2:
                faults.jumps[k] = earlier._replace(stop=jump.start)
                return
        faults.jumps.append(jump)


def _median(values: Array) -> float:
    return float(np.median(values[~np.isnan(values)]))
