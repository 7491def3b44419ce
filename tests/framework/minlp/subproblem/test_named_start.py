"""A start gives its values to the variables that it names, whatever the structure."""

import json

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st

import reboil
from reboil.minlp.subproblem.named_start import StartNames
from reboil.plugin import Proposal

NAMES = st.text(st.characters(codec="utf-8", exclude_characters="\0$#"), min_size=1)
NUMBERS = st.floats(allow_nan=False, allow_infinity=False)


@given(st.dictionaries(NAMES, NUMBERS, min_size=1), st.sampled_from([0, 100]))
def test_a_start_reaches_the_same_names_in_another_structure(table, more):
    table |= {f"flow[{i}]": i / 7 for i in range(more)}
    written = StartNames(list(table)).write(np.array(list(table.values())))
    stored = json.loads(json.dumps(written))
    assert StartNames(list(table)).read(stored).tolist() == list(table.values())
    *found, lacking = StartNames([*reversed(table), "#new"]).read(stored)
    assert found == list(table.values())[::-1]
    assert np.isnan(lacking)


def test_the_names_of_a_large_start_take_little_room():
    names = [f"fs.unit[{i}].flow[{j},water]" for i in range(500) for j in range(100)]
    start = StartNames(names).write(np.zeros(len(names)))
    assert len(json.dumps(start)) < 15_000


@pytest.mark.parametrize("start", [{"$names": "3:abc", "$values": "?"}, {"$names": 1}, {"y": 1}])
def test_a_damaged_or_foreign_start_is_no_start(start):
    assert StartNames(["x"]).read(start) is None


def valleys(swapped=False):
    m = pyo.ConcreteModel()
    for name in ("pareto", "x") if swapped else ("x", "pareto"):
        m.add_component(name, pyo.Var(bounds=(-3, 3), initialize=2))
    m.cost = pyo.Objective(expr=(m.x**2 - 4) ** 2 + (m.pareto**2 - 4) ** 2)
    return m


@pytest.mark.parametrize("swapped", [False, True])
def test_the_order_of_the_variables_does_not_matter(swapped):
    problem = reboil.ModelProblem(valleys, ["swapped=false,true"])
    result = reboil.evaluate(problem, design=Proposal({"swapped": swapped}, {"pareto": -1.9}))
    assert result.details["variables"] == pytest.approx({"x": 2, "pareto": -2})
