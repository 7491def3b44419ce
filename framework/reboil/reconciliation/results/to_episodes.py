"""From the faults of a series, in the balances' units, to episodes in the user's."""

from collections import defaultdict
from typing import Any

import numpy as np

from reboil.core.arrays import Array
from reboil.reconciliation.balance.gaps import interpolated
from reboil.reconciliation.episodes.causes import Found, next_meter
from reboil.reconciliation.episodes.faults import FaultFinder, Faults, Jump
from reboil.reconciliation.episodes.series import Series
from reboil.reconciliation.episodes.stoppages import Frozen, Shutdown
from reboil.reconciliation.records import Cause, Episode

#: A rise of so many rows, or of half its episode, is a drift. A quicker one is a step.
_SLOW_RISE = 12


class EpisodeWriter:
    """`per_stock` is that of the first row."""

    def __init__(
        self, series: Series, finder: FaultFinder, leaky_units: list[str], per_stock: Any
    ) -> None:
        self._series, self._finder, self._leaky_units = series, finder, leaky_units
        self._plant = plant = series.plant
        self._per_amount = np.broadcast_to(per_stock, len(finder.sd)) * series.timeline.weights[0]
        self._flow_unit = plant.flow_unit.name

    def episodes(self, faults: Faults) -> tuple[Episode, ...]:
        together: dict[tuple[int, int], list[Frozen]] = defaultdict(list)
        for own in faults.frozen:
            together[own.start, own.stop].append(own)
        # Where most meters freeze at once, it is their historian that has stalled.
        most = max(self._series.read.sum() / 2, 1)
        groups = [g for own in together.values() for g in ([own] if len(own) > most else zip(own))]
        found = [
            *map(self._change, faults.changes),
            *(self._frozen(list(group)) for group in groups),
            *map(self._shutdown, faults.shutdowns),
            *map(self._jump, faults.jumps),
        ]
        return tuple(sorted(found, key=lambda episode: episode.rows))

    def _episode(self, start: int, stop: int, causes: list[Cause], **more: Any) -> Episode:
        timeline, count = self._series.timeline, len(self._series.values)
        first = causes[0]
        return Episode(
            first.kind,
            tuple(dict.fromkeys(cause.where for cause in causes)),
            timeline.stamp(start),
            timeline.stamp(min(stop, count - 1)),
            first.size,
            first.unit,
            stop >= count,
            (start, stop - 1),
            causes=tuple(causes) * (first.kind != "shutdown"),
            **more,
        )

    def _cause(self, kind: str, fault: int, size: float) -> Cause:
        """For a tank's gauge, `size` is an amount."""
        if (leak := fault - len(self._finder.sd)) >= 0:
            return Cause("leak", self._leaky_units[leak], float(size), self._flow_unit)
        meter = self._plant.meters[fault]
        name, tag = self._plant.names[meter.variable], meter.tag
        if self._series.is_stock[fault]:
            name, tag = name.rpartition(".")[0], tag.rpartition(".")[0]
            size /= self._per_amount[fault]
        return Cause(kind, name, float(meter.unit.shown_sd(size)), meter.unit.name, tag)

    def _change(self, found: Found) -> Episode:
        (start, top, stop), finder = found.window, self._finder
        kind = "drift" if top - start >= min(_SLOW_RISE, (stop - start) / 2) else "step"
        causes = [self._cause(kind, cause.fault, cause.size) for cause in found.causes]
        meter, decides = next_meter(found.causes, self._series, finder.checks, finder.typical) or (
            None,
            False,
        )
        sd = self._cause(kind, found.causes[0].fault, found.causes[0].sd).size
        return self._episode(
            start, stop, causes, size_sd=sd, z=found.z, next_meter=meter, next_meter_decides=decides
        )

    def _frozen(self, group: list[Frozen]) -> Episode:
        series, (start, stop, _) = self._series, group[0]
        causes = []
        for *_, i in group:
            scale = series.timeline.weights if series.is_stock[i] else np.ones(len(series.values))
            read, truth = series.values[:, i] * scale, series.estimates[:, i] * scale
            # Where the balances say nothing, the readings before and after must do.
            likely = np.concatenate([read[:start], truth[start:stop], read[stop:]])
            likely = interpolated(likely[:, None], np.arange(len(read), dtype=float))[:, 0]
            errors: Array = np.subtract(read, likely)[start:stop]
            size = 0.0 if np.isnan(errors).all() else float(np.nanmean(errors))
            causes.append(self._cause("frozen", i, size))
        return self._episode(start, stop, causes)

    def _shutdown(self, shutdown: Shutdown) -> Episode:
        start, stop, units, whole, _ = shutdown
        plant, typical = self._plant, self._finder.typical
        firsts = np.unique(plant.variable_of_meter, return_index=True)[1]
        known = self._finder.checks.observable
        feeds = [
            firsts[k]
            for k, entry in enumerate(plant.entries)
            if entry.is_flow and entry.target in units and entry.source not in units
        ]
        size = float(sum(typical[i] for i in feeds if known[i] and not self._series.is_stock[i]))
        where = ("plant",) * (whole and not units) + units
        causes = [Cause("shutdown", unit, size, self._flow_unit) for unit in where]
        return self._episode(start, stop, causes)

    def _jump(self, jump: Jump) -> Episode:
        gauge = self._cause("step", jump.gauge, jump.size)
        causes = [gauge]
        if jump.stop >= len(self._series.values):
            tank = self._leaky_units[jump.leak - len(self._finder.sd)]
            causes.append(Cause("leak", tank, -gauge.size, gauge.unit))
        return self._episode(jump.start, jump.stop, causes)
