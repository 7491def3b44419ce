"""Checks that the installation can do its job, by solving small models."""

import platform
from collections.abc import Callable
from dataclasses import dataclass
from importlib.metadata import version

from reboil.core.errors import one_line
from reboil.core.problems.faults import show_if_bug
from reboil.core.runtime.highs_threads import one_highs_thread
from reboil.loading.registry import FLOWSHEETS, OPTIMIZERS

_LIBRARIES = (
    "reboil",
    "pyomo",
    "idaes-pse",
    "casadi",
    "highspy",
    "pyscipopt",
    "numpy",
    "scipy",
    "networkx",
)


@dataclass(frozen=True)
class Check:
    """One finding of `doctor`.

    Attributes:
        name: What was tried.
        ok: Whether reboil can work with what was found.
        detail: The finding, as a sentence.
    """

    name: str
    ok: bool
    detail: str


def doctor() -> list[Check]:
    """Try the libraries, the solvers and every plugin."""
    checks = [
        _attempt("versions", _versions),
        _attempt("ipopt", _ipopt),
        _attempt("highs", _highs),
        _attempt("scip", _scip),
        _attempt("idaes", _idaes),
        _attempt("pynumero", _pynumero),
    ]
    for name, registry in (("flowsheets", FLOWSHEETS), ("optimizers", OPTIMIZERS)):
        plugins = registry.survey()
        checks.append(Check(name, True, ", ".join(p.name for p in plugins if not p.error)))
        checks += [Check(plugin.name, False, plugin.error) for plugin in plugins if plugin.error]
    return checks


def _attempt(name: str, check: Callable[[], str]) -> Check:
    try:
        return Check(name, True, check())
    except Exception as error:
        show_if_bug(error)
        return Check(name, False, one_line(error))


def _versions() -> str:
    libraries = (f"{library} {version(library)}" for library in _LIBRARIES)
    return ", ".join([f"Python {platform.python_version()}", *libraries])


def _ipopt() -> str:
    import pyomo.environ as pyo

    from reboil.modelling import use_ipopt

    ipopt = use_ipopt()
    model = pyo.ConcreteModel()
    model.x = pyo.Var(bounds=(0, None), initialize=1)
    model.area = pyo.Constraint(expr=model.x**2 >= 4)
    model.cost = pyo.Objective(expr=model.x)
    pyo.SolverFactory("ipopt").solve(model)
    _expect(model.x.value, 2)
    if ipopt.source != "casadi":
        return f"{ipopt} solved a test problem. {_binary()}"
    return (
        f"{ipopt} solved a test problem. CasADi's wheel is under the LGPL and bundles METIS 4, "
        "which has its own terms."
    )


def _binary() -> str:
    from reboil.modelling import bundled_ipopt
    from reboil.modelling.binaries import linear_solvers, working_binary

    if (binary := working_binary()) is None:
        return ""
    names = linear_solvers(binary[0])
    without = "" if "ma57" in names else f" A request for IDAES's ma57 gets {names[0]}."
    return (
        f"Its linear solvers are: {', '.join(names)}.{without} It runs your model's initialisers, "
        f"and models with compiled external functions. {bundled_ipopt()} solves all others."
    )


def _highs() -> str:
    import pyomo.environ as pyo

    model = pyo.ConcreteModel()
    model.n = pyo.Var(domain=pyo.NonNegativeIntegers)
    model.need = pyo.Constraint(expr=2 * model.n >= 3)
    model.cost = pyo.Objective(expr=model.n)
    with one_highs_thread():
        pyo.SolverFactory("highs").solve(model)
    _expect(model.n.value, 2)
    return "HiGHS solved a test problem"


def _scip() -> str:
    import pyscipopt

    model = pyscipopt.Model()
    model.hideOutput()
    n, x = model.addVar(vtype="I", ub=3), model.addVar(lb=-2, ub=1)
    model.addCons(x * x >= n)
    model.setObjective(n, "maximize")
    model.optimize()
    _expect(model.getDualbound(), 3)
    return f"SCIP {model.version()} proved the global optimum of a nonconvex test problem"


def _pynumero() -> str:
    import idaes  # noqa: F401 (It tells Pyomo where its own libraries are.)
    from pyomo.contrib.pynumero.asl import AmplInterface

    if AmplInterface.available():
        return "has its compiled library"
    return (
        "lacks its compiled library, which pip does not bring. WaterTAP's solver and IDAES's "
        "scaling and diagnostics tools need it, and reboil does not. To get it, run "
        "`idaes get-extensions`, or `pyomo build-extensions` with CMake and a C++ compiler."
    )


def _idaes() -> str:
    import idaes.core  # noqa: F401
    from pyomo.common.fileutils import find_library

    if find_library("general_helmholtz_external"):
        return "imports, with its compiled extensions"
    return (
        "imports. Its compiled extensions are not installed; the Helmholtz and cubic property "
        "packages need them (idaes get-extensions), and reboil's flowsheets do not."
    )


def _expect(found: float, right: float) -> None:
    if abs(found - right) > 1e-5:
        raise RuntimeError(f"a test problem gave {found} instead of {right}")
