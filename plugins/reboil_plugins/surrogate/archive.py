"""Every evaluated design, as a point in the unit box."""

from functools import cmp_to_key

import numpy as np

from reboil import Design, Encoding, Evaluation, Problem
from reboil.plugin import Array
from reboil_plugins.radial_basis import distances

_KNEES = (0.5, 0.15)  # quantiles of the values


class Archive:
    """A choice's coordinate is its place between its bounds, so it moves along when they do."""

    def __init__(self, problem: Problem) -> None:
        self.encoding = Encoding(problem.space)
        kinds = np.array(self.encoding.kinds, dtype=str)
        self.real, self.unordered = kinds == "real", kinds == "categorical"
        self.dimension = len(kinds)
        self.evaluations: list[Evaluation] = []
        #: For each point, the distance to the next value of each choice; 0 where it is real.
        self.spacings: list[Array] = []
        self._points = np.empty((64, self.dimension))
        self._seen: set[str] = set()
        self._problem = problem
        self._rank = cmp_to_key(problem.compare)

    @property
    def points(self) -> Array:
        return self._points[: len(self.evaluations)]

    def __contains__(self, design: Design) -> bool:
        return repr(design) in self._seen

    def add(self, design: Design, evaluation: Evaluation) -> int:
        values, low, high = self.encoding.encode(design)
        varies = high > low  # False also where the design does not use the choice.
        width = np.where(varies, high - low, 1.0)
        index = len(self.evaluations)
        if index == len(self._points):
            self._points = np.concatenate([self._points, np.empty_like(self._points)])
        self._points[index] = np.where(varies, (values - low) / width, 0.5)
        self.spacings.append(np.where(self.real, 0.0, 1 / width))
        self.evaluations.append(evaluation)
        self._seen.add(repr(design))
        return index

    def better(self, a: int, b: int) -> bool:
        return self._problem.compare(self.evaluations[a], self.evaluations[b]) < 0

    def best_of(self, indices: list[int]) -> int:
        return min(indices, key=lambda i: self._rank(self.evaluations[i]))

    def distances(self, a: Array, b: Array) -> Array:
        """Between the rows of `a` and of `b`. Any two values of a category are 1 apart."""
        return distances(a, b, self.unordered)

    def constraint_values(self, indices: list[int]) -> Array | None:
        """A column for each constraint, if all these designs have values for them."""
        values = [self.evaluations[i].constraints for i in indices]
        return np.array(values) if all(values) else None

    def violations(self, constraint_values: Array) -> Array:
        """How far each row of values lies outside the constraints."""
        lower, upper, scale = np.array(
            [(c.lower, c.upper, c.scale) for c in self._problem.constraints]
        ).T
        misses = np.maximum(lower - constraint_values, constraint_values - upper) / scale
        return np.asarray(misses.clip(min=0).sum(axis=1))

    def objective_scores(self, indices: list[int]) -> Array:
        """Like `scores`, from the objectives alone, of infeasible designs too."""
        return _scalings(
            self._deciding(np.array([self.evaluations[i].objectives for i in indices]))
        )

    def scores(self, indices: list[int]) -> Array:
        """Numbers to fit, lower being better: one column as they are, and others with the high
        values ever more compressed.

        Infeasible designs lie above all feasible ones and failed designs with the worst, just far
        enough to turn the search away. The scale only holds among these points.
        """
        evaluations = [self.evaluations[i] for i in indices]
        status = np.array([evaluation.status for evaluation in evaluations])
        scores, floor = np.zeros((len(indices), 1 + len(_KNEES))), 0.0
        if feasible := [e.objectives for e in evaluations if e.status == "feasible"]:
            scores[status == "feasible"] = _scalings(self._deciding(np.array(feasible)))
            floor = 1.05
        if violations := [e.violation for e in evaluations if e.status == "infeasible"]:
            scores[status == "infeasible"] = floor + _scalings(np.array(violations)) / 2
        scores[status == "failed"] = max(scores.max(), 1.05)
        return scores

    def _deciding(self, table: Array) -> Array:
        """The first objective on which these designs differ, signed to be minimised."""
        for objective, values in zip(self._problem.objectives, table.T, strict=True):
            if objective.compare(values.min(), values.max()):
                return np.asarray(-values if objective.maximise else values)
        return np.zeros(len(table))


def _scalings(values: Array) -> Array:
    """The values from 0 to 1: linear, then logarithmic above each knee."""
    excess = values / 2 - values.min() / 2  # Halved, so that the largest floats cannot overflow.
    if not excess.any():
        return np.zeros((len(values), 1 + len(_KNEES)))
    excess /= excess.max()
    ordered = sorted(excess[excess > 0].tolist())
    knees = np.maximum([_quantile(ordered, share) for share in _KNEES], 1e-300)
    return np.column_stack([excess, np.log1p(excess[:, None] / knees) / np.log1p(1 / knees)])


def _quantile(ordered: list[float], share: float) -> float:
    """As `np.quantile`, to the last bit, without its costly set-up."""
    place, part = divmod((len(ordered) - 1) * share, 1)
    low, high = ordered[int(place)], ordered[min(int(place) + 1, len(ordered) - 1)]
    return low + (high - low) * part if part < 0.5 else high - (high - low) * (1 - part)
