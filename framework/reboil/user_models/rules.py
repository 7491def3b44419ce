"""The constraints on the decisions alone, which are checked without a solve."""

from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from reboil.decisions import Integer
from reboil.modelling.equations import Array, Equations
from reboil.user_models.choices import Choices
from reboil.user_models.flat import TOLERANCE, FlatModel, Row

# Listing gives up once its partial designs hold this many numbers.
_MOST_CELLS = 4_000_000


class Rules:
    """`rows` are the rules, and `others` all the model's remaining rows."""

    def __init__(self, flat: FlatModel, choices: Choices) -> None:
        self._choices = choices
        candidates = [row for row in flat.rows if choices.decides_alone(row.variables)]
        equations = self._compile(candidates)
        if equations is None:
            equations = self._compile([row for row in candidates if self._compile([row])])
        by_constraint = {id(row.constraint): row for row in candidates}
        self.rows = [by_constraint[id(c)] for c in equations.constraints] if equations else []
        taken = set(self.rows)
        self.others = [row for row in flat.rows if row not in taken]
        self._equalities = np.array([row.equality for row in self.rows], dtype=bool)
        if equations is not None:
            p = equations.p
            guards = [1 if r.guard is None else p[choices.places[r.guard]] for r in self.rows]
            residuals = ca.if_else(ca.vertcat(*guards), equations.residual, 0)
            self._residuals = ca.Function("rules", [p], [ca.densify(residuals)])

    def _compile(self, rows: list[Row]) -> Equations | None:
        try:
            equations = Equations([row.constraint for row in rows], {"p": self._choices.slots})
        except Exception:  # Such rows are left to the solver.
            return None
        return equations if equations.constraints else None

    def misses(self, vectors: Array) -> Array:
        """How far each design, a row of `vectors`, misses each rule."""
        if not self.rows or not len(vectors):
            return np.zeros((len(vectors), len(self.rows)))
        residuals = self._residuals(vectors.T).full().T
        misses = np.nan_to_num(np.where(self._equalities, np.abs(residuals), residuals), nan=1.0)
        return np.where(misses > TOLERANCE, misses, 0.0)

    def admissible(self, most: int) -> list[dict[str, Any]] | None:
        """Every design that keeps the rules; None if there are more, or they cannot be listed."""
        choices = self._choices
        tables = [self._table(name, most) for name in choices.by_name]
        if any(table is None for table in tables):
            return None
        low, high = np.array([slot.bounds for slot in choices.slots], dtype=float).reshape(-1, 2).T
        matrix, constants = self._linear
        partial = np.zeros((1, 0))
        for table in tables:
            assert table is not None
            done = partial.shape[1] + table.shape[1]
            if len(partial) * len(table) * (done + len(matrix)) > _MOST_CELLS:
                return None
            partial = np.c_[partial.repeat(len(table), 0), np.tile(table, (len(partial), 1))]
            ahead = np.minimum(matrix * low, matrix * high)[:, done:].sum(axis=1)
            least = partial @ matrix[:, :done].T + constants + ahead
            partial = partial[(least <= 2 * TOLERANCE).all(axis=1)]
        if len(partial) > 50 * most:
            return None
        kept = partial[~self.misses(partial).any(axis=1)]
        return [choices.design(vector) for vector in kept] if len(kept) <= most else None

    def _table(self, name: str, most: int) -> Array | None:
        """A row of slot values for each value of a decision."""
        if (codes := self._choices.codes(name)) is not None:
            return np.array(list(codes.values()), dtype=float)
        decision = self._choices.by_name[name].decision
        if not isinstance(decision, Integer) or callable(decision.low) or callable(decision.high):
            return None
        if decision.high - decision.low > 50 * most:
            return None
        return np.arange(np.ceil(decision.low), np.floor(decision.high) + 1)[:, None]

    @cached_property
    def _linear(self) -> tuple[Array, Array]:
        """The linear, unguarded rules as `matrix @ vector + constants <= 0`."""
        size = len(self._choices.slots)
        linear = [r.guard is None and r.residual.polynomial_degree() == 1 for r in self.rows]
        if not any(linear):
            return np.zeros((0, size)), np.zeros(0)
        values = self._residuals(np.c_[np.zeros(size), np.eye(size)]).full()[linear]
        values = np.r_[values, -values[self._equalities[linear]]]
        return values[:, 1:] - values[:, :1], values[:, 0]
