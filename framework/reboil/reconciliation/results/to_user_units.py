"""From the arrays over the meters, in the balances' units, to a result in the user's units."""

from collections import Counter
from functools import lru_cache
from typing import Any

import numpy as np

from reboil.core.arrays import Array
from reboil.reconciliation.gross_errors.glr import Finding
from reboil.reconciliation.plant.meter_error import COVERAGE_95
from reboil.reconciliation.plant.plant import Plant
from reboil.reconciliation.plant.table_units import Unit
from reboil.reconciliation.readings.readings import Readings
from reboil.reconciliation.records import GrossError, Leak
from reboil.reconciliation.results.estimates import Corrections, Estimates, Legend, legend

_RANKS = ("unobservable", "observable", "nonredundant", "redundant")


class Presenter:
    def __init__(self, plant: Plant, leaky_units: list[str]) -> None:
        self._plant, self._leaky_units = plant, leaky_units
        self._variables = variables = plant.variable_of_meter
        #: The first meter of each variable, and the meters that share theirs with others.
        self._firsts = np.unique(variables, return_index=True)[1]
        counts = Counter(variables.tolist())
        self._shared = np.flatnonzero([counts[i] > 1 for i in variables.tolist()])
        unlisted = len(variables) - len(plant.meters)
        units = [meter.unit for meter in plant.meters] + [Unit()] * unlisted
        self._factor, self._offset = np.array([unit.to_working for unit in units]).T
        self._converted = bool((self._factor != 1).any() or self._offset.any())
        tags = [m.tag * (counts[m.variable] == 1) for m in plant.meters] + [""] * unlisted
        self._labels = tuple((units[i].name, tags[i], "") for i in self._firsts)
        self._flow_unit = next((e.unit for e in plant.entries if e.is_flow and not e.stock), Unit())
        self._legends = lru_cache(maxsize=64)(self._new_legends)
        self._last: dict[int, Array] = {}

    def estimates(
        self, readings: Readings, values: Array, sd: Array, z: Array, classes: tuple[str, ...]
    ) -> tuple[Estimates, Estimates | None]:
        """Those of the variables, and those of the meters that share a variable."""
        measured_sd = np.where(np.isinf(readings.sd), np.nan, readings.sd)
        columns = [readings.values, measured_sd, np.where(np.isnan(sd), np.nan, values), sd, z]
        of_variables, of_meters = self._legends(classes)
        if not len(self._shared):
            return Estimates(of_variables, self._shown(columns, readings, None)), None
        meters = Estimates(of_meters, self._shown(columns, readings, self._shared))
        weights, variables = readings.sd**-2.0, self._variables
        total = np.bincount(variables, weights)
        total[total == 0] = np.nan
        means = np.bincount(variables, weights * np.nan_to_num(readings.values)) / total
        by_size = np.argsort(np.nan_to_num(np.abs(z), nan=-1.0))
        worst = np.empty(len(total))
        worst[variables[by_size]] = z[by_size]
        columns[0], columns[1], columns[4] = (c[variables] for c in (means, total**-0.5, worst))
        return Estimates(of_variables, self._shown(columns, readings, self._firsts)), meters

    def corrected(self, per_stock: Any, values: Array, sd: Array) -> Corrections:
        factor = self._factor * per_stock
        columns = np.where(np.isnan(sd), np.nan, values - self._offset) / factor, sd / factor
        return Corrections(self._plant.names, [column[self._firsts] for column in columns])

    def faults(
        self, findings: list[Finding], per_stock: Any = 1.0
    ) -> tuple[tuple[GrossError, ...], tuple[Leak, ...]]:
        meters, count = self._plant.meters, len(self._variables)
        errors, leaks = [], []
        for fault, z, critical, size, alike in findings:
            units = tuple(self._leaky_units[i - count] for i in alike if i >= count)
            if fault >= count:
                unit, loss = self._leaky_units[fault - count], self._flow_unit.shown_sd(size)
                leaks.append(Leak(unit, loss, z, critical, units, self._flow_unit.name))
                continue
            meter, others = meters[fault], tuple(meters[i].name for i in alike if i < count)
            name, bias = self._plant.names[meter.variable], size / (self._factor * per_stock)[fault]
            errors.append(GrossError(name, z, critical, float(bias), others, meter.tag, units))
        return tuple(errors), tuple(leaks)

    def _shown(self, columns: list[Array], readings: Readings, chosen: Any) -> list[Array]:
        measured, measured_sd, values, sd, z = columns
        if self._converted or np.ndim(readings.per_stock):
            factor = self._factor * readings.per_stock
            measured, values = ((column - self._offset) / factor for column in (measured, values))
            measured_sd, sd = measured_sd / factor, sd / factor
        shown = [measured, measured_sd, values, sd, sd * COVERAGE_95, z]
        shown = shown if chosen is None else [column[chosen] for column in shown]
        for i in (1, 3, 4):
            # Most rows have the deviations of the row before, and need no copy of their own.
            if i in self._last and self._last[i].tobytes() == shown[i].tobytes():
                shown[i] = self._last[i]
            self._last[i] = shown[i]
        return shown

    def _new_legends(self, classes: tuple[str, ...]) -> tuple[Legend, Legend]:
        plant, kinds = self._plant, [classes[i] for i in self._firsts]
        meters = [plant.meters[i] for i in self._shared]
        for i, meter in zip(self._shared, meters, strict=True):
            kinds[meter.variable] = max(kinds[meter.variable], classes[i], key=_RANKS.index)
        labels = tuple((meter.unit.name, "", plant.names[meter.variable]) for meter in meters)
        own = tuple(classes[i] for i in self._shared)
        return (
            legend(plant.names, tuple(kinds), self._labels),
            legend(tuple(meter.name for meter in meters), own, labels),
        )
