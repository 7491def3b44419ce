"""Notices that a model runs a local optimisation, whose answer need not be the design's best."""

import cProfile
import sys
from collections.abc import Callable
from types import FrameType
from typing import Any

_MODULES = (
    "cyipopt",
    "gekko",
    "nlopt",
    "pyomo.contrib.appsi.solvers.ipopt",
    "pyomo.contrib.gdpopt",
    "pyomo.contrib.mindtpy",
    "pyomo.contrib.solver.solvers.ipopt",
    "pyomo.contrib.solver.solvers.knitro",
    "pyomo.solvers.plugins.solvers.ASL",
    "pyomo.solvers.plugins.solvers.CONOPT",
    "pyomo.solvers.plugins.solvers.GAMS",
    "pyomo.solvers.plugins.solvers.IPOPT",
    "scipy.optimize._basinhopping",
    "scipy.optimize._differentialevolution",
    "scipy.optimize._direct_py",
    "scipy.optimize._dual_annealing",
    "scipy.optimize._lbfgsb_py",
    "scipy.optimize._lsq.least_squares",
    "scipy.optimize._minimize",
    "scipy.optimize._shgo",
    "scipy.optimize._slsqp_py",
)
_SCIPY_FUNCTIONS = ("fmin", "brent", "golden")


def solves_locally(evaluate: Callable[[], object]) -> bool:
    """Whether the call enters a nonlinear optimiser of Pyomo, CasADi, SciPy or a few others."""
    seen = False
    earlier: object = sys.getprofile()

    def restore() -> None:
        # cProfile leaves an object here that only it can put back.
        sys.setprofile(earlier if callable(earlier) else None)
        if isinstance(earlier, cProfile.Profile):
            earlier.enable()

    def watch(frame: FrameType, event: str, argument: Any) -> None:
        nonlocal seen
        if event == "call" and _is_optimiser(frame):
            seen = True
            restore()

    sys.setprofile(watch)
    try:
        evaluate()
    finally:
        restore()
    return seen


def _is_optimiser(frame: FrameType) -> bool:
    module, name = str(frame.f_globals.get("__name__")), frame.f_code.co_name
    if module == "casadi.casadi" and name in ("call", "__call__", "buffer"):
        function = frame.f_locals.get("self")
        return hasattr(function, "is_a") and bool(function.is_a("Nlpsol"))  # type: ignore[union-attr]
    if module == "scipy.optimize._optimize":
        return name.startswith(_SCIPY_FUNCTIONS)
    if not module.startswith(_MODULES):
        return False
    # Importing a solver is not running it.
    caller: FrameType | None = frame
    while caller and not caller.f_code.co_filename.startswith("<frozen importlib"):
        caller = caller.f_back
    return caller is None
