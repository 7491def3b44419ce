import itertools
import math

import numpy as np
import pytest

import reboil
from reboil import Binary, Categorical, Constraint, FunctionProblem, Integer, Real, Sequence, Space
from reboil_plugins.surrogate.optimizer import SurrogateSearch

pytestmark = pytest.mark.parametrize("seed", [1, 2, 3])


def reaches(problem, target, budget, seed, **options):
    limits = {"target": target, "max_evaluations": budget, "options": options}
    return reboil.run(problem, optimizer="surrogate", seed=seed, **limits).stop_reason == "target"


def test_it_follows_a_narrow_diagonal_valley(seed):
    space = Space({"a": Integer(0, 60), "b": Integer(0, 60)})
    problem = FunctionProblem(lambda d: (d["a"] - d["b"] - 7) ** 2 + abs(d["a"] - 44) / 1e3, space)
    assert reaches(problem, 0, 200, seed)
    assert reaches(problem, 0, 200, seed, batch=4)


def test_it_handles_categories_integers_and_reals_together(seed):
    penalty = {"p": 3, "q": 0, "r": 4, "s": 1}

    def model(d):
        return penalty[d["kind"]] + (d["n"] - 9 * penalty[d["kind"]] - 5) ** 2 / 50 + d["z"] ** 2

    space = Space({"kind": Categorical(list(penalty)), "n": Integer(0, 50), "z": Real(-1, 2)})
    assert reaches(FunctionProblem(model, space), 1e-4, 400, seed)
    assert reaches(FunctionProblem(model, space), 1e-4, 400, seed, batch=2)


def test_it_slides_along_active_constraints(seed):
    """The pressure vessel of the mixed-integer literature, whose best known cost is 6059.71."""

    def vessel(d):
        shell, head, r, length = d["shell"] / 16, d["head"] / 16, d["radius"], d["length"]
        cost = 0.6224 * shell * r * length + 1.7781 * head * r**2
        cost += 3.1661 * shell**2 * length + 19.84 * shell**2 * r
        volume = math.pi * r**2 * (length + 4 * r / 3) / 1_296_000
        return {"value": cost, "a": shell / r / 0.0193, "b": head / r / 0.00954, "volume": volume}

    plates, size = Integer(1, 99), Real(10, 200)
    space = Space({"shell": plates, "head": plates, "radius": size, "length": size})
    limits = [Constraint(name, lower=1) for name in ("a", "b", "volume")]
    assert reaches(FunctionProblem(vessel, space, constraints=limits), 6059.71 * 1.03, 1500, seed)


def test_it_fills_a_knapsack_as_well_as_brute_force(seed):
    weights, values = np.random.default_rng(seed).uniform(1, 10, (2, 12))
    choices = np.array(list(itertools.product((0, 1), repeat=12)))
    best = (choices @ values)[choices @ weights <= 30].max()
    problem = FunctionProblem(
        lambda d: {"worth": values @ d["x"], "weight": weights @ d["x"]},
        Space({"x": Sequence(Binary(), 12)}),
        [reboil.Objective("worth", maximise=True)],
        [Constraint("weight", upper=30)],
    )
    assert reaches(problem, best, 400, seed)


def test_a_later_objective_decides_on_a_plateau(seed):
    problem = FunctionProblem(
        lambda d: {"rate": min(d["a"] + d["b"], 50), "units": d["a"] + 3 * d["b"]},
        Space({"a": Integer(0, 40), "b": Integer(0, 40)}),
        [reboil.Objective("rate", maximise=True), reboil.Objective("units")],
    )
    assert reboil.run(problem, seed=seed, max_evaluations=300).design == {"a": 40, "b": 10}


def test_batches_are_nearly_always_full_and_repeat_no_design(seed):
    sizes = []

    class Watched(SurrogateSearch):
        def ask(self):
            sizes.append(len(designs := super().ask()))
            return designs

    space = Space({"x": Sequence(Integer(-50, 50), 3), "z": Real(0, 1)})
    problem = FunctionProblem(lambda d: sum(x * x for x in d["x"]) + d["z"], space)
    options = {"batch": 4}
    result = reboil.run(problem, optimizer=Watched, options=options, seed=seed, max_evaluations=120)
    assert result.cache_hits == 0
    assert sum(size >= 4 for size in sizes) > 0.8 * len(sizes)
