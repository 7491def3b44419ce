"""Big-M rows: finds them, makes them from rows with indicators, and tightens their M.

An integer *switches* an inequality if the row is tightest at one end of the integer's range, and a
step away from that end adds far more room than the row's other terms can use.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from reboil.core.arrays import Array, Mask
from reboil.core.tolerances import SUM_ROUNDING
from reboil.minlp.graph.intervals import sum_ranges, undefined
from reboil.modelling.graph.graph import Graph, Sums

#: A coefficient is a big M from this many times the row's other terms. Solvers' tolerances on an
#: integer then let a hundredth of those terms through.
BIG = 1e4


def integral_columns(graph: Graph, whole: Mask) -> Mask:
    """The `whole` variables, and the terms that are one minus such a variable."""
    marked = np.append(whole, False)[graph.complements]
    marked[: graph.size] = whole
    return np.asarray(marked)


def tight_ends(sums: Sums, low: Array, high: Array) -> Array:
    """For each entry, the bound of its column at which its row is largest."""
    _, columns, coefficients = sums.entries
    return np.where(coefficients > 0, high[columns], low[columns])


def switches(graph: Graph, integral: Mask, low: Array, high: Array) -> tuple[Mask, Array]:
    """The entries that may be big Ms, and each row's constant with them at their tight ends.

    They are the largest coefficients of integers in an inequality, where they dwarf that constant.
    """
    sums = graph.rows
    rows, columns, coefficients = sums.entries
    ends, sizes = tight_ends(sums, low, high), np.abs(coefficients)
    inequality = np.append(~graph.equalities[:-1], False)
    found = integral[columns] & inequality[rows] & (np.abs(ends) <= 1)
    found &= sizes > sums.largest(sizes * found)[rows] / BIG
    constants = sums.constants + sums.total(coefficients * np.where(found, ends, 0.0))
    found &= (sizes > np.abs(constants)[rows]) & (sums.total(~found) > 0)[rows]
    return found, sums.constants + sums.total(coefficients * np.where(found, ends, 0.0))


def other_terms(graph: Graph, entries: Mask, constants: Array, sizes: Array) -> Array:
    """The largest of each row's constant and of its typical terms, apart from these entries."""
    _, columns, coefficients = graph.rows.entries
    terms = np.where(entries, 0.0, np.abs(coefficients) * sizes[columns])
    return np.fmax(graph.rows.largest(terms), np.abs(constants))


def big_entries(graph: Graph, integral: Mask, low: Array, high: Array, sizes: Array) -> Mask:
    """The entries that are big Ms, given the typical size of each column."""
    rows, _, coefficients = graph.rows.entries
    found, constants = switches(graph, integral, low, high)
    others = other_terms(graph, found, constants, sizes)
    return np.asarray(found & (np.abs(coefficients) > BIG * others[rows]))


def largest_values(sums: Sums, low: Array, high: Array) -> Array:
    """The most that each sum can be, rounded upward."""
    with np.errstate(invalid="ignore", over="ignore"):
        terms = sums.entries[2] * tight_ends(sums, low, high)
        error = SUM_ROUNDING * (sums.total(np.abs(terms)) + np.abs(sums.constants))
        return np.asarray(np.fmin(sums.total(terms) + sums.constants + error, np.inf))


def capped(sums: Sums, entries: Mask, low: Array, high: Array, caps: Array) -> Sums:
    """The sums with these entries' coefficients cut to their row's cap, about their tight ends.

    No point with whole integers is lost or gained where the cap is the row's `largest_values`.
    """
    rows, _, coefficients = sums.entries
    cut = entries & (np.abs(coefficients) > caps[rows])
    new = np.where(cut, np.copysign(caps[rows].clip(0), coefficients), coefficients)
    ends = np.where(cut, tight_ends(sums, low, high), 0.0)
    constants = sums.constants + sums.total(coefficients * ends) - sums.total(new * ends)
    cells = new, sums.matrix.indices.copy(), sums.matrix.indptr.copy()
    (matrix := sparse.csr_array(cells, sums.matrix.shape)).eliminate_zeros()
    return Sums(matrix, constants)


def without_indicators(graph: Graph, active: Mask, low: Array, high: Array) -> Graph:
    """The `active` rows, with each side of one that has an indicator as `residual <= M * (1 - y)`.

    `low` and `high` are the ranges of the columns. A row is left out if it has no finite M, or has
    no value somewhere within them: its root or logarithm would then restrict the designs in which
    it is off.
    """
    always = active & ((graph.guards < 0) | (low[graph.guards] > 0.5))
    switched = active & ~always & (high[graph.guards] > 0.5)
    if switched.any():
        switched &= ~graph.rows_using(undefined(graph, low, high))
    with np.errstate(invalid="ignore", over="ignore"):
        least, most = sum_ranges(graph.rows, low, high, SUM_ROUNDING)
    above = np.flatnonzero(switched & np.isfinite(most))
    below = np.flatnonzero(switched & graph.equalities & np.isfinite(least))
    rows = np.r_[above, below, np.flatnonzero(always)]
    signs = np.ones(len(rows))
    signs[len(above) : len(above) + len(below)] = -1
    big = np.r_[most[above], -least[below]].clip(0)
    own, eased = graph.selected(rows, signs), np.arange(len(big))
    matrix = own.rows.matrix
    if len(big):
        matrix = (
            matrix + sparse.csr_array((big, (eased, own.guards[eased])), matrix.shape)
        ).tocsr()
        matrix.eliminate_zeros()
    big = np.r_[big, np.zeros(len(rows) - len(big))]
    return replace(
        own,
        rows=Sums(matrix, own.rows.constants - big),
        constant_sizes=np.maximum(own.constant_sizes, big),
        equalities=own.equalities & always[rows],
        guards=np.full(len(rows), -1),
    )
