"""Finds the faults that last through many rows, which may be too small to show in any one."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
from scipy.special import chdtrc

from reboil.core.arrays import Array
from reboil.reconciliation.estimation.linear_fit import Factorisation, Fit
from reboil.reconciliation.gross_errors.glr import Elimination, Finding

_PARTS, _MOST_WAITING, _MOST_TAKEN = 4, 16, 500
#: More faults than this would take gigabytes.
MOST_TESTED = 3000
_SAME_SIZE, _CLEAR = 1e-3, 2.0


class Persistence:
    """Adds up the rows' tests, for each quarter of the rows by itself."""

    def __init__(self, rows: int, meters: int, faults: int) -> None:
        self._rows, self._meters, parts = rows, meters, min(rows, _PARTS)
        self._scores, self._overlaps = np.zeros((parts, faults)), np.zeros((parts, faults, faults))
        self._waiting: Counter[tuple[int, Factorisation]] = Counter()
        self._taken: list[list[Array]] = [[] for _ in range(parts)]
        self._checked = np.zeros((parts, faults), dtype=bool)

    def add(self, row: int, fit: Fit) -> None:
        part = row * len(self._scores) // self._rows
        self._scores[part] += fit.scores
        shared, taken = fit.factorisation.origin or (fit.factorisation, None)
        self._waiting[part, shared] += 1
        self._checked[part] |= fit.factorisation.information > 0
        if taken is not None:
            self._taken[part].append(taken)
        if len(self._waiting) > _MOST_WAITING or len(self._taken[part]) > _MOST_TAKEN:
            self._add_waiting()

    def findings(self, significance: float) -> Iterator[Finding]:
        """The faults that are significant over all rows, and are there in each part of them."""
        self._add_waiting()
        self._overlaps *= self._checked[:, :, None] & self._checked[:, None, :]
        total: Array = self._overlaps.sum(axis=0)
        search = Elimination(
            self._scores.sum(axis=0), total.diagonal(), total.__getitem__, self._meters
        ).run(significance)
        if not search.findings:
            return
        faults = [finding.fault for finding in search.findings]
        covariances = np.linalg.pinv(self._overlaps[:, faults][:, :, faults], hermitian=True)
        in_parts = np.einsum("pij,pj->pi", covariances, self._scores[:, faults])
        for i, (finding, size) in enumerate(zip(search.findings, search.sizes(), strict=True)):
            seen = self._overlaps[:, finding.fault, finding.fault] > 0
            sizes, sd = in_parts[seen, i], np.sqrt(covariances[seen, i, i])
            # A spike, or a fault in some rows only, makes the parts differ.
            steady = chdtrc(len(sd) - 1, (((sizes - size) / sd) ** 2).sum()) > _SAME_SIZE
            clear = (sizes * np.sign(size) > _CLEAR * sd).all()
            # Faults that were found later may have left little for this one to explain.
            needed = abs(size) * np.sqrt((sd**-2.0).sum()) > finding.critical
            if len(sd) > 1 and needed and (steady or clear):
                yield finding._replace(size=float(size))

    def _add_waiting(self) -> None:
        for (part, shared), count in self._waiting.items():
            self._overlaps[part] += count * (shared.signatures.T @ shared.signatures)
        self._waiting.clear()
        for overlaps, taken in zip(self._overlaps, self._taken, strict=True):
            if taken:
                overlaps -= (rows := np.vstack(taken)).T @ rows
                taken.clear()
