"""What the readings of each row leave unexplained, in one set of coordinates for all rows.

The coordinates are those of the checks at the plant's typical readings, in which the imbalances
are independent and of unit variance. A meter that is missing or faulty in a row, and a leak, are
projected out of that row. A baseline, which is what the sound meters' offsets add to every row,
is fitted and taken off. Faults are numbered as in `Factorisation`.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from reboil.core.arrays import Array, Indices, Mask
from reboil.reconciliation.episodes.offsets import log_likelihoods
from reboil.reconciliation.episodes.series import Series
from reboil.reconciliation.episodes.windows import Traces, Window
from reboil.reconciliation.estimation.linear_fit import Factorisation
from reboil.reconciliation.tolerances import ALIKE, NEGLIGIBLE, TINY

#: In stated deviations: the spread of the offsets that the search expects of sound meters. It
#: decides on which side of a step the fault lies.
OFFSETS = 0.7
#: Of the typical variance: no meter is trusted to be this much better at a low flow.
_LEAST_VARIANCE = 0.25


class Evidence(NamedTuple):
    """For each fault in one window: its test statistic, its size at the end, and the sd of that."""

    z: Array
    size: Array
    sd: Array


class Imbalances:
    """The imbalances of the `tested` rows, for meters with the typical deviations `sd`."""

    def __init__(self, series: Series, checks: Factorisation, sd: Array, tested: Mask) -> None:
        self.signatures, self.information = checks.signatures, checks.information
        self.tested, meters = tested, len(sd)
        of_meters, sd = self.signatures[:, :meters], np.where(np.isfinite(sd), sd, 0.0)
        self.values: Array = np.nan_to_num(series.values - series.closed, copy=False) @ of_meters.T
        #: How the offsets, in stated deviations, move the imbalances. Those of stocks cancel.
        self.offsets: Array = of_meters * (sd * ~series.is_stock)
        shared = [i for i in series.gauges if _opens_with_the_last_close(series, i)]
        #: How the error of a stock moves the imbalances of a row. The next row has the opposite.
        self.stocks: Array = of_meters[:, shared] * sd[shared]
        self.shares: Array = (self.signatures.T @ (of_meters * sd)) ** 2
        self.shares /= np.maximum(self.shares.sum(axis=1, keepdims=True), TINY)
        #: The share of each fault's variance in one row that cancels with the next row's.
        self.cancelling: Array = 2 * self.shares[:, shared].sum(axis=1)
        self.lasting: Array = self.shares[:, ~series.is_stock].sum(axis=1)
        variances = series.sd / np.where(sd, sd, 1.0)
        variances[~np.isfinite(variances)] = 1.0
        variances *= variances
        #: Each meter's variance in each row over its typical one, unless that is always 1.
        self.variances: Array | None = None if (variances == 1).all() else variances
        self._bases: dict[bytes, Array] = {}

    def basis(self, free: Mask) -> Array:
        """Orthonormal rows that span what these faults can explain."""
        if (key := np.packbits(free).tobytes()) not in self._bases:
            chosen = free & (self.information > 0)
            directions = self.signatures[:, chosen] / np.sqrt(self.information[chosen])
            if directions.shape[1] > 1:
                vectors, values, _ = np.linalg.svd(directions, full_matrices=False)
                directions = vectors[:, values * values > ALIKE]
            self._bases[key] = directions.T
        return self._bases[key]


def _opens_with_the_last_close(series: Series, gauge: int) -> bool:
    raw = series.timeline.history.values
    return bool(2 * (raw[1:, gauge] == raw[:-1, gauge + 1]).sum() >= len(raw) - 1)


class Residuals:
    """The imbalances, less the baseline and the faults that are `free` in each row."""

    def __init__(self, imbalances: Imbalances, free: Mask) -> None:
        self._of = of = imbalances
        size, packed = len(of.signatures), np.packbits(free, axis=1)
        keys = np.ascontiguousarray(packed).view(f"V{packed.shape[1]}").ravel()
        _, firsts, self._pattern = np.unique(keys, return_index=True, return_inverse=True)
        self._bases = [of.basis(free[row]) for row in firsts] + [np.eye(size)]
        self._pattern[~of.tested] = len(firsts)
        self._counts = np.bincount(self._pattern, minlength=len(self._bases))
        self._stacked = np.vstack(self._bases)
        self._owner = np.repeat(np.arange(len(self._bases)), list(map(len, self._bases)))
        self._normal = self._summed(self._counts.astype(float))
        self._total = self._projected(of.values.copy()).sum(axis=0)
        prior = OFFSETS**2 * of.offsets @ of.offsets.T
        self._covariance = np.linalg.solve(np.eye(size) + prior @ self._normal, prior)
        self.values = self._projected(of.values - self._covariance @ self._total)
        #: By how much each fault's variance exceeds what the stated deviations give.
        self.inflation = np.ones(len(of.information))

    def traces(self, faults: Indices) -> Traces:
        """The tests of these faults in each row."""
        of = self._of
        signatures, full = of.signatures[:, faults], of.information[faults]
        information = np.tile(full, (len(self._bases), 1))
        owners, firsts = np.unique(self._owner, return_index=True)
        information[owners] -= np.add.reduceat((self._stacked @ signatures) ** 2, firsts)
        information[information <= NEGLIGIBLE * full] = 0.0
        information = information[self._pattern]
        variance, cancelling = information, of.cancelling[faults] * full
        if cancelling.any():
            both = np.minimum(information, np.roll(information, -1, axis=0))
            gone = np.minimum(cancelling * (both / full) ** 2, both - (full - cancelling))
            variance = information - gone.clip(0.0)
        if of.variances is not None:
            variance = variance * (of.variances @ of.shares[faults].T).clip(_LEAST_VARIANCE)
        prior = full / (OFFSETS**2 * np.maximum(of.lasting[faults], NEGLIGIBLE))
        return Traces(
            self.values @ signatures * (information > 0),
            information,
            variance * self.inflation[faults],
            cancelling,
            information.sum(axis=0) + prior,
        )

    def evidence(self, window: Window) -> Evidence:
        """Generalised least squares for each fault alone, with the baseline fitted beside it."""
        of, shape = self._of, window.shape(len(self.values))
        sums = (np.bincount(self._pattern, s, len(self._bases)) for s in (shape, shape**2))
        first, second = (self._summed(own.astype(float)) for own in sums)
        absorbed = first @ self._covariance
        response = covariance = second - absorbed @ first
        if of.stocks.size:
            now, then = shape[:-1], shape[1:]
            lagged = self._lagged(now * then) - self._lagged(now) @ absorbed.T
            lagged -= absorbed @ (self._lagged(then) - self._lagged_in_all @ absorbed.T)
            covariance = response - lagged - lagged.T
        values, vectors = np.linalg.eigh(covariance)
        kept = values > NEGLIGIBLE * max(values[-1], 1.0)
        whitening = (vectors[:, kept] / np.sqrt(values[kept])).T
        signatures = whitening @ response @ of.signatures
        information = np.einsum("ij,ij->j", signatures, signatures)
        information[information <= ALIKE * of.information] = np.nan
        scores = whitening @ (shape @ self.values) @ signatures
        return Evidence(scores / np.sqrt(information), scores / information, information**-0.5)

    def in_row(self, row: int) -> Evidence:
        """The evidence of one row alone."""
        of = self._of
        explained = ((self._bases[self._pattern[row]] @ of.signatures) ** 2).sum(axis=0)
        information = of.information - explained
        information[information <= NEGLIGIBLE * of.information] = np.nan
        scores = self.values[row] @ of.signatures
        return Evidence(scores / np.sqrt(information), scores / information, information**-0.5)

    def offset_likelihoods(self) -> Array:
        """How likely each of the `SCALES` of the offsets makes these imbalances."""
        offsets = self._of.offsets
        return log_likelihoods(offsets.T @ self._normal @ offsets, offsets.T @ self._total)

    def _summed(self, weights: Array) -> Array:
        """The sum of the patterns' projections, each with its weight."""
        used = weights[self._owner] != 0
        rows = self._stacked[used]
        removed = (rows.T * weights[self._owner[used]]) @ rows
        return np.asarray(weights.sum() * np.eye(len(removed)) - removed)

    def _projected(self, values: Array) -> Array:
        for basis, rows in zip(self._bases, self._rows, strict=True):
            if len(basis):
                values[rows] -= values[rows] @ basis.T @ basis
        return values

    @cached_property
    def _rows(self) -> list[Indices]:
        return np.split(np.argsort(self._pattern, kind="stable"), np.cumsum(self._counts)[:-1])

    def _lagged(self, weights: Array) -> Array:
        """Minus the weighted sum of the covariances of each row's imbalances with the next's."""
        count, used = len(self._bases), np.flatnonzero(weights)
        keys = self._pattern[used] * count + self._pattern[used + 1]
        pairs, of_row = np.unique(keys, return_inverse=True)
        now = self._stocks[pairs // count] * np.bincount(of_row, weights[used])[:, None, None]
        return np.tensordot(now, self._stocks[pairs % count], axes=([0, 2], [0, 2]))

    @cached_property
    def _lagged_in_all(self) -> Array:
        return self._lagged(np.ones(len(self.values) - 1))

    @cached_property
    def _stocks(self) -> Array:
        stocks = self._of.stocks
        return np.array([stocks - basis.T @ (basis @ stocks) for basis in self._bases])
