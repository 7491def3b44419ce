"""What a set of meters can tell about every variable, and how well.

The most precise independent meters are taken as coordinates. Every other meter then gives one
check on them, and in units of the standard deviations those checks are well conditioned, however
far apart the flows are. On a graph the change of coordinates is exact, and with it every class.
"""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import blas, lapack

from reboil.core.arrays import Array, Indices, Mask
from reboil.core.tolerances import SUM_ROUNDING
from reboil.reconciliation.estimation.linearisation import Linearisation
from reboil.reconciliation.estimation.spanning_tree import tree_tableau
from reboil.reconciliation.tolerances import NEGLIGIBLE

# Rounding error times the span of the priorities must stay below an unmeasured row's priority.
_PRIORITY_DIGITS = 10
_UNMEASURED, _UNMEASURED_IF_EXACT = 2.0**-30, 2.0**-500


class Meters:
    """A linearised plant, with the standard deviation that each variable's meter would have.

    Args:
        plant: The balances.
        sd: The standard deviation for each listed variable; infinite if it can have no meter.
    """

    def __init__(self, plant: Linearisation, sd: Array) -> None:
        self.plant, self.sd = plant, sd
        self.scales = plant.scales[plant.listed]
        self.exact = plant.ends is not None
        known = np.isfinite(sd)
        digits = np.zeros(len(sd))
        if known.any():
            digits[known] = np.log2(self.scales[known] / sd[known])
            digits[known] -= digits[known].min()
        if not self.exact:
            digits *= _PRIORITY_DIGITS / max(digits.max(), _PRIORITY_DIGITS)
        # Powers of two, which change no digit of the basis.
        self._priority = 2.0 ** digits.round()
        self._basis = (
            np.asfortranarray(plant.basis) if plant.nodes_if_large is None else plant.basis
        )
        self._numbers = np.arange(len(sd), dtype=float)[:, None]

    def tableau(self, measured: Mask) -> tuple[NDArray[Any], Indices, Indices]:
        """Every variable in terms of the basic ones, then the basic ones, then the rest.

        Args:
            measured: Whether each variable is read. The most precise of those are made basic.
        """
        count, size = self._basis.shape
        if not size:
            return self._basis, np.arange(0), np.arange(count)
        faint = _UNMEASURED_IF_EXACT if self.exact else _UNMEASURED
        priority = np.where(measured, self._priority, faint)
        if self.plant.nodes_if_large is not None:
            return tree_tableau(self.plant.nodes_if_large, np.argsort(priority, kind="stable"))
        factors, swaps, _ = lapack.dgetrf(self._basis * priority[:, None], overwrite_a=True)
        order = lapack.dlaswp(self._numbers, swaps)[:, 0].astype(np.intp)
        basic, rest = order[:size], order[size:]
        tableau = np.zeros((count, size))
        tableau[basic, np.arange(size)] = 1.0
        if count > size:
            rows = blas.dtrsm(1.0, factors[:size], factors[size:], side=1, lower=1, diag=1)
            rows *= priority[basic] / priority[rest, None]
            if not self.exact:
                rows[np.abs(rows) < NEGLIGIBLE] = 0.0
            tableau[rest] = rows
        return tableau, basic, rest


class Estimator:
    """The least-squares estimates from independent readings of the `measured` variables.

    Variables are numbered as the plant lists them.

    Args:
        meters: The plant, and the meters that it could have.
        measured: Whether each variable is read.
    """

    def __init__(self, meters: Meters, measured: Mask) -> None:
        self.meters, self.measured = meters, measured
        tableau, basic, rest = meters.tableau(measured)
        read = measured[basic]
        coordinates, others = basic[read], rest[measured[rest]]
        #: The measured variables, in the order of the columns of `checks` and `gains`.
        self.sensors = np.concatenate([coordinates, others])
        #: Each variable's response to one standard deviation in each of the first sensors.
        self.response: Array
        units = meters.sd[coordinates] / meters.scales[coordinates]
        if meters.plant.nodes_if_large is None:
            self.response, self._unseen = tableau[:, read] * units, tableau[:, ~read]
            self.response *= meters.scales[:, None]
        else:  # The chords that are read come first, and a graph's scales are all 1.
            self.response, self._unseen = tableau[:, : len(units)] * units, tableau[:, len(units) :]
        #: Whether each variable follows from the readings.
        self.observable: Mask = measured | ~self._unseen.any(axis=1)
        #: Orthonormal combinations of the standardised errors that the balances reveal.
        self.checks = np.zeros((len(others), len(self.sensors)))
        if len(others):
            self.checks[:, : len(coordinates)] = self.response[others] / meters.sd[others, None]
            self.checks[:, len(coordinates) :] = -np.eye(len(others))
            root, _ = lapack.dpotrf(self.checks @ self.checks.T, lower=True, overwrite_a=True)
            self.checks = blas.dtrsm(1.0, root, self.checks, lower=1)
        #: The share of each sensor's variance that the others can check; 0 if it is nonredundant.
        self.redundancy: Array = np.einsum("ij,ij->j", self.checks, self.checks)

    @cached_property
    def unseen(self) -> Array:
        """A column for each move that no meter sees, in scaled units."""
        return self._unseen.astype(float, copy=False)

    def pattern(self, variable: int) -> Array:
        """The change of all variables that closes the balances and moves one most, unnoticed.

        For an observable variable it is each estimate's covariance with that one. For another, it
        is a change that no meter sees.

        Args:
            variable: The one to move.
        """
        if self.observable[variable]:
            gain = self.gains(np.array([variable]))[0]
            return np.asarray(self.response @ gain[: self.response.shape[1]])
        moves = self._unseen[:, self._unseen[variable] != 0]
        return np.asarray(moves[:, np.count_nonzero(moves, axis=0).argmin()] * self.meters.scales)

    def gains(self, variables: Indices | slice) -> Array:
        """Each estimate's response to one standard deviation in each of `sensors`.

        Args:
            variables: Those to give a row for.
        """
        direct = self.response[variables]
        gains: Array = -(direct @ self.checks[:, : direct.shape[1]].T) @ self.checks
        gains[:, : direct.shape[1]] += direct
        return gains

    def variances(self, variables: Indices) -> Array:
        """The variance of each estimate; infinite where a variable is unobservable.

        Args:
            variables: Those to give it for.
        """
        gains = self.gains(variables)
        return np.where(self.observable[variables], np.einsum("ij,ij->i", gains, gains), np.inf)

    def variances_after_a_loss(self, variables: Indices) -> Array:
        """The variances, with a column for the loss of each of `sensors`.

        Args:
            variables: Those to give a row for.
        """
        gains = self.gains(variables)
        squares = gains * gains
        checked = self.redundancy > 0
        rise = np.where(gains != 0, np.inf, 0.0)
        np.divide(squares, self.redundancy, out=rise, where=checked)
        before = np.where(self.observable[variables], squares.sum(axis=1), np.inf)
        return rise + before[:, None]

    def variances_after_a_purchase(self, variables: Indices, extra: Indices) -> Array:
        """The variances, with a column for each further meter, added alone.

        Args:
            variables: Those to give a row for.
            extra: The unmeasured variables whose meters are tried.
        """
        gains, new = self.gains(variables), self.gains(extra)
        before = np.einsum("ij,ij->i", gains, gains)[:, None]
        shared = gains @ new.T
        spread = np.einsum("ij,ij->i", new, new) + self.meters.sd[extra] ** 2
        after: Array = np.maximum(before - shared * shared * (self.observable[extra] / spread), 0.0)
        hidden = np.flatnonzero(~self.observable[variables])
        if len(hidden):
            # A meter reveals a variable only if the same unseen moves change both in proportion.
            own, theirs = self.unseen[variables[hidden]], self.unseen[extra]
            overlap = own @ theirs.T
            lengths = np.einsum("ij,ij->i", theirs, theirs)
            longest = np.einsum("ij,ij->i", own, own)[:, None] * lengths
            rows, columns = np.nonzero(overlap * overlap > longest * (1 - SUM_ROUNDING))
            scales = self.meters.scales
            ratio = overlap[rows, columns] / lengths[columns]
            rows = hidden[rows]
            ratio *= scales[variables[rows]] / scales[extra[columns]]
            left = gains[rows] - ratio[:, None] * new[columns]
            after[hidden] = np.inf
            noise = (ratio * self.meters.sd[extra[columns]]) ** 2
            after[rows, columns] = np.einsum("ij,ij->i", left, left) + noise
        return after

    def classes(self) -> list[str]:
        """Each variable's class: redundant, nonredundant, observable or unobservable."""
        classes = np.where(self.observable, "observable", "unobservable").astype(object)
        classes[self.sensors] = np.where(self.redundancy > 0, "redundant", "nonredundant")
        return list(map(str, classes))
