"""Narrows many boxes at once to the points in them that could beat a cutoff."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from reboil.core.arrays import Array, Indices, Mask
from reboil.core.tolerances import ONE_STEP_ROUNDING, SUM_ROUNDING
from reboil.minlp.graph.big_m import integral_columns
from reboil.minlp.graph.compiled_graph import CompiledGraph
from reboil.minlp.graph.fbbt import gained, narrowed
from reboil.minlp.graph.intervals import nowhere_defined, ranges, sum_ranges
from reboil.modelling.graph.graph import Sums

_SWEEPS = 5


class Narrowed(NamedTuple):
    """The boxes that are left, each as a column of the matrices.

    Attributes:
        kept: The place of each among those that were given.
        low: The lower bounds of the graph's columns.
        high: Their upper bounds.
        bounds: The objective is nowhere in the box below this.
    """

    kept: Indices
    low: Array
    high: Array
    bounds: Array


class BoxModel:
    """A compiled model over boxes of its variables. The objective is without its constant.

    A point counts as feasible if it misses no row by more than the feasibility tolerance of its
    continuous terms, so no design that an evaluation would accept on those terms is cut off.

    Args:
        model: The compiled model.
        lower: The lower bound of each variable.
        upper: The upper bound of each variable.
        listed: For a variable that takes one of some values, those in rising order.

    Attributes:
        integral: The columns that are whole numbers.
        discrete: The variables that are whole or listed.
        sweeps: How many sweeps were made, and `swept` how many boxes they held in all.
    """

    def __init__(
        self, model: CompiledGraph, lower: Array, upper: Array, listed: Mapping[int, Array]
    ) -> None:
        rows = model.graph.rows
        varying = Sums(rows.matrix, np.append(rows.constants[:-1], 0.0))
        self.graph = graph = replace(model.graph, rows=varying)
        self.lower, self.upper, self.listed, self.names = lower, upper, listed, model.names
        self.sizes, self.integral = model.scaling.columns, integral_columns(graph, model.whole)
        self.discrete = model.whole.copy()
        self.discrete[list(listed)] = True
        self.inexact = graph.dependents(~self.discrete)
        owners, columns, _ = rows.entries
        tolerated = model.inexact[columns] & (owners < len(graph.names) - 1)
        self.shares = np.where(tolerated, model.settings.feasibility_tolerance, SUM_ROUNDING)
        self.slack = ONE_STEP_ROUNDING * np.append(graph.constant_sizes[:-1], 0.0)
        self._switched = np.flatnonzero(graph.guards >= 0)
        self.sweeps = self.swept = 0

    def narrow(
        self, lower: Array, upper: Array, cutoff: float, limits: tuple[Array, Array] | None = None
    ) -> Narrowed:
        """What is left of these boxes. `limits` are further bounds on all columns of each."""
        graph, kept = self.graph, np.arange(lower.shape[1])
        for _ in range(_SWEEPS):
            self.sweeps, self.swept = self.sweeps + 1, self.swept + len(kept)
            natural = ranges(graph, lower, upper, SUM_ROUNDING)
            valueless = (
                graph.rows.total(nowhere_defined(graph, *natural)[graph.rows.entries[1]]) > 0
            )
            active = (graph.guards < 0)[:, None] | (lower[graph.guards] > 0.5)
            most = np.where(active, self.slack[:, None], np.inf)
            least = np.where(graph.equalities[:, None], -most, -np.inf)
            most[-1] = cutoff
            start = natural
            if limits is not None:
                start = (
                    np.fmax(natural[0], limits[0][:, kept]),
                    np.fmin(natural[1], limits[1][:, kept]),
                )
            low, high, missed = narrowed(
                graph, least, most, natural, self.shares, self.integral, start
            )
            bounds = self._switch_off(low, high, valueless)
            self.snap(low, high)
            alive = ~(missed > 0).any(axis=0) & ~(valueless & active).any(axis=0)
            alive &= (low <= high).all(axis=0) & (bounds < cutoff)
            moved = gained(lower, upper, low[: graph.size], high[: graph.size]).any(axis=0)
            kept, low, high, bounds = kept[alive], low[:, alive], high[:, alive], bounds[alive]
            lower, upper = low[: graph.size], high[: graph.size]
            if not (moved & alive).any():
                break
        return Narrowed(kept, low, high, bounds)

    def snap(self, low: Array, high: Array) -> None:
        """Move listed variables' bounds inward to their values. They cross if none is left."""
        for column, values in self.listed.items():
            padded = np.r_[-np.inf, values, np.inf]
            low[column] = padded[1 + np.searchsorted(values, low[column])]
            high[column] = padded[np.searchsorted(values, high[column], "right")]

    def nearest(self, points: Array) -> Array:
        """The points with each discrete variable at the nearest value that it can take."""
        points = np.where(self.integral[: len(points), None], np.round(points), points)
        for column, values in self.listed.items():
            points[column] = values[np.abs(values[:, None] - points[column]).argmin(axis=0)]
        return points

    def misses(self, points: Array) -> tuple[Array, Array]:
        """At each point, the share of its terms by which each row is missed, and the objective."""
        graph, rows = self.graph, self.graph.rows
        _, columns, coefficients = rows.entries
        with np.errstate(all="ignore"):
            terms = coefficients[:, None] * graph.columns(points)[columns]
            values = rows.total(terms) + rows.constants[:, None]
            excess = np.where(graph.equalities[:, None], np.abs(values), values)
            excess -= self.slack[:, None] + SUM_ROUNDING * rows.total(np.abs(terms))
            shares = excess / rows.total(np.abs(terms) * self.inexact[columns, None])
        active = (graph.guards < 0)[:, None] | (points[graph.guards] > 0.5)
        shares = np.where(active & ~(excess <= 0), np.fmin(shares, np.inf), 0.0)
        return shares[:-1], values[-1]

    def _switch_off(self, low: Array, high: Array, valueless: Mask) -> Array:
        """Set to 0 each indicator whose row cannot hold. Gives the least of the objective."""
        graph, rows = self.graph, self._switched
        with np.errstate(all="ignore"):
            least, most = sum_ranges(graph.rows, low, high, SUM_ROUNDING)
            if rows.size:
                _, columns, coefficients = graph.rows.entries
                nearest = np.maximum(np.maximum(low, -high), 0)[columns]
                allowed = graph.rows.total((self.shares * np.abs(coefficients))[:, None] * nearest)
                excess = np.where(graph.equalities[:, None], np.fmax(least, -most), least)
                broken = (excess > allowed + self.slack[:, None]) | valueless
                row, box = np.nonzero(broken[rows])
                high[graph.guards[rows[row]], box] = 0
        return np.asarray(np.fmax(least[-1], -np.inf))
