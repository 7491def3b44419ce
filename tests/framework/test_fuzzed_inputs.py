"""Designs, settings, .nl files and study folders, damaged at random: a result or a clear error."""

import contextlib
import copy
import io
import json
import shutil
import tomllib
from functools import cache
from importlib.resources import files

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.repn.plugins.nl_writer import NLWriter

import reboil
from reboil import InputError
from reboil.io.files import read_design
from reboil.modelling.nl.to_casadi import read_nl

FLOWSHEETS = ["reactive-column", "sensor-network", "mixing-tank", "batch-plant", "integer-test"]
ODD = [
    None,
    True,
    -1,
    0,
    1,
    2.5,
    1e308,
    10**400,
    float("nan"),
    float("inf"),
    "",
    "a",
    "\0",
    "\ud800",
]
VALUES = st.sampled_from([*ODD, [], {}, [[]], [None], [1, 2], {"a": 1}, {"$float": "x"}, [{}]])
#: Which value to change, what to do to it, and with what.
CHANGES = st.lists(
    st.tuples(st.integers(0, 10**6), st.sampled_from(["set", "set", "drop", "copy"]), VALUES),
    min_size=1,
    max_size=3,
)
TOKENS = [*'0123456789-.#\n "{}[],:nvofFVCOSJGxdrbk', "54", "35", "1e999", "nan", "9" * 30, "é"]
EDITS = st.lists(
    st.tuples(st.integers(0, 10**6), st.integers(0, 4), st.sampled_from(["", *TOKENS])),
    min_size=1,
    max_size=3,
)


def places(data):
    for key in list(data) if isinstance(data, dict) else range(len(data)):
        yield data, key
        if isinstance(data[key], dict | list):
            yield from places(data[key])


def changed(data, changes):
    data = copy.deepcopy(data)
    for number, action, value in changes:
        if found := list(places(data)):
            holder, key = found[number % len(found)]
            other, other_key = found[number // len(found) % len(found)]
            if action == "drop":
                del holder[key]
            else:
                holder[key] = copy.deepcopy(value if action == "set" else other[other_key])
    return data


def edited(text, edits):
    for number, cut, token in edits:
        place = number % (len(text) + 1)
        text = text[:place] + token + text[place + cut :]
    return text


@contextlib.contextmanager
def clear_error():
    try:
        yield
    except InputError as error:
        assert 0 < len(str(error)) < 2000  # noqa: PT017


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


@cache
def problem_and_design(name):
    problem = reboil.load(name, settings={"max_steps": 3} if name == "mixing-tank" else {})
    return problem, problem.space.sample(np.random.default_rng(1))


@pytest.mark.parametrize("name", FLOWSHEETS)
@given(changes=CHANGES, edits=st.none() | EDITS)
def test_a_design(name, changes, edits):
    problem, design = problem_and_design(name)
    text = edited(json.dumps(design), edits) if edits else json.dumps(changed(design, changes))
    with clear_error():
        checked = problem.check_design(read_design(text))
        assert problem.check_design(checked) == checked


@pytest.mark.parametrize("name", ["reactive-column", "mixing-tank"])
@given(changes=CHANGES)
def test_a_settings_file(folder, name, changes):
    values = problem_and_design(name)[0].settings.model_dump(mode="json")
    (folder / "a.json").write_text(json.dumps(changed(values, changes)))
    with clear_error():
        assert reboil.load(name, folder / "a.json").objectives


TINY = (files("reboil_flowsheets.batch") / "cases/tiny.toml").read_text()
TINY_DATA = tomllib.loads(TINY)


@given(CHANGES, st.none() | EDITS)
def test_a_batch_case(folder, changes, edits):
    path = folder / ("a.toml" if edits else "a.json")
    text = edited(TINY, edits) if edits else json.dumps(changed(TINY_DATA, changes))
    path.write_text(text, encoding="utf-8")
    with clear_error():
        assert reboil.load("batch-plant", path).plant.blocks


@cache
def nl_text():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(3), bounds=(0.1, 9), initialize=1)
    m.shared = pyo.Expression(expr=pyo.exp(m.x[0] * m.x[1]) + m.x[2])
    root = pyo.ExternalFunction(library="functions.so", function="cbrt")
    m.root = root
    m.a = pyo.Constraint(expr=m.shared**2 + pyo.log(m.x[1]) + root(m.x[2]) + 2 * m.x[0] == 4)
    m.b = pyo.Constraint(expr=pyo.Expr_if(m.x[0] <= 1, m.x[1], m.shared) / m.x[2] <= 5)
    m.cost = pyo.Objective(expr=m.x[0] - pyo.sin(m.x[1]))
    m.scaling_factor, m.dual = (pyo.Suffix(direction=pyo.Suffix.EXPORT) for _ in range(2))
    m.scaling_factor[m.a], m.dual[m.b] = 2, 1
    text = io.StringIO()
    NLWriter().write(m, text, scale_model=False, linear_presolve=False)
    # Without the comments, an edit is likelier to meet something that is read.
    return "\n".join(line.partition("#")[0].strip() for line in text.getvalue().splitlines())


@given(EDITS)
def test_an_nl_file(edits):
    assert len(read_nl(nl_text()).constraints) == 2
    with clear_error():
        model = read_nl(edited(nl_text(), edits))
        assert len(model.start) == len(model.variable_bounds) == len(model.variables)


@pytest.fixture(scope="module")
def study(folder):
    limits = {"optimizer": "hi-pso", "max_evaluations": 4, "report": False}
    reboil.run("integer-test", case="f4", out=folder / "kept", **limits)
    return folder / "kept"


@pytest.mark.parametrize("name", ["study.json", "evaluations.jsonl"])
@settings(max_examples=settings().max_examples // 3)
@given(changes=CHANGES, edits=st.none() | st.none() | EDITS)
def test_a_study_folder(study, name, changes, edits):
    damaged = study.with_name("damaged")
    shutil.rmtree(damaged, ignore_errors=True)
    shutil.copytree(study, damaged)
    text = (study / name).read_text()
    if edits:
        text = edited(text, edits)
    elif name == "study.json":
        text = json.dumps(changed(json.loads(text), changes))
    else:
        records = changed(list(map(json.loads, text.splitlines())), changes)
        text = "".join(f"{json.dumps(record)}\n" for record in records)
    (damaged / name).write_text(text, encoding="utf-8")
    with clear_error():
        result = reboil.resume(damaged, max_evaluations=6, workers=1, report=False)
        assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["evaluations"] >= 0
        assert str(result)
