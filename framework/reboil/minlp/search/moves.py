"""Steps from one design of a model to another that keep the rules on its decisions."""

from collections.abc import Collection, Iterator
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from reboil.core.runtime.deadline import GRACE_SECONDS, seconds_left
from reboil.core.spaces.decisions import Categorical, Integer, Real, ends_of, has_dependent_bound
from reboil.core.spaces.space import Design, Space
from reboil.minlp.subproblem.subproblem import Subproblem
from reboil.protocols.neighbourhood import Move, MoveKind

Change = tuple[str, Any]

_REAL_STEPS = 0.25 ** np.arange(1, 7)  # shares of the range
_MOST_SIDESTEPS = 6
# One step of a repair weighs about this many numbers, and one neighbourhood this many pairs.
_MOST_CELLS, _MOST_PAIRS = 200_000, 100_000
_FEWEST_CHANGES, _RULES_AT_ONCE = 64, 2


class Moves:
    """For a space of ranges and lists of values. Without an subproblem, there are no rules."""

    def __init__(self, space: Space, subproblem: Subproblem | None) -> None:
        self._space = space
        self._dependent = [n for n, d in space.decisions.items() if has_dependent_bound(d)]
        self._changes_of = lru_cache(4096)(self._list_changes)
        self._subproblem = (
            subproblem if subproblem is not None and subproblem.discrete_constraints.rows else None
        )

    def moves(
        self, design: Design, kinds: Collection[MoveKind], rng: np.random.Generator
    ) -> Iterator[Move]:
        """One change, with those that the rules then demand; or, to exchange, two at once."""
        changes = self._changes(design)
        steps: list[tuple[Change, ...]] = [(c,) for c in changes if self._kind(design, c) in kinds]
        if "exchange" in kinds:
            steps += [
                (a, b)
                for a, b in _pairs(self._changes(design, nearest=True), rng)
                if a[0] != b[0] and {self._kind(design, a), self._kind(design, b)} not in _ONE_WAY
            ]
        for i in rng.permutation(len(steps)):
            if _is_late():
                return
            moved = self._clipped({**design, **dict(steps[i])})
            if self._violation(moved) and len(steps[i]) == 1:
                moved = self.repaired(moved, rng, steps[i][0][0])
            if not self._violation(moved):
                changed = [name for name in design if moved[name] != design[name]]
                added, dropped = (frozenset((n, d[n]) for n in changed) for d in (moved, design))
                yield Move(moved, added, dropped)

    def repaired(self, design: Design, rng: np.random.Generator, kept: str = "") -> Design:
        """Greedily change decisions other than `kept` until the rules hold, or nothing helps.

        At the time limit, the design is returned as far as it has been repaired.
        """
        best = current = design
        least = violation = self._violation(design)
        touched, sidesteps = {kept}, 0
        while self._subproblem is not None and least and sidesteps < _MOST_SIDESTEPS:
            if _is_late() or not (changes := self._repairs(self._subproblem, current, kept, rng)):
                break
            after = self._violations_after(self._subproblem, current, changes)
            # Going back over a decision is allowed only for a gain, or the walk would circle.
            after[[name in touched for name, _ in changes] & (after >= least)] = np.inf
            pick = int(rng.choice(np.flatnonzero(after == after.min())))
            if not np.isfinite(violation := after[pick]):
                break
            current = {**current, changes[pick][0]: changes[pick][1]}
            touched.add(changes[pick][0])
            sidesteps = 0 if violation < least else sidesteps + 1
            if violation < least:
                best, least = current, violation
        return self._clipped(best)

    def _clipped(self, design: Design) -> Design:
        """The design with each decision inside the bounds that the earlier ones give it."""
        for name in self._dependent:
            low, high = ends_of(self._space.decisions[name], design)
            design = {**design, name: min(max(design[name], low), high)}
        return design

    def _repairs(
        self, subproblem: Subproblem, design: Design, kept: str, rng: np.random.Generator
    ) -> list[Change]:
        """The changes to weigh. In a large model, only those in the first few broken rules."""
        partition, rules = subproblem.partition, subproblem.discrete_constraints
        most = max(_MOST_CELLS // (len(partition.decided) + len(rules.rows)), _FEWEST_CHANGES)
        if len(design) <= most:
            changes = [change for change in self._changes(design) if change[0] != kept]
            if len(changes) <= most:
                return changes
        broken = np.flatnonzero(rules.violations(partition.vector(design)[None])[0])
        variables = [v for i in broken[:_RULES_AT_ONCE] for v in rules.rows[i].variables]
        names = dict.fromkeys(self._names[partition.positions[v]] for v in variables)
        changes = self._changes(design, [name for name in names if name != kept])
        return [changes[i] for i in rng.permutation(len(changes))[:most]]

    @cached_property
    def _names(self) -> list[str]:
        """The decision behind each decided variable."""
        assert self._subproblem is not None
        partition = self._subproblem.partition
        ends = [*(choice.first for choice in partition.by_name.values()), len(partition.decided)]
        return [
            n
            for n, count in zip(partition.by_name, np.diff(ends), strict=True)
            for _ in range(count)
        ]

    def _violation(self, design: Design) -> float:
        if (subproblem := self._subproblem) is None:
            return 0.0
        return float(
            subproblem.discrete_constraints.violations(
                subproblem.partition.vector(design)[None]
            ).sum()
        )

    def _violations_after(
        self, subproblem: Subproblem, design: Design, changes: list[Change]
    ) -> Any:
        vectors = np.tile(subproblem.partition.vector(design), (len(changes), 1))
        cells = [
            (row, place, number)
            for row, (name, value) in enumerate(changes)
            for choice in (subproblem.partition.by_name[name],)
            for place, number in enumerate(choice.code(value), choice.first)
        ]
        rows, places, numbers = zip(*cells, strict=True)
        vectors[rows, places] = numbers
        return subproblem.discrete_constraints.violations(vectors).sum(axis=1)

    def _changes(
        self, design: Design, names: list[str] | None = None, nearest: bool = False
    ) -> list[Change]:
        ends = {name: ends_of(self._space.decisions[name], design) for name in self._dependent}
        return [
            change
            for name in (design if names is None else names)
            for change in self._changes_of(name, design[name], nearest, ends.get(name))
        ]

    def _list_changes(
        self, name: str, value: Any, nearest: bool, ends: tuple[Any, Any] | None
    ) -> list[Change]:
        decision = self._space.decisions[name]
        if isinstance(decision, Categorical):
            values = list(decision.values)
        else:
            assert isinstance(decision, Integer | Real)
            values = _steps(decision, value, nearest, *(ends or ends_of(decision, {})))
        return [(name, other) for other in dict.fromkeys(values) if other != value]

    def _kind(self, design: Design, change: Change) -> MoveKind:
        name, value = change
        if isinstance(value, str) or isinstance(design[name], str):
            return "replace"
        return "add" if (value or 0) > (design[name] or 0) else "remove"


_ONE_WAY = ({"add"}, {"remove"})


def _is_late() -> bool:
    return seconds_left() <= GRACE_SECONDS


def _pairs(changes: list[Change], rng: np.random.Generator) -> Iterator[tuple[Change, Change]]:
    """Every pair, or a sample where there are too many to list."""
    if len(changes) ** 2 <= 2 * _MOST_PAIRS:
        return ((a, b) for i, a in enumerate(changes) for b in changes[:i])
    drawn = rng.integers(len(changes), size=(_MOST_PAIRS, 2)).tolist()
    return ((changes[i], changes[j]) for i, j in drawn)


def _steps(decision: Integer | Real, value: float, nearest: bool, low: Any, high: Any) -> list[Any]:
    if isinstance(decision, Integer):
        sizes: list[Any] = [2**power for power in range(int(high - low).bit_length())]
    else:
        sizes = ((high - low) * _REAL_STEPS[::-1]).tolist()
    sizes = sizes[:1] if nearest else sizes
    return [min(max(value + sign * size, low), high) for size in sizes for sign in (1, -1)]
