"""Estimates the typical size of every variable and row, in whatever units the model has.

The terms of a sum should be of like size, and so should a variable and its scaling factor, start
and bounds. Each such piece of evidence is a linear equation in the logarithms of the sizes. They
are fitted by robust regression, so that a big M or a careless start is outvoted. A change of units
shifts the solution by just that change.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import cg, splu

from reboil.core.arrays import Array, Indices, Mask
from reboil.core.runtime.deadline import check_time
from reboil.minlp.graph.big_m import BIG, big_entries, integral_columns, switches
from reboil.minlp.graph.fbbt import implied_bounds
from reboil.minlp.graph.intervals import ranges
from reboil.modelling.graph.graph import Graph, Sums

# The weight of each kind of evidence. A term of a constraint has 1.
_SUFFIX, _START, _FAR_BOUND, _NEAR_BOUND, _OBJECTIVE, _ORDER_ONE = 3.0, 1.5, 0.5, 0.25, 0.3, 0.4
# It is no surprise that some terms of a sum are small, but it is that one is far above the others.
_ABOVE = 3.0
_DOUBTFUL = 0.01
_REWEIGHTINGS = 12
# A start that is within this factor of the fit is taken as the size.
_PLAUSIBLE = 100.0
# Above this many unknowns, conjugate gradients are tried before a factorisation.
_MANY_SIZES = 3000
_COMPARISONS = ("<", "<=", "==")


@dataclass(frozen=True)
class Scaling:
    """Typical sizes in the user's units. A scaled value is the user's, divided by its size.

    Attributes:
        columns: The size of each variable, and then of each nonlinear term.
        variables: What each variable is divided by: its size, or 1 if it is an integer.
        rows: What each row is divided by, and last the objective.
        floors: The smallest typical term of each row, and last of the objective.
        offset: The constant in the objective, as it is minimised.
        big_m: The entries of the rows that are big Ms. They count in no size.
        suffixes: The sizes of the variables and of the rows by the model's own scaling factors,
            with NaN where it has none.
    """

    columns: Array
    variables: Array
    rows: Array
    floors: Array
    offset: float
    big_m: Mask
    suffixes: tuple[Array, Array] | None = None

    @property
    def objective(self) -> float:
        """What the objective is divided by."""
        return float(self.rows[-1])


@dataclass(frozen=True)
class Evidence:
    """What a model says of its variables. NaN stands for a start or a factor that is not given."""

    lower: Array
    upper: Array
    whole: Mask
    start: Array
    variable_factors: Array
    row_factors: Array


def estimate(graph: Graph, evidence: Evidence) -> Scaling:
    """The scaling of a model. A big M says nothing of any size, and is left out of the evidence."""
    integral = integral_columns(graph, evidence.whole)
    ends = ranges(graph, evidence.lower, evidence.upper)
    possible, constants = switches(graph, integral, *ends)
    columns, big = _column_sizes(graph, evidence), np.zeros(len(possible), dtype=bool)
    if possible.any() and _has_outliers(graph, columns, possible):
        has_switch = graph.rows.total(possible) > 0
        sizes = np.where(has_switch, np.abs(constants), graph.constant_sizes)
        wary = _column_sizes(replace(graph, constant_sizes=sizes), evidence, possible)
        big = big_entries(graph, integral, *ends, wary)
        columns = wary if big.any() else columns
    variables = np.where(evidence.whole, 1.0, columns[: graph.size])
    scaling = scaling_of(graph, columns, variables, (big, constants))
    suffixes = 1 / np.abs(evidence.variable_factors), 1 / np.abs(evidence.row_factors)
    return replace(scaling, suffixes=suffixes if np.isfinite(np.r_[suffixes]).any() else None)


def _has_outliers(graph: Graph, sizes: Array, switching: Mask) -> bool:
    """Whether some row that shares a column with a switched one has terms of very unlike size."""
    sums = graph.rows
    rows, columns, coefficients = sums.entries
    shared = np.zeros(graph.width, dtype=bool)
    shared[columns[(sums.total(switching) > 0)[rows]]] = True
    terms, constants = np.abs(coefficients) * sizes[columns], np.abs(sums.constants)
    with np.errstate(all="ignore"):
        inverse = np.fmax(sums.largest(1 / terms), np.where(constants, 1 / constants, 0))
        return bool((sums.largest(terms * shared[columns]) * inverse > BIG).any())


def _column_sizes(graph: Graph, evidence: Evidence, doubtful: Mask | None = None) -> Array:
    """The typical size of each column. The `doubtful` entries of the rows count for little."""
    doubtful = np.zeros(graph.rows.matrix.nnz, dtype=bool) if doubtful is None else doubtful
    telling = (graph.guards < 0) & (graph.rows.total(doubtful) == 0)
    lower, upper, violations = implied_bounds(graph, telling, evidence.lower, evidence.upper)
    if violations.any():
        lower, upper = evidence.lower, evidence.upper
    far, near = np.maximum(-lower, upper), np.maximum(np.maximum(lower, -upper), 0)
    start = np.where((evidence.start >= lower) & (evidence.start <= upper), evidence.start, np.nan)
    counts = np.maximum(np.clip(np.sqrt(far), 1, 10), near)

    fit = _Fit(graph, np.where(evidence.whole, np.log(counts), np.nan), doubtful)
    variables = np.arange(graph.size)
    with np.errstate(all="ignore"):
        fit.suggest(variables, 1 / evidence.variable_factors, _SUFFIX)
        fit.suggest(fit.totals, 1 / evidence.row_factors, _SUFFIX)
        fit.suggest(variables, evidence.start, _START)
        fit.suggest(variables, far, _FAR_BOUND)
        fit.suggest(variables, near, _NEAR_BOUND)
        at_start = graph.columns(np.where(evidence.whole, np.clip(counts, lower, upper), start))
        fit.suggest(fit.opaque, at_start[fit.opaque], _ORDER_ONE * 2)
        fitted = np.exp(np.clip(fit.solve(), -200, 200))[: graph.width]
        sizes = np.where(far > 0, np.clip(fitted[variables], near, far), fitted[variables])
        ratio = np.abs(start) / sizes
        sizes = np.where((ratio < _PLAUSIBLE) & (ratio > 1 / _PLAUSIBLE), np.abs(start), sizes)
        sizes = np.where(evidence.whole, counts, sizes)
        return _term_sizes(graph, sizes, fitted, np.clip(sizes, lower, upper))


def scaling_of(
    graph: Graph, columns: Array, variables: Array, switched: tuple[Mask, Array] | None = None
) -> Scaling:
    """The scaling of a graph's rows, given the sizes of its columns.

    `switched` has the entries that are big Ms, and their rows' constants when they are on.
    """
    rows = graph.rows
    big, when_on = switched or (np.zeros(rows.matrix.nnz, dtype=bool), rows.constants)
    terms = np.where(big, np.nan, np.abs(rows.entries[2]) * columns[rows.entries[1]])
    constants = np.where(rows.total(big) > 0, when_on, rows.constants)
    constants = np.nan_to_num(np.append(np.abs(constants[:-1]), 0.0), posinf=0)
    with np.errstate(all="ignore"):
        largest = np.fmax(rows.largest(terms), constants)
        largest = np.where((largest > 0) & np.isfinite(largest), largest, 1.0)
        smallest = 1 / np.fmax(rows.largest(1 / terms), np.where(constants, 1 / constants, 0))
    smallest = np.minimum(smallest, largest)
    # Dividing by the largest term alone would leave nothing of x in x <= M * y.
    sizes = np.maximum(np.sqrt(smallest) * np.sqrt(largest), 1e-4 * largest)
    # A penalty in the objective is seldom paid, so it sets no floor.
    floors = np.maximum(smallest, np.append(1e-9 * largest[:-1], 0.0))
    offset = float(np.nan_to_num(rows.constants[-1]))
    return Scaling(columns, variables, sizes, floors, offset, big)


def _term_sizes(graph: Graph, sizes: Array, fitted: Array, typical: Array) -> Array:
    """The sizes of the variables, then of the terms at a typical point, without cancellation."""
    columns: Array = np.r_[sizes, fitted[graph.size :]]
    values = np.abs(graph.columns(typical))
    for layer in graph.layers:
        if layer.sums is not None:
            terms = np.abs(layer.sums.entries[2]) * columns[layer.sums.entries[1]]
            own = np.fmax(layer.sums.largest(terms), np.abs(layer.sums.constants))
        elif layer.kind in ("mul", "div", "pow", "abs", "max", "min"):
            own = layer.values(columns)
        elif layer.kind == "if":
            own = columns[layer.arguments[1:]].max(axis=0)
        elif layer.kind in ("exp", "power"):
            own = np.clip(values[layer.columns], *np.outer([1e-3, 1e3], fitted[layer.columns]))
        else:
            own = fitted[layer.columns]
        columns[layer.columns] = np.where((own > 0) & np.isfinite(own), own, fitted[layer.columns])
    return columns


def _solved(normal: sparse.csc_array, right: Array) -> Array:
    """Rows that link distant variables fill the factors, but make conjugate gradients fast."""
    if len(right) > _MANY_SIZES:
        jacobi = sparse.diags_array(1 / normal.diagonal())
        solution, unfinished = cg(normal, right, rtol=1e-10, maxiter=500, M=jacobi)
        if not unfinished:
            return np.asarray(solution)
    factors = splu(normal, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    return np.asarray(factors.solve(right))


class _Fit:
    """Equations in the logarithms of the columns' sizes, and after them of the rows' sizes.

    Args:
        graph: The model.
        known: The logarithm of each variable's size where that is settled, and otherwise NaN.
        doubtful: The entries of the rows that count only where nothing else is known.
    """

    def __init__(self, graph: Graph, known: Array, doubtful: Mask) -> None:
        self._count = graph.width + len(graph.names)
        self.totals = np.arange(graph.width, self._count)
        #: The terms whose size does not follow from that of their arguments.
        self.opaque = np.zeros(0, dtype=np.intp)
        self._known = np.r_[known, np.full(self._count - graph.size, np.nan)]
        self._equations: list[tuple[Any, ...]] = []
        self._products: list[tuple[Any, ...]] = []
        constants = np.append(graph.constant_sizes[:-1], 0.0)
        weights = np.append(np.ones(len(constants) - 1), _OBJECTIVE)
        self._add_sums(Sums(graph.rows.matrix, constants), self.totals, weights, doubtful)
        for layer in graph.layers:
            own = np.arange(layer.columns.start, layer.columns.stop)
            if layer.sums is not None:
                self._add_sums(layer.sums, own, np.ones(len(own)))
            else:
                self._add_operation(layer.kind, own, layer.arguments, layer.exponents)

    def suggest(self, unknowns: Indices, sizes: Any, weight: Any) -> None:
        """Take the sizes as evidence, but for those that are zero, infinite or NaN."""
        with np.errstate(all="ignore"):
            self._add(unknowns, -1, np.log(np.abs(sizes)), weight)

    def _add(self, plus: Any, minus: Any, target: Any, weight: Any, above: float = 1.0) -> None:
        """The equations `plus - minus == target`. The unknown -1 stands for nothing."""
        self._equations.append(np.broadcast_arrays(plus, minus, target, weight, above))

    def _add_sums(self, sums: Sums, totals: Indices, weights: Array, doubtful: Any = False) -> None:
        rows, columns, coefficients = sums.entries
        own = weights[rows] * np.where(doubtful, _DOUBTFUL, 1.0)
        with np.errstate(all="ignore"):
            self._add(columns, totals[rows], -np.log(np.abs(coefficients)), own, _ABOVE)
            self._add(-1, totals, -np.log(np.abs(sums.constants)), weights, _ABOVE)

    def _add_operation(self, kind: str, own: Indices, arguments: Indices, exponents: Any) -> None:
        powers = {"mul": (1, 1), "div": (1, -1), "pow": (exponents,), "abs": (1,), "cbrt": (1 / 3,)}
        if kind in powers:
            for argument, power in zip(arguments, powers[kind], strict=True):
                self._products.append(np.broadcast_arrays(own, argument, power))
        elif kind in ("if", "max", "min"):
            for branch in arguments[-2:]:
                self._add(branch, own, 0.0, 1.0)
        elif kind in ("exp", "power", "unknown"):
            self.opaque = np.r_[self.opaque, own]
            self.suggest(own, 1.0, _ORDER_ONE * (0.1 if kind == "unknown" else 1))
            self.suggest(arguments[-1], 1.0, _ORDER_ONE * (kind != "unknown"))
        else:
            self._known[own] = 0.0
            compares = kind in _COMPARISONS
            self._add(arguments[0], arguments[1] if compares else -1, 0.0, _ORDER_ONE)

    def solve(self) -> Array:
        """The logarithms, by least squares that are reweighted towards least absolute errors."""
        expansion, derived = self._expansion()
        settled = expansion @ np.nan_to_num(self._known)
        expansion = expansion[:, np.flatnonzero(np.isnan(self._known) & ~derived)]
        parts = [np.concatenate(part) for part in zip(*self._equations, strict=True)]
        plus, minus, targets, weights, above = (part[np.isfinite(parts[2])] for part in parts)
        matrix, targets = (
            expansion[plus] - expansion[minus],
            targets - settled[plus] + settled[minus],
        )
        errors = np.zeros(len(targets))
        # Where nothing is known of a size, it is 1.
        ridge = 1e-11 * sparse.eye_array(matrix.shape[1])
        for _ in range(_REWEIGHTINGS if len(targets) < 10_000 else 5):
            check_time("scaling the model")
            robust = weights * np.where(errors > 0, above, 1.0) / np.hypot(errors, 1.0)
            weighted = matrix.T @ sparse.diags_array(robust)
            solution = _solved(sparse.csc_array(weighted @ matrix + ridge), weighted @ targets)
            errors = matrix @ solution - targets
            errors[np.abs(errors) < 1e-6] = 0
        return np.asarray(expansion @ solution + settled)[:-1]

    def _expansion(self) -> tuple[Any, Mask]:
        """Each unknown in terms of those that are no products, with a last row for nothing."""
        derived = np.zeros(self._count, dtype=bool)
        if not self._products:
            return sparse.eye_array(self._count + 1, self._count, format="csr"), derived
        own, arguments, powers = (np.concatenate(p) for p in zip(*self._products, strict=True))
        derived[own] = True
        links = sparse.csr_array((powers * 1.0, (own, arguments)), (self._count + 1,) * 2)
        step = expansion = sparse.diags_array(1.0 * ~derived, shape=(self._count + 1, self._count))
        while (step := links @ step).nnz:
            expansion = expansion + step
        return sparse.csr_array(expansion), derived
