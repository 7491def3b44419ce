"""Takes the reconciled rows of a series through its episodes and its balance."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from reboil.core.arrays import Array
from reboil.reconciliation.balance.accounts import Accounts
from reboil.reconciliation.balance.gaps import interpolated
from reboil.reconciliation.balance.segments import usable
from reboil.reconciliation.episodes.faults import FaultFinder, Faults
from reboil.reconciliation.episodes.series import Series
from reboil.reconciliation.estimation.adjustment import Adjuster
from reboil.reconciliation.estimation.linear_fit import Fit
from reboil.reconciliation.estimation.nonlinear_fit import NoSolutionError
from reboil.reconciliation.gross_errors.glr import Elimination
from reboil.reconciliation.readings.readings import Readings
from reboil.reconciliation.records import Total
from reboil.reconciliation.results.result import ReconciledRows
from reboil.reconciliation.results.to_episodes import EpisodeWriter
from reboil.reconciliation.results.to_user_units import Presenter

#: In its meter's deviations: that of an interpolated value, and of a reading known to be off.
_INTERPOLATED, _OFF = 10.0, 100.0


class WholeSeries:
    """Collects the rows with `add`, and then gives their results the episodes and the balance."""

    def __init__(
        self, series: Series, adjuster: Adjuster, presenter: Presenter, significance: float
    ) -> None:
        self._series, self._adjuster, self._presenter = series, adjuster, presenter
        self._significance = significance
        self._per_stock: list[Any] = []

    def add(self, readings: Readings, fit: Fit | None) -> None:
        series, row = self._series, len(self._per_stock)
        self._per_stock.append(readings.per_stock)
        series.values[row], series.sd[row] = readings.values, readings.sd
        if fit:
            series.closed[row] = series.estimates[row] = fit.values
            series.estimate_sd[row] = fit.factorisation.sd

    def complete(self, results: ReconciledRows) -> None:
        series, timeline = self._series, self._series.timeline
        if timeline.clock and timeline.clock.dated:
            results.times = list(map(timeline.stamp, range(len(results))))
        if np.isnan(series.closed[timeline.history.opens :]).all():
            return
        try:
            finder = FaultFinder(series, self._adjuster, self._significance)
        except NoSolutionError as error:
            results.notes = (f"There are no episodes or totals: at the usual readings, {error}.",)
            return
        faults = finder.find()
        if not self._adjuster.balances.linear:
            # A fault has pulled the rows' solutions aside, where the checks are not quite the same.
            self._close_again(faults, finder.sd)
            if faults.changes:
                faults = finder.find()
        self._allow_for(faults, results)
        writer = EpisodeWriter(series, finder, self._adjuster.leaks.units, self._per_stock[0])
        accounts = Accounts(series, faults, finder, self._adjuster, self._per_stock[0])
        results.episodes = writer.episodes(faults)
        series.forget_rows()
        period, results.days = accounts.balances()
        results.totals = {name: Total(**total) for name, total in period.pop("totals").items()}
        results.balance = period | {
            "offsets": accounts.offset_scale,
            "checks": finder.checks.degrees_of_freedom,
            "unchecked": self._unchecked(finder),
        }
        results.notes = (*faults.warnings, *self._notes(faults), *_gaps(results.totals))

    def _close_again(self, faults: Faults, typical: Array) -> None:
        """Solve the rows with gaps or faults from values that are sensible for every meter."""
        series, biased = self._series, faults.biased()
        values = usable(series, faults)
        filled = interpolated(values, np.arange(len(values), dtype=float))
        missing = np.isnan(values) & ~np.isnan(filled)
        sd = np.where(biased, _OFF * typical, np.where(missing, _INTERPOLATED * typical, series.sd))
        sd[np.isnan(filled)] = np.inf
        for row in np.flatnonzero((missing | biased).any(axis=1)):
            with suppress(NoSolutionError):
                series.closed[row] = self._adjuster.fit(filled[row], sd[row]).values

    def _allow_for(self, faults: Faults, results: ReconciledRows) -> None:
        """Reconcile the rows of each episode again, without its meter or with its leak."""
        series, meters = self._series, self._series.values.shape[1]
        left_out = faults.unusable | faults.biased()
        leaks: list[list[int]] = [[] for _ in results]
        spans = [(a, b, causes[0].fault) for (a, _, b), _, causes in faults.changes]
        spans += [(jump.start, jump.start + 1, jump.leak) for jump in faults.jumps]
        for start, stop, fault in spans:
            for row in range(start, stop) if fault >= meters else ():
                leaks[row].append(fault)
        for row, result in enumerate(results):
            if not result.ok or not (leaks[row] or left_out[row].any()):
                continue
            values = np.where(left_out[row], np.nan, series.values[row])
            estimates = deviations = np.full(meters, np.nan)
            with suppress(NoSolutionError):
                fit = self._adjuster.fit(values, np.where(left_out[row], np.inf, series.sd[row]))
                estimates, deviations = Elimination.of(fit).allow_for(leaks[row]).corrected(fit)
            series.estimates[row], series.estimate_sd[row] = estimates, deviations
            corrected = self._presenter.corrected(self._per_stock[row], estimates, deviations)
            results[row] = replace(result, with_episodes=corrected)
        series.estimates[np.isnan(series.estimate_sd)] = np.nan

    def _unchecked(self, finder: FaultFinder) -> list[str]:
        """The meters in which a step or a drift would go unseen."""
        series, information = self._series, finder.checks.information
        unseen = series.read & ~series.is_stock & (information[: len(finder.sd)] == 0)
        return [series.plant.meters[i].name for i in np.flatnonzero(unseen)]

    def _notes(self, faults: Faults) -> list[str]:
        timeline, notes = self._series.timeline, []
        if spikes := faults.spikes:
            counts = Counter(self._series.plant.meters[i].name for _, i in spikes).most_common(3)
            notes.append(
                f"Spikes are left out of the totals: {len(spikes):,}, the first at "
                f"{timeline.history.times[min(spikes)[0]]}. Most are in "
                f"{', '.join(f'{name} ({count:,})' for name, count in counts)}."
            )
        if absent := int(timeline.absent.sum()):
            row = int((timeline.absent > 0).argmax())
            notes.append(
                f"Rows are missing from the file: {absent:,}, the first "
                f"{'before' if timeline.backward else 'after'} {timeline.history.times[row]}. "
                "The totals interpolate across them."
            )
        if timeline.hours is None and not timeline.amounts and len(timeline.weights) > 1:
            why = getattr(timeline.history.clock, "cause", "all rows have one time")
            notes.append(
                f"The balance has means in place of totals, as {why}. To give the length of a "
                "row, add --set period=1h."
            )
        elif not (self._series.plant.own_model or self._series.plant.flow_unit.name):
            notes += ["No units are given, so the totals take the flows as per hour."] * (
                timeline.hours is not None and not self._series.is_stock.any()
            )
        return notes


def _gaps(totals: Mapping[str, Total]) -> list[str]:
    share, name = max((total.filled or 0.0, name) for name, total in totals.items())
    note = (
        "Gaps and frozen readings are filled by straight lines, which the other meters correct. "
        f"The most is {100 * share:.3g} % of the time, for {name}."
    )
    return [note] * bool(share)
