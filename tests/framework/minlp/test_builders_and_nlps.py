"""Models with nothing discrete to decide, and builders that are costly to run."""

import numpy as np
import pyomo.environ as pyo
import pytest

import reboil
from reboil import InputError, ModelProblem
from reboil.modelling.casadi_ipopt import ClassicInProcessIpopt


def two_valleys():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(-3, 3), initialize=1)
    m.cost = pyo.Objective(expr=m.x**4 - 4 * m.x**2 + m.x)
    return m


LEAST = min(np.polyval([1, 0, -4, 1, 0], np.roots([4, 0, -8, 1]).real))


def test_a_model_without_decisions_is_solved_globally_by_the_solver_interface():
    results = pyo.SolverFactory("reboil").solve(m := two_valleys())
    assert results.solver.termination_condition == "optimal"
    assert pyo.value(m.cost) == pytest.approx(LEAST)


def test_several_starts_find_the_other_valley_without_the_global_solve(tmp_path):
    result = reboil.run(two_valleys(), options={"global_solve": False}, out=tmp_path)
    assert (result.status, result.ok, result.design) == ("feasible", True, {})
    assert result.objectives["cost"] == pytest.approx(LEAST)
    again = reboil.evaluate(two_valleys(), design=tmp_path / "result.json")
    assert again.objectives == pytest.approx(result.objectives)
    resumed = reboil.resume(tmp_path, problem=two_valleys(), report=False)
    assert resumed.objectives == result.objectives


def test_a_model_that_is_not_compiled_gets_several_starts_too():
    m = two_valleys()
    m.outside = pyo.ExternalFunction(lambda x: x**4 - 4 * x**2 + x)
    m.cost.expr = m.outside(m.x)
    assert reboil.run(m).objectives["cost"] == pytest.approx(LEAST)


def test_a_model_whose_variables_are_all_fixed_is_optimal_as_it_stands():
    (m := two_valleys()).x.fix(1)
    result = reboil.run(m)
    assert (result.status, result.objectives) == ("optimal", {"cost": -2})


def cascade(trays=6, feed=3):
    """Synthetic: each stage takes a share of what enters it, and the feed is best a third down."""
    m = pyo.ConcreteModel()
    m.left = pyo.Var(range(trays + 1), bounds=(0, 1))
    m.solvent = pyo.Var(bounds=(0, 100))
    m.left[0].fix(1)
    m.stage = pyo.Constraint(
        range(trays), rule=lambda m, i: m.left[i + 1] * (1 + m.solvent) == m.left[i]
    )
    m.purity = pyo.Constraint(expr=m.left[trays] <= 0.01)
    m.cost = pyo.Objective(expr=trays + 30 * m.solvent + (feed - trays / 3) ** 2)
    return m


def cost(trays, feed):
    return trays + 30 * (100 ** (1 / trays) - 1) + (feed - trays / 3) ** 2


RANGES = ["feed=2..trays-1", "trays=4..24"]
BEST = min((cost(t, f), t, f) for t in range(4, 25) for f in range(2, t))


def test_a_builder_with_a_dependent_bound_gets_a_sparing_search():
    result = reboil.run(ModelProblem(cascade, RANGES), max_evaluations=25)
    assert result.trials[0].design == {"trays": 6, "feed": 3}
    assert all(2 <= trial.design["feed"] < trial.design["trays"] for trial in result.trials)
    assert result.design == {"trays": BEST[1], "feed": BEST[2]}


def test_a_slow_search_ends_once_it_stops_gaining():
    problem = ModelProblem(cascade, RANGES)
    problem.default_seconds = 1e-6
    result = reboil.run(problem)
    assert result.evaluations == result.best_at_evaluation + 12


@pytest.mark.parametrize(
    ("feed", "message"),
    [
        ("2..tray-1", "unknown decision 'tray' .did you mean 'trays'"),
        ("2..feed", "depend on themselves"),
        ("2..trays-3", "no value lies from 2 to 1"),
        ("2..trays**2", "expected a number or a formula"),
        ("2..", "expected a number or a formula"),
        ("2..9/(trays-4)", "has no value"),
    ],
)
def test_a_wrong_formula_is_refused(feed, message):
    with pytest.raises(InputError, match=message):
        ModelProblem(cascade, ["trays=4..9", f"feed={feed}"])


def test_a_new_structure_starts_from_the_nearest_one_in_place_of_the_initialiser(tmp_path):
    initialised = []

    def problem():
        return ModelProblem(cascade, RANGES, initialise=initialised.append, warm_start=True)

    whole = reboil.run(problem(), max_evaluations=12)
    assert len(initialised) == 1
    for trial in whole.trials:
        assert trial.evaluation.objectives[0] == pytest.approx(cost(**trial.design))
    assert "solution" not in whole.details
    reboil.run(problem(), max_evaluations=4, out=tmp_path, report=False)
    resumed = reboil.resume(tmp_path, problem=problem(), max_evaluations=12, report=False)
    assert [(t.design, getattr(t.design, "start", None)) for t in resumed.trials] == [
        (t.design, getattr(t.design, "start", None)) for t in whole.trials
    ]


def initialise(m, fail=False):
    """As IDAES's routines do, this goes on after a solve that has failed."""
    start = pyo.ConcreteModel()
    start.x = pyo.Var(initialize=1)
    start.root = pyo.Constraint(expr=start.x**2 == (-1 if fail else 4))
    ClassicInProcessIpopt().solve(start, load_solutions=False)
    return m


@pytest.mark.parametrize("in_the_builder", [True, False])
def test_an_initialiser_that_fails_in_silence_is_reported(in_the_builder):
    def build(trays):
        m = cascade(trays)
        return initialise(m, fail=trays == 5) if in_the_builder else m

    routine = None if in_the_builder else lambda m, design: initialise(m, design["trays"] == 5)
    result = reboil.run(ModelProblem(build, ["trays=4..6"], initialise=routine))
    flagged = [t.design for t in result.trials if "initialiser_failed" in t.evaluation.details]
    assert flagged == [{"trays": 5}]
    assert "in-process Ipopt for 1 design (Infeasible_Problem_Detected)" in result.warnings[-1]


def test_a_builder_that_raises_after_a_failed_solve_says_which_ipopt_ran():
    def build(trays):
        if initialise(None, fail=trays == 4) is None and trays == 4:
            raise RuntimeError("the column did not converge")
        return cascade(trays)

    reason = ModelProblem(build, ["trays=4..6"]).evaluate({"trays": 4}).reason
    assert "did not converge, and the model's initialiser failed under the in-process" in reason


def pumps():
    """Synthetic. It is best at 6 pumps with 1 spare and a flow of 2, without further bounds."""
    m = pyo.ConcreteModel()
    m.pumps = pyo.Var(domain=pyo.Integers, bounds=(1, 8))
    m.spares = pyo.Var(domain=pyo.Integers, bounds=(1, 8))
    m.flow = pyo.Var(bounds=(0, 20))
    m.demand = pyo.Constraint(expr=m.pumps * m.flow >= 12)
    m.cost = pyo.Objective(expr=m.pumps * (16 + m.flow**3) + 9 * m.spares)
    return m


@pytest.mark.parametrize("optimizer", [None, "matheuristic", "tabu"])
def test_every_search_keeps_a_dependent_bound_between_two_variables(optimizer):
    allowed = [(n, s) for s in range(1, 9) for n in range(1, min(2 * s, 8) + 1)]
    least, n, s = min((n * (16 + (12 / n) ** 3) + 9 * s, n, s) for n, s in allowed)
    problem = ModelProblem(pumps, ["spares=1..4", "pumps=1..2*spares"])
    result = reboil.run(problem, optimizer=optimizer, stagnation=20)
    assert (result.design, result.warnings) == ({"pumps": n, "spares": s}, ())
    assert result.objectives["cost"] == pytest.approx(least)


def test_a_polished_solution_is_not_loaded_beyond_a_dependent_bound():
    m = pumps()
    pyo.SolverFactory("reboil").solve(m, decide=["flow=pumps:20"], max_evaluations=30)
    assert m.flow.value >= m.pumps.value


def test_a_structure_whose_initialiser_failed_starts_from_that_of_the_defaults():
    def build(stages=3):
        failed = stages == 5
        m = pyo.ConcreteModel()
        # Away from x = 40 the peak is flat to the last digit, so only a good start finds it.
        m.x = pyo.Var(range(stages), initialize=0 if failed else 39.5)
        m.peak = pyo.Constraint(
            range(stages), rule=lambda m, i: pyo.exp(-((m.x[i] - 40) ** 2)) >= 0.5
        )
        m.cost = pyo.Objective(expr=sum(m.x.values()))
        return initialise(m, fail=failed)

    found = ModelProblem(build, ["stages=2..6"]).evaluate({"stages": 5})
    assert found.objectives == pytest.approx([5 * (40 - np.log(2) ** 0.5)])
    assert found.details["initialiser_failed"]
