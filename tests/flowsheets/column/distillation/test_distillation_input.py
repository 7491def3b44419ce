import re

import pytest

import reboil
from reboil_flowsheets.column.distillation.chemistry.names import identify
from reboil_flowsheets.column.distillation.problem.limits import read_limit

DESIGN = {"trays": 20, "feed_trays": [6]}
FILE = """
top = { methanol = ">= 99.9 wt%" }
bottom = { H2O = ">= 0.999" }
[[feeds]]
flows = { methanol = "36 kmol/h", water = "270.2292 g/s" }
"""


@pytest.fixture
def load(tmp_path):
    def loaded(text=FILE, **settings):
        (path := tmp_path / "mine.toml").write_text(text, encoding="utf-8")
        return reboil.load("distillation", path, settings=settings)

    return loaded


@pytest.mark.parametrize(
    ("text", "cas"),
    [
        *((name, "67-56-1") for name in ("Methanol", "METHANOL", "MeOH", "CH3OH", "67-56-1")),
        ("THF", "109-99-9"),
        ("h2o", "7732-18-5"),
        ("ethyl_acetate", "141-78-6"),
        ("n-hexane", "110-54-3"),
    ],
)
def test_a_name_is_resolved(text, cas):
    assert identify(text).cas == cas


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ("C2H6O", "dimethyl ether, ethanol"),
        ("PG", "1,2-propanediol or 1,3-propanediol"),
        ("IPA", "isopropanol"),
        ("xylene", "o-xylene or m-xylene or p-xylene"),
        ("67-56-2", "no chemical has the CAS number"),
        ("methanoll", "did you mean 'methanol'"),
    ],
)
def test_a_name_that_fits_none_or_several_is_refused(text, hint):
    with pytest.raises(reboil.InputError, match=hint):
        identify(text)


def test_a_customary_name_of_one_isomer_is_questioned():
    assert "read as 1-butanol" in identify("butanol").doubt
    assert not identify("hexane").doubt


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (0.99, (True, 0.99, "mole")),
        ("≥99,5 % by mass", (True, 0.995, "mass")),
        ("<= 50 ppmw", (False, 5e-5, "mass")),
        ("< 1e-3 mole fraction", (False, 1e-3, "mole")),
        (">= 98% recovery", (True, 0.98, "recovery")),
    ],
)
def test_a_limit_is_read(text, expected):
    assert read_limit(text) == expected


def test_units_and_settings_reach_every_number(load):
    problem = load('pressure = "200 kPa"' + FILE)
    assert problem.separation.flows[0] == pytest.approx([10, 15])
    assert problem.settings.pressure == pytest.approx(2)
    changes = {
        "feeds.1.flows.water": "20",
        "feed_scale": 2,
        "top_purity": "0.98",
        "bottom.H2O": 0.9,
    }
    changed = load(**changes, **{"cost.steam_price": "9", "pressure": "1 barg"})
    assert changed.separation.flows[0] == pytest.approx([20, 40])
    limits = [(each.value, each.basis) for each in changed.separation.limits]
    assert limits == [(0.98, "mass"), (0.9, "mole")]
    assert (changed.settings.steam_price, changed.settings.pressure) == pytest.approx((9, 2.01325))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (">= 0.999", ">= 99.9", "bottom.water: '>= 99.9' must lie between"),
        (">= 0.999", "0.01", "could be the least or the most"),
        (">= 0.999", ">= 99 vol%", "is no limit"),
        (">= 0.999", ">= 0.99 recovery", "almost no distillate"),
        ("H2O", "ethanol", "bottom: unknown chemical 'ethanol'"),
        ("36 kmol/h", "36 m3/h", "feeds.1.flows.methanol: m3/h cannot be converted"),
        ("36 kmol/h", "1,200 kg/h", "decimal mark"),
        ('"36 kmol/h"', "-1", "no possible flow"),
        ('"36 kmol/h"', "1, MeOH = 2", "are the same chemical"),
        ("flows", "flow", "feeds.1: unknown key 'flow' (did you mean 'flows'?)"),
        ("[[feeds]]", "[feeds]", "each under [[feeds]]"),
        ("flows", "efficiency = 0.7\nflows", "belongs at the top of the file"),
        ("top", "pressure = 101325\ntop", "a bare number is in bar"),
        ("top", "cost = { per_tray = 1 }\ntop", "needs both per_tray and per_reboiler_kw"),
        ("top", "per_tray = 1\nper_reboiler_kw = 1\nsteam_price = 9\ntop", "has no effect"),
        (
            "top",
            "reactive_holdup = 1\nreactions = [{ rate_factor = 1, "
            "stoichiometry = { methanol = -1, water = 1 } }]\ntop",
            "it turns 32.042 kg into 18.015 kg",
        ),
    ],
)
def test_bad_input_names_its_place_and_cause(load, old, new, message):
    with pytest.raises(reboil.InputError, match=f"mine.toml: .*{re.escape(message)}"):
        load(FILE.replace(old, new))


def test_a_missing_pair_is_estimated_and_labelled(column):
    problem = column({"isopropanol": 0.6}, {"water": 0.99}, {"isopropanol": 2, "water": 8})
    assert "estimated from Dortmund UNIFAC: isopropanol with water" in problem.input_warnings[0]
    (found,) = problem.details(DESIGN, None)["azeotropes"]
    # Measured: 0.68 at 353.3 K.
    assert found["x"]["isopropanol"] == pytest.approx(0.68, abs=0.02)
    assert found["temperature"] == pytest.approx(353.3, abs=0.7)


def test_a_pair_that_cannot_be_estimated_is_never_taken_as_ideal(column):
    older = column({"acetonitrile": 0.9}, {"acetic acid": 0.9}, {"MeCN": 1, "acetic acid": 1})
    assert "estimated from original UNIFAC: MeCN with acetic acid" in older.input_warnings[0]
    given = {"chloroform": 0.9}, {"DMF": 0.9}, {"chloroform": 1, "DMF": 1}
    with pytest.raises(reboil.InputError, match="UNIFAC cannot estimate"):
        column(*given)
    assert column(*given, pairs=[{"between": ["DMF", "chloroform"], "b": [0, 0]}])


def test_the_recorded_coefficients_give_the_same_column_under_other_names(methanol, column):
    first = methanol()
    details = first.details(DESIGN, None)
    own = {
        name: {key: each[key] for key in each["sources"]}
        for name, each in zip("PQ", details["chemicals"], strict=True)
    }
    pair = {key: details["pairs"][0][key][::-1] for key in "ab"}
    pair |= {"between": ["Q", "P"], "alpha": details["pairs"][0]["alpha"]}
    second = column({"P": 0.999}, {"Q": 0.999}, {"Q": 15, "P": 10}, chemicals=own, pairs=[pair])
    assert second.evaluate(DESIGN).objectives == pytest.approx(first.evaluate(DESIGN).objectives)


def test_a_chemical_outside_perry_s_tables_is_fitted(column):
    problem = column({"water": 0.9}, {"NMP": 0.9}, {"water": 1, "NMP": 1}, activity="ideal")
    solvent = problem.separation.mixture.chemicals[1]
    assert solvent.sources["vapour_pressure"].startswith("fitted to thermo's")
    assert solvent.saturation_pressure(476.0) == pytest.approx(101_325, rel=0.06)
    assert solvent.latent_heat(476.0) == pytest.approx(45_000, rel=0.06)


@pytest.mark.parametrize("suffix", [".toml", ".json"])
def test_a_template_is_its_case(tmp_path, suffix):
    path = reboil.template("distillation", tmp_path / f"mine{suffix}", case="methyl-acetate")
    built_in = reboil.load("distillation", case="methyl-acetate")
    assert reboil.load("distillation", path).settings == built_in.settings


@pytest.mark.parametrize(
    ("settings", "boiled"),
    [
        ({"chemicals": {"water": {"vapour_pressure": [0, 0, 0, 0, 0]}}}, "boils water at"),
        ({"pairs": [{"between": ["water", "methanol"], "b": [1e6, -1e6]}]}, "methanol with water"),
    ],
)
def test_coefficients_with_which_nothing_boils_are_refused(methanol, settings, boiled):
    with pytest.raises(reboil.InputError, match=boiled):
        methanol(**settings)
