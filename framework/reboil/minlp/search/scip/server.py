"""Runs SCIP. This is the part in the child process."""

import math
import time
from pathlib import Path
from typing import Any

import numpy as np
from pyscipopt import SCIP_PARAMSETTING

from reboil.core.arrays import Array, Mask
from reboil.minlp.search.scip.factorable import Factorable
from reboil.minlp.search.scip.to_pyscipopt import Translation
from reboil.protocols.algebra import Effort, SolverReport

# SCIP's tolerances on the objective are absolute, so a known solution is given about this size.
_OBJECTIVE_SIZE = 100.0
_LARGEST_WEIGHT = 1e8
# SCIP must find an incumbent that it has refused for itself, so the cutoff lies a little above.
_CUTOFF_MARGIN = 1e-3
_MOST_POINTS = 3
_TRIAL_NODES = 20
_FINISHED = ("optimal", "gaplimit", "infeasible")
_PAUSED = ("timelimit", "totalnodelimit", "nodelimit")
_SETTINGS = {
    "nlpi/ipopt/optfile": str(Path(__file__).with_name("ipopt.opt")),
    "misc/catchctrlc": False,
    "limits/memory": 4000,
    # With SCIP's own 1e-9, rounding in the propagation of bounds can cut off the optimum.
    "constraints/nonlinear/varboundrelaxamount": 1e-7,
    # This presolve step cuts off the optimum of a squared product of integers.
    "constraints/nonlinear/checkvarlocks": "d",
}
# These can take half of SCIP's time. The first kind does what our own heuristics do, and the second
# is kept for as long as it may be ahead of them.
_LOCAL_HEURISTICS = {f"heuristics/{name}/freq": -1 for name in ("mpec", "multistart")}
_COSTLY_HEURISTICS = {
    f"heuristics/{name}/freq": -1 for name in ("rens", "alns", "nlpdiving", "gins", "undercover")
}
_CAREFUL = {"numerics/feastol": 1e-9, "numerics/epsilon": 1e-11, "numerics/sumepsilon": 1e-9}
# In a neighbourhood only good solutions count, and work on the bound seldom pays.
_QUICK = {
    "propagating/obbt/freq": -1,
    **_LOCAL_HEURISTICS,
    **_COSTLY_HEURISTICS,
    "misc/usesymmetry": 0,
    "presolving/maxrestarts": 0,
    "separating/maxroundsroot": 10,
    "branching/relpscost/maxreliable": 1,
    "limits/maxorigsol": 0,
    "limits/gap": 1e-4,
    "numerics/epsilon": 1e-10,
    "constraints/nonlinear/varboundrelaxamount": 1e-6,
}
# A check of the global solve neither rounds as it does, nor sets aside any feasible point.
_CHECKING = {
    **_LOCAL_HEURISTICS,
    "numerics/epsilon": 1e-10,
    "constraints/nonlinear/varboundrelaxamount": 1e-6,
    "misc/allowstrongdualreds": False,
    "misc/usesymmetry": 0,
    "limits/gap": 1e-6,
}


class Server:
    """Holds one model for the global solve, and one for neighbourhoods."""

    def __init__(self, source: Factorable, seed: int) -> None:
        self._source = source
        self._settings = {**_SETTINGS, "randomization/randomseedshift": seed}
        self._entries = sum(len(row.residual.terms) for row in source.rows) + len(source.nodes)
        self._whole: Translation | None = None
        self._part: Translation | None = None
        self._careful = False
        #: Whether the last clear improvement came from our heuristics.
        self._is_behind = False
        #: The lowest objective that either side has told the other of, in the global solve.
        self._known = math.inf

    def resume(
        self, effort: Effort, gap: float, incumbent: Array | None, careful: bool
    ) -> SolverReport:
        value = math.inf if incumbent is None else self._objective(incumbent)
        if self._whole is None or careful != self._careful:
            self._whole = self._translate(value, _CAREFUL if careful else {})
            self._careful, self._known = careful, math.inf
        whole = self._whole
        if value + _CUTOFF_MARGIN * abs(value) < self._known:
            whole.model.setParams(_LOCAL_HEURISTICS)
            self._is_behind = True
        # Once SCIP has finished, it takes neither a solution nor a cutoff.
        if incumbent is not None and value < self._known and whole.model.getStageName() != "SOLVED":
            self._known = value
            if not whole.offer(incumbent.tolist()):
                limit = self._to_solver(whole, value)
                limit += _CUTOFF_MARGIN * max(abs(limit), 1.0)
                if limit < whole.model.getObjlimit():
                    whole.model.setObjlimit(limit)
        whole.model.setParam("limits/gap", gap)
        report = self._solve(whole, effort, self._known)
        found = min(map(self._objective, report.points), default=math.inf)
        self._is_behind &= found + _CUTOFF_MARGIN * abs(value) >= self._known
        self._known = min(self._known, found)
        if self._is_behind and whole.model.getNTotalNodes() > _TRIAL_NODES:
            whole.model.setParams(_COSTLY_HEURISTICS)
        return report

    def solve_fixed(self, effort: Effort, point: Array, fixed: Mask, cutoff: float) -> SolverReport:
        if self._part is None:
            self._part = self._translate(cutoff, {})
            self._part.model.setPresolve(SCIP_PARAMSETTING.FAST)
            self._part.model.setSeparating(SCIP_PARAMSETTING.FAST)
            self._part.model.setParams(_QUICK)
        part, model = self._part, self._part.model
        held = [(part.variables[j], j) for j in np.flatnonzero(fixed).tolist()]
        for variable, j in held:
            model.chgVarLb(variable, point[j])
            model.chgVarUb(variable, point[j])
        model.setObjlimit(min(self._to_solver(part, cutoff), model.infinity()))
        report = self._solve(part, effort, cutoff)
        model.freeTransform()
        for variable, j in held:
            low, high = (None if math.isinf(end) else end for end in self._source.nodes[j].bounds)
            model.chgVarLb(variable, low)
            model.chgVarUb(variable, high)
        return report

    def refute(self, effort: Effort, cutoff: float, presolve: bool) -> SolverReport:
        fresh = self._translate(cutoff, _CHECKING)
        if not presolve:
            fresh.model.setPresolve(SCIP_PARAMSETTING.OFF)
        fresh.model.setObjlimit(min(self._to_solver(fresh, cutoff), fresh.model.infinity()))
        return self._solve(fresh, effort, cutoff)

    def _translate(self, typical: float, settings: dict[str, Any]) -> Translation:
        objective, smallest = self._source.objective, self._source.smallest_term
        size = max(abs(typical - objective.constant), 1e-2 * smallest)
        factor = _OBJECTIVE_SIZE / (size if math.isfinite(size) else smallest)
        factor = min(factor, _LARGEST_WEIGHT / max(map(abs, objective.terms.values()), default=1))
        translation = Translation(self._source, 2.0 ** round(math.log2(factor)))
        translation.model.setParams({**self._settings, **settings})
        return translation

    def _solve(self, translation: Translation, effort: Effort, known: float) -> SolverReport:
        """Pause between nodes, since the time limit throws away the work on a node."""
        model, started = translation.model, time.perf_counter()
        begun = model.getStageName() != "PROBLEM"
        first_node, work_before = (model.getNTotalNodes(), self._work(model)) if begun else (0, 0.0)
        model.setParam("limits/time", min(model.getSolvingTime() + effort.timeout, 1e20))
        nodes = first_node + 1
        while True:
            model.setParam("limits/totalnodes", nodes)
            model.optimize()
            status = model.getStatus()
            used = (
                time.perf_counter() - started if effort.timed else self._work(model) - work_before
            )
            if status != "totalnodelimit" or used >= effort.seconds:
                break
            done = model.getNTotalNodes() - first_node
            nodes = first_node + done + 1 + int(done * min(effort.seconds / max(used, 1e-6) - 1, 3))
        if status not in _FINISHED + _PAUSED:
            return SolverReport("failed", [], -math.inf, used, f"SCIP ended as {status}")
        bound = model.getObjlimit() if status == "infeasible" else model.getDualbound()
        if model.isInfinity(abs(bound)):
            bound = math.copysign(math.inf, bound)
        return SolverReport(
            "finished" if status in _FINISHED else "paused",
            self._points(translation, known),
            bound / translation.factor + self._source.objective.constant,
            used,
        )

    def _points(self, translation: Translation, known: float) -> list[Array]:
        model, points = translation.model, []
        for solution in model.getSols()[:_MOST_POINTS]:
            point = np.array([model.getSolVal(solution, v) for v in translation.variables])
            if not self._objective(point) >= known:
                points.append(point)
        return points

    def _work(self, model: Any) -> float:
        """Seconds as they are on a usual processor, from counts alone."""
        solving = model.getStageName() in ("SOLVING", "SOLVED") and model.getNTotalNodes()
        iterations = (
            model.getNLPIterations() + model.getNStrongbranchLPIterations() if solving else 0
        )
        size = self._entries / 1000
        each_node, each_iteration = 3e-4 * (1 + size), 3e-5 * (1 + size)
        return float(0.05 * size + each_node * model.getNTotalNodes() + each_iteration * iterations)

    def _objective(self, point: Array) -> float:
        return self._source.objective.value(self._source.values(point.tolist()))

    def _to_solver(self, translation: Translation, value: float) -> float:
        return (value - self._source.objective.constant) * translation.factor
