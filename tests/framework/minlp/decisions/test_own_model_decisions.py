"""Which components become decisions, and what is refused."""

import itertools
import pickle

import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.gdp import Disjunct, Disjunction
from pyomo.network import Arc, Port

import reboil
from reboil import Categorical, InputError, Integer, ModelProblem, Real


def tanks():
    m = pyo.ConcreteModel()
    m.plant = plant = pyo.Block()
    plant.count = pyo.Var(domain=pyo.Integers, bounds=(1, 4))
    plant.use = pyo.Var(["pump", "mixer"], domain=pyo.Binary)
    plant.unused = pyo.Var(domain=pyo.Binary)
    plant.settled = pyo.Var(domain=pyo.Binary)
    plant.settled.fix(1)
    m.volume = pyo.Var(bounds=(1, 9), initialize=2)
    m.volume.fix()
    m.k = pyo.Param(initialize=0.5, mutable=True)
    m.price = pyo.Param(initialize=3)
    m.left = pyo.Var(bounds=(0, 1), initialize=0.5)
    m.balance = pyo.Constraint(expr=m.left * (1 + m.k * m.volume) ** plant.count == plant.settled)
    m.needs = pyo.Constraint(expr=plant.use["mixer"] <= plant.use["pump"])
    m.cost = pyo.Objective(
        expr=m.price * plant.count * m.volume
        + 100 * m.left
        + plant.use["pump"]
        - 2 * plant.use["mixer"]
    )
    return m


def altered(change):
    def build():
        m = tanks()
        change(m)
        return m

    return build


def test_the_free_integers_in_use_are_the_decisions():
    decisions = ModelProblem(tanks).space.decisions
    assert list(decisions) == ["plant.count", "plant.use[mixer]", "plant.use[pump]"]
    assert decisions["plant.count"] == Integer(1, 4)


def test_decide_adds_variables_and_parameters():
    problem = ModelProblem(tanks, ["volume", "k=0.1,0.8"])
    assert problem.space.decisions["volume"] == Real(1, 9)
    design = {"plant.count": 2, "plant.use": [1, 0], "volume": 5, "k": 0.8}
    result = reboil.evaluate(problem, design=design)
    assert result.design["plant.use[pump]"] == 1  # A list follows the model's own order.
    assert result.objectives["cost"] == pytest.approx(30 + 100 / 25 + 1)


@pytest.mark.parametrize(
    ("text", "values"),
    [("k=1:3", Real(1, 3)), ("k = 1..3", Integer(1, 3)), ("plant.count=2:3", Integer(2, 3))],
)
def test_a_range_can_be_given(text, values):
    assert ModelProblem(tanks, [text]).space.decisions[text.split("=")[0].strip()] == values


def test_a_decision_keeps_the_name_that_it_was_given():
    build = altered(lambda m: m.add_component("outlet", Port(initialize={"size": m.volume})))
    problem = ModelProblem(build, ["outlet.size"])
    design = problem.check_design({"plant.count": 1, "plant.use": [0, 0], "volume": 3})
    assert design["outlet.size"] == 3


def test_a_variable_s_own_bounds_outlast_a_wider_range():
    problem = ModelProblem(tanks, {"volume": Categorical([2, 20])})
    design = {"plant.count": 1, "plant.use": {"pump": 0, "mixer": 0}, "volume": 20}
    assert reboil.evaluate(problem, design=design).reason == "the bound of volume is missed by 11"


def test_a_broken_rule_is_rejected_without_a_solve():
    solved = []
    problem = ModelProblem(tanks, initialise=lambda m, design: solved.append(design))
    result = reboil.run(problem, optimizer="exhaustive")
    rejected = [t for t in result.trials if t.evaluation.details["solved_as"] == "rejected"]
    assert {t.evaluation.reason for t in rejected} == {"needs is missed by 1"}
    assert len(rejected) == 4
    assert all(d["plant.use[mixer]"] <= d["plant.use[pump]"] for d in solved)
    assert len({repr(design) for design in solved}) == 12


def test_bounds_come_from_constraints_on_the_decisions_alone():
    m = pyo.ConcreteModel()
    m.n = pyo.Var([1, 2], domain=pyo.NonNegativeIntegers)
    m.room = pyo.Constraint(expr=3 * m.n[1] + 2 * m.n[2] <= 13)
    m.gain = pyo.Objective(expr=m.n[1] * m.n[2], sense=pyo.maximize)
    result = reboil.run(ModelProblem(lambda: m))
    assert list(result.problem.space.decisions.values()) == [Integer(0, 4), Integer(0, 6)]
    assert (result.status, result.objectives) == ("optimal", {"gain": 6})


def two_ports(m):
    m.a, m.b = Port(initialize={"x": m.left}), Port(initialize={"x": m.volume})
    m.pipe = Arc(source=m.a, destination=m.b)


@pytest.mark.parametrize(
    ("change", "decide", "message"),
    [
        (lambda m: m.cost.deactivate(), [], "no active objective. Activate one of cost"),
        (lambda m: m.del_component(m.cost), [], "no active objective. Add"),
        (lambda m: m.add_component("b", pyo.Objective(expr=m.left)), [], "objectives: cost, b"),
        (lambda m: None, ["k"], "decision k has no bounds.*--decide k=LOW:HIGH"),
        (lambda m: None, ["price=1:2"], "decide price: declare the parameter with mutable=True"),
        (lambda m: None, ["volum"], "decide volum: .* Did you mean volume"),
        (lambda m: None, ["balance"], "not this Constraint"),
        (lambda m: None, ["plant.unused"], "in no active constraint"),
        (lambda m: None, ["k=3:1"], "decide k=3:1: no value lies from 3 to 1"),
        (lambda m: None, ["k=a:b"], "a bound uses the unknown decision .a."),
        (lambda m: None, ["plant.count=1.5,2"], "cannot take the value 1.5"),
        (
            lambda m: None,
            ["left"],
            "1 equation too many. Once left, .* balance must be met by no variable",
        ),
        (
            lambda m: m.add_component("spec", pyo.Constraint(expr=m.left**2 == 0.1)),
            [],
            "wrong degrees of freedom.* (spec, balance|balance, spec) must be met by only left",
        ),
        (lambda m: m.volume.set_value(None), [], "volume is fixed, and has no value"),
        (two_ports, [], "pipe: .*network.expand_arcs"),
    ],
)
def test_a_fault_is_named(change, decide, message):
    with pytest.raises(InputError, match=message):
        ModelProblem(altered(change), decide)


@pytest.mark.parametrize(
    ("build", "message"),
    [(lambda: None, "returned nothing"), (pyo.AbstractModel, "abstract"), (lambda n: 1, "n=1..9")],
)
def test_a_builder_must_give_a_model(build, message):
    with pytest.raises(InputError, match=message):
        ModelProblem(build)


def test_a_surplus_equation_may_only_rule_designs_out():
    spec = altered(lambda m: m.add_component("spec", pyo.Constraint(expr=m.left == 1 / 8)))
    assert reboil.run(ModelProblem(spec)).design["plant.count"] == 3


def test_a_problem_pickles_by_its_builder():
    problem = ModelProblem(tanks, ["volume=1..3"], starts=2)
    design = {"plant.count": 2, "plant.use[mixer]": 0, "plant.use[pump]": 0, "volume": 3}
    expected = problem.evaluate(design)
    data = pickle.dumps(problem)
    assert b"pyomo" not in data
    assert pickle.loads(data).evaluate(design) == expected


def test_nested_inclusive_and_settled_disjunctions():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 10))
    m.big, m.small, m.never = Disjunct(), Disjunct(), Disjunct()
    m.small.limit = pyo.Constraint(expr=m.x <= 1)
    m.never.deactivate()
    m.size = Disjunction(expr=[m.big, m.small, m.never])
    m.big.a, m.big.b = Disjunct(), Disjunct()
    m.big.a.limit, m.big.b.limit = pyo.Constraint(expr=m.x <= 4), pyo.Constraint(expr=m.x == 7)
    m.big.kind = Disjunction(expr=[m.big.a, m.big.b])
    m.guard = Disjunct([1, 2], rule=lambda d, i: setattr(d, "c", pyo.Constraint(expr=m.x <= 4 + i)))
    m.guards = Disjunction(expr=list(m.guard.values()), xor=False)
    m.most = pyo.Objective(expr=m.x, sense=pyo.maximize)
    problem = ModelProblem(lambda: m)
    assert problem.space.decisions["size"].values == ("big", "small")
    assert len(problem.admissible(100)) == 3 * 3
    result = reboil.run(problem)
    assert (result.status, result.objectives["most"]) == ("optimal", pytest.approx(4))
    guards = {"guard[1].indicator_var": 1, "guard[2].indicator_var": 0}
    assert reboil.evaluate(problem, design={"size": "small", **guards}).design["big.kind"] is None
    assert not reboil.evaluate(problem, design={"size": "big", "big.kind": "b", **guards}).ok


def test_a_boolean_and_its_binary_are_one_decision():
    m, keys = pyo.ConcreteModel(), ["a b", "c,d", "1"]
    m.y, m.chosen = pyo.Var(keys, domain=pyo.Binary), pyo.BooleanVar(keys)
    for key in keys:
        m.chosen[key].associate_binary_var(m.y[key])
    m.limit = pyo.LogicalConstraint(expr=pyo.atmost(2, m.chosen))
    m.length = pyo.Objective(expr=sum(len(key) * m.y[key] for key in keys), sense=pyo.maximize)
    result = reboil.run(ModelProblem(lambda: m))
    assert result.status == "optimal"
    assert result.design == result.problem.check_design({"y": {"a b": 1, "c,d": 1, "1": 0}})


def propositions(inner):
    pairs, groups = st.tuples(inner, inner), st.lists(inner, min_size=2, max_size=3)
    return st.one_of(
        st.tuples(st.just(pyo.lnot), st.tuples(inner)),
        st.tuples(st.sampled_from([pyo.implies, pyo.equivalent, pyo.xor]), pairs),
        st.tuples(st.sampled_from([pyo.land, pyo.lor]), groups),
        st.tuples(st.sampled_from([at_most_one, at_least_two, exactly_one, counts_two]), groups),
    )


def at_most_one(*parts):
    return pyo.atmost(1, *parts)


def at_least_two(*parts):
    return pyo.atleast(2, *parts)


def exactly_one(*parts):
    return pyo.exactly(1, *parts)


def counts_two(*parts):
    return pyo.lnot(pyo.count_if(*parts) == 2)


@settings(max_examples=40)
@given(propositions(st.recursive(st.integers(0, 3), propositions, max_leaves=4)))
def test_the_rules_admit_what_pyomo_finds_true(tree):
    m = pyo.ConcreteModel()
    m.y = pyo.BooleanVar(range(4))

    def grown(node):
        return m.y[node] if isinstance(node, int) else node[0](*map(grown, node[1]))

    m.all_used = pyo.LogicalConstraint(expr=pyo.atmost(4, m.y))
    m.rule = pyo.LogicalConstraint(expr=grown(tree))
    m.nothing = pyo.Objective(expr=0)
    admitted = [tuple(design.values()) for design in ModelProblem(lambda: m).admissible(16)]
    true = []
    for values in itertools.product((False, True), repeat=4):
        m.y.set_values(dict(enumerate(values)))
        true += [values] * bool(pyo.value(m.rule.expr))
    assert admitted == true
