"""Sets out the reconciled totals by stream, tank, unit and component, as JSON data."""

from collections.abc import Iterator
from math import isfinite
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse

from reboil.core.arrays import Array
from reboil.io.tables.units import amount_at
from reboil.reconciliation.balance.segments import Grid, segments_of
from reboil.reconciliation.balance.totals import Sums, Totals
from reboil.reconciliation.episodes.faults import FaultFinder, Faults
from reboil.reconciliation.episodes.series import Series
from reboil.reconciliation.estimation.adjustment import Adjuster
from reboil.reconciliation.plant.meter_error import COVERAGE_95
from reboil.reconciliation.plant.table_units import Unit

#: A cause that is less likely than this does not widen the 95 % intervals.
_UNLIKELY = 0.025
#: The name under which the plant as a whole stands beside its units.
_PLANT = ""


def _numbers(values: Array) -> list[float | None]:
    return [value if isfinite(value) else None for value in values.tolist()]


def _number(value: Any) -> float | None:
    return float(value) if isfinite(value) else None


class Accounts:
    """The balance of the period, and of each day. `per_stock` is that of the first row."""

    def __init__(
        self,
        series: Series,
        faults: Faults,
        finder: FaultFinder,
        adjuster: Adjuster,
        per_stock: Any,
    ) -> None:
        plant, checks = series.plant, finder.checks
        self._series, self._faults, self._sd = series, faults, finder.sd
        self._grid = grid = Grid(series.timeline)
        self._firsts = firsts = np.unique(plant.variable_of_meter, return_index=True)[1]
        self._leaky_units, self._known = adjuster.leaks.units, checks.observable
        self._flows = {
            e.name: (e, int(firsts[i])) for i, e in enumerate(plant.entries) if e.is_flow
        }
        self._carried = [] if plant.own_model else list(self._components())
        pairs = np.array([own[2:] for own in self._carried], dtype=np.intp).reshape(-1, 2)
        self._segments = segments_of(series, grid, faults, finder.sd, checks.information, pairs)
        self._index_units()
        self._index_scales(per_stock)
        self._outputs = self._output_matrix(finder.typical)
        rows = grid.weights.sum() ** 2 / (grid.weights**2).sum()
        self._totals = Totals(
            self._segments, checks, adjuster.correlation, self._outputs, series.gauges, rows
        )
        self.offset_scale = self._totals.offset_scale

    def balances(self) -> tuple[dict[str, Any], list[dict[str, Any]]]:
        """That of the period, and those of the days."""
        days, count = self._segments.days, len(self._segments.noise)
        stops = [d for d in range(1, len(days)) if days[d] != days[d - 1]] + [count]
        *parts, whole = self._totals.spans(stops)
        spans = zip([0, *stops], stops, parts, strict=False) if days else ()
        by_day = [{"date": days[a], **self._balance(a, b, sums)} for a, b, sums in spans]
        period = self._balance(0, count, whole)
        filled = self._segments.filled.sum(axis=0) / self._grid.weights.sum()
        for name, i, basis in zip(period["totals"], self._firsts, self._bases, strict=True):
            total, is_flow = period["totals"][name], not self._series.is_stock[i]
            total["basis"] = basis
            total["filled"] = float(filled[i]) if is_flow and self._series.read[i] else None
        if self._units:
            streams = [(name, i) for name, (entry, i) in self._flows.items() if not entry.stock]
            for key, signs in (("feeds", self._entering), ("products", self._leaving)):
                period["plant"][key] = [name for name, i in streams if signs[0, i]]
        return period, by_day

    def _components(self) -> Iterator[tuple[str, str, int, int]]:
        """Each stream and component, with the columns of the flow and of the fraction."""
        plant = self._series.plant
        column = dict(zip(plant.names, self._firsts.tolist(), strict=True))
        for stream, component in plant.model.fraction:
            if not self._flows[stream][0].stock:
                yield stream, component, column[stream], column[f"{stream}.{component}"]

    def _index_units(self) -> None:
        """What enters and leaves each unit, and which units share a balance of measured streams."""
        series, plant = self._series, self._series.plant
        self._units = [] if plant.own_model else [_PLANT, *plant.units]
        row = {unit: k for k, unit in enumerate(self._units)}
        self._entering, self._leaving, self._stored = np.zeros((3, len(row), len(series.read)))
        metered = np.bincount(plant.variable_of_meter, series.read)[plant.variable_of_meter] > 0
        joined = nx.Graph()
        joined.add_nodes_from(row)
        for entry, i in self._flows.values():
            if entry.stock:
                sign = 1.0 if entry.stock == "closing" else -1.0
                self._stored[[0, row[entry.source or entry.target]], i] = sign
            elif entry.source != entry.target:
                (self._leaving if entry.source else self._entering)[row[entry.source], i] = 1.0
                (self._entering if entry.target else self._leaving)[row[entry.target], i] = 1.0
            if not metered[i]:
                joined.add_edge(entry.source, entry.target)
        groups = {unit: own for own in nx.connected_components(joined) for unit in own}
        self._shares = {u: [o for o in plant.units if o != u and o in groups[u]] for u in row if u}
        net = self._entering - self._leaving - self._stored
        self._net = np.array(
            [net[[row[o] for o in groups[u] if o] if u else [0]].sum(axis=0) for u in row]
        ).reshape(net.shape)
        self._tanks = {
            entry.target: int(plant.variable_of_meter[i])
            for entry, i in self._flows.values()
            if entry.stock == "opening"
        }

    def _index_scales(self, per_stock: Any) -> None:
        """For each variable: whether it gives a total, a mean or a stock, in which unit and how."""
        plant, timeline = self._series.plant, self._series.timeline
        summed = timeline.amounts or timeline.hours is not None
        per_stock = np.broadcast_to(per_stock, len(self._sd)) * timeline.weights[0]

        def scale(unit: Unit, is_flow: bool) -> tuple[str, str, float]:
            rate = amount_at(unit.name) if timeline.hours is not None else None
            if rate:
                return "total", str(rate[0]), rate[1] / unit.to_working.factor
            is_total = is_flow and summed and (timeline.amounts or not unit.name)
            return "total" if is_total else "mean", unit.name, 1 / unit.to_working.factor

        found = []
        for i in self._firsts.tolist():
            entry = (
                plant.entries[k] if (k := plant.variable_of_meter[i]) < len(plant.entries) else None
            )
            unit = entry.unit if entry else Unit()
            if plant.own_model and not unit.name:
                unit = Unit(plant.unit_in_model(plant.names[k]))
            if entry and entry.stock:
                own = "stock", unit.name, 1 / (unit.to_working.factor * per_stock[i])
            else:
                own = scale(unit, bool(entry and entry.is_flow))
            found.append((*own, unit.to_working.offset / unit.to_working.factor))
        self._bases, self._unit_names, factors, zeros = zip(*found, strict=True)
        self._factors, self._zeros = np.array(factors), np.array(zeros)
        self._is_mean = np.array(self._bases) == "mean"
        self._plant_scale = scale(plant.flow_unit, True)

    def _output_matrix(self, typical: Array) -> Any:
        """Rows for the meters' variables, the units' losses, the plant's feed, products, change of
        stock and loss, each component's flows, and how each of those moves its recovery."""
        meters, leaks = len(typical), len(self._leaky_units)
        size = meters + leaks
        of_plant = np.zeros((4, size))
        for k, own in enumerate((self._entering, self._leaving, self._stored)):
            of_plant[k, :meters] = own[:1].sum(axis=0)
        of_plant[3, meters:] = 1.0
        carried: Any = sparse.lil_array((len(self._carried), size))
        for k, (_, _, flow, fraction) in enumerate(self._carried):
            carried[k, flow], carried[k, fraction] = typical[fraction], typical[flow]
        feeds = np.array([of_plant[0, flow] for *_, flow, _ in self._carried])
        names = np.array([component for _, component, *_ in self._carried])
        #: Adds up, for each component flow, the feeds of its component.
        self._feeds_of: Any = sparse.csr_array((names[:, None] == names) * feeds)
        flows = np.array([typical[flow] * typical[part] for *_, flow, part in self._carried])
        fed = self._feeds_of @ flows
        shares = sparse.diags_array(flows / np.where(fed != 0, fed, np.inf), shape=(len(fed),) * 2)
        recoveries = carried - shares @ self._feeds_of @ carried if len(fed) else carried
        blocks: Any = [sparse.eye_array(size), of_plant, carried, recoveries]
        return sparse.vstack(blocks, format="csr")

    def _deviations(self, first: int, stop: int, sums: Sums) -> Array:
        """Wide enough for each likely cause of an episode, where the meters cannot tell which."""
        segments, rows = self._segments, slice(*self._segments.edges[[first, stop]])
        together = self._outputs[:, : len(self._sd)] ** 2 @ segments.together[first:stop].sum(
            axis=0
        )
        sd = np.sqrt(sums.variance + together)
        for window, _, (main, *others) in self._faults.changes:
            others = [cause for cause in others if cause.chance > _UNLIKELY]
            shape = window.shape(window.stop + 1)[self._grid.rows[rows].clip(max=window.stop)]
            if others and (weight := shape @ self._grid.weights[rows]):
                errors = [self._totals.effect(c.fault) * c.size for c in (main, *others)]
                sd += weight * np.abs(errors - errors[0]).max(axis=0) / COVERAGE_95
        return np.asarray(sd)

    def _measured(self, first: int, stop: int) -> Array:
        """For each meter, the weighted mean of the sums of all meters on its variable."""
        series, segments = self._series, self._segments
        sums, variables = segments.measured[first:stop].sum(axis=0), series.plant.variable_of_meter
        sums[series.gauges], sums[series.gauges + 1] = segments.stocks[[first, stop]]
        weights = np.where(np.isnan(sums), 0.0, self._sd**-2.0)
        total = np.bincount(variables, weights)
        means = np.bincount(variables, weights * np.nan_to_num(sums)) / np.where(
            total, total, np.nan
        )
        return np.asarray(means[variables])

    def _balance(self, first: int, stop: int, sums: Sums) -> dict[str, Any]:
        series, segments, meters = self._series, self._segments, len(self._sd)
        a, b = segments.edges[[first, stop]]
        weight, measured = self._grid.weights[a:b].sum(), self._measured(first, stop)
        closed = np.append(
            segments.closed[first:stop].sum(axis=0), np.zeros(len(self._leaky_units))
        )
        values, sd = self._outputs @ closed + sums.shift, self._deviations(first, stop, sums)
        unknown = np.abs(self._outputs[:, :meters]) @ ~self._known > 0
        values[unknown] = sd[unknown] = np.nan
        own, own_sd = values[:meters].copy(), sd[:meters].copy()
        own[series.is_stock] = own_sd[series.is_stock] = np.nan
        variables = series.plant.variable_of_meter
        for edge, columns in ((first, series.gauges), (stop, series.gauges + 1)):
            at = self._firsts[variables[columns]]
            own[at], own_sd[at] = self._totals.stocks(edge)
        balance = self._times(a, b)
        if self._units:
            balance |= self._of_units(measured, own, values[meters:], sd[meters:], weight)
        if self._carried:
            count, products = len(self._carried), segments.products[first:stop].sum(axis=0)
            carried = products + sums.shift[-2 * count : -count]
            carried[unknown[-2 * count : -count]] = np.nan
            balance["components"] = self._of_components(carried, sd[-2 * count :], weight)
            for (*_, flow, fraction), amount in zip(self._carried, carried, strict=True):
                if own[flow] and isfinite(mean := amount / own[flow]):
                    own[fraction] = weight * mean
        factors = self._factors / np.where(self._is_mean, weight, 1.0)
        shown = [column[self._firsts] * factors for column in (measured, own, own_sd)]
        figures = map(_numbers, (shown[0] - self._zeros, shown[1] - self._zeros, shown[2]))
        totals = {
            name: {"measured": m, "reconciled": r, "sd": s, "unit": unit}
            for name, m, r, s, unit in zip(
                series.plant.names, *figures, self._unit_names, strict=True
            )
        }
        balance["tanks"] = {
            tank: {"opening": totals[names[0]], "closing": totals[names[1]]}
            for tank, k in self._tanks.items()
            if (names := series.plant.names[k : k + 2])
        }
        return balance | {"totals": totals}

    def _times(self, a: int, b: int) -> dict[str, Any]:
        timeline, edges = self._series.timeline, self._grid.edges
        rows = self._grid.rows[[a, b - 1]]
        start, end = (timeline.stamp(row) for row in (rows[0] * (a > 0), rows[1]))
        if (clock := timeline.clock) and clock.dated and timeline.hours is not None:
            start, end = (clock.iso(clock.seconds[0] + 3600 * edges[edge]) for edge in (a, b))
        hours = None if timeline.hours is None else round(float(edges[b] - edges[a]), 9)
        return {"start": start, "end": end, "hours": hours}

    def _in_plant_units(self, weight: float) -> tuple[str, float]:
        basis, unit, factor = self._plant_scale
        return unit, factor / (weight if basis == "mean" else 1.0)

    def _of_units(
        self, measured: Array, values: Array, others: Array, sd: Array, weight: float
    ) -> dict[str, Any]:
        """`others` and `sd` begin with the losses, and go on with the plant's own outputs."""
        (unit, factor), leaks = self._in_plant_units(weight), len(self._leaky_units)

        def summed(signs: Array, parts: Array) -> list[float | None]:
            lacking = np.abs(signs) @ np.isnan(parts) > 0
            return _numbers(np.where(lacking, np.nan, signs @ np.nan_to_num(parts)) * factor)

        ins, outs, stored = (
            summed(s, values) for s in (self._entering, self._leaving, self._stored)
        )
        place = {name: k for k, name in enumerate(self._leaky_units)} | {_PLANT: leaks + 3}
        losses, sds = _numbers(others[: leaks + 4] * factor), _numbers(sd[: leaks + 4] * factor)
        records: dict[str, dict[str, Any]] = {
            name: {
                **{"in": ins[k], "out": outs[k], "stock_change": stored[k], "imbalance": imbalance},
                "loss": losses[place[name]] if name in place else 0.0,
                "loss_sd": sds[place[name]] if name in place else 0.0,
                "unit": unit,
                **({"shared_with": self._shares[name]} if self._shares.get(name) else {}),
            }
            for k, (name, imbalance) in enumerate(
                zip(self._units, summed(self._net, measured), strict=True)
            )
        }
        plant = records.pop(_PLANT)
        for k, key in enumerate(("in", "out", "stock_change")):
            (plant[f"measured_{key}"],) = summed(
                (self._entering, self._leaving, self._stored)[k][:1], measured
            )
            plant[f"{key}_sd"] = sds[leaks + k]
        return {"plant": plant, "units": records}

    def _of_components(self, flows: Array, sd: Array, weight: float) -> dict[str, Any]:
        """Each component's flow in each stream, and the share of its feed that each product has."""
        (unit, factor), fed = self._in_plant_units(weight), self._feeds_of @ flows
        entries = {entry.component: entry for entry in self._series.plant.entries}
        found: dict[str, Any] = {}
        for k, (stream, component, flow, _) in enumerate(self._carried):
            basis = entries[component].unit.working
            record = found.setdefault(component, {})[stream] = {
                "reconciled": _number(flows[k] * factor),
                "sd": _number(sd[k] * factor),
                "unit": unit if basis in ("", "fraction") else f"{unit} * {basis}",
            }
            if self._leaving[0, flow] and fed[k]:
                record["recovery"] = _number(flows[k] / fed[k])
                record["recovery_sd"] = _number(sd[len(flows) + k] / abs(fed[k]))
        return found
