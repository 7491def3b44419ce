import itertools
import json

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

import reboil
from reboil import Evaluation, FunctionProblem, InputError, Integer, Objective, Space
from reboil.core.fronts.dominance import hypervolume, knee
from reboil.plugin import Archive


def efficient(points):
    """By the definition, for points that are minimised."""
    points = {tuple(round(float(v), 6) for v in point) for point in points}
    return sorted(
        p for p in points if not any(q != p and np.all(np.less_equal(q, p)) for q in points)
    )


def found(result, signs=1):
    values = np.array([list(point.objectives.values()) for point in result.front]) * signs
    return sorted(map(tuple, values.round(5).tolist()))


def assert_same(points, expected):
    assert np.array(points) == pytest.approx(np.array(expected), rel=1e-5, abs=1e-5)


grids = st.integers(2, 3).flatmap(
    lambda k: st.lists(st.tuples(*[st.integers(0, 5)] * k), min_size=1, max_size=12)
)


@given(grids)
def test_the_archive_and_the_hypervolume_follow_their_definitions(points):
    size = len(points[0])
    archive = Archive([Objective(str(i)) for i in range(size)])
    for point in points:
        archive.add(point, point)
    assert list(archive) == efficient(points)
    cells = itertools.product(range(5), repeat=size)
    covered = sum(any(np.all(np.less_equal(p, cell)) for p in points) for cell in cells)
    assert hypervolume(np.array(points, dtype=float), np.full(size, 5.0)) == covered


def test_only_a_bent_front_has_a_knee():
    assert knee(np.array([[0, 900.0], [1, 200], [5, 100], [10, 0]])) == 1
    assert knee(np.array([[0, 2.0], [1, 1], [2, 0]])) is None


def vessels(design):
    """Synthetic: more and larger vessels convert more, and cost more."""
    if design["count"] * design["size"] > 60:
        return Evaluation.infeasible(1, "too large")
    cost = design["count"] * (3 + design["size"] ** 0.6)
    return {"cost": cost, "conversion": 1 - (1 + design["size"] / 9) ** -design["count"], **design}


def vessel_problem(size=12):
    space = Space({"count": Integer(1, 6), "size": Integer(1, size)})
    return FunctionProblem(vessels, space, [Objective("cost", unit="k$")])


def vessel_front(*names):
    outputs = [o for o in map(vessels, vessel_problem().space.designs()) if isinstance(o, dict)]
    return efficient([-o[n] if n == "conversion" else o[n] for n in names] for o in outputs)


def test_named_outputs_give_a_complete_front_whose_points_can_be_evaluated(tmp_path):
    problem = vessel_problem()
    result = reboil.run(problem, pareto="max:conversion,cost", out=tmp_path)
    assert_same(found(result, [-1, 1]), vessel_front("conversion", "cost"))
    data = json.loads((tmp_path / "result.json").read_text())
    assert (data["front_complete"], data["status"]) == (True, "optimal")
    assert (data["design"], data["objectives"]) == tuple(
        data["front"][0][k] for k in ("design", "objectives")
    )
    assert all(point["validation"]["agrees"] for point in data["front"])
    point = data["front"][3]
    again = reboil.evaluate(problem, design=json.dumps(point))
    assert again.objectives == {"cost": point["objectives"]["cost"]}
    assert str(result).count("knee") == 1
    assert "conversion per cost" in str(result)
    assert "The Pareto front" in reboil.report(tmp_path).read_text(encoding="utf-8")


def test_three_quantities():
    result = reboil.run(vessel_problem(), pareto=["cost", "max:conversion", "size"])
    assert_same(found(result, [1, -1, 1]), vessel_front("cost", "conversion", "size"))
    assert next(iter(result.plot())) == "The Pareto front"


def test_a_failed_design_or_a_limit_leaves_the_front_incomplete():
    def flaky(design):
        return 1 / 0 if design == {"count": 2, "size": 2} else vessels(design)

    failing = FunctionProblem(flaky, vessel_problem().space, [Objective("cost")])
    for problem, budget in ((failing, None), (vessel_problem(), 30)):
        result = reboil.run(problem, pareto="cost,max:conversion", max_evaluations=budget)
        assert (result.front_complete, result.status, result.ok) == (False, "feasible", True)
        assert "not proved complete" in str(result)


def test_workers_and_a_resume_change_nothing(tmp_path):
    problem, front = vessel_problem(size=400), {"pareto": "cost,max:conversion"}
    whole = reboil.run(problem, max_evaluations=90, **front)
    reboil.run(problem, max_evaluations=45, workers=2, out=tmp_path, report=False, **front)
    resumed = reboil.resume(tmp_path, problem=problem, max_evaluations=90, report=False)
    assert [trial.design for trial in resumed.trials] == [trial.design for trial in whole.trials]
    assert resumed.front == whole.front


@pytest.mark.parametrize(
    ("names", "message"),
    [
        ("cost", "two or three different names"),
        ("cost,max:cost", "two or three different names"),
        ("cost,conversoin", "did you mean 'conversion'"),
    ],
)
def test_bad_names_are_refused(names, message):
    with pytest.raises(InputError, match=message):
        reboil.run(vessel_problem(size=9), pareto=names)


def test_a_comparison_ranks_fronts_by_hypervolume():
    comparison = reboil.compare(
        vessel_problem(),
        pareto="cost,max:conversion",
        optimizers={"all": "exhaustive", "nsga": "pymoo", "sampler": "optuna"},
        options={
            "nsga": {"algorithm": "nsga2", "population": 8},
            "sampler": {"sampler": "nsga2"},
        },
        seeds=2,
        max_evaluations=72,
    )
    runs = comparison.runs()
    assert list(runs.loc["all", "hypervolume"]) == [1, 1]
    assert runs["hypervolume"].between(0.5, 1).all()
    assert comparison.to_dict()["joint_front_points"] == len(vessel_front("cost", "conversion"))
    assert "best hypervolume" in str(comparison)


@pytest.mark.parametrize(("seed", "count"), [(0, 6), (1, 6), (2, 12)])
def test_the_front_of_a_random_knapsack_is_that_of_brute_force(seed, count):
    values, weights, risks = np.random.default_rng(seed).integers(1, 30, (3, count)).tolist()
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(count), domain=pyo.Binary)
    m.value = pyo.Objective(expr=np.dot(values, list(m.x.values())), sense=pyo.maximize)
    m.risk = pyo.Expression(expr=np.dot(risks, list(m.x.values())))
    m.weight = pyo.Constraint(expr=np.dot(weights, list(m.x.values())) <= 45)
    sets = [x for x in itertools.product((0, 1), repeat=count) if np.dot(weights, x) <= 45]
    result = reboil.run(m, pareto="risk,value")
    assert result.front_complete
    assert_same(
        found(result, [1, -1]), efficient((np.dot(risks, x), -np.dot(values, x)) for x in sets)
    )


def test_a_continuous_trade_off_is_sampled_and_not_called_complete():
    m = pyo.ConcreteModel()
    m.coal, m.gas = pyo.Var(bounds=(0, 10)), pyo.Var(bounds=(0, 10))
    m.burner = pyo.Var(domain=pyo.Binary)
    m.demand = pyo.Constraint(expr=m.coal + m.gas == 10)
    m.needs = pyo.Constraint(expr=m.gas <= 10 * m.burner)
    m.cost = pyo.Objective(expr=m.coal + 2 * m.gas + 3 * m.burner)
    m.carbon = pyo.Expression(expr=3 * m.coal + m.gas)
    problem = reboil.ModelProblem(m)
    result = reboil.run(problem, pareto="cost,carbon", options={"steps": 4})
    first, *others = found(result)
    assert (result.front_complete, first, len(others) >= 4) == (False, (10, 30), True)
    assert [cost for cost, _ in others] == pytest.approx([28 - carbon / 2 for _, carbon in others])
    again = reboil.evaluate(problem, design=result.front[2].to_dict())
    assert again.objectives == pytest.approx(result.front[2].objectives)
