from collections import Counter

import numpy as np
import pytest

import reboil
from reboil.procedures import Actions
from reboil_plugins.genetic.operators import Operators
from reboil_plugins.genetic.optimizers import MicroGenetic, PlainGenetic
from reboil_plugins.genetic.options import GeneticOptions, MicroOptions

POOL = Actions({valve: [0, 0.1, 1] for valve in "abc"}, [15, 21, 30])
GENES = [70, 18, 13, 59, 58, 6]
STILL = dict.fromkeys(["crossover", "mutation", "shrink", "grow", "swap", "parameter_change"], 0)


def operators(**options):
    return Operators(POOL, GeneticOptions(**{**STILL, **options}), np.random.default_rng(0))


def tank(case=None, **settings):
    problem = reboil.load("mixing-tank", case=case, settings=settings)
    problem.validate = lambda design, evaluation: reboil.Validation("none", True)
    return problem


def mutants(**options):
    mutate = operators(**options).mutate
    return [mutate(GENES) for _ in range(100)]


def changed(genes):
    return [(POOL.steps[a], POOL.steps[b]) for a, b in zip(GENES, genes, strict=True) if a != b]


def without_one(genes):
    return [genes[:i] + genes[i + 1 :] for i in range(len(genes))]


def test_each_mutation_does_what_its_name_says():
    assert {tuple(genes) for genes in mutants(shrink=1)} == set(map(tuple, without_one(GENES)))
    assert all(GENES in without_one(genes) for genes in mutants(grow=1))
    assert all(sorted(g) == sorted(GENES) and len(changed(g)) == 2 for g in mutants(swap=1))
    assert max(len(changed(genes)) for genes in mutants(mutation=1)) == 1
    for genes in mutants(parameter_change=1):
        ((old, new),) = changed(genes)
        assert (old.setting, old.seconds != new.seconds) == (new.setting, True)
    assert operators().shrink([5]) == operators().swap([5]) == [5]


def test_a_crossover_exchanges_a_middle_part_of_parents_of_any_length():
    first, second, cross = [1] * 4, [2] * 9, operators().cross
    for _ in range(100):
        one, other = cross(first, second)
        assert Counter(one + other) == Counter(first + second)
        assert "21" not in "".join(map(str, one)).strip("1")
        assert 2 in one


def test_the_elitist_crossover_mates_with_the_best_and_the_third_moves_one_control():
    population, costs = [[1] * 5, [2] * 5, [3] * 5], np.array([1, 0.999, 1])
    elitist = operators(crossover=1, elitist_crossover=1, crossover_and_mutate=0)
    for _ in range(50):
        elite, one, other = elitist.breed(population, costs)
        assert elite == [2] * 5
        assert (one + other).count(2) >= 5
    mutating = operators(crossover=1, crossover_and_mutate=1)
    for child in mutating.breed([GENES] * 21, np.ones(21))[1:]:
        ((old, new),) = changed(child)
        assert (np.not_equal(old.setting, new.setting).sum(), old.seconds) == (1, new.seconds)


def test_the_roulette_draws_in_proportion_to_the_inverse_cost():
    drawn = np.ravel(operators().roulette(np.array([1, 2, 4, np.inf]), 5000))
    assert np.bincount(drawn, minlength=4) / 10_000 == pytest.approx(
        [4 / 7, 2 / 7, 1 / 7, 0], abs=0.02
    )


def test_the_objective_gives_the_paper_s_fitness_and_penalties():
    def cost(generation=0, miss=0.0012, margin=0.1, unsafe_steps=0, **options):
        details = {"miss": miss, "margin": margin, "unsafe_steps": unsafe_steps}
        search = PlainGenetic(tank(), GeneticOptions(**options), np.random.default_rng(0))
        return search._costs([reboil.Evaluation.feasible(450, details=details)], generation)[0]

    assert 1000 / cost() == pytest.approx(219.4857, abs=0.1)  # the best run of its table 1
    assert cost(margin=-0.1, unsafe_steps=3) - cost() == pytest.approx(50 * 9 + 50 * 0.1)
    assert cost(100, miss=0, time_weight_decay=0.01) == pytest.approx(4.5 / 2)


def test_each_epoch_starts_from_the_elite_and_four_random_individuals():
    problem, options = tank(), MicroOptions(epochs=3, generations=6, seed_walks=20, trim=False)
    search, batches, least = MicroGenetic(problem, options, np.random.default_rng(1)), [], []
    while designs := search.ask():
        evaluations = list(map(problem.evaluate, designs))
        costs = search._costs(evaluations, 0)
        batches.append((designs, evaluations))
        least.append(designs[costs.argmin()])
        search.tell(evaluations)
    assert [len(designs) for designs, _ in batches] == [5] * 18
    assert [designs[0] for designs, _ in batches[1:]] == least[:-1]
    assert batches[0][1][0].details["margin"] >= 0
    for designs, _ in batches[::6]:
        assert all(len(design["steps"]) >= 20 for design in designs[1:])


@pytest.mark.parametrize(("case", "most"), [("startup", 600), ("shutdown", 2200)])
def test_the_seeding_gets_round_the_envelope(case, most):
    result = reboil.run(tank(case), optimizer="seeded-ga", max_evaluations=1)
    assert (result.details["safe"], result.details["miss"] < 0.02) == (True, True)
    assert result.objectives["seconds"] < most
    assert result.options["shrink"] == {"startup": 0.25, "shutdown": 0.4}[case]


def test_evolution_improves_on_the_seed():
    options = {"epochs": 4, "seed_walks": 10}
    result = reboil.run(tank(tolerance=0.01), optimizer="micro-ga", options=options)
    seed = result.trials[0].evaluation
    assert (result.status, result.stop_reason) == ("feasible", "finished")
    assert result.details["fittest"]["cost"] < 0.01 * seed.objectives[0] + 48 * seed.details["miss"]


def test_the_plain_algorithm_learns_to_be_safe():
    options = {"population": 30, "generations": 15, "first_length": "6,10"}
    result = reboil.run(tank(goal="0.4,0.1,0.5"), optimizer="ga", options=options)
    safe = [trial.evaluation.details["margin"] >= 0 for trial in result.trials]
    assert sum(safe[:30]) < 5 < 15 < sum(safe[-30:])
