"""Which variable of a box to split, and where."""

import numpy as np

from reboil.core.arrays import Array, Indices, Mask
from reboil.minlp.proofs.boxes import BoxModel
from reboil.modelling.graph.graph import Graph

# A range is not split once it is this narrow for its values, or lies this far from its size.
_NARROWEST, _FARTHEST = 1e-11, 1e150
# A value counts as whole, and a term as met, within this share.
_MET = 1e-7
# A range whose ends differ by this factor is split by orders of magnitude.
_WIDE = 100.0


class Branching:
    """The rules for splitting, given the box at the root of the tree."""

    def __init__(self, model: BoxModel, lower: Array, upper: Array) -> None:
        self._model, graph = model, model.graph
        self._sizes, self._discrete = model.sizes[: graph.size, None], model.discrete[:, None]
        widths = np.fmin((upper - lower)[:, None], np.where(self._discrete, 1e6, 1e3) * self._sizes)
        self._widths = np.where(widths > 0, widths, 1.0)
        poles, curved = np.zeros((2, graph.width))
        for layer in graph.layers:
            curved[layer.arguments] = 1
            if layer.kind in ("log", "div"):
                poles[layer.arguments[-1]] = 1
            elif layer.exponents is not None:
                poles[layer.arguments[0][layer.exponents < 0]] = 1
        #: The variables under a logarithm or in a denominator, whose small values matter.
        self._near_pole: Mask = _passed_down(graph, poles)[:, None] > 0
        self.curved: Mask = _passed_down(graph, curved) > 0

    def middles(self, lower: Array, upper: Array) -> Array:
        """For each variable of each box, where it would be split."""
        with np.errstate(all="ignore"):
            sign = np.where(upper > -lower, 1.0, -1.0)
            near, far = np.maximum(np.maximum(lower, -upper), 0), np.maximum(-lower, upper)
            middle = lower / 2 + upper / 2
            magnitudes = np.sqrt(np.maximum(near, 1e-6 * far)) * np.sqrt(far)
            wide = far > _WIDE * near
            middle = np.where(wide & self._near_pole & ~self._discrete, sign * magnitudes, middle)
            outer = 10 * np.maximum(near, self._sizes) * np.maximum(near / self._sizes, 1) ** 0.5
            vast = far > np.where(self._discrete, 1e6, _WIDE) * outer
            across = np.minimum(-lower, upper) > np.where(vast | self._near_pole, 0, 0.1 * far)
            return np.where(
                across & (vast | ~self._discrete), 0.0, np.where(vast, sign * outer, middle)
            )

    def shares(self, lower: Array, upper: Array) -> Array:
        """How wide each range still is, from 1 down to 0 for one that is not to be split."""
        with np.errstate(all="ignore"):
            near, far = np.maximum(np.maximum(lower, -upper), 0), np.maximum(-lower, upper)
            shares = np.minimum((upper - lower) / self._widths, 1.0)
            decades = np.where(near > 0, np.minimum(np.log10(far / near) / 4, 1), shares**0.1)
            shares = np.where(self._near_pole & ~self._discrete, np.fmax(shares, decades), shares)
            spent = (upper - lower <= _NARROWEST * near) & ~self._discrete
            spent |= (near > np.where(self._discrete, 2.0**52, _FARTHEST * self._sizes)) | (
                far * _FARTHEST < self._sizes
            )
            return np.where(spent | (lower >= upper), 0.0, shares)

    def by_width(self, lower: Array, upper: Array, solves_linear: bool) -> tuple[Indices, Array]:
        """For each box the widest variable, or -1 if none is left, and where to split it."""
        scores = self.shares(lower, upper) * np.where(self._discrete, 8.0, self.curved[:, None])
        if not solves_linear:
            scores += 1e-3 * self.shares(lower, upper)
        chosen, boxes = scores.argmax(axis=0), np.arange(lower.shape[1])
        at = self.middles(lower, upper)[chosen, boxes]
        return np.where(scores[chosen, boxes] > 0, chosen, -1), at

    def by_violation(self, lower: Array, upper: Array, point: Array) -> tuple[int, float] | None:
        """The variable that is most to blame for a relaxation's `point` being infeasible."""
        model, graph = self._model, self._model.graph
        box, x = (lower[:, None], upper[:, None]), np.clip(point[: graph.size], lower, upper)
        shares, rounded = self.shares(*box)[:, 0], model.nearest(x[:, None])
        with np.errstate(all="ignore"):
            distances = np.abs(x - rounded[:, 0]) / np.where(
                model.integral[: graph.size], 1, upper - lower
            )
            errors = np.zeros(graph.width)
            for layer in graph.layers:
                own = layer.columns
                errors[own] = np.abs(layer.values(point) - point[own]) / np.fmax(
                    np.abs(point[own]), model.sizes[own]
                )
        errors = _passed_down(graph, np.where(errors < _MET, 0.0, np.fmin(errors, 1.0)))
        scores = np.where(distances > _MET, distances + 1e-3, 0.0) + errors * shares * np.where(
            model.discrete, 4, 1
        )
        if not (scores * model.discrete).any():
            # An integer that is whole but for a trifle can still leak through a big M.
            missed = np.append(model.misses(rounded)[0][:, 0] > _MET, False)
            blamed = np.zeros(graph.width)
            blamed[graph.rows.entries[1][missed[graph.rows.entries[0]]]] = 1
            blamed[graph.guards[missed & (graph.guards >= 0)]] = 1
            scores += _passed_down(graph, blamed) * model.discrete * (1 + distances / _MET)
        scores = np.where(shares > 0, np.nan_to_num(scores), 0.0)
        if not scores[chosen := int(scores.argmax())]:
            return None
        if model.discrete[chosen] and distances[chosen] > _MET:
            return chosen, float(x[chosen])
        middle = float(self.middles(*box)[chosen, 0])
        plain = middle == lower[chosen] / 2 + upper[chosen] / 2
        return chosen, (middle + x[chosen]) / 2 if plain else middle

    def split(self, lower: Array, upper: Array, chosen: Indices, at: Array) -> tuple[Array, Array]:
        """The lower halves of the boxes, and after them the upper halves."""
        boxes, model = np.arange(len(chosen)), self._model
        ends = lower[chosen, boxes], upper[chosen, boxes]
        discrete, whole = model.discrete[chosen], model.integral[chosen]
        at = np.clip(at, ends[0], np.where(discrete, np.nextafter(ends[1], -np.inf), ends[1]))
        lower, upper = np.tile(lower, 2), np.tile(upper, 2)
        upper[chosen, boxes] = np.where(whole, np.floor(at), at)
        above = np.where(discrete, np.nextafter(at, np.inf), at)
        lower[chosen, len(boxes) + boxes] = np.where(whole, np.floor(at) + 1, above)
        model.snap(lower, upper)
        return lower, upper


def _passed_down(graph: Graph, scores: Array) -> Array:
    """For each variable, the highest score of itself and of the terms that depend on it."""
    for layer in reversed(graph.layers):
        own = scores[layer.columns]
        if layer.sums is not None:
            np.maximum.at(scores, layer.sums.entries[1], own[layer.sums.entries[0]])
        for argument in layer.arguments:
            np.maximum.at(scores, argument, own)
    return scores[: graph.size]
