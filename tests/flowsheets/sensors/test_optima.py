import os

import pytest

import reboil

SEEDS = range(int(os.environ.get("REBOIL_TEST_PLANTS", 16)))
FLOTATION = {"flotation-1": 1448, "flotation-2": 2118, "flotation-3": 2968}
SOON = {"first_nodes": 2}
PROVERS = [
    ("repair-and-cut", {}),
    ("repair-and-cut", {"region": 3}),
    ("exact", {}),
    ("exact", {"relaxation_cuts": False}),
    ("depth-first", {"remember": False}),
    ("depth-first", {"look_ahead": True}),
    ("inverted", {}),
    ("cutsets", {"decompose": False}),
    ("cutsets", {"part_size": 1}),
    ("cutsets", {"part_size": 2}),
    ("equations", {}),
    ("level-by-level", {**SOON, "sound": True}),
    ("hybrid-level", {**SOON, "sound": True, "look_ahead": True}),
]
OTHERS = [("level-by-level", SOON), ("hybrid-level", SOON)]


def unvalidated(problem):
    """Ipopt's check has tests of its own, and would take most of the time here."""
    problem.validate = lambda design, evaluation: reboil.Validation("skipped", True)
    return problem


@pytest.mark.parametrize("seed", SEEDS)
def test_every_claim_of_an_optimum_agrees_with_brute_force(random_plant, seed):
    plant = random_plant(seed, orders=6 if seed % 3 == 0 else 0.5, losses=seed % 2, streams=9)
    problem = unvalidated(reboil.load("sensor-network", plant.path))
    for optimizer, options in PROVERS + OTHERS:
        result = reboil.run(problem, optimizer=optimizer, options=options, time_limit=200)
        if plant.optimum is None:
            assert result.status == "infeasible"
            assert "even with every meter" in result.reason
            continue
        assert plant.feasible(result.design["sensors"])
        if (optimizer, options) in PROVERS or result.status == "optimal":
            found = result.status, result.objectives["cost"]
            assert found == ("optimal", plant.optimum), (optimizer, options)


@pytest.mark.parametrize("case", FLOTATION)
def test_the_default_proves_the_flotation_optima(case):
    result = reboil.run("sensor-network", case=case, time_limit=200)
    assert (result.status, result.objectives["cost"]) == ("optimal", FLOTATION[case])
    assert (result.bound, result.gap, result.validation.method) == (FLOTATION[case], 0, "ipopt")


@pytest.mark.parametrize(
    ("streams", "cost", "deviations"),
    [
        (28, 1297.3852, {"S3": 2.163, "S8": 2.538, "S21": 1.500, "S24": 0.915}),
        (52, 1154.3377, {"S15": 2514.5, "S31": 916.6, "S49": 565.9}),
        (82, 107377.1326, {"S11": 697.7, "S58": 21.90, "S81": 418.8}),
    ],
)
def test_the_default_proves_the_carnero_optima(shared_data, streams, cost, deviations):
    table = shared_data(f"sensors/carnero-{streams}.csv")
    result = reboil.run("sensor-network", table, time_limit=250)
    assert (result.status, result.objectives["cost"]) == ("optimal", pytest.approx(cost, abs=1e-4))
    found = {key: result.details["sd"][key] for key in deviations}
    assert found == pytest.approx(deviations, rel=3e-4)


@pytest.mark.parametrize(
    ("optimizer", "options", "case", "status"),
    [
        ("exact", {}, "flotation-3", "optimal"),
        ("depth-first", {}, "flotation-1", "optimal"),
        ("depth-first", {"look_ahead": True}, "flotation-3", "optimal"),
        ("inverted", {}, "flotation-2", "optimal"),
        ("equations", {}, "flotation-1", "optimal"),
        ("level-by-level", {}, "flotation-2", "feasible"),
        ("level-by-level", {"sound": True}, "flotation-1", "optimal"),
        ("hybrid-level", {}, "flotation-2", "feasible"),
        ("ppbil-sots", {"generations": 30}, "flotation-3", "feasible"),
    ],
)
def test_a_published_method_reaches_the_published_cost(optimizer, options, case, status):
    result = reboil.run(
        "sensor-network", case=case, optimizer=optimizer, options=options, time_limit=200
    )
    assert (result.status, result.objectives["cost"]) == (status, FLOTATION[case])


def test_memory_saves_model_runs_and_leaves_the_tree_as_it_is(random_plant):
    problem = unvalidated(
        reboil.load("sensor-network", random_plant(2, streams=12, losses=False).path)
    )
    without, with_ = (
        reboil.run(problem, optimizer="depth-first", options={"remember": r}) for r in (False, True)
    )
    assert without.details["nodes"] == with_.details["nodes"] > 100
    assert with_.evaluations < without.evaluations / 2


def test_only_the_sound_level_rule_claims_an_optimum(write):
    table = write("""
        stream,from,to,flow,cost,sd,required
        idle,,B,1,1,2%,
        spill,B,,1,1.1,2%,
        feed,,A,3,5,2%,yes
        p1,A,,1,1.2,2%,
        p2,A,,1,1.3,2%,
        p3,A,,1,1.4,2%,
    """)
    for optimizer in ("level-by-level", "hybrid-level"):
        results = [
            reboil.run(
                "sensor-network", table, optimizer=optimizer, options={"first_nodes": 1, "sound": s}
            )
            for s in (False, True)
        ]
        assert [result.status for result in results] == ["feasible", "optimal"]
        assert results[1].design == {"sensors": ["p1", "p2", "p3"]}


@pytest.mark.parametrize("optimizer", ["repair-and-cut", "depth-first", "exact"])
def test_a_search_that_is_cut_short_claims_no_optimum(optimizer):
    result = reboil.run("sensor-network", case="flotation-2", optimizer=optimizer, time_limit=1e-3)
    assert (result.status, result.stop_reason) == ("feasible", "time_limit")
    assert result.bound is None or result.bound <= 2118 <= result.objectives["cost"]


def test_a_stopped_default_gives_a_design_a_bound_and_the_gap():
    result = reboil.run("sensor-network", case="flotation-2", max_evaluations=2)
    cost = result.objectives["cost"]
    assert 0 < result.bound < 2118 <= cost
    assert result.gap == pytest.approx(1 - result.bound / cost)
    assert f"a gap of {result.gap:.2%}" in str(result)


def test_methods_say_which_problems_they_suit():
    with pytest.raises(reboil.InputError, match="use the optimizer equations"):
        reboil.run("sensor-network", optimizer="cutsets")
    with pytest.raises(reboil.InputError, match="as in sensor-network"):
        reboil.run("integer-test", optimizer="pbil")
    with pytest.raises(reboil.InputError, match="offers neither"):
        reboil.run("integer-test", optimizer="exact")
