"""Pyomo's Ipopt interface, running the Ipopt inside CasADi's wheel instead of a binary.

Pyomo still writes the .nl file (with its presolve and scaling) and loads the solution.
"""

import io
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import casadi as ca
import numpy as np
from pyomo.common.tee import TeeStream
from pyomo.contrib.solver.common.base import LegacySolverWrapper
from pyomo.contrib.solver.common.results import SolutionStatus
from pyomo.contrib.solver.solvers.asl_sol_reader import (
    ASLSolFileData,
    asl_solve_code_to_solution_status,
)
from pyomo.contrib.solver.solvers.ipopt import Ipopt, IpoptSolutionLoader

from reboil.core.arrays import Array
from reboil.core.runtime.deadline import check_time, seconds_left
from reboil.modelling.callbacks import PYTHON_FUNCTION, PythonFunctions
from reboil.modelling.components import refuse_discrete
from reboil.modelling.graph.to_casadi import column
from reboil.modelling.nl.to_casadi import NlModel, read_nl
from reboil.modelling.nlpsol import bundled_options, ipopt_solver

# The codes that an Ipopt binary writes to its .sol file. All others are failures, 500.
_SOLVE_CODES = {
    "Solve_Succeeded": 0,
    "Solved_To_Acceptable_Level": 1,
    "Feasible_Point_Found": 2,
    "Infeasible_Problem_Detected": 200,
    "Diverging_Iterates": 300,
    "Maximum_Iterations_Exceeded": 400,
    "Maximum_CpuTime_Exceeded": 401,
    "Maximum_WallTime_Exceeded": 402,
}
_FIRST_FAILURE = 100
_LIKE_A_BINARY = {"print_level": 5, "honor_original_bounds": "yes"}


@dataclass
class LastSolve:
    """How the latest solve failed, or an empty text if it did not or there was none."""

    failure: str = ""


_last_solve: ContextVar[LastSolve | None] = ContextVar("last_solve", default=None)


@contextmanager
def watching_solves() -> Iterator[LastSolve]:
    """Follow the block's solves by this Ipopt. Many initialisers only log that theirs failed.

    Some steps of IDAES's `TrayColumn.initialize` have free variables and no objective. Their linear
    systems are nearly singular, so the pivots that MUMPS picks decide whether Ipopt converges. A
    binary of the same version passes or fails them by its `mumps_pivot_order`.
    """
    token = _last_solve.set(last := LastSolve())
    try:
        yield last
    finally:
        _last_solve.reset(token)


class InProcessIpopt(Ipopt):  # type: ignore[misc]
    """Ipopt with MUMPS, in this process."""

    def version(self) -> tuple[int, ...]:
        return bundled_version()

    def _run_ipopt(
        self, results: Any, config: Any, nl_info: Any, basename: str, timer: Any, model: Any
    ) -> None:
        refuse_discrete(nl_info.variables)
        functions = {PYTHON_FUNCTION: PythonFunctions()}
        nl = read_nl(Path(f"{basename}.nl").read_text(encoding="utf-8"), functions)
        options = _LIKE_A_BINARY | bundled_options(config.solver_options.value())
        if config.time_limit is not None:
            options["max_cpu_time"] = config.time_limit

        log = io.StringIO()
        with TeeStream(log, *config.tee) as tee, redirect_stdout(tee.STDOUT):
            data, iterations = _solve(nl, options)
            if data.solve_code in (200, 500) and "mumps_pivtol" not in options:
                # MUMPS's default pivoting is too lax for some process models that MA57 solves.
                second, more = _solve(nl, {**options, "mumps_pivtol": 1e-2})
                data = second if second.solve_code < _FIRST_FAILURE else data
                iterations += more
        if (last := _last_solve.get()) is not None:
            last.failure = (
                data.message.removeprefix("Ipopt: ") if data.solve_code >= _FIRST_FAILURE else ""
            )

        results.solver_version = self.version()
        results.solver_log = log.getvalue()
        results.extra_info.iteration_count = iterations
        results.solution_loader = IpoptSolutionLoader(data, nl_info, model)
        asl_solve_code_to_solution_status(data, results)


class LegacyInProcessIpopt(LegacySolverWrapper, InProcessIpopt):  # type: ignore[misc]
    """The same as `pyomo.environ.SolverFactory("ipopt_v2")`."""


class ClassicInProcessIpopt(LegacyInProcessIpopt):
    """The same as `pyomo.environ.SolverFactory("ipopt")`, with the habits of that interface."""

    def __init__(self, **keywords: Any) -> None:
        keywords.pop("solver_io", None)
        super().__init__(**keywords)
        # It writes the model as it stands, so that every constraint has its dual.
        self.config.writer_config.set_value({"linear_presolve": False, "scale_model": False})

    def solve(self, model: Any, *args: Any, **keywords: Any) -> Any:
        # Scripts written for the classic interface pass these, which the wrapper refuses.
        for ignored in ("suffixes", "solver_io"):
            keywords.pop(ignored, None)
        # The wrapper would keep one call's options for the next; the classic interface does not.
        lasting = self.config.solver_options.value()
        given = keywords.pop("options", None) or keywords.pop("solver_options", None) or {}
        try:
            return super().solve(model, *args, options={**lasting, **given}, **keywords)
        finally:
            self.config.solver_options.reset()
            self.config.solver_options.set_value(lasting)

    def _solution_handler(self, load: bool, model: Any, results: Any, *legacy: Any) -> Any:
        # The wrapper keeps a solution for `load_from` only if it has an objective's value.
        if (
            results.incumbent_objective is None
            and results.solution_status != SolutionStatus.noSolution
        ):
            results.incumbent_objective = 0.0
        return super()._solution_handler(load, model, results, *legacy)


@cache
def bundled_version() -> tuple[int, ...]:
    """Ipopt only tells its version in its log."""
    x, log = ca.SX.sym("x"), io.StringIO()
    with redirect_stdout(log):
        ipopt_solver({"x": x, "f": x**2}, _LIKE_A_BINARY)()
    found = re.search(r"Ipopt version (\d+)\.(\d+)\.(\d+)", log.getvalue())
    return tuple(map(int, found.groups())) if found else (3,)


def _solve(nl: NlModel, options: dict[str, Any]) -> tuple[Any, int]:
    check_time("solving with Ipopt")
    options = dict(options)
    if math.isfinite(left := seconds_left()):
        options["max_wall_time"] = min(options.get("max_wall_time", math.inf), max(left, 1e-3))
    user_scaled = options.get("nlp_scaling_method") == "user-scaling"
    if user_scaled:
        # CasADi passes no scaling on to Ipopt, so the problem itself is scaled.
        options["nlp_scaling_method"] = "none"

    def suffix(target: str, name: str, default: float) -> Array:
        values = np.full(max(len(getattr(nl, target)), int(target == "objectives")), default)
        if name != "scaling_factor" or user_scaled:
            for index, value in nl.suffixes.get((target, name), {}).items():
                values[index] = value
        return values

    x_scale = suffix("variables", "scaling_factor", 1.0)
    g_scale = suffix("constraints", "scaling_factor", 1.0)
    f_scale = suffix("objectives", "scaling_factor", 1.0)[0] * (-1 if nl.maximise else 1)
    x = column(nl.variables)
    f = f_scale * (nl.objectives[0] if nl.objectives else ca.SX(0))
    g = ca.densify(column(nl.constraints) * g_scale) if nl.constraints else ca.SX(0, 1)
    if user_scaled:
        f, g = ca.substitute([f, g], [x], [x / x_scale])
    solver = ipopt_solver({"x": x, "f": f, "g": g}, options)

    x_limits = np.array(nl.variable_bounds).T * x_scale
    g_limits = np.array(nl.constraint_bounds).reshape(-1, 2).T * g_scale
    # AMPL's multipliers are the objective's sensitivities; CasADi's have the other sign.
    to_duals, to_reduced_costs = -g_scale / f_scale, -x_scale / f_scale
    bound_duals = suffix("variables", "ipopt_zL_in", 0.0) + suffix("variables", "ipopt_zU_in", 0.0)
    found = solver(
        x0=nl.start * x_scale,
        lbx=x_limits[0],
        ubx=x_limits[1],
        lbg=g_limits[0],
        ubg=g_limits[1],
        lam_g0=np.array([nl.duals.get(i, 0.0) for i in range(len(g_scale))]) / to_duals,
        lam_x0=bound_duals / to_reduced_costs,
    )
    stats = solver.stats()
    if not stats["success"]:
        check_time("solving with Ipopt")  # Or an initialiser would blame the model.
    on_bounds = found["lam_x"].full().ravel()
    data = ASLSolFileData()
    data.message = f"Ipopt: {stats['return_status']}"
    data.solve_code = _SOLVE_CODES.get(stats["return_status"], 500)
    data.primals = (found["x"].full().ravel() / x_scale).tolist()
    data.duals = (found["lam_g"].full().ravel() * to_duals).tolist()
    data.var_suffixes = {
        "ipopt_zL_out": dict(enumerate((on_bounds.clip(max=0) * to_reduced_costs).tolist())),
        "ipopt_zU_out": dict(enumerate((on_bounds.clip(min=0) * to_reduced_costs).tolist())),
    }
    return data, stats.get("iter_count", 0)
