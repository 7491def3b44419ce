"""What serves large models, on small ones whose optima are known."""

import time
from functools import partial
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction

import reboil
from reboil_plugins.matheuristic import structure
from reboil_plugins.matheuristic.archive import DesignArchive
from reboil_plugins.matheuristic.clock import Clock
from reboil_plugins.matheuristic.heuristics.outer_approximation import linearised_master
from reboil_plugins.matheuristic.milp import Milp, diving_tree
from reboil_plugins.matheuristic.workspace import Workspace

SIZES = np.random.default_rng(1).uniform(1, 4, 12)


@pytest.mark.parametrize("ordered", [False, True])
@pytest.mark.parametrize("seed", range(4))
def test_a_tree_that_is_exhausted_has_found_the_optimum(seed, ordered):
    rng, picks = np.random.default_rng(seed), np.kron(np.eye(4), np.ones(4))
    costs, uses = rng.uniform(1, 9, 16), rng.uniform(0, 1, (3, 16))
    milp = Milp(costs, np.zeros(16), np.ones(16), np.ones(16, dtype=bool))
    milp.add_rows(picks, 1, 1)
    milp.add_rows(uses, -np.inf, 2.0)
    designs = [np.eye(4)[list(each)].ravel() for each in product(range(4), repeat=4)]
    designs = sorted((each for each in designs if (uses @ each <= 2).all()), key=costs.dot)
    tree = diving_tree(milp, Clock(lambda: np.inf))
    if ordered:
        tree.beat(designs[-1], np.arange(2), [np.flatnonzero(row) for row in picks])
    found = tree.search(100)
    assert tree.exhausted
    assert found[0][0] == pytest.approx(costs @ designs[0])


def tanks():
    """Each tank's cost is least at its own size, which is no whole number."""
    m, each = pyo.ConcreteModel(), range(len(SIZES))
    m.units = pyo.Var(each, domain=pyo.Integers, bounds=(0, 5))
    m.cost = pyo.Objective(expr=sum(pyo.cosh(m.units[i] - SIZES[i]) for i in each))
    return reboil.load(m)


def test_tangents_of_each_term_give_the_optimum_of_a_convex_sum():
    problem, clock = tanks(), Clock(lambda: np.inf)
    archive = DesignArchive(problem, lambda count: None)
    space = Workspace(problem.program(), archive, clock, np.random.default_rng(0), 2)
    for units in range(6):
        space.separable.learn(np.full(len(SIZES), float(units)))
    milp = linearised_master(space, [space.master.cuts(space.relaxed)])
    assert space.master.solve(milp, 10, 1000)[0].tolist() == SIZES.round().tolist()


def sites():
    m, each = pyo.ConcreteModel(), range(len(SIZES))
    m.flow, m.price = pyo.Var(each, bounds=(0, 1)), pyo.Var(each, bounds=(0, 9))
    m.demand = pyo.Constraint(expr=sum(m.flow.values()) == 3)
    m.built = Disjunction(
        each, rule=lambda m, i: [[m.price[i] >= SIZES[i] + m.flow[i] ** 2 / 10], [m.flow[i] == 0]]
    )
    m.cost = pyo.Objective(expr=sum(m.price.values()))
    return m


CHEAPEST_SITES = np.sort(SIZES)[:3].sum() + 0.3


@pytest.mark.parametrize("sizes", [["_LARGE"], ["_LARGE", "_HUGE"]])
def test_the_search_for_large_models_starts_feasible_and_finds_the_optimum(monkeypatch, sizes):
    for name in sizes:
        monkeypatch.setattr(structure, name, 0.0)
    result = reboil.run(sites(), options={"global_solve": False}, max_evaluations=12)
    assert result.trials[0].evaluation.status == "feasible"
    assert result.objectives["cost"] == pytest.approx(CHEAPEST_SITES, rel=1e-5)


@pytest.mark.parametrize("at_a_vertex", [True, False])
def test_a_large_bilinear_design_is_solved_to_its_optimum(at_a_vertex):
    m, duties = pyo.ConcreteModel(), np.linspace(2, 9, 400)
    each, most = range(len(duties)), 1.0 if at_a_vertex else 10.0
    m.area, m.drive = pyo.Var(each, bounds=(0.1, 10)), pyo.Var(each, bounds=(0.1, most))
    m.duty = pyo.Constraint(each, rule=lambda m, i: m.area[i] * m.drive[i] >= duties[i])
    m.spare = pyo.Var(domain=pyo.Binary)
    m.cost = pyo.Objective(expr=sum(m.area.values()) + sum(m.drive.values()) + m.spare)
    found = reboil.load(m).evaluate({"spare": 0})
    least = duties + 1 if at_a_vertex else 2 * np.sqrt(duties)
    assert found.objectives[0] == pytest.approx(least.sum(), rel=1e-5)
    assert "salvaged" not in found.details


def test_an_answer_without_further_solves_is_still_checked_and_says_so():
    result = reboil.run(sites(), settings={"further_solves": False}, max_evaluations=1)
    assert (result.validation.method, result.validation.agrees) == ("pyomo", True)
    assert result.validation.details["checked"] > len(SIZES)
    assert "further_solves" in result.validation.warnings[0]
    assert "further_solves" in result.details["no_binding"]


class Relay(reboil.GeneratorOptimizer):
    """Counts up by turns with its partner, each from the other's last design."""

    def search(self):
        exchange = self.partners(partial(Relay, options=self.options))
        if exchange is None:
            return
        yield [{"n": 0}]
        exchange.post({"n": 1})
        while True:
            for design in exchange.take():
                yield [design]
                exchange.post({"n": min(design["n"] + 1, 9)})
            time.sleep(0.01)
            yield []


class Count(reboil.Problem):
    def __init__(self):
        space = reboil.Space({"n": reboil.Integer(0, 9)})
        super().__init__(space, [reboil.Objective("n", maximise=True)])

    def model(self, design):
        return reboil.Evaluation.feasible(design["n"])


@pytest.mark.parametrize(
    ("how", "reached"),
    [
        ({"time_limit": 60}, True),
        ({"max_evaluations": 9}, False),
        ({"time_limit": 60, "evaluation_timeout": 9}, False),
    ],
)
def test_workers_trade_designs_only_under_a_time_limit_and_no_timeout(how, reached):
    def is_far_enough(study, trial):
        return trial.design["n"] >= 5

    result = reboil.run(Count(), optimizer=Relay, workers=2, callbacks=[is_far_enough], **how)
    assert (result.objectives.get("n", 0) >= 5) == reached
