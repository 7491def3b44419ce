import pyomo.environ as pyo
import pytest
from pyomo.environ import units

import reboil


def build(feed=1.0):
    m = pyo.ConcreteModel()
    m.flow = pyo.Param(
        initialize=1.0, mutable=True, within=pyo.PositiveReals, units=units.kg / units.s
    )
    m.hot = pyo.Var(initialize=300, units=units.K)
    m.hot.fix()
    m.demand = pyo.Param(["A", "h"], initialize=1.0, mutable=True)
    m.constant, m.idle = pyo.Param(initialize=2), pyo.Param(initialize=0, mutable=True)
    m.n, m.x = pyo.Var(domain=pyo.Integers, bounds=(0, 3)), pyo.Var(bounds=(0, None))
    m.need = pyo.Constraint(expr=m.x + m.n >= feed * (m.flow + m.hot + sum(m.demand.values())))
    m.cost = pyo.Objective(expr=m.x + 2 * m.n)
    return m


def evaluated(**asked):
    return reboil.evaluate(build, design={"n": 0}, **asked)


def test_a_table_is_read_with_its_units_indices_and_names(write):
    result = evaluated(
        scenarios=write(
            """
            Our cases

            Season;Probability (%);Flow (t/h);hot [°C];demand[h];feed;Notes
            Max. load;25;7,2;26,85;3;2;rare
            Average;75;3,6;36,85;;1;
            Total;100;;;;;
            """
        )
    )
    assert [(row["name"], row["weight"]) for row in result.scenarios] == [
        ("Max. load", 0.25),
        ("Average", 0.75),
    ]
    first, second = (row["values"] for row in result.scenarios)
    assert first == pytest.approx({"flow": 2, "hot": 300, "demand[h]": 3, "feed": 2})
    assert second == pytest.approx({"flow": 1, "hot": 310, "demand[h]": 1, "feed": 1})
    assert result.objectives["cost"] == pytest.approx(0.25 * 612 + 0.75 * 313)
    assert any("has its nominal value" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (
            "scenario,flwo\na,1\n",
            "row 1: unknown parameter 'flwo' .did you mean 'flow'",
        ),
        ("flwo\n1\n", "no row has the name of a parameter of the model .feed"),
        ("scenario,constant\na,1\n", "row 1: constant is not mutable"),
        ("scenario,x\na,1\n", "x is no parameter, as it is solved for"),
        ("scenario,n\na,1\n", "n is no parameter, as it is a decision"),
        ("scenario,idle\na,1\n", "idle: it is in no active constraint"),
        ("scenario,demand\na,1\n", r"name one member, such as demand\[A\]"),
        (
            "scenario,weight,flow\na,-1,1\n",
            r"row 2 \(a\), column weight: a weight cannot be negative",
        ),
        ("scenario,weight,flow\na,0,1\n", "every weight is zero"),
        ("scenario,weight,flow\n", "there are no rows below the header"),
        ("scenario,weight\na,1\n", "no column names a parameter"),
        ("", "table.csv"),
        ("scenario,flow\na,1\na,2\n", "row 3 .* 'a' is there twice"),
        ("scenario,flow\na,-1\n", "column flow: flow cannot be -1"),
        ("scenario,flow\na,much\nb,1\n", "'much' is not a number"),
        ("scenario,flow (K)\na,1\n", "K cannot be converted to kg/s"),
    ],
)
def test_a_bad_table_gets_a_clear_error(write, table, message):
    with pytest.raises(reboil.InputError, match=message):
        evaluated(scenarios=write(table))


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"uncertain": "flwo=20%"}, "uncertain: unknown parameter 'flwo'"),
        ({"uncertain": "constant=20%"}, "mutable=True"),
        ({"uncertain": "flow"}, "expected NAME=20% or NAME=LOW:HIGH"),
        ({"uncertain": "flow=20"}, "must be LOW:HIGH or such as 20%"),
        ({"uncertain": "flow=2:1"}, "must be LOW:HIGH"),
        ({"uncertain": "flow=150%"}, "flow cannot be -0.5"),
        ({"uncertain": "idle=10%"}, "idle is nominally 0"),
        ({"uncertain": "flow=1%", "shared": "y"}, "shared y: the model has no such variable"),
        ({"uncertain": "flow=1%", "shared": "hot"}, "it is fixed"),
        ({"uncertain": "flow=1%", "adjust": "hot"}, "it is no decision"),
        ({"uncertain": "flow=1%", "risk": "best"}, "'mean' or 'worst'"),
        ({"risk": "worst"}, "risk needs --scenarios or --uncertain"),
        ({"scenarios": {}}, "there are none"),
        ({"scenarios": [{"flow": 1, "weight": -2}]}, "cannot be negative"),
        ({"scenarios": [{"flow": float("nan")}]}, "must map names to numbers"),
    ],
)
def test_a_bad_argument_gets_a_clear_error(asked, message):
    with pytest.raises(reboil.InputError, match=message):
        evaluated(**asked)


def test_ranges_beside_a_table_must_hold_but_have_no_weight():
    result = evaluated(scenarios={"only": {"flow": 2}}, uncertain={"hot": "10%"})
    assert [row["weight"] for row in result.scenarios] == [1, 0, 0, 0]
    assert result.objectives["cost"] == pytest.approx(304)
