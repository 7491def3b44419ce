"""The least-squares estimates of linear balances, as matrices that many rows of readings share."""

from copy import copy
from functools import cached_property
from typing import Any, Self

import numpy as np
from scipy import linalg, sparse

from reboil.core.arrays import Array, Indices
from reboil.reconciliation.estimation.estimator import Estimator

#: Of the information in the meters that a leak moves: less is the square of a rounding error.
_UNSEEN_LEAK = 1e-20
#: Of a fault's information: with less left, an update would lose digits, and a class may change.
_LEFT_BY_AN_UPDATE = 1e-4


class Factorisation:
    """All that follows from which meters are read and how well, whatever they read.

    A fault is a bias of one meter, or a leak. They are numbered in that order. `leaks` has a
    column for each leak: a change of the meters' variables that loses one unit of flow there.
    """

    def __init__(
        self, estimator: Estimator, correlation: sparse.csr_array | None, leaks: Any
    ) -> None:
        self.observable, self._leaks = estimator.observable, leaks
        self.classes = tuple(estimator.classes())
        sensors, checks, direct = estimator.sensors, estimator.checks, estimator.response
        count, sd = len(self.observable), estimator.meters.sd[sensors]
        related = None if correlation is None else correlation[sensors][:, sensors]
        spread = checks
        if related is not None and len(checks):
            root = linalg.cholesky(checks @ related @ checks.T, lower=True)
            checks = linalg.solve_triangular(root, checks, lower=True)
            spread = checks @ related
        gains = -(direct @ spread[:, : direct.shape[1]].T) @ checks
        gains[:, : direct.shape[1]] += direct
        weighted = gains if related is None else gains @ related
        self.variances: Array = np.maximum(np.einsum("ij,ij->i", weighted, gains), 0.0)
        #: How each estimate moves with each reading.
        self.gains: Array = np.zeros((count, count))
        self.gains[:, sensors] = gains / sd
        #: How each fault moves the imbalances, scaled to be independent and of unit variance.
        self.signatures: Array = np.zeros((len(checks), count + leaks.shape[1]))
        self.signatures[:, sensors] = checks * (estimator.redundancy > 0) / sd
        self.signatures[:, count:] = self.signatures[:, :count] @ leaks
        #: The inverse variance of each fault's estimated size; 0 if it would go unseen.
        self.information: Array = np.einsum("ij,ij->j", self.signatures, self.signatures)
        size = self.information[:count] @ (leaks * leaks)
        unseen = count + np.flatnonzero(self.information[count:] <= _UNSEEN_LEAK * size)
        self.information[unseen] = self.signatures[:, unseen] = 0.0
        self.degrees_of_freedom = len(checks)
        #: If it comes from `without`: that factorisation, and the rows taken off its signatures.
        self.origin: tuple[Factorisation, Array] | None = None

    def without(self, meters: Indices) -> Self | None:
        """The same without these meters, by an update; None if that would change another's class.

        The signatures keep their number of rows. It holds for independent errors only.
        """
        directions, triangle = np.linalg.qr(self.signatures[:, meters])
        if len(triangle) < len(meters):
            return None
        taken = directions.T @ self.signatures
        left = self.information - np.einsum("ij,ij->j", taken, taken)
        left[meters] = triangle.diagonal() ** 2
        if not left[meters].all() or (left < _LEFT_BY_AN_UPDATE * self.information).any():
            return None
        effects, other = self.gains[:, meters] @ np.linalg.inv(triangle), copy(self)
        vars(other).pop("sd", None)
        other.gains = self.gains - effects @ taken[:, : len(self.gains)]
        other.signatures = self.signatures - directions @ taken
        other.gains[:, meters] = other.signatures[:, meters] = left[meters] = 0.0
        other.variances = self.variances + np.einsum("ij,ij->i", effects, effects)
        classes = list(self.classes)
        for meter in meters:
            classes[meter] = "observable"
        other.information, other.classes, other.origin = left, tuple(classes), (self, taken)
        other.degrees_of_freedom -= len(meters)
        return other

    @cached_property
    def sd(self) -> Array:
        """Of each estimate; NaN where it is unobservable."""
        return np.where(self.observable, np.sqrt(self.variances), np.nan)

    def overlap(self, fault: int) -> Array:
        """The covariance of each fault's score with this one's."""
        return np.asarray(self.signatures[:, fault] @ self.signatures)

    def effect(self, fault: int) -> Array:
        """The error that one unit of a fault leaves in each estimate."""
        if fault < len(self.gains):
            return self.gains[:, fault]
        pattern: Any = self._leaks[:, [fault - len(self.gains)]]
        pattern = (pattern if isinstance(pattern, np.ndarray) else pattern.toarray()).ravel()
        return np.asarray(self.gains @ pattern - pattern)


class Fit:
    """Corrects `base`, values that close the balances, by one row of readings."""

    def __init__(self, factorisation: Factorisation, base: Array, readings: Array) -> None:
        self.factorisation = factorisation
        errors = readings - base
        errors[np.isnan(errors)] = 0.0
        imbalances = factorisation.signatures[:, : len(base)] @ errors
        #: Of an unobservable variable, one of many values that close the balances.
        self.values: Array = base + factorisation.gains @ errors
        self.statistic = float(imbalances @ imbalances)
        #: For each fault, its estimated size times the information on it.
        self.scores: Array = imbalances @ factorisation.signatures
        #: All the model's variables, if Ipopt found them.
        self.point: Array | None = None
        #: Whether a bound or an inequality keeps the values from the least squares.
        self.held_back = False
