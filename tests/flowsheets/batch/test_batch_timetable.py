import json
import random
from itertools import pairwise

import pytest

import reboil
from reboil_flowsheets.batch.timetable import Timetable


def timetable_of(problem, design):
    return Timetable(problem.plant, problem.plant.layout(design))


def test_the_best_design_of_tiny_by_hand(design):
    problem = reboil.load("batch-plant", case="tiny")
    timetable = timetable_of(problem, design("R1>R2", "R3", "C1|C2"))
    spells = {
        name: [s for s in timetable.spells if s.unit == u]
        for name, u in problem.plant.index.items()
    }
    assert [spell.activity for spell in spells["R2"]] == ["transfer", "work", "transfer"]
    assert spells["R1"][0].start == pytest.approx(0)
    assert spells["R1"][-1][3:] == pytest.approx(spells["R2"][0][3:])
    assert spells["R2"][-1].end - spells["R2"][0].start == pytest.approx(5.89375)


def test_the_busiest_unit_gives_the_brute_force_s_throughput_and_none_does_two_things(
    random_cases, load
):
    rng, waits = random.Random(1), 0
    for case, valid in random_cases:
        problem = load(case)
        for text in rng.sample(sorted(valid), min(len(valid), 6)):
            timetable = timetable_of(problem, json.loads(text))
            busy = []
            for unit in range(len(case["units"])):
                own = [s for s in timetable.spells if s.unit == unit and s.activity != "wait"]
                assert all(a.end <= b.start + 1e-6 for a, b in pairwise(own))
                turns = timetable.schedule.turns.get(unit, 1)
                busy.append(sum(spell.hours for spell in own) / turns)
            batch = case["basis_kg"] * timetable.schedule.scale
            assert batch / max(busy) == pytest.approx(valid[text][0])
            work = [spell for spell in timetable.spells if spell.activity == "work"]
            for link in problem.plant.links:
                done = max(spell.end for spell in work if spell.block == link.source)
                assert all(done <= s.start + 1e-6 for s in work if s.block == link.target)
            waits += any(spell.activity == "wait" for spell in timetable.spells)
    assert waits
