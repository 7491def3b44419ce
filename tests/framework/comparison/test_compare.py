import json
import math
import statistics
from pathlib import Path

import pytest
from scipy.stats import mannwhitneyu

import reboil
from reboil import (
    Evaluation,
    FunctionProblem,
    InputError,
    Integer,
    Objective,
    Space,
    Validation,
    compare,
)

LINE = Space({"n": Integer(0, 10**6)})
KNAPSACK = Path(__file__).parents[2] / "plugins" / "knapsack.py"


def scripted(*scripts):
    """An optimizer whose successive runs propose these values of n. An exception is raised."""
    waiting = iter(scripts)

    class Scripted(reboil.GeneratorOptimizer):
        def search(self):
            for step in next(waiting):
                if isinstance(step, BaseException):
                    raise step
                yield [{"n": step}]

    return Scripted


def cost(design):
    return Evaluation.infeasible(design["n"]) if design["n"] >= 1000 else design["n"]


def line(model=cost, *objectives):
    return FunctionProblem(model, LINE, objectives or [Objective("cost")])


def test_the_figures_are_those_worked_out_by_hand():
    optimizers = {
        "good": scripted([10], [30, 20, 10], [12, 10, 40], [14]),
        "poor": scripted([20], [50, 10], [2000], [40, 60]),
    }
    comparison = compare(line(), optimizers=optimizers, seeds=4, reference=8)
    data = comparison.to_dict()
    good, poor = data["summary"]
    assert data["target"] == {"objectives": {"cost": 10}, "tolerance": 1e-5, "source": "best found"}
    assert (good["success_rate"], good["evaluations_to_target"]) == (0.75, 2.5)  # of 1, 2, 3, never
    assert [good[key]["cost"] for key in ("best", "median", "worst", "std")] == [10, 10, 14, 2]
    assert (good["best_gap"], good["median_gap"]) == (0.25, 0.25)
    assert 0 < good["seconds_to_target"] < 60
    assert (poor["successes"], poor["feasible"], poor["evaluations_to_target"]) == (1, 3, None)
    assert [poor[key]["cost"] for key in ("best", "median", "worst")] == [10, 30, None]
    assert poor["std"]["cost"] == pytest.approx(statistics.stdev([20, 10, 40]))
    assert poor["median_gap"] == (30 - 8) / 8
    # The poor run that found 10 at its second try beats two good runs, and ties with a third.
    assert data["rank_tests"][0]["first_wins"] == 13.5 / 16
    assert (data["best"]["label"], data["best"]["design"]) == ("good", {"n": 10})
    assert comparison.ok
    assert "3/4 (75%)" in str(comparison)


def test_each_run_is_the_run_of_that_seed_and_the_rank_test_is_scipy_s():
    problem = FunctionProblem(lambda d: (d["x"] - 0.3) ** 2, Space({"x": reboil.Real(0, 1)}))
    options = {"swarm_size": 5, "big.swarm_size": 20}
    comparison = compare(
        problem,
        optimizers=["pso", "big=pso", "random"],
        options=options,
        seeds=range(3, 9),
        max_evaluations=60,
    )
    alone = reboil.run(
        problem, optimizer="pso", options={"swarm_size": 20}, seed=4, max_evaluations=60
    )
    assert comparison.results["big"][1].design == alone.design
    assert comparison.results["pso"][1].options["swarm_size"] == 5
    values, tests = comparison.runs()["objectives.value"], comparison.rank_tests()
    for (first, second), p in tests["p_value"].items():
        assert p == pytest.approx(mannwhitneyu(values[first], values[second]).pvalue)
    a, b, c = sorted(tests["p_value"])
    holm = [min(1, p) for p in (3 * a, max(3 * a, 2 * b), max(3 * a, 2 * b, c))]
    assert sorted(tests["p_holm"]) == pytest.approx(holm)


def test_optimizers_that_always_succeed_are_ranked_by_their_effort():
    quick, slow = scripted(*[[1]] * 6), scripted(*[[3, 2, 1]] * 6)
    optimizers = {"slow": slow, "quick": quick, "twin": scripted(*[[1]] * 6)}
    comparison = compare(line(), optimizers=optimizers, seeds=6)
    assert "quick beats slow" in str(comparison)
    assert "quick and twin cannot be told apart (p = 1;" in str(comparison)


@pytest.mark.parametrize(
    ("target", "successes"),
    [(None, [False, False, True]), (9, [False, True, True]), ([8, 1], [True, True, True])],
)
def test_maximised_and_prioritised_objectives(target, successes):
    problem = line(
        lambda design: Evaluation.feasible(*divmod(design["n"], 10)),
        Objective("output", maximise=True),
        Objective("units"),
    )
    optimizers = {"a": scripted([80], [95], [92])}
    comparison = compare(problem, optimizers=optimizers, seeds=3, target=target)
    assert comparison.runs()["success"].tolist() == successes
    assert comparison.runs()["gap"].tolist() == [1 / 9, 0, 0]
    row = comparison.summary().loc["a"]
    assert (row["best.units"], row["median.units"], row["worst.output"]) == (2, 5, 8)


@pytest.mark.parametrize(("tolerance", "successes"), [(0, 1), (0.02, 2), (0.5, 3)])
def test_the_tolerance_widens_the_target(tolerance, successes):
    optimizers = [scripted([100], [101], [140])]
    comparison = compare(line(), optimizers=optimizers, seeds=3, tolerance=tolerance)
    assert comparison.summary()["successes"].item() == successes


class Relaxed(reboil.Problem):
    def __init__(self, highest=10**6):
        super().__init__(Space({"n": Integer(5, highest)}), [Objective("cost")])
        self.validated = []

    def model(self, design):
        return design["n"]

    def validate(self, design, evaluation):
        self.validated.append(design["n"])
        return Validation("ipopt", design["n"] != 13, details={"nlp_objective": 4.0})


class Bounding(reboil.GeneratorOptimizer):
    def search(self):
        self.bound = 2.0
        yield [{"n": 6}]


@pytest.mark.parametrize(
    ("highest", "rivals", "choice", "expected"),
    [
        (8, [], "auto", ("optimum", 5, "exhaustive")),
        (99, [], "auto", ("nlp", 4, "ipopt")),
        (99, [Bounding], "auto", ("bound", 2, "Bounding")),
        (99, [Bounding], "nlp", ("nlp", 4, "ipopt")),
        (99, [], "exhaustive", ("optimum", 5, "exhaustive")),
        (99, [], "best", ("best found", 6, "Scripted")),
    ],
)
def test_the_gap_is_to_the_strongest_reference(highest, rivals, choice, expected):
    optimizers = [scripted([8, 7, 6], [8, 7]), *rivals]
    data = compare(Relaxed(highest), optimizers=optimizers, seeds=2, reference=choice).to_dict()
    assert tuple(data["reference"].values()) == expected
    assert data["runs"][1]["gap"] == (7 - expected[1]) / expected[1]
    assert data["summary"][0]["successes"] == (expected[0] != "optimum")


def test_an_enumeration_is_the_reference_even_where_a_failure_spoils_its_proof():
    problem = Relaxed(8)
    problem.model = lambda design: design["n"] / (design["n"] != 8)
    data = compare(problem, optimizers=[scripted([8, 7, 6], [8, 7])], seeds=2).to_dict()
    assert data["reference"] == {"kind": "best found", "value": 5, "source": "exhaustive"}


def test_a_gap_to_zero_is_absolute():
    comparison = compare(line(), optimizers=[scripted([0], [30], [50])], seeds=3)
    assert comparison.runs()["gap"].tolist() == [0, 30, 50]
    assert "3,000%" not in str(comparison)


def test_workers_change_no_run():
    def designs(**execution):
        limits = {"seeds": 1, "max_evaluations": 20, "reference": "best"}
        comparison = compare(line(), optimizers=["random"], **limits, **execution)
        return comparison.history()["design.n"].tolist()

    assert designs(workers=2) == designs()


def test_each_optimizer_s_best_design_is_validated_once():
    problem = Relaxed()
    optimizers = {"a": scripted([13], [20]), "b": scripted([30], [13]), "c": scripted([40], [50])}
    comparison = compare(problem, optimizers=optimizers, seeds=2)
    assert problem.validated == [13, 40]
    assert comparison.runs()["validated"].tolist() == [False, None, None, False, True, None]
    assert not comparison.ok
    assert "does not confirm the best design of a" in str(comparison)


def test_a_breakdown_or_ctrl_c_loses_no_finished_run():
    optimizers = {
        "a": scripted([5], [6], [7, KeyboardInterrupt()]),
        "b": scripted([9, ValueError("oops")], [ValueError("at once")], [1]),
    }
    comparison = compare(line(), optimizers=optimizers, seeds=3)
    data = comparison.to_dict()
    assert [run["objectives"].get("cost") for run in data["runs"]] == [5, 6, 9, None]
    assert "oops" in data["runs"][2]["error"]
    assert (data["interrupted"], len(data["warnings"]), comparison.ok) == (True, 3, False)


@pytest.mark.parametrize("script", [[3000], [KeyboardInterrupt()]], ids=["infeasible", "no run"])
def test_without_a_feasible_design_there_is_still_an_answer(script):
    comparison = compare(line(), optimizers=[scripted(script)], seeds=1)
    data = json.loads(json.dumps(comparison.to_dict(), allow_nan=False))
    assert (comparison.ok, data["target"], data["reference"]) == (False, None, None)
    assert "1 seed," in str(comparison)
    assert len(comparison.summary()) == len(comparison.history()) == len(data["runs"])


def test_the_history_has_every_evaluation():
    optimizers = {"a": scripted([2000, 7, 9, 4], [5])}
    history = compare(line(), optimizers=optimizers, seeds=2).history()
    assert history.index.names == ["optimizer", "seed", "number"]
    assert history["best.cost"].tolist() == pytest.approx([math.nan, 7, 7, 4, 5], nan_ok=True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"optimizers": []}, "give the optimizers"),
        ({"optimizers": ["pso", "pso"]}, "pso is given twice"),
        ({"optimizers": ["random", "psoo"]}, "did you mean 'pso'"),
        ({"optimizers": ["../x=pso"]}, "cannot be a label"),
        ({"optimizers": [3]}, "name or class"),
        ({"options": {"swarm": 3}}, "unknown option 'swarm'.*swarm_size"),
        ({"options": {"ga.size": 3}}, "ga.size: unknown optimizer 'ga'"),
        ({"options": {"pso": {"swarm_size": -1}}}, "pso option swarm_size=-1"),
        ({"seeds": 0}, "seeds must be"),
        ({"seeds": [1, 1]}, "distinct"),
        ({"max_evaluations": 0}, "max_evaluations must be"),
        ({"target": [1, 2]}, "target must be a finite number"),
        ({"target": math.nan}, "target must be"),
        ({"tolerance": -1}, "tolerance must be"),
        ({"reference": "exakt"}, "unknown reference"),
        ({"workers": 0}, "^workers must be"),
        ({"out": __file__}, "new or empty folder"),
    ],
)
def test_bad_input_is_refused_before_the_model_runs(arguments, message):
    calls = []
    with pytest.raises(InputError, match=message):
        compare(line(calls.append), **{"optimizers": ["random", "pso"], **arguments})
    assert calls == []


def test_the_command_compares_on_a_model_file_and_keeps_runs_that_can_be_resumed(command):
    (command.folder / "knapsack.py").write_text(KNAPSACK.read_text())
    line = "compare knapsack.py --optimizer random --optimizer few=pso --option few.swarm_size=4"
    data = command.json(*line.split(), "--seeds", 3, "--max-evaluations", 8, "--out", "kept")
    # Items 0 and 4 weigh 10 and are worth 17.
    assert data["reference"] == {"kind": "optimum", "value": 17, "source": "exact"}
    assert [row["optimizer"] for row in data["summary"]] == ["random", "few"]
    assert data["optimizers"]["few"]["options"]["swarm_size"] == 4
    for run in data["runs"]:
        assert run["gap"] == pytest.approx(1 - run["objectives"]["value"] / 17)
    assert json.loads((command.folder / "kept/comparison.json").read_text()) == data
    longer = reboil.resume(command.folder / "kept/random/seed-2", max_evaluations=32)
    assert longer.objectives == {"value": 17}
