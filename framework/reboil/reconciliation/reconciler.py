"""Reconciles rows of readings: adjusts each, tests it, and looks for what lasts through all."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.special import chdtrc, chdtri

from reboil.core.arrays import Mask
from reboil.modelling.ipopt import bundled_ipopt
from reboil.reconciliation.episodes.series import Series, Timeline
from reboil.reconciliation.estimation.adjustment import Adjuster
from reboil.reconciliation.estimation.linear_fit import Fit
from reboil.reconciliation.estimation.nonlinear_fit import NoSolutionError
from reboil.reconciliation.gross_errors.bias_or_leak import Diagnosis, diagnose, explanation
from reboil.reconciliation.gross_errors.glr import MOST_FAULTS, Elimination
from reboil.reconciliation.gross_errors.persistent_faults import MOST_TESTED, Persistence
from reboil.reconciliation.plant.plant import Plant
from reboil.reconciliation.readings.readings import Readings
from reboil.reconciliation.records import GlobalTest
from reboil.reconciliation.results.result import NO_READINGS, ReconciledRows, Reconciliation
from reboil.reconciliation.results.to_user_units import Presenter
from reboil.reconciliation.tolerances import CLOSED
from reboil.reconciliation.whole_series import WholeSeries

_HELD_BACK = (
    "A bound or inequality holds the result back. The standard deviations and the measurement "
    "test take no account of it."
)
#: Of the largest flow: what Ipopt leaves of a flow that is zero.
_NO_FLOW = 1e-7
_critical = cache(lambda freedom, significance: float(chdtri(freedom, significance)))


class Reconciler:
    def __init__(
        self, plant: Plant, correlations: Mapping[tuple[int, int], float], significance: float
    ) -> None:
        self._plant, self._significance = plant, significance
        self.adjuster = Adjuster(plant, correlations)
        self._presenter = Presenter(plant, self.adjuster.leaks.units)
        entries, variables = plant.entries, plant.variable_of_meter
        self._is_flow = plant.padded(e.is_flow for e in entries)[variables] == 1
        self._forwards = plant.padded(map(plant.runs_forwards, entries))[variables] == 1

    def reconcile(self, readings: Readings) -> Reconciliation:
        return self._reconciled(readings)[0]

    def reconcile_rows(self, rows: Iterable[Readings], timeline: Timeline) -> ReconciledRows:
        meters, count = len(self._plant.variable_of_meter), len(timeline.weights)
        faults = meters + len(self.adjuster.leaks.units)
        if faults > MOST_TESTED:
            results = ReconciledRows(map(self.reconcile, rows))
            limit = f"more than {MOST_TESTED:,} meters and units"
            results.notes = (f"With {limit}, there are no episodes or totals.",)
            return results
        series = Series.empty(self._plant, timeline)
        whole = WholeSeries(series, self.adjuster, self._presenter, self._significance)
        lasting, results = Persistence(count, meters, faults), ReconciledRows()
        for i, readings in enumerate(rows):
            result, fit = self._reconciled(readings)
            results.append(result)
            whole.add(readings, fit)
            if fit:
                lasting.add(i, fit)
        findings = list(lasting.findings(self._significance))
        results.biased, results.leaks = self._presenter.faults(findings, readings.per_stock)
        whole.complete(results)
        return results

    def _reconciled(self, readings: Readings) -> tuple[Reconciliation, Fit | None]:
        warnings, time = [*self._plant.warnings, *readings.warnings], readings.time
        try:
            if np.isnan(readings.values).all():
                raise NoSolutionError(NO_READINGS)
            fit = self._best_fit(readings)
        except NoSolutionError as error:
            return Reconciliation(reason=str(error), warnings=tuple(warnings), time=time), None
        warnings += [_HELD_BACK] * fit.held_back
        warnings += self._doubts(fit, readings)
        found = diagnose(self.adjuster, fit, readings.values, readings.sd, self._significance)
        shared, z = fit.factorisation, Elimination.of(fit).z()[: len(fit.values)].copy()
        variables, meters = self._presenter.estimates(
            readings, fit.values, shared.sd, z, shared.classes
        )
        result = Reconciliation(
            variables=variables if time is not None else dict(variables),
            meters=meters or {},
            global_test=self._global_test(fit),
            method="closed form" if fit.point is None else str(bundled_ipopt()),
            warnings=tuple(warnings),
            time=time,
        )
        return self._with_faults(result, fit, readings, found) if found else result, fit

    def _best_fit(self, readings: Readings) -> Fit:
        """Before a nonlinear model fails a test, it is solved from other starts."""
        values, sd, adjuster = readings.values, readings.sd, self.adjuster
        if adjuster.balances.linear:
            return adjuster.fit(values, sd)
        try:
            fit = adjuster.fit(values, sd)
        except NoSolutionError:
            if (other := adjuster.from_other_starts(values, sd, None)) is None:
                raise
            return other
        blamed = Elimination.of(fit).run(self._significance, most=1).findings
        if blamed or self._global_test(fit).passed is False:
            return adjuster.from_other_starts(values, sd, fit) or fit
        return fit

    def _with_faults(
        self, result: Reconciliation, fit: Fit, readings: Readings, found: Diagnosis
    ) -> Reconciliation:
        errors, leaks = self._presenter.faults(found.findings, readings.per_stock)
        warnings = list(result.warnings)
        if found.obstacle:
            last = errors[-1].meter
            warnings.append(f"Without {last} the search for suspects ended: {found.obstacle}.")
        elif len(found.findings) == MOST_FAULTS:
            warnings.append(
                f"The search for suspects ended after {MOST_FAULTS}. Check the balances."
            )
        return replace(
            result,
            gross_errors=errors,
            leaks=leaks,
            explanation=explanation(fit, found),
            without_suspects=self._presenter.corrected(readings.per_stock, found.values, found.sd),
            warnings=tuple(warnings),
        )

    def _doubts(self, fit: Fit, readings: Readings) -> Iterator[str]:
        """Values of a stream table that close the balances, and yet cannot be right."""
        values, sd, read = fit.values, fit.factorisation.sd, readings.values
        # A pipe whose own meter clearly reads backwards is reversed, and no mistake.
        negative = self._forwards & (values < -CLOSED * sd) & ~(read < -2 * readings.sd)
        if not self.adjuster.balances.linear:
            metered = np.bincount(self._plant.variable_of_meter, ~np.isnan(read)) > 0
            largest = np.nan_to_num(np.abs(read[self._is_flow])).max(initial=0.0) or 1.0
            vanished = self._is_flow & ~metered[self._plant.variable_of_meter]
            vanished &= np.abs(values) < np.maximum(2 * sd, _NO_FLOW * largest)
            negative &= ~vanished
            if vanished.any():
                yield (
                    f"The flow of {self._names(vanished)} cannot be told from zero. Do not trust "
                    "that: where a flow has no meter, zero also explains any mismatch of the "
                    "fractions."
                )
        if negative.any():
            advice = " To hold flows at 0 or above, add --set non_negative=true."
            advice *= bool((negative & self._is_flow).any())
            yield f"The reconciled value of {self._names(negative)} is negative.{advice}"

    def _names(self, chosen: Mask) -> str:
        variables = np.unique(self._plant.variable_of_meter[chosen])
        return ", ".join(self._plant.names[i] for i in variables)

    def _global_test(self, fit: Fit) -> GlobalTest:
        statistic = fit.statistic
        if not (freedom := fit.factorisation.degrees_of_freedom):
            # A bound may still force an adjustment, which no balance accounts for.
            return GlobalTest(statistic, 0, 0.0, 1.0, None if statistic < CLOSED else False)
        critical, chance = _critical(freedom, self._significance), float(chdtrc(freedom, statistic))
        return GlobalTest(statistic, freedom, critical, chance, statistic <= critical)
