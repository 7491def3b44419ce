"""A local model of the objective: cubic radial basis functions over a quadratic trend."""

import numpy as np

from reboil.plugin import Array
from reboil_plugins.radial_basis import RadialBasis
from reboil_plugins.surrogate.archive import Archive

_TREND_WEIGHT = 3.0
_RIDGE = 1e-8


class LocalModel:
    """Interpolates the `count` designs nearest to `centre`, of those from `since` on."""

    def __init__(self, archive: Archive, centre: Array, count: int, since: int) -> None:
        self._archive = archive
        distances = archive.distances(centre[None], archive.points[since:])[0]
        nearest = np.argsort(distances, kind="stable")[:count]
        reach = max(float(distances[nearest].max()), 1e-12)
        nearest += since
        # Constraints are smoother than the cliff at their edge, so each gets a model of its own.
        answered = [i for i in nearest.tolist() if archive.evaluations[i].status != "failed"]
        limited = archive.constraint_values(answered) if len(answered) > 1 else None
        if limited is None:
            scores = archive.scores(nearest.tolist())
        else:
            self._failed = archive.points[np.setdiff1d(nearest, answered)]
            nearest, scores = np.array(answered), archive.objective_scores(answered)
        points = archive.points[nearest]
        self._basis = basis = RadialBasis(
            points, archive.unordered, _RIDGE, centre, reach, _TREND_WEIGHT
        )

        # No one scaling suits both a bowl and a cliff: keep the one that best ranks the points
        # when each is left out of the fit.
        left_out = basis.left_out(scores)
        order = _ranks(scores)
        misplacement = (np.abs(_ranks(left_out) - order) / (1 + order) ** 0.5).sum(axis=0)
        self._weights = basis.weights(scores)[:, misplacement.argmin()]
        self._constraint_weights = None if limited is None else basis.weights(limited)

    def distances(self, points: Array) -> Array:
        """From each of `points` to each design that the model was fitted to."""
        return self._basis.distances(points)

    def predict(self, points: Array, distances: Array) -> tuple[Array, Array]:
        """Each point's score, and how far it misses the constraints that are modelled."""
        basis = self._basis.at(points, distances)
        if self._constraint_weights is None:
            return basis @ self._weights, np.zeros(len(points))
        violations = self._archive.violations(basis @ self._constraint_weights)
        to_failure = self._archive.distances(points, self._failed).min(axis=1, initial=np.inf)
        violations[to_failure < distances.min(axis=1)] = np.inf
        return basis @ self._weights, violations


def _ranks(columns: Array) -> Array:
    return np.argsort(np.argsort(columns, axis=0, kind="stable"), axis=0).astype(float)
