"""Files as AMPL and SCIP write them, and .dat files with namespaces."""

import pyomo.environ as pyo
import pytest

import reboil
from reboil import InputError
from reboil.modelling.nl.reader import read_nl_model

# Lines are joined by semicolons here.
# Minimise z with z >= x + y and alldiff(x, y). AMPL counts a gradient entry that it does not list.
LOGICAL = (
    "g3 1 1 0;3 1 1 0 0 1;0 0;0 0;2 0 0;0 0 0 1;0 1 0 2 0;3 2;0 0;0 0 0 0 0;C0;n0;L0;o74;2;v0;v1;"
    "O0 0;n0;r;2 0;b;0 1 4;0 1 4;0 0 9;k2;1;2;J0 3;0 -1;1 -1;2 1;G0 1;2 1"
)
# Minimise 3 y + z with x y >= 12 and z >= 4 x. SCIP counts x and y in the product, unlisted.
FROM_SCIP = (
    "g3 1 1 0;3 2 1 0 0;1 0;0 0;2 2 0;0 0 0 1;0 0 0 1 0;4 2;3 1;0 0 0 0 0;b;0 0 10;0 1 60;3;r;2 12;"
    "2 0;C0;o2;v0;v1;C1;n0;O0 0;n0;J1 2;2 1;0 -4;G0 2;1 3;2 1"
)
# Minimise 5 min(x, 1e30) + 3 y with x + 4 y >= 10.
CAPPED = (
    "g3 1 1 0;2 1 1 0 0;0 1;0 0;0 1 0;0 0 0 1;1 0 0 0 0;2 2;0 0;0 0 0 0 0;C0;n0;O0 0;o2;n5;o11;2;"
    "v0;n1e+30;r;2 10;b;0 0 20;0 0 1;k1;1;J0 2;0 1;1 4;G0 2;0 0;1 3"
)


@pytest.mark.parametrize(("text", "optimum"), [(LOGICAL, 3), (FROM_SCIP, 24), (CAPPED, 33)])
def test_the_optimum_is_proved_and_a_cut_file_is_refused(tmp_path, text, optimum):
    lines = [f"{line}\n" for line in text.split(";")]
    (path := tmp_path / "model.nl").write_text("".join(lines))
    result = reboil.run(path)
    assert (result.status, result.objectives["objective"]) == ("optimal", pytest.approx(optimum))
    for count in range(len(lines)):
        path.write_text("".join(lines[:count]))
        with pytest.raises(InputError, match=r"model\.nl"):
            read_nl_model(path)


def test_a_namespace_must_be_chosen(tmp_path):
    m = pyo.AbstractModel()
    m.size, m.demand = pyo.Param(), pyo.Param(default=0)
    m.n = pyo.Var(domain=pyo.Integers, bounds=(0, 9))
    m.meet = pyo.Constraint(rule=lambda m: m.size * m.n >= m.demand)
    m.total = pyo.Objective(rule=lambda m: m.n)
    (data := tmp_path / "seasons.dat").write_text(
        "param size := 10;\nnamespace summer { param demand := 60; }\n"
        "namespace winter { param demand := 90; }\n"
    )
    for name, count in {"summer": 6, "winter": 9, "global": 0}.items():
        assert reboil.run(m, data, settings={"namespace": name}).objectives == {"total": count}
    with pytest.raises(InputError, match=r"seasons\.dat: it has the namespaces summer"):
        reboil.run(m, data)
    with pytest.raises(InputError, match="did you mean 'winter'"):
        reboil.run(m, data, settings={"namespace": "wintr"})
