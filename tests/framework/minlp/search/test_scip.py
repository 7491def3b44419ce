"""The translation for SCIP, its bounds, and its process."""

import math
import os
import signal

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import reboil
from reboil.core.problems.faults import BugError
from reboil.protocols import Effort

ENOUGH = Effort(30.0, False, 60.0)
FUNCTIONS = {
    "product": lambda x, y, f: (x - 1) * (y + 2 * x) - 3,
    "quotient": lambda x, y, f: x / (y + 5) + 2 / (x + 4),
    "powers": lambda x, y, f: x**2 - y**3 + (x + 3) ** 0.6 + (y + 3) ** -2,
    "variable exponent": lambda x, y, f: (x + 3) ** y + 2**x,
    "logarithms": lambda x, y, f: f.log(x + 3) - f.log10(y + 3) * f.exp(-x) + f.sqrt(y + 2),
    "waves": lambda x, y, f: f.sin(x * y) + f.cos(x),
    "hyperbolic": lambda x, y, f: f.tanh(x) + f.sinh(y) - f.cosh(x - y),
    "kink": lambda x, y, f: abs(x - y) + x,
}


def square(objective, *rows, unit=1.0):
    """Two variables from -2 to 2, in this unit, and a binary that is best left at 0."""
    m = pyo.ConcreteModel()
    m.x, m.y = (pyo.Var(bounds=(-2 * unit, 2 * unit)) for _ in range(2))
    m.spare = pyo.Var(domain=pyo.Binary)
    m.cost = pyo.Objective(expr=objective(m.x / unit, m.y / unit) + m.spare)
    m.rows = pyo.ConstraintList()
    for row in rows:
        m.rows.add(row(m.x / unit, m.y / unit))
    return m


def program_of(model):
    return reboil.ModelProblem(lambda: model).program()


def solved(model, incumbent=None):
    """The report, with its bound in the model's units."""
    program = program_of(model)
    solver = program.global_solver(0)
    start = None if incumbent is None else program.from_user(np.array(incumbent))
    report = solver.resume(ENOUGH, 1e-6, start)
    solver.close()
    return report._replace(bound=program.objective(report.bound))


@pytest.mark.parametrize(("name", "unit"), [*zip(FUNCTIONS, [1, 1e11, 1e-11] * 3, strict=False)])
def test_the_bound_agrees_with_a_grid_in_any_unit(name, unit):
    least = FUNCTIONS[name](*np.meshgrid(*[np.linspace(-2, 2, 401)] * 2), np).min()
    report = solved(square(lambda x, y: FUNCTIONS[name](x, y, pyo), unit=unit))
    assert report.status == "finished"
    assert least - 1e-3 <= report.bound <= least + 1e-6


@pytest.mark.parametrize("upper", [10.0, None])
@pytest.mark.parametrize(
    ("row", "needed"),
    [(lambda x: pyo.sqrt(x - 5), 6), (lambda x: pyo.log(x - 5), 5 + math.e), (lambda x: x - 5, 6)],
)
def test_a_row_that_is_off_restricts_nothing(row, needed, upper):
    for reward in (2, 20):
        m = pyo.ConcreteModel()
        m.x, m.gain = pyo.Var(bounds=(0, upper)), pyo.Var(bounds=(0, reward))
        m.unit = Disjunction(expr=[[row(m.x) == 1], [m.gain == 0]])
        m.cost = pyo.Objective(expr=m.x - m.gain)
        assert solved(m).bound == pytest.approx(min(0, needed - reward), abs=1e-4)


def test_a_factor_that_a_binary_switches_off_need_not_be_defined():
    m = square(lambda x, y: x)
    m.duty = pyo.Constraint(expr=m.spare * pyo.sqrt(m.x - 1) <= 5)
    assert solved(m).bound == pytest.approx(-2)


def test_a_decision_from_a_list_takes_no_value_between():
    m = square(lambda x, y: (x - 0.5) ** 2)
    problem = reboil.ModelProblem(lambda: m, ["x=-1,0.25,2"])
    assert reboil.run(problem, optimizer="exact").bound == pytest.approx(0.0625, rel=1e-4)


def test_a_row_with_a_step_is_left_out_so_that_the_bound_stays_true():
    m = square(lambda x, y: x, lambda x, y: pyo.floor(x) >= 1, lambda x, y: x >= -1)
    assert solved(m).bound == pytest.approx(-1)
    assert program_of(square(lambda x, y: pyo.floor(x))).global_solver(0) is None


def test_no_solution_is_an_infinite_bound():
    report = solved(square(lambda x, y: x, lambda x, y: x * y >= 9))
    assert (report.status, report.points, report.bound) == ("finished", [], math.inf)


def test_an_incumbent_that_scip_refuses_is_no_evidence_for_its_bound():
    m = square(lambda x, y: x + y, lambda x, y: x >= 1)
    assert solved(m, [0.5, -2, 0]).bound > -1.5 + 1e-4


def test_a_deep_shared_expression_is_not_written_out():
    m = square(lambda x, y: y)
    m.steps = pyo.Expression(range(9))
    last = m.x + 3
    for step in m.steps.values():
        step.expr, last = 0.25 * pyo.log(last) + 0.5 * pyo.sqrt(last) + 0.5, step
    m.cost.expr += last
    assert solved(m).bound == pytest.approx(-1, abs=1e-3)


def test_fixing_is_undone_after_each_neighbourhood():
    program = program_of(square(lambda x, y: x * y))
    solver, point = program.global_solver(0), program.from_user(np.array([1.0, 0.5, 0]))
    for fixed, least in (([0], -2), ([1], -1), ([], -4)):
        best, *_ = solver.solve_fixed(ENOUGH, point, np.isin(range(3), fixed), 0.0).points
        assert program.objective(float(program.function(best)[-1])) == pytest.approx(
            least, abs=1e-3
        )
    cutoff = program.scaled_objective(-3)
    assert not solver.solve_fixed(ENOUGH, point, np.arange(3) == 0, cutoff).points
    solver.close()


def test_a_crash_is_a_report_and_the_next_request_is_served():
    program = program_of(square(lambda x, y: x * y))
    solver = program.global_solver(0)
    assert solver.resume(ENOUGH, 1e-6, None).status == "finished"
    os.kill(solver._process._process.pid, signal.SIGKILL)
    report = solver.resume(ENOUGH, 1e-6, None)
    assert (report.status, report.bound) == ("failed", -math.inf)
    assert "crashed" in report.reason
    assert program.objective(solver.resume(ENOUGH, 1e-6, None).bound) == pytest.approx(-4, abs=1e-4)
    solver.close()


def test_a_bug_of_ours_in_scip_s_process_shows():
    solver = program_of(square(lambda x, y: x * y)).global_solver(0)
    with pytest.raises(BugError, match="TypeError"):
        solver.solve_fixed(ENOUGH, None, None, "no cutoff")
