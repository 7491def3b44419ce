"""The matheuristic and the global solve, against optima by brute force."""

from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import reboil
from reboil.protocols import SolverReport
from reboil_plugins.matheuristic.archive import DesignArchive
from reboil_plugins.matheuristic.clock import Clock
from reboil_plugins.matheuristic.heuristics import heuristics_for
from reboil_plugins.matheuristic.workspace import Workspace

UNITS = 7
FIXED, RATE, MOST = np.random.default_rng(3).uniform([[5], [1], [4]], [[9], [3], [9]], (3, UNITS))
DEMAND = 17.0


def cheapest_plant():
    """A concave cost is least at a vertex, where all units but one are off or at capacity."""
    costs = []
    for full, partial in product(product((0, 1), repeat=UNITS), range(UNITS)):
        flows = MOST * full
        flows[partial] += DEMAND - flows.sum()
        if 0 <= flows[partial] <= MOST[partial]:
            costs.append((FIXED * (flows > 0) + RATE * (np.sqrt(flows + 1) - 1)).sum())
    return min(costs)


def plant(unit=1.0, disjunctive=False, maximise=False):
    m, each = pyo.ConcreteModel(), range(UNITS)
    m.flow = pyo.Var(each, bounds=lambda m, i: (0, MOST[i] * unit))
    m.demand = pyo.Constraint(expr=sum(m.flow.values()) == DEMAND * unit)
    running = [RATE[i] * (pyo.sqrt(m.flow[i] / unit + 1) - 1) for i in each]
    if disjunctive:
        m.price = pyo.Var(each, bounds=(0, 50))
        m.built = Disjunction(
            each, rule=lambda m, i: [[m.price[i] == FIXED[i] + running[i]], [m.flow[i] == 0]]
        )
        cost = sum(m.price.values())
    else:
        m.built = pyo.Var(each, domain=pyo.Binary)
        m.limit = pyo.Constraint(each, rule=lambda m, i: m.flow[i] <= MOST[i] * unit * m.built[i])
        cost = sum(FIXED[i] * m.built[i] + running[i] for i in each)
    m.cost = pyo.Objective(expr=(-cost if maximise else cost) / unit, sense=-1 if maximise else 1)
    return reboil.ModelProblem(lambda: m)


def two_valleys():
    """The model's own start lies in the worse valley, for each of its two designs."""
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(-2, 2), initialize=1), pyo.Var(domain=pyo.Binary)
    m.cost = pyo.Objective(expr=(m.x**2 - 1) ** 2 + 0.3 * m.x + m.y + 2)
    grid = np.linspace(-2, 2, 40001)
    return reboil.ModelProblem(lambda: m), ((grid**2 - 1) ** 2 + 0.3 * grid + 2).min()


def run(problem, optimizer="matheuristic", evaluations=200, seed=0, **options):
    return reboil.run(
        problem, optimizer=optimizer, options=options, max_evaluations=evaluations, seed=seed
    )


@pytest.mark.parametrize(
    ("optimizer", "unit", "form"),
    [
        ("matheuristic", 1e9, {}),
        ("matheuristic", 1e-9, {"disjunctive": True, "maximise": True}),
        ("exact", 1.0, {"disjunctive": True}),
    ],
)
def test_a_nonconvex_model_is_proved(optimizer, unit, form):
    result, best = run(plant(unit, **form), optimizer), cheapest_plant() / unit
    assert (result.status, result.ok) == ("optimal", True)
    assert abs(result.objectives["cost"]) == pytest.approx(best, rel=1e-5)
    assert best * (1 - 1e-4) <= abs(result.bound) <= best * (1 + 1e-6)


@pytest.mark.parametrize("global_solve", [True, False])
def test_a_better_local_optimum_of_a_design_is_found(global_solve):
    problem, best = two_valleys()
    result = run(problem, evaluations=20, global_solve=global_solve)
    assert result.objectives["cost"] == pytest.approx(best, rel=1e-6)
    assert result.status == ("optimal" if global_solve else "feasible")
    assert result.details["found_by"] != "listing"


def test_scip_is_reported_beside_another_optimizer():
    m, best = two_valleys()[0]._first.source, two_valleys()[1]
    result = run(reboil.ModelProblem(lambda: m, compare="scip"), "exhaustive")
    other = result.validation.details["comparison"]
    assert (other["objective"], other["bound"]) == pytest.approx((best, best), rel=1e-5)
    assert any("SCIP found a better" in warning for warning in result.validation.warnings)


def test_one_seed_gives_one_path_without_a_time_limit():
    first, second = (
        run(plant(), evaluations=16, seed=4, global_solve=False, most_listed=0) for _ in range(2)
    )
    assert [(t.design, t.evaluation.objectives) for t in first.trials] == [
        (t.design, t.evaluation.objectives) for t in second.trials
    ]
    assert first.objectives["cost"] == pytest.approx(cheapest_plant(), rel=1e-5)


def test_general_integers_are_searched_without_listing_them():
    m = pyo.ConcreteModel()
    m.n = pyo.Var(range(2), domain=pyo.Integers, bounds=(1, 400))
    m.duty = pyo.Constraint(expr=m.n[0] * m.n[1] >= 5003)
    m.cost = pyo.Objective(expr=3 * m.n[0] ** 0.8 + 5 * m.n[1] ** 0.9)
    a, b = np.meshgrid(*[np.arange(1, 401)] * 2)
    result = run(reboil.ModelProblem(lambda: m))
    assert result.status == "optimal"
    assert result.objectives["cost"] == pytest.approx(
        (3 * a**0.8 + 5 * b**0.9)[a * b >= 5003].min()
    )


@pytest.mark.parametrize("optimizer", ["matheuristic", "exact"])
def test_a_model_without_a_solution_is_proved_infeasible(optimizer):
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(range(2), bounds=(0, 2)), pyo.Var(domain=pyo.Binary)
    m.duty = pyo.Constraint(expr=m.x[0] * m.x[1] >= 1.5 + m.y)
    m.limit = pyo.Constraint(expr=m.x[0] + m.x[1] <= 2)
    m.cost = pyo.Objective(expr=m.x[0])
    result = run(reboil.ModelProblem(lambda: m), optimizer)
    assert result.status == "infeasible"
    assert result.proof is not None


@pytest.mark.parametrize("status", ["finished", "failed"])
def test_a_solver_that_lies_or_crashes_proves_nothing_and_loses_nothing(monkeypatch, status):
    problem, best = two_valleys()
    bound = problem.program().scaled_objective(10.0) if status == "finished" else -np.inf
    report = SolverReport(status, [], bound, 0.1)
    monkeypatch.setattr("reboil.minlp.search.scip.client.Scip.resume", lambda *arguments: report)
    result = run(problem, evaluations=20)
    assert result.proof == "the design meets the bound of an interval branch and bound"
    assert result.objectives["cost"] == pytest.approx(best, rel=1e-6)


def test_a_false_proof_is_refuted_by_a_second_search(monkeypatch):
    problem, best = two_valleys()
    program = problem.program()
    worse = problem.evaluate(program.proposal(program.start)).objectives[0]
    assert worse > best + 0.01
    report = SolverReport("finished", [program.start], program.scaled_objective(worse), 1.0)
    monkeypatch.setattr("reboil.minlp.search.scip.client.Scip.resume", lambda *arguments: report)
    result = run(problem, "exact")
    assert result.proof == "the design meets the bound of an interval branch and bound"
    assert result.objectives["cost"] == pytest.approx(best, rel=1e-6)


def test_rounding_in_scip_does_not_cut_off_the_optimum(shared_data):
    result = run(reboil.load(shared_data("minlplib/ex1252.nl")), "exact")
    assert result.status == "optimal"
    assert [*result.objectives.values()] == pytest.approx([128_893.741], rel=1e-4)


def blending():
    """One of five feeds is blended into each of two products: bilinear, with ordered choices."""
    m, feeds, products = pyo.ConcreteModel(), range(5), range(2)
    m.use = pyo.Var(products, feeds, domain=pyo.Binary)
    m.flow, m.purity = pyo.Var(products, bounds=(0, 10)), pyo.Var(products, bounds=(0, 1))
    m.one = pyo.Constraint(products, rule=lambda m, p: sum(m.use[p, :]) == 1)
    m.feed = pyo.Constraint(
        products, rule=lambda m, p: m.purity[p] <= sum(0.2 * (f + 1) * m.use[p, f] for f in feeds)
    )
    m.made = pyo.Constraint(products, rule=lambda m, p: m.flow[p] * m.purity[p] >= 1 + p)
    prices = sum(0.4 * f**2 * m.use[p, f] for p in products for f in feeds)
    m.cost = pyo.Objective(expr=sum(m.flow.values()) + prices)
    return reboil.ModelProblem(lambda: m)


def drive(search, problem):
    evaluations = None
    try:
        while True:
            evaluations = list(map(problem.evaluate, search.send(evaluations)))
    except StopIteration:
        return


def test_each_heuristic_alone_improves_on_the_worst_design():
    problem, rng = blending(), np.random.default_rng(0)
    worst = {name: int(name.endswith("4]")) for name in problem.space.decisions}
    stuck, place = [], 0
    while True:
        archive = DesignArchive(problem, lambda count: None)
        space = Workspace(problem.program(), archive, Clock(lambda: np.inf), rng, 2)
        drive(archive.evaluate([worst]), problem)
        heuristics = heuristics_for(space)
        if place == len(heuristics):
            break
        for _ in range(12):
            if archive.improvements < 2:
                drive(heuristics[place].step(), problem)
        stuck += [heuristics[place].name] * (archive.improvements < 2)
        space.close()
        place += 1
    # Each design has one optimum, and a cheaper one needs both factors of a product to change.
    assert stuck == ["linear neighbourhoods", "other starts"]


def test_a_black_box_is_refused():
    with pytest.raises(reboil.InputError, match="matheuristic needs a Pyomo model"):
        reboil.run("integer-test", optimizer="matheuristic")
