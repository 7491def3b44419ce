"""Fixes the variables that linear rows leave no choice, and finds the rows that bounds imply.

A unit that is switched off has its flows at zero. Left to a solver, they make rows redundant and
derivatives infinite.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reboil.core.arrays import Array, Indices, Mask
from reboil.core.tolerances import ONE_STEP_ROUNDING
from reboil.modelling.graph.graph import largest_by

_MOST_ROUNDS = 200


class Tightened(NamedTuple):
    """The new bounds, and by how much each row is violated at best."""

    lower: Array
    upper: Array
    violations: Array


@dataclass(frozen=True)
class LinearRows:
    """Rows `constant + sum(coefficient * x[column]) <= 0`, or `== 0`, given entry by entry.

    Attributes:
        rows: The row of each entry.
        columns: The variable of each entry.
        coefficients: The coefficient of each entry, none of them zero.
        constants: The constant of each of the model's rows.
        constant_sizes: The largest of the numbers that were summed into each constant.
        included: Which of the model's rows are among these.
        equalities: Which of the model's rows are equations.
    """

    rows: Indices
    columns: Indices
    coefficients: Array
    constants: Array
    constant_sizes: Array
    included: Mask
    equalities: Mask

    def tighten(
        self, lower: Array, upper: Array, least_allowed: Array, tolerance: float
    ) -> Tightened:
        """Turn rows of one free variable into bounds, and fix those of rows that are only just met.

        A row may be violated by `tolerance` times the largest term of a variable, or by its
        `least_allowed`.
        """
        lower, upper = lower.copy(), upper.copy()
        for _ in range(_MOST_ROUNDS):
            free = (lower < upper)[self.columns]
            violations, forced = np.zeros(len(self.constants)), []
            for sign, sides in ((1, self.included), (-1, self.included & self.equalities)):
                ends, least, sizes = self._least(sign, lower, upper)
                allowed = np.maximum(tolerance * sizes, least_allowed)
                sizes = np.maximum(sizes, self.constant_sizes)
                violated = sides & (least > allowed)
                violations[violated] = least[violated]
                entries = free & (sides & (least >= -ONE_STEP_ROUNDING * sizes))[self.rows]
                forced.append((self.columns[entries], ends[entries]))
            if violations.any():
                break
            for columns, ends in forced:
                lower[columns] = upper[columns] = ends
            if not self._bound_singletons(lower, upper) and not any(len(c) for c, _ in forced):
                break
        return Tightened(lower, upper, violations)

    def implied(self, lower: Array, upper: Array) -> Mask:
        """The rows that hold everywhere within the bounds, or that have no free variable."""
        _, least, sizes = self._least(-1, lower, upper)
        sizes = np.maximum(sizes, self.constant_sizes)
        empty = self._total((lower < upper)[self.columns]) == 0
        slack = ~self.equalities & (least >= -ONE_STEP_ROUNDING * sizes)
        return np.asarray(self.included & (empty | slack))

    def _total(self, per_entry: Array | Mask) -> Array:
        return np.bincount(self.rows, per_entry, len(self.constants)).astype(float)

    def _least(self, sign: int, lower: Array, upper: Array) -> tuple[Array, Array, Array]:
        """Where `sign` times each row is least, that value, and the largest finite term there."""
        ends = np.where(sign * self.coefficients > 0, lower[self.columns], upper[self.columns])
        terms = self.coefficients * ends
        sizes = largest_by(
            self.rows, np.where(np.isinf(terms), 0, np.abs(terms)), len(self.constants)
        )
        least = sign * (self.constants + self._total(terms))
        return ends, least, sizes

    def _bound_singletons(self, lower: Array, upper: Array) -> bool:
        """Tighten the bounds in place, and tell whether any has moved."""
        free = (lower < upper)[self.columns]
        single = free & (self._total(free) == 1)[self.rows]
        fixed_terms = self.coefficients * np.where(free, 0.0, lower[self.columns])
        rows, columns, slopes = self.rows[single], self.columns[single], self.coefficients[single]
        remainders = (self.constants + self._total(fixed_terms))[rows]
        sizes = (self.constant_sizes + self._total(np.abs(fixed_terms)))[rows]
        limits = np.where(np.abs(remainders) > ONE_STEP_ROUNDING * sizes, -remainders / slopes, 0.0)
        low, high = lower[columns], upper[columns]
        limits, both = np.clip(limits, low, high), self.equalities[rows]
        np.minimum.at(upper, columns, np.where(both | (slopes > 0), limits, np.inf))
        np.maximum.at(lower, columns, np.where(both | (slopes < 0), limits, -np.inf))
        # Bounds that cross, or nearly meet, become one. The next round measures the violation.
        met = columns[upper[columns] - lower[columns] < 100 * ONE_STEP_ROUNDING * np.abs(limits)]
        met = np.r_[met, columns[upper[columns] < lower[columns]]]
        lower[met] = upper[met]
        return bool(((lower[columns] != low) | (upper[columns] != high)).any())
