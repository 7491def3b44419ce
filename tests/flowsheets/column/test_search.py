import pytest

import reboil

SMALL = {"stripping_range": "5,8", "reactive_range": "5,8", "rectifying_range": "5,8"}


def test_enumeration_around_the_reference_optimum_finds_it(load, design):
    ranges = {"stripping_range": (19, 23), "reactive_range": (6, 8), "rectifying_range": (24, 25)}
    result = reboil.run(load("trays", **ranges), optimizer="exhaustive")
    assert (result.status, result.design, result.evaluations) == ("optimal", design(21, 7, 25), 30)


def test_a_sample_of_the_designs_converges_but_for_lopsided_ones(load):
    column = load("trays")
    sample = [(each, column.evaluate(each).status) for each in list(column.space.designs())[::23]]
    short = [(each["reactive"], status) for each, status in sample if status != "feasible"]
    assert 0 < len(short) <= 0.03 * len(sample)
    assert set(short) <= {(5, "infeasible"), (6, "infeasible"), (7, "infeasible")}


def test_the_main_job(command):
    done = command("run", "reactive-column")
    assert done.returncode == 0, done.stderr
    for text in ("stripping 21, reactive 7, rectifying 25", "27.2631 mol/s", "3.74% less", "Ipopt"):
        assert text in done.stdout
    assert "not proved optimal" in done.stdout


def test_free_feeds_beat_the_local_optimum(column):
    result = reboil.run(column, target=19.0)
    assert (result.stop_reason, result.ok) == ("target", True)


def test_a_cap_on_trays_removes_exactly_the_taller_designs():
    every = reboil.load("reactive-column").space.designs()
    capped = reboil.load("reactive-column", settings={"max_trays": 22}).space.designs()
    assert list(capped) == [design for design in every if sum(design.values()) <= 22]


def test_a_price_per_tray_changes_the_winner(load):
    free = reboil.run(load("trays", **SMALL), optimizer="exhaustive")
    priced = reboil.run(load("trays", **SMALL, tray_price=0.5))
    cost = min(t.evaluation.objectives[0] + 0.5 * sum(t.design.values()) for t in free.trials)
    cheapest = priced.design
    assert priced.objectives["cost"] == pytest.approx(cost)
    assert priced.objectives["boilup"] == pytest.approx(cost - 0.5 * sum(cheapest.values()))
    assert sum(cheapest.values()) < sum(free.design.values())


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ((4, 6, 7), "stripping is 4, outside 5 to 25 .see the setting stripping_range"),
        ((7, 6, 7, 20), "pressure is 20, outside 5 to 15"),
        ((7, 6, 7, 9, 11, 13), "feed_a_tray is 11, outside 2 to 10"),
        ((7, 6, 7, 9, 8, 19), "feed_b_tray is 19, outside 11 to 18"),
        ((7, 6), "rectifying is missing"),
    ],
)
def test_a_design_outside_the_thesis_s_ranges_is_refused(column, design, values, message):
    with pytest.raises(reboil.InputError, match=message):
        reboil.evaluate(column, design=design(*values))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"reactive_range": "9,6"}, "reactive_range=9,6 must give the lower end first"),
        ({"max_trays": 10}, "max_trays=10 is below 15"),
        ({"volatilities": "1,2,4,8"}, "order A,B,C,D"),
        ({"volatilities": "4,2,8"}, "a list like 4,2,8,1"),
        ({"bottoms_purity": 95}, "bottoms_purity=95: should be less than 1"),
        ({"pressure": 900_000}, "no temperature boils at 900000 bar"),
        ({"evaluation": "fast"}, "'steady' or 'dynamic'"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(reboil.InputError, match=message):
        reboil.load("reactive-column", settings=settings)
