import json
import logging
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import reboil
from reboil.minlp.subproblem import stages
from reboil.scenarios.solve.all_scenarios import AllScenarios
from reboil.scenarios.solve.recourse import ScenarioSolver

BOTH = ["flow=20%", "k0=20%"]
SEASONS = [(0.25, 0.8, 0.4), (0.5, 1, 0.5), (0.25, 1.3, 0.55)]
SAFE = {"tanks": 3, "volume": 3}


def mean_of(tanks, design, rows=SEASONS):
    costs = [tanks.cost(*design, flow, k0) for _, flow, k0 in rows]
    return None if None in costs else float(np.dot([row[0] for row in rows], costs))


def test_ranges_give_the_safe_design_with_its_index_and_the_nominal_one(tanks):
    result = reboil.run(tanks.file, uncertain=BOTH, optimizer="exhaustive")
    data = json.loads(json.dumps(result.to_dict()))
    assert (data["design"], result.ok, data["status"]) == (SAFE, True, "feasible")
    assert data["objectives"]["cost"] == pytest.approx(89.2011, abs=1e-4)
    assert data["details"]["worst"] == pytest.approx(100.4189, abs=1e-4)
    assert len(data["scenarios"]) == 9
    for row in data["scenarios"]:
        assert row["weight"] == pytest.approx(1 / 9)
        assert row["objectives"]["cost"] == pytest.approx(tanks.cost(3, 3, **row["values"]))
        heated = row["objectives"]["cost"] > 84.25
        assert row["binding"] == (["conversion"] if heated else ["T (lower bound)"])
    assert data["flexibility"]["index"] == pytest.approx(1.1453, abs=1e-4)
    nominal = data["nominal"]
    assert (nominal["design"], len(nominal["fails_in"])) == ({"tanks": 3, "volume": 2}, 3)
    assert nominal["extra_cost"] == pytest.approx(tanks.cost(3, 3) - tanks.cost(3, 2))
    assert "adjustable   T:" in repr(result)
    assert len(result.plot()) >= 3


@pytest.mark.parametrize(("risk", "expected"), [("mean", 89.0278), ("worst", 94.0183)])
def test_a_table_gives_a_proved_design(tanks, risk, expected):
    result = reboil.run(tanks.build, scenarios=tanks.seasons, risk=risk)
    assert (result.status, result.design, result.flexibility) == ("optimal", SAFE, None)
    assert result.objectives["cost"] == pytest.approx(expected, abs=1e-4)
    assert (result.nominal["fails_in"], result.proof_check.rigorous) == (["summer"], True)
    costs = [row["objectives"]["cost"] for row in result.scenarios]
    assert costs == pytest.approx([tanks.cost(3, 3, flow, k0) for _, flow, k0 in SEASONS])


def test_evaluate_lists_the_scenarios_that_fail_and_leaves_the_model_alone(tanks):
    m = tanks.build()
    result = reboil.evaluate(m, design={"tanks": 3, "volume": 2}, scenarios=tanks.seasons)
    assert [row["status"] for row in result.scenarios] == ["feasible", "feasible", "infeasible"]
    assert (result.status, result.nominal, result.scenarios[2]["conflict"][0]) == (
        "infeasible",
        None,
        "conversion",
    )
    assert (m.flow.value, m.k0.value, m.T.value) == (1, 0.5, 305)


def test_a_shared_variable_is_chosen_once_or_given(tanks):
    asked = {"scenarios": tanks.seasons, "shared": "T"}
    result = reboil.evaluate(tanks.build, design=SAFE, **asked)
    rise = (tanks.cost(3, 3, 1.3, 0.55) - tanks.cost(3, 3, 0.1)) / 1.3
    assert result.ok
    assert result.details["shared"] == pytest.approx({"T": 300 + rise})
    cold = reboil.evaluate(tanks.build, design={**SAFE, "T": 304}, **asked)
    assert [row["status"] for row in cold.scenarios] == ["feasible", "feasible", "infeasible"]
    with pytest.raises(reboil.InputError, match="T"):
        reboil.evaluate(tanks.build, design={**SAFE, "T": 400}, **asked)


def test_a_size_that_was_left_adjustable_is_pointed_out():
    m = pyo.ConcreteModel()
    m.duty = pyo.Param(initialize=10, mutable=True)
    m.area, m.shells = pyo.Var(bounds=(0, 50)), pyo.Var(domain=pyo.Integers, bounds=(1, 2))
    m.enough = pyo.Constraint(expr=m.area + m.shells >= m.duty)
    m.cost = pyo.Objective(expr=m.area + 2 * m.shells)
    result = reboil.run(m, uncertain={"duty": (8, 12)})
    assert result.details["sizes"] == {"area": pytest.approx([7, 11])}
    assert "may be a size" in str(result)
    shared = reboil.run(m, uncertain={"duty": (8, 12)}, shared=[m.area])
    assert (shared.objectives["cost"], shared.warnings) == (pytest.approx(13), ())
    assert shared.flexibility["index"] == pytest.approx(1, abs=1e-4)
    assert shared.nominal["fails_in"] == ["duty 12"]


def test_many_scenarios_are_solved_in_batches_and_compiled_once(tanks, monkeypatch):
    compiled, flatten = [], stages._flatten
    monkeypatch.setattr(stages, "_flatten", lambda *given: compiled.append(1) or flatten(*given))
    rows = np.random.default_rng(0).uniform([0.5, 0.8, 0.4], [1, 1.2, 0.6], (150, 3))
    table = pd.DataFrame(rows, columns=["weight", "flow", "k0"])
    result = reboil.evaluate(tanks.build, design=SAFE, scenarios=table)
    expected = [tanks.cost(3, 3, flow, k0) for _, flow, k0 in rows]
    assert [row["objectives"]["cost"] for row in result.scenarios] == pytest.approx(expected)
    assert result.objectives["cost"] == pytest.approx(np.average(expected, weights=rows[:, 0]))
    assert (result.ok, result.validation.details["scenarios_checked"]) == (True, 150)
    assert len(compiled) <= 4


def test_each_of_many_scenarios_gets_its_own_verdict_where_some_fail(tanks):
    rows = np.random.default_rng(1).uniform([0.7, 0.45], [1.1, 0.6], (160, 2))
    table = pd.DataFrame(rows, columns=["flow", "k0"])
    result = reboil.evaluate(tanks.build, design={"tanks": 3, "volume": 2}, scenarios=table)
    expected = [tanks.cost(3, 2, flow, k0) for flow, k0 in rows]
    assert [row["objectives"].get("cost") for row in result.scenarios] == pytest.approx(expected)
    assert 0 < expected.count(None) < 80


@pytest.mark.parametrize("shared", [[], ["x"]])
def test_a_false_proof_is_withdrawn_by_the_second_route(shared):
    class Hasty(reboil.GeneratorOptimizer):
        def search(self):
            yield [{"n": 8}]
            self.proof = "it looked good"

    m = pyo.ConcreteModel()
    m.p, m.n = pyo.Param(initialize=1, mutable=True), pyo.Var(domain=pyo.Integers, bounds=(1, 9))
    m.x = pyo.Var(bounds=(0, 2))
    m.need = pyo.Constraint(expr=m.n + m.x >= m.p)
    m.cost = pyo.Objective(expr=m.n + 2 * m.x)
    asked = {"scenarios": [{"p": 3}, {"p": 6}], "shared": shared}
    result = reboil.run(m, **asked, optimizer=Hasty)
    assert (result.status, result.proof) == ("feasible", None)
    assert "No proof is claimed" in result.warnings[0]
    listed = reboil.run(m, **asked, optimizer="exhaustive")
    assert (listed.status, "confirms it" in listed.proof_check.route) == ("optimal", True)


def test_a_failed_build_logs_no_traceback(caplog):
    def build(n):
        if n == 2:
            logging.getLogger("idaes.core").exception("Failure in build")
            raise ValueError("two stages are too few")
        m = pyo.ConcreteModel()
        m.p, m.x = pyo.Param(initialize=1, mutable=True), pyo.Var(bounds=(0, 9))
        m.need, m.cost = pyo.Constraint(expr=m.x >= m.p), pyo.Objective(expr=m.x + n)
        return m

    for asked in ({}, {"scenarios": [{"p": 2}]}):
        result = reboil.run(build, decide="n=2..3", **asked)
        assert (result.design, result.failed_evaluations, caplog.text) == ({"n": 3}, 1, "")
    reboil.run(build, decide="n=2..3", settings={"log": True})
    assert "Failure in build" in caplog.text


def test_the_scenario_that_failed_last_is_tried_first_and_changes_no_verdict(monkeypatch):
    m = pyo.ConcreteModel()
    m.p, m.n = pyo.Param(initialize=0, mutable=True), pyo.Var(domain=pyo.Integers, bounds=(1, 9))
    m.x = pyo.Var(bounds=(0, 1))
    m.need = pyo.Constraint(expr=m.n + m.x >= 8 * pyo.exp(-((m.p - 13) ** 2) * 9))
    m.cost = pyo.Objective(expr=m.n + m.x)
    problem = reboil.evaluate(m, design={"n": 9}, scenarios=[{"p": p} for p in range(20)]).problem
    solves, solve = [], ScenarioSolver.solve
    monkeypatch.setattr(ScenarioSolver, "solve", lambda *given: solves.append(1) or solve(*given))
    first, count = problem.evaluate({"n": 2}), len(solves)
    assert (first.status, count > 12) == ("infeasible", True)
    assert problem.evaluate({"n": 2}) == first
    assert len(solves) - count == 5


def test_a_wrong_solution_in_one_scenario_fails_the_validation(tanks, monkeypatch):
    verdict = AllScenarios.verdict

    def planted(self, design):
        found = verdict(self, design)
        found.outcomes[2].point[0] -= 1
        return found

    monkeypatch.setattr(AllScenarios, "verdict", planted)
    result = reboil.evaluate(tanks.build, design=SAFE, scenarios=tanks.seasons)
    assert not result.ok
    assert "in 'summer', conversion is missed" in result.warnings[0]


def test_no_design_for_all_scenarios_is_said_with_the_rows_that_fail(tanks):
    result = reboil.run(tanks.build, scenarios={"calm": {"flow": 1}, "flood": {"flow": 50}})
    assert (result.status, result.ok) == ("infeasible", False)
    assert [row["status"] for row in result.scenarios][1] == "infeasible"
    assert result.nominal["fails_in"] == ["flood"]


def test_builder_arguments_vary_and_are_decided():
    def cascade(stages, feed=1.0):
        m = pyo.ConcreteModel()
        m.target = pyo.Param(initialize=0.2, mutable=True)
        m.size, m.use = pyo.Var(domain=pyo.Integers, bounds=(1, 9)), pyo.Var(bounds=(0, 9))
        m.fits = pyo.Constraint(expr=m.use <= m.size)
        m.enough = pyo.Constraint(expr=stages * m.use >= feed / m.target)
        m.cost = pyo.Objective(expr=stages * (2 + m.size) + m.use)
        return m

    rows = {"a": {"feed": 1, "target": 0.2}, "b": {"feed": 2.5, "target": 0.25}}
    result = reboil.run(cascade, decide="stages=1..3", scenarios=rows)
    assert (result.design, result.details["shared"], result.ok) == (
        {"stages": 2},
        {"size": 5},
        True,
    )
    assert result.objectives["cost"] == pytest.approx(14 + (2.5 + 5) / 2)
    free = reboil.run(cascade, decide="stages=1..3", scenarios=rows, adjust="size")
    assert [row["adjusted"] for row in free.scenarios] == [{"size": 3}, {"size": 5}]


def test_a_piecewise_cost_follows_each_scenario():
    m = pyo.ConcreteModel()
    m.need, m.n = pyo.Param(initialize=2, mutable=True), pyo.Var(domain=pyo.Integers, bounds=(0, 3))
    m.x, m.y, m.cap = pyo.Var(bounds=(0, 6)), pyo.Var(), pyo.Var(bounds=(0, 6))
    m.curve = pyo.Piecewise(m.y, m.x, pw_pts=[0, 2, 6], f_rule=[0, 4, 6], pw_constr_type="EQ")
    m.enough, m.fits = pyo.Constraint(expr=m.x + m.n >= m.need), pyo.Constraint(expr=m.x <= m.cap)
    m.cost = pyo.Objective(expr=m.y + 1.6 * m.n + 0.1 * m.cap)
    for shared, expected in (([], (2.1 + 6) / 2), (["cap"], (2 + 5.5) / 2 + 0.5)):
        result = reboil.run(m, scenarios=[{"need": 1}, {"need": 5}], shared=shared)
        assert (result.design, result.ok) == ({"n": 0}, True)
        assert result.objectives["cost"] == pytest.approx(expected)


def test_a_front_is_of_the_means_and_has_only_safe_designs(tanks):
    result = reboil.run(tanks.file, scenarios=tanks.seasons, pareto="cost,tanks")
    best = {}
    for design in tanks.designs:
        if (mean := mean_of(tanks, design)) is not None:
            best[design[0]] = min(mean, best.get(design[0], np.inf))
    expected = [(c, n) for n, c in best.items() if all(c < best[k] for k in best if k < n)]
    found = [(point.objectives["cost"], point.objectives["tanks"]) for point in result.front]
    assert np.array(found) == pytest.approx(np.array(sorted(expected)))
    assert all(point.validation.agrees for point in result.front)
    assert len(result.scenarios) == 3


def test_workers_a_folder_and_a_resume_give_the_same_result(tanks, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (table := tmp_path / "seasons.csv").write_text(Path(tanks.seasons).read_text())
    asked = {"scenarios": "seasons.csv", "optimizer": "exhaustive", "report": False}
    reboil.run(tanks.file, **asked, out="study", max_evaluations=10)
    result = reboil.resume("study", max_evaluations=48, workers=1)
    whole = reboil.run(tanks.file, **asked)
    assert [t.evaluation for t in result.trials] == [t.evaluation for t in whole.trials]
    assert (result.scenarios, result.nominal) == (whole.scenarios, whole.nominal)
    assert "summer" in (tmp_path / "study" / "scenarios.csv").read_text()
    assert "summer" in reboil.report("study").read_text()
    table.write_text(table.read_text().replace("1.3", "1.4"))
    with pytest.raises(reboil.InputError, match=r"seasons.csv has changed"):
        reboil.resume("study")


def test_a_model_object_is_resumed_with_its_scenarios(tanks, tmp_path):
    asked = {"scenarios": {"hot": {"flow": 1.3}}, "optimizer": "exhaustive", "report": False}
    reboil.run(tanks.build, **asked, out=tmp_path, max_evaluations=5)
    result = reboil.resume(tmp_path, problem=tanks.build, max_evaluations=48, report=False)
    costs = (tanks.cost(*design, 1.3) for design in tanks.designs)
    assert result.objectives["cost"] == pytest.approx(min(filter(None, costs)))


def test_a_flowsheet_s_settings_can_be_uncertain():
    design = {"stripping": 7, "reactive": 6, "rectifying": 7}
    prices, asked = (4.0, 6.0), {"case": "cost", "design": design}
    result = reboil.evaluate(
        "reactive-column", scenarios=[{"steam_price": p} for p in prices], **asked
    )
    alone = [
        reboil.evaluate("reactive-column", settings={"steam_price": p}, **asked) for p in prices
    ]
    assert result.ok
    assert result.objectives["cost"] == pytest.approx(
        np.mean([r.objectives["cost"] for r in alone])
    )
