"""Adjusts one row of readings after another, on a model that is compiled once."""

from collections.abc import Mapping
from contextlib import suppress
from functools import cached_property, lru_cache
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse

from reboil.core.arrays import Array
from reboil.reconciliation.estimation.estimator import Estimator, Meters
from reboil.reconciliation.estimation.leaks import Leaks
from reboil.reconciliation.estimation.linear_fit import Factorisation, Fit
from reboil.reconciliation.estimation.linearisation import Linearisation, linearisation
from reboil.reconciliation.estimation.nonlinear_fit import (
    LeastSquares,
    NoSolutionError,
    first_guess,
    least_change,
    other_starts,
    typical_moves,
)
from reboil.reconciliation.plant.plant import Balances, Plant
from reboil.reconciliation.tolerances import CLOSED, NEGLIGIBLE

#: How many numbers the kept factorisations may hold in each of their matrices, all together.
_KEPT_ENTRIES = 1_000_000
#: From so many meters on, a factorisation is updated for a row that lacks up to so many.
_MANY_METERS, _MOST_MISSING = 40, 10
#: Of a flow's first guess: a solution with less has stopped that flow.
_STOPPED = 1e-4
#: Of the sum of squares, and absolute: a greater rise comes from a bound, and not from Ipopt.
_HELD_BACK = 1e-4


def _clearly_below(squares: float) -> float:
    """What another local optimum must reach, so that it is not the same one found again."""
    return 0.99 * squares - 1e-3


class Adjuster:
    """Linear balances are solved in closed form. Others, and active bounds, need Ipopt.

    Arrays have a place for each meter, then for each variable that has no row in the table.
    """

    def __init__(self, plant: Plant, correlations: Mapping[tuple[int, int], float]) -> None:
        self._plant, self._variables = plant, plant.variable_of_meter
        size = len(self._variables)
        matrix = sparse.eye_array(size, format="lil")
        for (a, b), value in correlations.items():
            matrix[a, b] = matrix[b, a] = value
        self.correlation = matrix.tocsr() if correlations else None
        # The inverse covariance links all that a chain of correlations does.
        self._groups = [
            sorted(group) for group in nx.connected_components(nx.Graph(list(correlations)))
        ]
        pairs = [(a, b) for group in self._groups for a in group for b in group if a != b]
        self.balances = Balances(plant, pairs)
        self.leaks = Leaks(plant, self.balances)
        #: Where each meter's variable stands in a point.
        self._places = self.balances.listed[self._variables]
        self._shared = lru_cache(max(_KEPT_ENTRIES // size**2, 1))(self._factorised)
        self._fullest: Array = np.full(size, np.inf)

    def fit(self, values: Array, sd: Array, start: Array | None = None) -> Fit:
        """`values` is NaN, and `sd` infinite, for a meter that is not read."""
        if self.balances.linear:
            fit = Fit(self._shared(sd.tobytes()), self._linear[1], values)
            if self.allows(fit.values):
                return fit
        if start is None:
            start = first_guess(self._plant, self.balances, values)
        return self._fit_at(self._solve(values, sd, start), values, sd)

    def from_other_starts(self, values: Array, sd: Array, found: Fit | None) -> Fit | None:
        """A clearly better local optimum than `found`, if one is reached from elsewhere."""
        first = first_guess(self._plant, self.balances, values)
        weights, best = self.weights(sd), None
        least = _clearly_below(found.statistic) if found else np.inf
        flows = [i for i, entry in enumerate(self._plant.entries) if entry.is_flow]
        at = self.balances.listed[flows]
        for start in other_starts(self.balances, first, self._places[~np.isnan(values)]):
            with suppress(NoSolutionError):
                point = self._solve(values, sd, start)
                # A flow that stops or turns round closes any balance of fractions.
                turned = (point[at] * first[at] < _STOPPED * first[at] ** 2).any()
                if not turned and (squares := self._squares(point, values, weights)) < least:
                    best, least = self._fit_at(point, values, sd), _clearly_below(squares)
        return best

    def allows(self, values: Array) -> bool:
        """Whether values that close linear balances keep the bounds and inequalities too."""
        if not self.balances.limited:
            return True
        point = np.zeros(len(self.balances.model_values))
        point[self._places] = values
        if len(rest := self._unlisted):
            residual, jacobian = self.balances.linearise(point)
            point[rest] = least_change(jacobian[:, rest], residual)
        return not self.balances.breaches(point)

    def weights(self, sd: Array) -> Array:
        """The entries of the block's `weight`."""
        measured = np.isfinite(sd)
        first, second = self.balances.pairs
        if self.correlation is None:
            return np.asarray(1 / (sd[first] * sd[second]))
        inverse: Any = sparse.diags_array(measured.astype(float), format="lil")
        for group in self._groups:
            if read := [i for i in group if measured[i]]:
                inverse[np.ix_(read, read)] = np.linalg.inv(
                    self.correlation[read][:, read].toarray()
                )
        return np.asarray(inverse.tocsr()[first, second] / (sd[first] * sd[second]))

    def _solve(self, values: Array, sd: Array, start: Array) -> Array:
        scale, measured = typical_moves(start), np.isfinite(sd)
        scale[self._places[measured]] = sd[measured]
        return self._nlp.solve(values, self.weights(sd), start, scale)

    def _squares(self, point: Array, values: Array, weights: Array) -> float:
        errors = np.nan_to_num(values - point[self._places])
        return max(float(weights @ errors[self.balances.pairs].prod(axis=0)), 0.0)

    def _fit_at(self, point: Array, values: Array, sd: Array) -> Fit:
        balances = self.balances
        if balances.linear:
            shared = self._shared(sd.tobytes())
        else:
            jacobian = balances.linearise(point)[1]
            if not np.isfinite(jacobian).all():
                raise NoSolutionError("the balances have no derivative at the reconciled values")
            plant = linearisation(jacobian, point, self._places)
            leaks = self.leaks.at(point, jacobian, plant.scales)[self._variables]
            estimator = Estimator(Meters(plant, sd), np.isfinite(sd))
            shared = Factorisation(estimator, self.correlation, leaks)
        fit = Fit(shared, point[self._places], values)
        statistic = self._squares(point, values, self.weights(sd))
        fit.held_back = statistic > fit.statistic * (1 + _HELD_BACK) + _HELD_BACK
        fit.values, fit.statistic, fit.point = point[self._places], statistic, point
        return fit

    def _factorised(self, deviations: bytes) -> Factorisation:
        sd = np.frombuffer(deviations)
        if self.correlation is None and len(sd) >= _MANY_METERS:
            # Most rows of an export lack a few of the meters that others have, and differ no more.
            read, fullest = np.isfinite(sd), np.fmin(sd, self._fullest)
            self._fullest = fullest if (fullest[read] == sd[read]).all() else sd
            missing = np.flatnonzero(self._fullest != sd)
            if 0 < len(missing) <= _MOST_MISSING and (
                found := self._shared(self._fullest.tobytes()).without(missing)
            ):
                return found
        estimator = Estimator(Meters(self._linear[0], sd), np.isfinite(sd))
        return Factorisation(estimator, self.correlation, self._leaks_of_flows)

    @cached_property
    def _leaks_of_flows(self) -> Any:
        return self.leaks.of_flows()[self._variables]

    @cached_property
    def _unlisted(self) -> Any:
        return np.setdiff1d(np.arange(len(self.balances.model_values)), self.balances.listed)

    @cached_property
    def _nlp(self) -> LeastSquares:
        return LeastSquares(self.balances)

    @cached_property
    def _linear(self) -> tuple[Linearisation, Array]:
        """The linearisation that holds everywhere, and values that close the balances."""
        balances = self.balances
        origin = np.zeros(len(balances.model_values))
        residual, jacobian = balances.linearise(origin)
        closed = least_change(jacobian, residual) if residual.any() else origin
        if (shares := balances.imbalances(closed)).max(initial=0.0) > CLOSED and np.abs(
            jacobian @ closed + residual
        ).max() > NEGLIGIBLE * np.abs(residual).max():
            raise NoSolutionError(
                f"no values close the balances; see {balances.names[shares.argmax()]}"
            )
        return linearisation(jacobian, origin, self._places), closed[self._places]
