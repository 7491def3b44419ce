"""Reconciles the sums of all segments in one least-squares problem.

The segments share two things: each meter's lasting offset, and the error of each stock at the edge
between two segments. The stocks form a chain, which is eliminated first. The spread of the offsets
is then estimated from what is left. So the days add up to the period, and each closes its balances.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg

from reboil.core.arrays import Array, Indices
from reboil.reconciliation.balance.segments import Segments
from reboil.reconciliation.episodes.offsets import log_likelihoods, scale_for_intervals
from reboil.reconciliation.estimation.linear_fit import Factorisation

#: Of a stock's deviation: what it gets within one segment, where the chain has the rest.
_WITHIN = 1e-3


class Sums(NamedTuple):
    """Over some segments: how far each output moves from the closed values, and its variance."""

    shift: Array
    variance: Array


class Totals:
    """`outputs` has a row for each result, which is a linear function of the variables and losses.

    `gauges` are the columns of the opening stocks, and `rows` is the number of rows in the period.
    """

    def __init__(
        self,
        segments: Segments,
        checks: Factorisation,
        correlation: Any,
        outputs: Any,
        gauges: Indices,
        rows: float,
    ) -> None:
        self._segments, self._gauges, self._correlation = segments, gauges, correlation
        self._meters = meters = len(checks.gains)
        faults = len(checks.information)
        self._used = used = np.flatnonzero((np.arange(faults) < meters) | segments.free.any(axis=0))
        self._signatures, self._outputs = checks.signatures[:, used], outputs
        self._checks = checks
        self._effects = np.column_stack([checks.gains, *map(checks.effect, used[meters:])])
        losses = -np.eye(faults)[meters:, used]
        self._effects = outputs @ np.vstack([self._effects, losses])
        self._operators = lru_cache(maxsize=4)(self._new_operators)
        self._solve(rows)

    def effect(self, fault: int) -> Array:
        """The error that one unit of a fault leaves in each output, if it is not allowed for."""
        losses = -1.0 * (np.arange(self._meters, len(self._checks.information)) == fault)
        return np.asarray(self._outputs @ np.append(self._checks.effect(fault), losses))

    def stocks(self, edge: int) -> tuple[Array, Array]:
        """Each gauge's reconciled stock at an edge, and its standard deviation."""
        error, by_offsets = self._errors[edge][:, 0], self._errors[edge][:, 1:]
        variance = self._marginals[edge].diagonal() + ((by_offsets @ self._root) ** 2).sum(axis=1)
        return self._segments.stocks[edge] - error + by_offsets @ self._offsets, np.sqrt(variance)

    def spans(self, stops: list[int]) -> Iterator[Sums]:
        """The sums up to each of these segments from the one before, and last those over all."""
        own, whole = _Span(), _Span()
        for d in range(stops[-1]):
            _, gains, variance = self._operators(self._key(d), True)
            before, after = gains[:, self._gauges], gains[:, self._gauges + 1]
            shift = gains @ self._misfit(d)
            shift -= before @ self._errors[d][:, 0] + after @ self._errors[d + 1][:, 0]
            by_offsets = gains * self._segments.offsets[d]
            if len(self._gauges):
                by_offsets -= before @ self._errors[d][:, 1:] + after @ self._errors[d + 1][:, 1:]
            for span in (own, whole):
                span.add(shift, variance, by_offsets)
                span.pass_stock(before, self._given_next[d], self._from_next[d], after)
            if d + 1 in stops:
                yield own.sums(self._offsets, self._root, self._marginals[d + 1])
                own = _Span()
        yield whole.sums(self._offsets, self._root, self._marginals[-1])

    def _misfit(self, d: int) -> Array:
        """The readings less the closed values. Of a tank, only the change of stock counts."""
        segments, gauges = self._segments, self._gauges
        misfit = segments.readings[d] - segments.closed[d]
        misfit[gauges] = 0.0
        change = segments.closed[d, gauges + 1] - segments.closed[d, gauges]
        misfit[gauges + 1] = segments.stocks[d + 1] - segments.stocks[d] - change
        return np.asarray(misfit)

    def _key(self, d: int) -> bytes:
        segments, noise = self._segments, self._segments.noise[d].copy()
        noise[self._gauges] = noise[self._gauges + 1] = _WITHIN * segments.stock_sd.min(axis=0)
        return np.append(noise, segments.free[d, self._used]).tobytes()

    def _new_operators(self, key: bytes, with_outputs: bool) -> tuple[Array, Array, Array]:
        """A segment's whitened checks; and how errors move its outputs, with their variances."""
        noise, free = np.split(np.frombuffer(key), [self._meters])
        noise = np.append(noise, np.zeros(len(free) - len(noise)))

        def times_covariance(matrix: Array) -> Array:
            spread = matrix * noise
            if self._correlation is not None:
                spread[:, : self._meters] = spread[:, : self._meters] @ self._correlation
            return np.asarray(spread * noise + matrix * free)

        checks = self._signatures
        if len(checks):
            root = linalg.cholesky(times_covariance(checks) @ checks.T, lower=True)
            checks = linalg.solve_triangular(root, checks, lower=True)
        if not with_outputs:
            return checks[:, : self._meters], noise, noise
        gains = self._effects - (self._effects @ times_covariance(checks).T) @ checks
        variances = np.einsum("ij,ij->i", times_covariance(gains), gains)
        return checks[:, : self._meters], gains[:, : self._meters], variances

    def _solve(self, rows: float) -> None:
        segments, gauges = self._segments, self._gauges
        count = len(segments.noise)
        # The normal equations. Each right side is followed by its coupling with the offsets.
        of_offsets = np.zeros((self._meters, 1 + self._meters))
        of_stocks = np.zeros((count + 1, len(gauges), 1 + self._meters))
        diagonal = np.eye(len(gauges)) / segments.stock_sd[:, None, :] ** 2
        links = np.zeros((count, len(gauges), len(gauges)))
        for d in range(count):
            checks = self._operators(self._key(d), False)[0]
            sides = np.column_stack([checks @ self._misfit(d), checks * segments.offsets[d]])
            of_offsets += sides[:, 1:].T @ sides
            before, after = checks[:, gauges], checks[:, gauges + 1]
            links[d] = before.T @ after
            for edge, own in ((d, before), (d + 1, after)):
                diagonal[edge] += own.T @ own
                of_stocks[edge] += own.T @ sides
        # Given the next stock's error and the offsets, each is `from_next` times it, plus noise.
        self._given_next, self._from_next = np.empty_like(diagonal), np.empty_like(links)
        self._errors = of_stocks.copy()
        for d in range(count + 1):
            self._given_next[d] = np.linalg.inv(diagonal[d])
            if d < count:
                self._from_next[d] = -self._given_next[d] @ links[d]
                diagonal[d + 1] += links[d].T @ self._from_next[d]
                self._errors[d + 1] += self._from_next[d].T @ self._errors[d]
        self._errors = self._given_next @ self._errors
        self._marginals = self._given_next.copy()
        for d in reversed(range(count)):
            self._errors[d] += self._from_next[d] @ self._errors[d + 1]
            self._marginals[d] += self._from_next[d] @ self._marginals[d + 1] @ self._from_next[d].T
        of_offsets -= np.tensordot(of_stocks[:, :, 1:], self._errors, axes=([0, 1], [0, 1]))
        scores, information = of_offsets[:, 0], of_offsets[:, 1:]
        #: The spread of the meters' offsets that the intervals allow for, in stated deviations.
        self.offset_scale = scale_for_intervals(rows, log_likelihoods(information, scores))
        values, vectors = np.linalg.eigh(information)
        variance = self.offset_scale**2
        self._root = vectors * np.sqrt(variance / (1 + variance * values.clip(0.0)))
        self._offsets = self._root @ (self._root.T @ scores)


class _Span:
    """Adds up segments. The stocks' errors are carried along their chain, to the span's end."""

    def __init__(self) -> None:
        self._shift: Any = 0.0
        self._variance: Any = 0.0
        self._by_offsets: Any = 0.0
        self._by_stocks: Any = 0.0

    def add(self, shift: Array, variance: Array, by_offsets: Array) -> None:
        self._shift, self._variance = self._shift + shift, self._variance + variance
        self._by_offsets = self._by_offsets + by_offsets

    def pass_stock(self, before: Array, given_next: Array, from_next: Array, after: Array) -> None:
        carried = self._by_stocks + before
        self._variance = self._variance + np.einsum("ij,ij->i", carried @ given_next, carried)
        self._by_stocks = carried @ from_next + after

    def sums(self, offsets: Array, root: Array, last: Array) -> Sums:
        variance = self._variance + np.einsum("ij,ij->i", self._by_stocks @ last, self._by_stocks)
        variance += ((self._by_offsets @ root) ** 2).sum(axis=1)
        return Sums(self._shift - self._by_offsets @ offsets, variance.clip(0.0))
