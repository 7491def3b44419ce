import json
import signal
import subprocess
import sys
import time
from itertools import pairwise

import numpy as np
import pyomo.environ as pyo
import pytest

import reboil
from reboil.sweeps.points import Points

CHOICE = """
import os, time
import pyomo.environ as pyo

def build(hang=0):
    m = pyo.ConcreteModel()
    m.p = pyo.Param(initialize=0.0, mutable=True)
    m.n = pyo.Var(domain=pyo.Integers, bounds=(0, 4))
    m.cost = pyo.Objective(expr=(m.n - m.p) ** 2 + 1 + hang)
    while hang == 2 and os.path.exists("hang"):
        time.sleep(0.05)
    return m
"""


def lines(fixed, slopes, limits=None, sense=1):
    """One of several options is chosen. Each has a straight cost, and works up to a limit."""
    m, options = pyo.ConcreteModel(), range(len(fixed))
    m.p, m.q = (pyo.Param(initialize=0.0, mutable=True) for _ in range(2))
    m.y = pyo.Var(options, domain=pyo.Binary)
    m.one = pyo.Constraint(expr=sum(m.y.values()) == 1)
    m.room = pyo.Constraint(
        expr=m.p <= sum(u * m.y[i] for i, u in enumerate(limits or [99] * len(fixed)))
    )
    total = sum((fixed[i] + slopes[i] * m.p) * m.y[i] for i in options) + m.q * m.y[0]
    m.cost = pyo.Objective(expr=sense * total, sense=sense)
    return m


def chosen(design):
    return design and list(design.values()).index(1)


def routes(sweep):
    return [(chosen(s["from"]), chosen(s["to"]), s["at"]) for s in sweep.switches]


def answers(sweep):
    return [(p["values"], p["status"], p["design"], p["objectives"]) for p in sweep.points]


def test_a_design_that_wins_at_no_point_is_found_between_them(tanks):
    m = tanks.build()
    sweep = reboil.sweep(m, over="price=0:5", points=2)
    designs = [tuple(d.values()) for s in sweep.switches for d in (s["from"], s["to"])]
    assert designs == [(3, 2), (3, 3), (3, 3), (4, 2)]
    for switch in sweep.switches:
        costs = [tanks.cost(*switch[side].values(), price=switch["at"]) for side in ("from", "to")]
        assert costs[0] == pytest.approx(costs[1], rel=1e-7)
    for point in sweep.points:
        best = min(filter(None, (tanks.cost(*d, **point["values"]) for d in tanks.designs)))
        assert point["objectives"]["cost"] == pytest.approx(best)
        assert (point["status"], point["validation"]["agrees"]) == ("optimal", True)
        assert point["proof_check"]["route"]
    assert "price 1.9744 to 2.237  tanks=3, volume=3" in repr(sweep)
    assert list(sweep.table()["design.tanks"]) == [3, 4]
    (figure,) = sweep.plot().values()
    assert [band.get_x() for band in figure.axes[0].patches] == [
        0,
        *(switch["at"] for switch in sweep.switches),
    ]
    assert (m.price.value, m.T.value, sweep.warnings) == (1, 305, ())


@pytest.mark.parametrize("seed", range(2))
def test_the_switches_are_those_of_brute_force(seed):
    rng = np.random.default_rng(seed)
    fixed, slopes = np.sort(rng.uniform(1, 9, 5)), np.sort(rng.uniform(0, 3, 5))[::-1]
    limits = np.sort(rng.uniform(1, 9.5, 5))
    model = lines(fixed.tolist(), slopes.tolist(), limits.tolist(), -1 if seed % 2 else 1)
    sweep = reboil.sweep(model, over={"p": (0, 10)}, points=2, optimizer="exhaustive")
    p = np.linspace(0, 10, 200_001)[:, None]
    costs = np.where(p <= limits, fixed + slopes * p, np.inf)
    best = np.where(np.isfinite(costs).any(axis=1), costs.argmin(axis=1), -1).tolist()
    expected = [
        (a, None if b < 0 else b, pytest.approx(p[k, 0], abs=1e-4))
        for k, (a, b) in enumerate(pairwise(best))
        if a != b
    ]
    assert routes(sweep) == expected
    assert sweep.switches[-1]["cause"] == "limit"


def test_equally_good_designs_make_no_switch():
    # At zero all three tie, and the last two always do.
    sweep = reboil.sweep(lines([1, 1, 1], [2, 1, 1]), over="p=0:4", points=5)
    assert (sweep.switches, len({repr(point["design"]) for point in sweep.points})) == ([], 1)
    assert {point["status"] for point in sweep.points} == {"optimal"}


@pytest.mark.parametrize("points", [2, 5])
def test_a_design_that_is_found_late_reaches_the_earlier_points(points):
    class Blind(reboil.GeneratorOptimizer):
        """Finds the best design only near 3, where the other two cross."""

        def search(self):
            p = self.problem.evaluate(designs[0]).objectives[0] - 5
            yield designs if abs(p - 3) < 0.1 else designs[:2]

    designs = [{f"y[{i}]": int(i == k) for i in range(3)} for k in range(3)]
    model = lines([5, 8, 1], [1, 0, 1])
    sweep = reboil.sweep(model, over="p=0:4", points=points, optimizer=Blind)
    assert [point["design"] for point in sweep.points] == [designs[2]] * points
    assert (sweep.switches, "not proved optimal" in str(sweep)) == ([], True)


def test_a_crossing_that_the_searches_do_not_confirm_is_not_believed(monkeypatch):
    def wrong(self, task):
        return {"at": 0.9 * task["ends"][0] + 0.1 * task["ends"][1], "cause": "objective"}

    monkeypatch.setattr(Points, "_crossing", wrong)
    sweep = reboil.sweep(lines([1, 4], [2, 1]), over="p=0:10", points=2, optimizer="exhaustive")
    ((first, second, at),) = routes(sweep)
    assert (first, second, at) == (0, 1, pytest.approx(3, abs=3e-3))


def test_continuous_decisions_move_without_a_switch():
    m = pyo.ConcreteModel()
    m.p, m.x = pyo.Param(initialize=1.0, mutable=True), pyo.Var(initialize=1.0)
    m.n = pyo.Var(domain=pyo.Binary)
    m.x.fix()
    m.enough = pyo.Constraint(expr=m.x + 0.5 * m.p * m.n >= m.p)
    m.cost = pyo.Objective(expr=m.x + 1.3 * m.n)
    sweep = reboil.sweep(m, over="p=2.4:2.8", points=2, decide="x=0:9")
    (switch,) = sweep.switches
    assert (switch["from"]["n"], switch["to"]["n"]) == (0, 1)
    assert switch["at"] == pytest.approx(2.6, abs=3e-4)


def test_a_fixed_design_is_evaluated_up_to_its_limit(tanks):
    design = {"tanks": 3, "volume": 2}
    sweep = reboil.sweep(tanks.file, over="flow=50%", points=3, design=design, output="T")
    (switch,), table = sweep.switches, sweep.table()
    assert (switch["from"], switch["to"]) == (design, None)
    assert tanks.cost(3, 2, switch["at"] * 0.99999) is not None
    assert tanks.cost(3, 2, switch["at"] * 1.00001) is None
    assert list(table.status) == ["feasible", "feasible", "infeasible"]
    assert table["outputs.T"][1] == pytest.approx(313.477, abs=1e-3)
    assert "conversion" in table.reason[2]
    assert "until it meets the limit conversion" in str(sweep)


def test_a_point_is_rescued_from_its_neighbour_s_solution():
    m = pyo.ConcreteModel()
    m.p, m.n = pyo.Param(initialize=0.0, mutable=True), pyo.Var(domain=pyo.Binary)
    m.x = pyo.Var(initialize=0.5)
    m.root = pyo.Constraint(expr=sum(pyo.exp(-k * (m.x - m.p) ** 2) for k in (1, 2, 3)) == 2)
    m.cost = pyo.Objective(expr=m.x + m.n)
    asked = {"design": {"n": 0}, "over": {"p": np.arange(0.0, 8)}}
    sweep = reboil.sweep(m, **asked)
    assert all(point["validation"]["agrees"] for point in sweep.points)
    assert any("start" in point for point in sweep.points)


def test_two_parameters_give_a_map():
    sweep = reboil.sweep(lines([1, 4], [2, 1]), over=["p=0,2,4", "q=0:2"], points=2)
    found = {tuple(p["values"].values()): chosen(p["design"]) for p in sweep.points}
    assert found == {(p, q): int(p + q > 3) for p in (0, 2, 4) for q in (0, 2)}
    assert (sweep.switches, "switches" in sweep.to_dict()) == (None, False)
    (figure,) = sweep.plot().values()
    assert [len(cells.get_paths()) for cells in figure.axes[0].collections[:2]] == [3, 3]


def test_a_point_that_fails_is_a_row_and_leaves_its_switch_open():
    def build(p=0.0):
        if p == 3:
            raise RuntimeError("no properties here")
        return lines([1 + 2 * p, 4 + p], [0, 0])

    sweep = reboil.sweep(build, over="p=0:6", points=5)
    assert list(sweep.table().status) == ["optimal", "optimal", "failed", "optimal", "optimal"]
    assert "no properties here" in sweep.points[2]["reason"]
    assert [(s["between"], s["located"]) for s in sweep.switches] == [([1.5, 4.5], False)]
    assert (sweep.ok, len(sweep.warnings)) == (True, 2)


def test_whole_numbers_switch_at_the_first_with_the_new_design():
    sweep = reboil.sweep(lambda k=0: lines([1 + 2 * k, 3.5 + k], [0, 0]), over="k=1..4")
    assert [point["values"]["k"] for point in sweep.points] == [1, 2, 3, 4]
    assert routes(sweep) == [(0, 1, 3)]


def test_a_parameter_without_effect_is_pointed_out():
    m = lines([1, 2], [1, 1])
    m.idle = pyo.Param(initialize=1.0, mutable=True)
    assert "changes with idle" in reboil.sweep(m, over="idle=1,2").warnings[0]


def test_each_point_can_be_a_design_for_all_scenarios(tanks):
    rows = [{"flow": 1.0}, {"flow": 1.2}]
    sweep = reboil.sweep(tanks.build, over="price=0,4", scenarios=rows, risk="worst")
    for point in sweep.points:
        costs = (tanks.cost(*design, 1.2, **point["values"]) for design in tanks.designs)
        assert point["objectives"]["cost"] == pytest.approx(min(filter(None, costs)))
    with pytest.raises(reboil.InputError, match="flow is set by the scenarios"):
        reboil.sweep(tanks.build, over="flow=1:2", scenarios=rows)


def test_each_point_can_have_a_front():
    m = lines([1, 4], [2, 1])
    m.size = pyo.Expression(expr=m.y[0])
    sweep = reboil.sweep(m, over="p=0,5", pareto="cost,size")
    assert [[p["objectives"]["cost"] for p in point["front"]] for point in sweep.points] == [
        [1, 4],
        [9],
    ]


def test_a_flowsheet_s_setting_is_swept():
    asked = {"case": "cost", "design": {"stripping": 7, "reactive": 6, "rectifying": 7}}
    sweep = reboil.sweep("reactive-column", over="steam_price=4,6", **asked)
    alone = reboil.evaluate("reactive-column", settings={"steam_price": 6}, **asked)
    assert sweep.points[1]["objectives"] == alone.objectives != sweep.points[0]["objectives"]


def test_long_designs_go_by_numbers_and_like_warnings_are_told_once():
    sweep = reboil.sweep("batch-plant", case="tiny", over="transfer_hours=0.1,2")
    (figure,) = sweep.plot().values()
    assert [text.get_text() for text in figure.legends[0].texts] == ["design 1", "design 2"]
    assert "design 2: blocks=" in str(sweep)
    assert len(sweep.warnings) == len(sweep.points[0]["validation"]["warnings"])


def test_a_killed_sweep_is_carried_on_by_workers_to_the_same_answer(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "choice.py").write_text(CHOICE)
    (tmp_path / "hang").touch()
    flags = ["--over", "hang=0,1,2,3", "--over", "p=1,3", "--optimizer", "exhaustive"]
    log = tmp_path / "kept" / "evaluations.jsonl"
    command = [sys.executable, "-m", "reboil", "sweep", "choice.py", *flags, "--out", "kept"]
    with subprocess.Popen(command) as process:
        while process.poll() is None and not (log.exists() and log.read_text().count("\n") >= 6):
            time.sleep(0.05)
        process.send_signal(signal.SIGKILL)
    before = log.read_text()
    log.write_text(before + '{"number":7,"sec')
    assert "unfinished" in reboil.report("kept").read_text()
    with pytest.raises(reboil.InputError, match="already holds a sweep"):
        reboil.run("choice.py", out="kept")
    (tmp_path / "hang").unlink()
    sweep = reboil.resume("kept", workers=1, report=False)
    whole = reboil.sweep("choice.py", over=["hang=0,1,2,3", "p=1,3"], optimizer="exhaustive")
    assert (answers(sweep), len(sweep.points)) == (answers(whole), 8)
    assert log.read_text().startswith(before)
    assert json.loads((tmp_path / "kept" / "result.json").read_text()) == sweep.to_dict()
    (tmp_path / "choice.py").write_text(CHOICE.replace("+ 1 +", "+ 2 +"))
    with pytest.raises(reboil.InputError, match=r"choice.py has changed"):
        reboil.resume("kept")


def test_ctrl_c_keeps_the_points_and_a_changed_model_object_is_refused(tmp_path):
    def build(k=0):
        if k == 2 and pressed:
            raise pressed.pop()
        return lines([1 + k, offset], [0, 0])

    pressed, offset = [KeyboardInterrupt], 9
    sweep = reboil.sweep(build, over="k=1,2,3", out=tmp_path, report=False)
    assert ([p["values"]["k"] for p in sweep.points], "unfinished" in str(sweep)) == ([1, 3], True)
    assert len(reboil.resume(tmp_path, problem=build, report=False).points) == 3
    offset = 1
    with pytest.raises(reboil.InputError, match="sweep, whose points all keep its own limits"):
        reboil.resume(tmp_path, problem=build, time_limit=5)
    with pytest.raises(reboil.InputError, match="the model gave 2 and now gives 7"):
        reboil.resume(tmp_path, problem=lambda k=0: lines([6 + k, 9], [0, 0]))


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"over": "pp=0:1"}, "over: unknown parameter 'pp'"),
        ({"over": "constant=0:1"}, "constant is not mutable"),
        ({"over": "y[0]=0,1"}, "it is a decision"),
        ({"over": "p"}, "expected NAME=LOW:HIGH"),
        ({"over": "p=1:1"}, "more than one value"),
        ({"over": "p=2:1"}, "must be LOW:HIGH"),
        ({"over": "p=1,,2"}, "lacks a value"),
        ({"over": "p=1,much"}, "takes a number, and not 'much'"),
        ({"over": {"p": [1, float("nan")]}}, "p cannot be nan"),
        ({"over": []}, "one or two parameters, and not 0"),
        ({"over": "p=0:1", "points": 1}, "points must be from 2"),
        ({"over": "p=0,1", "points": 5}, "points needs a range"),
        ({"over": ["p=0:1", "q=0:1"], "points": 101}, "10,201 points"),
        ({"over": "p=0:1", "options": {"gapp": 1}}, "gapp"),
        ({"over": "p=0:1", "design": {"z": 1}}, "design"),
        ({"over": "p=0:1", "design": {}, "time_limit": 1}, "time_limit does not apply"),
    ],
)
def test_bad_input_gets_a_clear_error(asked, message):
    m = lines([1, 2], [1, 1])
    m.constant = pyo.Param(initialize=1)
    with pytest.raises(reboil.InputError, match=message):
        reboil.sweep(m, **asked)
