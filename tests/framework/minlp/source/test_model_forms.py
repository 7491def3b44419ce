"""Models as people have them: scripts, abstract models with data, model objects and .nl files."""

import math
import pickle
import re
import struct

import pyomo.environ as pyo
import pytest

import reboil
from reboil import InputError
from reboil.modelling.nl.reader import read_nl_model

SCRIPT = """
import pyomo.environ as pyo

m = pyo.ConcreteModel()
m.n = pyo.Var(domain=pyo.Integers, bounds=(0, 5))
m.miss = pyo.Objective(expr=(m.n - 2.2) ** 2)
"""
ABSTRACT = """
from pyomo.environ import *

model = AbstractModel()
model.pumps = Set()
model.price = Param(model.pumps)
model.use = Var(model.pumps, domain=Binary)
model.two = Constraint(rule=lambda m: sum(m.use[p] for p in m.pumps) >= 2)
model.cost = Objective(rule=lambda m: sum(m.price[p] * m.use[p] for p in m.pumps))
"""
DATA = "set pumps := a b c;\nparam price := a 5 b 2 c 4;\n"
ONLY = {"optimizer": "exhaustive"}


@pytest.mark.parametrize(
    ("ending", "best"),
    [
        ("pyo.SolverFactory('absent').solve(m)\nprint(m.n.value + 1)\nraise SystemExit", 2),
        ("def report():\n  pyo.SolverFactory('absent').solve(m)\n  m.display()\nreport()", 2),
        ("s = pyo.SolverFactory('highs')\nm.n.setlb(4)\nrows = {}\nrows['n'] = s.solve(m)", 4),
        ("s = pyo.SolverFactory('highs')\nm.c = pyo.Constraint(expr=m.n <= 1)", 1),
        ("m.grow = lambda: m.n.setlb(5)\ns = pyo.SolverFactory('highs')\nm.grow()", 5),
        ("pyo.SolverFactory('absent').solve(m)\nprint(m.miss())\nm.pprint()", 2),
        ("import argparse\nargparse.ArgumentParser().parse_args()\nprint('built')", 2),
        ("saved = m\ndel m\ndef pyomo_create_model(options, more):\n  return saved", 2),
    ],
)
def test_a_script_runs_up_to_its_last_change_of_the_model(write, ending, best):
    assert reboil.run(write(SCRIPT + ending, "script.py"), **ONLY).design == {"n": best}


def test_one_of_several_models_must_be_named(write):
    script = write(SCRIPT + "other = m.clone()\nother.n.setlb(3)", "script.py")
    with pytest.raises(InputError, match=r"several models: m, other. .*script.py:m"):
        reboil.load(script)
    assert reboil.run(f"{script}:other", **ONLY).design == {"n": 3}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_abstract_model_takes_its_data(write, tmp_path, encoding):
    (data := tmp_path / "pumps.dat").write_text(DATA, encoding=encoding, newline="\r\n")
    assert reboil.run(write(ABSTRACT, "model.py"), data, **ONLY).objectives == {"cost": 6}


@pytest.mark.parametrize(
    ("script", "data", "message"),
    [
        (ABSTRACT, None, r"model.py: the model is abstract: give its .dat file"),
        (ABSTRACT, "set pumps := a b;\nparam price := a 5;", r"pumps.dat: .*price\[b\]"),
        (ABSTRACT, "set pumps a b :=", r"pumps.dat: cannot be read"),
        (SCRIPT, DATA, "pumps.dat: only an AbstractModel takes data"),
    ],
)
def test_data_that_does_not_fit_is_named(write, script, data, message):
    with pytest.raises(InputError, match=message):
        reboil.load(write(script, "model.py"), data and write(data, "pumps.dat"))


def plant():
    m = pyo.ConcreteModel()
    m.unit = pyo.Block(["a b", 2])
    for block in m.unit.values():
        block.count = pyo.Var(domain=pyo.Integers, bounds=(1, 3))
    m.on, m.flow = pyo.Var(domain=pyo.Binary), pyo.Var([1, 2], bounds=(0, 9), initialize=1)
    m.made = pyo.Expression(expr=m.unit[2].count * pyo.sqrt(m.flow[1] + 1) + 2 * m.flow[2])
    m.demand = pyo.Constraint(expr=(7, m.made + m.unit["a b"].count, 20))
    m.shut = pyo.Constraint(expr=m.flow[2] <= 9 * m.on)
    m.one = pyo.SOSConstraint(var=m.flow, sos=1)
    gain = m.made - m.flow[1] ** 2 - 3 * m.flow[2] - m.on - m.unit["a b"].count ** 2
    m.gain = pyo.Objective(expr=gain - m.unit[2].count ** 2, sense=pyo.maximize)
    return m


@pytest.fixture
def nl(tmp_path):
    plant().write(str(tmp_path / "plant.nl"), io_options={"symbolic_solver_labels": True})
    return tmp_path / "plant.nl"


def test_an_nl_file_gives_the_answer_of_its_model_under_its_names(nl):
    ours, theirs = reboil.run(nl, **ONLY), reboil.run(plant(), **ONLY)
    assert ours.ok
    assert ours.objectives == pytest.approx(theirs.objectives)
    assert ours.details["variables"] == pytest.approx(theirs.details["variables"], abs=1e-6)
    assert ours.design["unit[2].count"] == theirs.design["unit[2].count"]
    assert [c.level for c in read_nl_model(nl).component_data_objects(pyo.SOSConstraint)] == [1]


def as_binary(text):
    """The binary form of a text .nl file, after Gay's description."""
    lines = [line.partition("#")[0].split() for line in text.splitlines()]
    packed, segment, real = [], "", False
    for first, *rest in lines[10:]:
        if first[0].isalpha():
            letter, fields = first[0], [first[1:], *rest] if first[1:] else []
            segment = segment if letter in "onv" else letter
            real = bool(int(fields[0]) & 4) if letter == "S" else real
            kinds = {"n": "d", "S": "iis"}.get(letter, "iii")
        elif segment in "rb":
            letter, fields, kinds = first, rest, "dd"
        else:
            letter, fields, kinds = (
                "",
                [first, *rest],
                "ii" if segment == "S" and not real else "id",
            )
        packed.append(letter.encode())
        for kind, field in zip(kinds, fields, strict=False):
            value = {"d": float, "i": int, "s": len}[kind](field)
            packed += [
                struct.pack("<d" if kind == "d" else "<i", value),
                field.encode() * (kind == "s"),
            ]
    return ("b" + "\n".join(text.splitlines()[:10])[1:] + "\n").encode() + b"".join(packed)


def listing(model):
    parts = model.component_data_objects((pyo.Constraint, pyo.Objective))
    variables = model.component_data_objects(pyo.Var)
    return [str(part.expr) for part in parts], [(v.bounds, v.value, v.domain) for v in variables]


def test_the_binary_form_and_a_windows_copy_read_alike(nl):
    text, expected = nl.read_text(), listing(read_nl_model(nl))
    for content in (as_binary(text), text.replace("\n", "\r\n").encode("utf-8-sig")):
        nl.write_bytes(content)
        assert listing(read_nl_model(nl)) == expected


def test_a_file_that_is_cut_off_anywhere_is_refused(nl):
    lines = nl.read_text().splitlines(keepends=True)
    for count in range(len(lines)):
        nl.write_text("".join(lines[:count]))
        with pytest.raises(InputError, match=r"plant\.nl"):
            read_nl_model(nl)


def test_a_stale_list_of_names_is_refused(nl):
    nl.with_suffix(".col").write_text("x\n")
    with pytest.raises(InputError, match=r"plant.col: it lists 1 names, and the .nl file needs 5"):
        reboil.load(nl)


def with_objective(tmp_path, terms):
    """An .nl file with the variables 7.5 and -2."""
    header = "g3 1 1 0\n2 0 1 0 0\n0 1\n0 0\n0 2 0\n0 0 0 1\n0 0 0 0 0\n0 0\n0 0\n0 0 0 0 0\n"
    body = "\n".join(terms.split())
    (path := tmp_path / "one.nl").write_text(f"{header}O0 0\n{body}\nx2\n0 7.5\n1 -2\nb\n3\n3\n")
    return path


@pytest.mark.parametrize(
    ("terms", "value"),
    [
        ("o1 v0 v1", 9.5),
        ("o4 v0 v1", math.fmod(7.5, -2)),
        ("o6 v1 v0", 0),
        ("o11 3 v0 v1 n1", -2),
        ("o12 3 v0 v1 n9", 9),
        ("o48 v0 v1", math.atan2(7.5, -2)),
        ("o48 n0 v1", math.pi),
        ("o48 o16 v0 v1", math.atan2(-7.5, -2)),
        ("o48 v1 v0", math.atan2(-2, 7.5)),
        ("o48 o2 n1e-12 v1 v1", -math.pi),
        ("o48 o0 v1 n2 n0", 0),
        ("o11 2 v0 n1e30", 7.5),
        ("o12 2 n-1e30 v1", -2),
        ("o56 o2 v0 n1234 n2", 9300),
        ("o56 o3 v1 n300 n3", -0.00667),
        ("o56 o0 v1 n2 n3", 0),
        ("o55 v0 v1", -3),
        ("o57 v0 s0", 8),
        ("o58 o16 v0 l0", -7),
        ("o35 o21 o28 v0 n7 o34 o29 v1 n0 n1 n2", 1),
        ("o35 o20 o22 v0 n7 o30 v1 n-2 n1 n2", 2),
        ("o59 3 o23 v1 v0 o24 v0 n7.5 o23 v0 v1", 2),
        ("o64 3 n1 n-1 n2 n5 n4 v0", 2 * 5 + 4 * 2.5),
        ("o64 3 n1 n-1 n2 n5 n4 v1", -2 - 1),
    ],
)
def test_operators_that_pyomo_never_writes(tmp_path, terms, value):
    assert pyo.value(read_nl_model(with_objective(tmp_path, terms)).objective) == pytest.approx(
        value
    )


@pytest.mark.parametrize(
    ("terms", "message"),
    [("o61 v0 n2", "line 12: cannot be read: the operator o61"), ("v7", "there is no variable 7")],
)
def test_a_wrong_term_is_named_with_its_line(tmp_path, terms, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_nl_model(with_objective(tmp_path, terms))


@pytest.mark.parametrize("form", ["nl", "script", "abstract", "object"])
def test_every_form_is_stored_resumed_and_sent(form, nl, write, tmp_path):
    target = {
        "nl": [nl],
        "script": [write(SCRIPT + "pyo.SolverFactory('absent').solve(m)", "script.py")],
        "abstract": [write(ABSTRACT, "model.py"), write(DATA, "pumps.dat")],
        "object": [plant()],
    }[form]
    whole = reboil.run(*target, **ONLY, max_evaluations=5)
    reboil.run(*target, **ONLY, max_evaluations=2, out=tmp_path / "study", report=False)
    given = {"problem": reboil.ModelProblem(target[0]), "workers": 1} if form == "object" else {}
    resumed = reboil.resume(tmp_path / "study", max_evaluations=5, report=False, **given)
    assert [t.evaluation for t in resumed.trials] == [t.evaluation for t in whole.trials]
    if form != "object":
        copy = pickle.loads(pickle.dumps(whole.problem))
        assert copy.evaluate(whole.trials[-1].design) == whole.trials[-1].evaluation
