import os
import shutil

import numpy as np
import pyomo.environ as pyo
import pytest

from reboil import InputError
from reboil.modelling import use_ipopt


@pytest.fixture(params=["ipopt", "ipopt_v2"])
def ipopt(request):
    if use_ipopt().source != "casadi":
        pytest.skip("an Ipopt binary is installed, so the in-process one is not registered")
    return pyo.SolverFactory(request.param)


def hs71():
    """Problem 71 of Hock and Schittkowski, whose minimum is 17.0140173."""
    m = pyo.ConcreteModel()
    m.x = x = pyo.Var(range(4), bounds=(1, 5), initialize=dict(enumerate([1, 5, 5, 1])))
    m.product = pyo.Constraint(expr=x[0] * x[1] * x[2] * x[3] >= 25)
    m.sphere = pyo.Constraint(expr=sum(v**2 for v in x.values()) == 40)
    m.cost = pyo.Objective(expr=x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2])
    return m


def test_the_options_that_idaes_passes_are_understood(ipopt, capfd):
    m = hs71()
    m.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    m.scaling_factor.update([(m.x[1], 0.01), (m.sphere, 20), (m.cost, 3)])
    options = {
        "linear_solver": "ma57",
        "OF_ma57_automatic_scaling": "yes",
        "OF_max_iter": "200",
        "nlp_scaling_method": "user-scaling",
        "halt_on_ampl_error": "yes",
        "bound_relax_factor": 0,
    }
    pyo.assert_optimal_termination(ipopt.solve(m, options=options))
    assert pyo.value(m.cost) == pytest.approx(17.0140173)
    assert capfd.readouterr().out == ""


@pytest.mark.parametrize("sense", [1, -1])
def test_multipliers_are_the_objective_s_sensitivities(ipopt, sense):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(initialize=5), pyo.Var(bounds=(3, None), initialize=5)
    m.floor = pyo.Constraint(expr=m.x >= 2)
    m.cost = pyo.Objective(expr=sense * (m.x**2 + m.y**2), sense=sense)
    m.dual, m.rc = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    ipopt.solve(m)
    assert (m.dual[m.floor], m.rc[m.y]) == pytest.approx((4 * sense, 6 * sense))


def test_trouble_is_reported_as_a_binary_would(ipopt):
    m = hs71()
    stopped = ipopt.solve(m, options={"max_iter": 1}, load_solutions=False)
    assert stopped.solver.termination_condition == pyo.TerminationCondition.maxIterations
    m.product.set_value(m.x[0] * m.x[1] >= 26)
    ended = ipopt.solve(m, options={"max_iter": 500}, load_solutions=False)
    assert ended.solver.termination_condition == pyo.TerminationCondition.infeasible
    with pytest.raises(InputError, match="no_such_option"):
        ipopt.solve(m, options={"no_such_option": 1})


def test_the_classic_interface_forgets_one_call_s_options():
    use_ipopt()
    solver = pyo.SolverFactory("ipopt")
    solver.options["tol"] = 1e-7
    solver.solve(hs71(), options={"max_iter": 1}, load_solutions=False)
    assert pyo.check_optimal_termination(solver.solve(hs71()))
    assert solver.options["tol"] == 1e-7


def test_free_integers_are_refused_until_relaxed(ipopt):
    m = hs71()
    m.x[2].domain = pyo.Integers
    with pytest.raises(InputError, match=r"free integer variables.*x\[2\]"):
        ipopt.solve(m)
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(m)
    assert pyo.check_optimal_termination(ipopt.solve(m))


@pytest.mark.parametrize("cubic", [(-1.0, 0.2, -0.01), (-0.9, 0.5, -0.2), (0.0, 0.0, -8.0)])
def test_idaes_s_root_functions_need_no_library(ipopt, cubic):
    m = pyo.ConcreteModel()
    m.d = pyo.Var(initialize=cubic[2] * 1.01)
    m.given = pyo.Constraint(expr=m.d**3 == cubic[2] ** 3)
    m.root = pyo.Var(["cubic_root_l", "cubic_root_h", "cbrt"])
    m.rows = pyo.ConstraintList()
    for name in m.root:
        m.add_component(name, pyo.ExternalFunction(library="absent", function=name))
        arguments = (m.d,) if name == "cbrt" else (*cubic[:2], m.d)
        m.rows.add(m.root[name] == m.component(name)(*arguments))
    ipopt.solve(m)
    real = [root.real for root in np.roots([1, *cubic]) if abs(root.imag) < 1e-9]
    expected = [min(real), max(real), np.cbrt(cubic[2])]
    assert [root.value for root in m.root.values()] == pytest.approx(expected, rel=1e-5)


def test_other_external_functions_say_what_they_need(ipopt):
    m = hs71()
    m.enthalpy = pyo.ExternalFunction(library="absent", function="h_func")
    m.steam = pyo.Constraint(expr=m.enthalpy("h2o", m.x[0]) <= 1)
    with pytest.raises(InputError, match=r"'h_func' needs its compiled library.*Helmholtz"):
        ipopt.solve(m)


def test_an_idaes_flash_initialises_and_solves():
    from idaes.core import FlowsheetBlock
    from idaes.core.solvers import get_solver
    from idaes.models.properties.activity_coeff_models.BTX_activity_coeff_VLE import (
        BTXParameterBlock,
    )
    from idaes.models.unit_models import Flash

    use_ipopt()
    m = pyo.ConcreteModel()
    m.fs = FlowsheetBlock(dynamic=False)
    m.fs.properties = BTXParameterBlock(valid_phase=("Liq", "Vap"), activity_coeff_model="Ideal")
    m.fs.flash = flash = Flash(property_package=m.fs.properties)
    flash.inlet.flow_mol.fix(1)
    flash.inlet.temperature.fix(368)
    flash.inlet.pressure.fix(101325)
    flash.inlet.mole_frac_comp.fix(0.5)
    flash.heat_duty.fix(0)
    flash.deltaP.fix(0)
    flash.initialize()
    pyo.assert_optimal_termination(get_solver("ipopt_v2").solve(m))
    # The value that IDAES's own tests expect of this flash.
    assert pyo.value(flash.vap_outlet.flow_mol[0]) == pytest.approx(0.396, abs=1e-3)


CHOICE = """
import pyomo.environ as pyo
before = pyo.SolverFactory.get_class("ipopt")
from reboil.modelling import use_ipopt
import reboil_flowsheets.column.block
assert pyo.SolverFactory.get_class("ipopt") is before, "an import registered a solver"
print(use_ipopt().source, use_ipopt().source, pyo.SolverFactory.get_class("ipopt") is before)
"""


@pytest.mark.skipif(bool(shutil.which("ipopt")) or os.name == "nt", reason="needs sh, and no Ipopt")
@pytest.mark.parametrize(
    ("folder", "script", "expected"),
    [
        ("idaes/bin", "echo 'Ipopt 3.13.2 (Linux), ASL(20190605)'", "idaes idaes True"),
        ("tools", "echo 'Ipopt 3.13.2 (Linux), ASL(20190605)'", "path path True"),
        ("tools", "exit 127", "casadi casadi False"),
    ],
)
def test_a_working_binary_is_never_replaced(command, folder, script, expected):
    binary = command.folder / folder / "ipopt"
    binary.parent.mkdir(parents=True)
    binary.write_text(f"#!/bin/sh\n{script}\n")
    binary.chmod(0o755)
    command.environment["IDAES_DATA"] = str(command.folder / "idaes")
    command.environment["PATH"] += f"{os.pathsep}{command.folder / 'tools'}"
    done = command.python("-c", CHOICE)
    assert done.stdout.strip().endswith(expected), done.stderr
