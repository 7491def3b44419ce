"""Order books. The values of the case `orders` come from enumeration."""

import json
import re
import tomllib
from importlib.resources import files
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
import pytest

import reboil
from reboil import InputError
from reboil_flowsheets.batch.milp import build_plan_model, chosen_plan
from reboil_flowsheets.batch.plans import description
from reboil_flowsheets.batch.plans.book import OrderBook
from reboil_flowsheets.batch.plans.campaigns import CampaignTimer
from reboil_flowsheets.batch.plans.catalogue import Catalogue
from reboil_flowsheets.batch.plans.problem import OrderPlanning
from reboil_flowsheets.batch.plans.tree import Prefix

CASE = Path(__file__).with_name("cases") / "orders"
BEST = (48.8, 165.5, 11)
NO_DATES = "name,product,kg\nW1,white,3000\nB1,blue,3750\nY1,yellow,4000\nB2,blue,300\n"
DATES = """name,product,kg,release,due
W1,white,3000,2/3/2027 06:00,7/3/2027 06:00
B1,blue,3750,,2/3/2027 18:00
Y1,yellow,4000,2027-03-02 06:00,5 Mar 2027 06:00
B2,blue,300,96,6/3/2027 06:00
"""


def figures(result):
    return pytest.approx(tuple(result.objectives.values()), abs=5e-5)


@pytest.fixture(scope="module")
def best():
    return reboil.run("batch-plant", CASE)


@pytest.fixture
def one_route(monkeypatch):
    """For tests that hold the result against a known value, which SCIP would only slow down."""
    monkeypatch.setattr(OrderPlanning, "check_proof", lambda *claim: None)


def test_the_one_best_plan_is_found_proved_and_replayed(best):
    assert (best.status, figures(best), best.validation.method) == ("optimal", BEST, "replay")
    assert "among all 43 valid designs" in best.proof
    assert "all 43 designs that plain backtracking lists, confirms it" in best.proof_check.route
    assert "at most 2 units of a block in parallel" in best.details["scope"]
    keys = "batches", "kg_made", "start", "end", "lateness"
    rows = json.loads(json.dumps(best.to_dict()))["details"]["orders"]
    assert {row["order"]: (row["units"], [row[key] for key in keys]) for row in rows} == {
        "B1": (["R1", "R3", "F1"], pytest.approx([5, 3750, 0, 42.5, 6.5])),
        "Y1": (["R2", "R3", "F1"], pytest.approx([8, 4000, 54.5, 104.75, 8.75])),
        "W1": (["R1", "R2", "C1"], pytest.approx([6, 3000, 112.75, 165.5, 21.5])),
        "B2": (["R3", "F1"], pytest.approx([1, 600, 116.75, 132.05, 12.05])),
    }


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"units": (",volume_min", ",remark")}, (46.4, 165.5, 11)),
        ({"tasks": ("feed", "neither")}, (34.8, 156, 11)),
        ({"plant": ("max_staggered,2", "max_staggered,1")}, (71.8, 176, 10)),
        ({"changeovers": None}, (8, 145.5, 11)),
        ({"outages": None}, (10.9667, 123.8833, 10)),
        ({"orders": NO_DATES}, (0, 126.0833, 10)),
    ],
)
def test_the_best_plan_with_one_rule_off(folder, one_route, changes, expected):
    result = reboil.run("batch-plant", folder("orders", **changes))
    assert (result.status, figures(result)) == ("optimal", expected)


def test_cleaning_rests_during_an_outage_and_the_chart_shows_both(best):
    rows = best.problem.report_tables(best)["unit_schedule"]
    assert [(r["activity"], r["start"], r["end"]) for r in rows if r["unit"] == "R1"] == [
        ("campaign", 0, 42.5),
        ("cleaning", 42.5, 60),
        ("outage", 60, 84),
        ("cleaning", 84, 102.5),
        ("campaign", 112.75, 165.5),
    ]
    from matplotlib.figure import Figure

    (picture,), figure = best.problem.report_pictures(best), Figure(layout="constrained")
    picture.draw(figure)
    labels = [label.get_text() for label in figure.axes[0].get_yticklabels()]
    assert labels == ["R1", "R2", "R3", "C1", "F1"]
    assert {"cleaning", "outage", "due"} <= {t.get_text() for t in figure.legends[0].get_texts()}


def test_the_random_books_have_the_best_plans_of_the_brute_force(random_books, load, one_route):
    assert 1 <= sum(expected is None for _, expected in random_books) <= 10
    shortcuts = 0
    for case, expected in random_books:
        problem = load(case)
        result = reboil.run(problem)
        if expected is None:
            assert (result.status, bool(result.proof)) == ("infeasible", True)
            assert result.reason.startswith("no design can make order")
            continue
        assert (result.status, figures(result)) == ("optimal", expected)
        orders = range(len(case["orders"]))
        shortcuts += any(list(problem.whole_catalogue.shortcuts(o)) for o in orders)
    assert shortcuts >= 3


@pytest.mark.parametrize(
    ("optimizer", "options", "first"), [("campaigns", {"tree": False}, 0), ("exact", {}, 1)]
)
def test_the_other_routes_agree_with_the_brute_force(random_books, load, optimizer, options, first):
    for case, expected in random_books[first:12:2]:
        result = reboil.run(load(case), optimizer=optimizer, options=options)
        assert "confirms it" in result.proof_check.route
        if expected:
            assert (result.status, figures(result)) == ("optimal", expected)


@pytest.mark.parametrize("optimizer", ["campaigns", "exact"])
def test_an_order_with_no_design_leaves_no_plan(optimizer):
    result = reboil.run("batch-plant", CASE, optimizer=optimizer, settings={"unavailable": "F1"})
    assert (result.status, "confirms it" in result.proof_check.route) == ("infeasible", True)
    assert "no design can make order 'B1', 'B2'" in result.reason


def test_a_unit_is_used_in_between_to_shorten_its_cleaning(load, one_route):
    def unit(name, kind):
        return {"name": name, "class": kind, "volume": 1, "lining": "steel", "floor": 0}

    def task(product, operation):
        return {"product": product, "name": "make", "operation": operation, "volume": 1, "hours": 1}

    case = {
        **{"transfer_hours": 1, "max_parallel": 2, "max_series": 1},
        "operations": {"a": ["a"], "any": ["a", "b"]},
        "units": [unit("A", "a") | {"volume": 0.5}, unit("B", "b")],
        "tasks": [task("dark", "a"), task("light", "a"), task("rinse", "any")],
        "products": [{"product": p, "basis_kg": 2} for p in ("dark", "light", "rinse")],
        "orders": [
            {"name": "D", "product": "dark", "kg": 1, "due": 1},
            {"name": "L", "product": "light", "kg": 1, "release": 1, "due": 3},
            {"name": "R", "product": "rinse", "kg": 2, "due": 2},
        ],
        "changeovers": [{"from": "dark", "to": "light", "hours": 50}],
    }
    # B alone makes R as quickly as A and B together, but leaves A dirty.
    assert figures(reboil.run(load(case))) == (0, 3, 4)


def test_the_pyomo_model_of_the_plan_is_solved_without_reboil():
    problem = reboil.load("batch-plant", CASE)
    model = build_plan_model(problem)
    pyo.SolverFactory("highs").solve(model, options={"threads": 1})
    assert pyo.value(model.lateness) == pytest.approx(BEST[0], abs=1e-3)
    result = reboil.evaluate(problem, design=chosen_plan(problem, model))
    assert (result.ok, result.objectives["lateness"]) == (True, pytest.approx(BEST[0], abs=1e-3))


@pytest.mark.parametrize(
    ("owner", "name", "fault", "words"),
    [
        (OrderBook, "cleaned_at", lambda _, u, free, hours: free + hours, "h for cleaning before"),
        (OrderBook, "earliest", lambda *_: 24.0, "overlap in"),
        (OrderBook, "earliest", lambda *_: 50.0, "during an outage of R1"),
        (OrderBook, "earliest", lambda *_: 0.0, "starts before its release"),
        (CampaignTimer, "_lead", lambda *_: 1.0, "has the end"),
    ],
)
def test_the_replay_catches_a_planted_fault(folder, best, monkeypatch, owner, name, fault, words):
    monkeypatch.setattr(owner, name, fault)
    path = folder("orders", changeovers=("white,,36", "white,,60"))
    result = reboil.evaluate("batch-plant", path, design=best.design)
    assert not result.ok
    assert words in " ".join(result.validation.warnings)


def lose_the_staggered_designs(monkeypatch):
    sound = Catalogue.add

    def add(self, p, layout):
        lost = not self.keep_dominated and any(given.turns > 1 for given in layout)
        return [1e9] * 3 if lost else sound(self, p, layout)

    monkeypatch.setattr(Catalogue, "add", add)


def prune_everything(monkeypatch):
    monkeypatch.setattr(Prefix, "promising", lambda self: False)
    monkeypatch.setattr("reboil_flowsheets.batch.plans.optimizer._STEPS", 0)


@pytest.mark.parametrize("plant_fault", [lose_the_staggered_designs, prune_everything])
def test_the_second_route_withdraws_the_proof_of_a_faulty_search(folder, monkeypatch, plant_fault):
    plant_fault(monkeypatch)
    result = reboil.run("batch-plant", folder("orders", orders=("B2,blue,300,96,120", "")))
    assert result.status == "feasible"
    assert "No proof is claimed: SCIP found a plan" in result.validation.warnings[-1]


def test_the_shortlist_of_a_large_recipe_has_nearly_its_fastest_design(load):
    case = tomllib.loads((files("reboil_flowsheets.batch") / "cases/medium.toml").read_text())
    problem = load(case | {"orders": [{"name": "long", "kg": 1e6}]})
    catalogue = Catalogue(problem.book, problem.finders)
    list(catalogue.climb(0, np.random.default_rng(1)))
    assert 1e6 / catalogue.options(0).hours[0] == pytest.approx(110.9878, rel=0.02)


def test_a_shortlist_proves_nothing(monkeypatch):
    monkeypatch.setattr("reboil_flowsheets.batch.plans.optimizer.MOST_DESIGNS", 1)
    result = reboil.run("batch-plant", CASE, time_limit=0.3)
    assert (result.status, result.bound) == ("feasible", None)
    assert "a shortlist of" in dict(description.summary_rows(result))["chosen among"]


def test_a_user_s_start_is_kept_or_refused(best):
    plan = json.loads(json.dumps(best.design))
    plan["campaigns"][-1]["start"] = 200
    assert reboil.evaluate(best.problem, design=plan).objectives["end"] == pytest.approx(215.3)
    plan["campaigns"][-1]["start"] = 110
    assert "cannot start at 110 h" in reboil.evaluate(best.problem, design=plan).reason


def test_times_may_be_dates(folder, one_route):
    outage = "unit,start,end\nR1,3/3/2027 18:00,4/3/2027 18:00\nC1,25/3/2027,26/3/2027\n"
    plant = "max_series,1", "max_series,1\nplan_start,2027-03-01 06:00"
    result = reboil.run("batch-plant", folder("orders", orders=DATES, outages=outage, plant=plant))
    assert figures(result) == BEST
    assert result.details["orders"][0]["end_date"] == "2027-03-03 00:30"
    serial = ("24,144", "24,46453.25")
    with pytest.raises(InputError, match=r"row 2 \(W1\), column due.*stores 2027-03-07 so"):
        reboil.load("batch-plant", folder("orders", orders=serial, plant=plant))
    (warning,) = reboil.load("batch-plant", folder("orders", orders=serial)).input_warnings
    assert "stores 2027-03-07 so" in warning
    with pytest.raises(InputError, match=r"row 2.*could be 03 February or 02 March"):
        reboil.load("batch-plant", folder("orders", orders=DATES, plant=plant))


@pytest.mark.parametrize(
    ("table", "change", "message"),
    [
        ("orders", ("Y1,yellow", "Y1,green"), "row 4 (Y1), column product: unknown product 'gre"),
        ("orders", ("B2,", "B1,"), "a duplicate: 'B1' is also in row 3"),
        ("orders", ("3750", "-5"), "row 3 (B1), column kg: must be positive"),
        ("orders", ("24,144", "24,soon"), "row 2 (W1), column due: 'soon' is neither hours nor"),
        ("orders", ("24,144", "24,2027-03-05"), "row 2 (W1), column due: a date needs the date"),
        ("outages", ("R1", "R9"), "row 2, column unit: unknown unit 'R9'"),
        ("outages", ("60,84", "84,60"), "row 2, column end: the end, 60, is before the start, 84"),
        ("changeovers", ("blue,", "bleu,"), "row 4, column from: unknown product 'bleu'"),
        ("changeovers", ("filter", "dryer"), "row 3, column units: unknown unit or class 'dryer'"),
        ("tasks", ("yellow,cool", ",cool"), "row 5 (cool), column product: with several products"),
    ],
)
def test_a_slip_is_named_by_its_table_and_row(folder, table, change, message):
    with pytest.raises(InputError, match=f"{table}.csv.*{re.escape(message)}"):
        reboil.load("batch-plant", folder("orders", **{table: change}))


def test_without_orders_a_product_must_be_named_and_unused_tables_are_told(folder):
    path = folder("orders", orders=None, shifts="day,hours\nMonday,16\n")
    with pytest.raises(InputError, match=r"3 products.*--set product= \(white, yellow, blue\)"):
        reboil.load("batch-plant", path)
    problem = reboil.load("batch-plant", path, settings={"product": "blue"})
    assert [block.name for block in problem.plant.blocks] == ["react", "isolate"]
    for table in ("changeovers", "outages", "shifts"):
        assert any(f"{table}.csv is not used" in warning for warning in problem.input_warnings)


@pytest.mark.parametrize("name", ["book.xlsx", "book.json", "book"])
def test_the_template_with_orders_reads_like_the_built_in_case(tmp_path, name):
    reboil.template("batch-plant", tmp_path / name, case="orders")
    own, built_in = (
        reboil.load("batch-plant", tmp_path / name),
        reboil.load("batch-plant", case="orders"),
    )
    assert own.input_warnings == ()
    for part in ("orders", "cleaning", "outages"):
        assert getattr(own.book, part) == getattr(built_in.book, part)


def test_kocis_and_grossmann_s_plant_costs_what_they_found():
    result = reboil.run(Path(__file__).parents[3] / "examples/batch_sizing.py")
    assert (result.status, result.objectives["cost"]) == ("optimal", pytest.approx(167427.657))
