"""The `SecondRoute` of a compiled model: our own tree first, and then another run of SCIP."""

import math
import time
from collections.abc import Callable, Generator
from functools import cached_property

import numpy as np

from reboil.core.arrays import Array, Mask
from reboil.core.problems.evaluation import ProofCheck
from reboil.minlp.graph.scaling import Scaling
from reboil.minlp.proofs.boxes import BoxModel
from reboil.minlp.proofs.tree import Tree
from reboil.minlp.proofs.trust import doubt
from reboil.minlp.search.scip.client import Scip
from reboil.protocols.algebra import Effort, Incumbent, SolverReport

# The gap to which the tree works: with continuous variables, and without any.
_GAP, _EXACT_GAP = 1e-6, 1e-9
# Beyond this many columns, one box takes the tree longer than a whole challenge may.
_WIDEST = 3000
# The tree's seconds in a challenge: at least these on a small model, and at most those on another.
_SMALL_SECONDS, _LARGE_SECONDS = 3.0, 0.3
# Below this share of its smallest typical term, SCIP cannot tell an objective from zero.
_RESOLVED = 1e-7
# Down to this share of what solvers take for zero, an objective may be real, as a squared miss is.
_FAINT = 1e-6


class ModelSecondRoute:
    """Confirms or refutes bounds on a program, and can find and prove its optimum by itself.

    Args:
        model: The model, in the user's units.
        scaling: The sizes by which the program's points and objective are divided.
        decided: The variables that a design sets.
        resolution: The program's `resolution`.
        solver: Makes a SCIP for the program, if SCIP can take it.
    """

    def __init__(
        self,
        model: BoxModel,
        scaling: Scaling,
        decided: Mask,
        resolution: float,
        solver: Callable[[], Scip | None],
    ) -> None:
        self._model, self._scaling, self._decided, self._solver = model, scaling, decided, solver
        self._noise = resolution * scaling.objective
        self._applies = model.graph.width <= _WIDEST
        self._admitted = self._doubted_at = math.nan
        self._doubt, self._faint = "", False

    @cached_property
    def _tree(self) -> Tree:
        return Tree(self._model, self._decided)

    @property
    def bound(self) -> float:
        # A bound of zero would prove a faint objective before the tree had looked for a fainter.
        if self._faint and self.promising and self._tree.work < _SMALL_SECONDS:
            return -math.inf
        return self._tree.bound / self._scaling.objective if self._applies else -math.inf

    @property
    def running(self) -> bool:
        return self._applies and self._tree.running

    @property
    def promising(self) -> bool:
        return self.running and self._tree.is_small

    def own_check(self, tried_by: str) -> ProofCheck:
        return ProofCheck(f"{tried_by} found no design that refutes it", self._tree.rigorous)

    def doubt(self, incumbent: Incumbent | None) -> str:
        cutoff = self._cutoff(incumbent)
        value = math.inf if incumbent is None else incumbent.objective * self._scaling.objective
        size = max(abs(value), abs(value + self._scaling.offset))
        if self._noise < size < _RESOLVED * self._scaling.floors[-1]:
            return "the objective is too close to zero, beside its terms, for SCIP's tolerances"
        # A lower cutoff can only lift a doubt.
        if math.isnan(self._doubted_at) or (self._doubt and cutoff < self._doubted_at):
            self._doubt, self._doubted_at = doubt(self._model, self._scaling, cutoff), cutoff
        return self._doubt

    def search(self, effort: Effort, incumbent: Incumbent | None) -> SolverReport:
        return self._search(effort, incumbent, self._cutoff(incumbent))

    def challenge(
        self, effort: Effort, goal: float, incumbent: Callable[[], Incumbent | None], first: str
    ) -> Generator[SolverReport, None, ProofCheck | None]:
        def is_refuted() -> bool:
            return (best := incumbent()) is not None and best.objective < goal

        closes = first != "bound"
        seconds = min(effort.seconds, _LARGE_SECONDS)
        if closes and self.promising:
            seconds = max(effort.seconds, _SMALL_SECONDS)
        seconds, used = min(seconds, effort.timeout / 2), 0.0
        while self.running and used < seconds and not is_refuted():
            cutoff = self._cutoff(incumbent()) if closes else goal * self._scaling.objective
            # The goal is reached long before the tree's own, finer gap.
            piece = min(seconds - used, 0.05 + used / 2)
            yield (report := self._search(effort._replace(seconds=piece), incumbent(), cutoff))
            used += report.seconds
            if self.bound >= goal and not report.points:
                seconds = min(seconds, used + 0.05)
        if is_refuted():
            return None
        tree = "an interval branch and bound"
        if self.bound >= goal:
            boxes = f"{self._tree.nodes:,} box{'es' * (self._tree.nodes != 1)}"
            return ProofCheck(f"{tree} of {boxes} confirms it", self._tree.rigorous)
        tried = [tree] * (used > 0)
        if (closes or not tried) and (solver := self._solver()) is not None:
            presolve = first == "HiGHS"
            name = "SCIP" if presolve else "SCIP without its presolve"
            try:
                yield (
                    report := solver.refute(
                        effort._replace(timeout=effort.timeout / 2), goal, presolve
                    )
                )
            finally:
                solver.close()
            if is_refuted():
                return None
            if report.status == "finished" and not report.points:
                return ProofCheck(f"{name} confirms it")
            tried += [name] * (report.status != "failed")
        return ProofCheck(f"{' and '.join(tried)} could not refute it") if tried else None

    def _search(self, effort: Effort, incumbent: Incumbent | None, cutoff: float) -> SolverReport:
        """It returns as soon as it has points, whose evaluation may lower the cutoff."""
        if self._applies and incumbent is not None and incumbent.objective != self._admitted:
            # A model that holds only by a wider tolerance than the tree's would be proved at once.
            point = self._model.nearest((incumbent.point * self._scaling.variables)[:, None])
            self._applies, self._admitted = self._tree.admits(point[:, 0]), incumbent.objective
            size = abs(incumbent.objective * self._scaling.objective + self._scaling.offset)
            self._faint = _FAINT * self._noise < size <= self._noise
        if not self._applies:
            return SolverReport("failed", [], -math.inf, 0.0, "the tree does not apply")
        tree, points = self._tree, list[Array]()
        started, before, used = time.perf_counter(), tree.work, 0.0
        while tree.running and not points and used < min(effort.seconds, effort.timeout):
            points = [point / self._scaling.variables for point in tree.step(cutoff)]
            used = time.perf_counter() - started if effort.timed else tree.work - before
        return SolverReport("paused" if tree.running else "finished", points, self.bound, used)

    def _cutoff(self, incumbent: Incumbent | None) -> float:
        """The objective, without its constant, that a point must beat to count as better."""
        if incumbent is None:
            return math.inf
        value = incumbent.objective * self._scaling.objective
        whole = abs(value + self._scaling.offset)
        gap = _EXACT_GAP if self._model.discrete.all() else _GAP
        allowed = max(gap * min(abs(value), whole), min(self._noise, gap * whole))
        return float(value - max(allowed, 4 * np.spacing(whole) * bool(whole)))
