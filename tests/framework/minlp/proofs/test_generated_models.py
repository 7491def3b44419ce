"""A quick part of the benchmark of false claims, and the shared inputs that once drew one."""

import importlib
import math
import tomllib
from pathlib import Path

import pytest

import reboil

ROOT = Path(__file__).parents[4]
CASES = ROOT.parent / "shared" / "cases" / "models"
KINDS = """
squared_product squared_quotient big_m_supply fixed_charges big_m_schedule clock_times
log_of_a_trace acidity vast_exponentials wrong_suffixes edited_after_loading large_constant
one_too_heavy exact_totals parts_per_billion dwarfing_penalty far_integers narrow_well
three_steady_states waves near_a_pole economies_of_scale random_units random_expressions
gear_train traces_in_series time_windows
"""


@pytest.fixture
def generated(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "benchmarks" / "generated")
    return importlib.import_module


@pytest.mark.parametrize("kind", KINDS.split())
def test_each_kind_is_solved_and_proved(generated, kind):
    verdict = generated("optima").judge(kind, 2)
    assert (verdict["false_claim"], verdict["solved"], verdict["proved"]) == (None, True, True)


@pytest.mark.parametrize(("kind", "seed"), [("far_integers", 6), ("big_m_schedule", 0)])
def test_constants_of_ten_digits_and_more_lose_none_of_the_others(generated, kind, seed):
    assert generated("optima").judge(kind, seed)["proved"]


@pytest.mark.parametrize("seed", [1, 4, 5], ids=["big M", "product", "hull"])
def test_clock_times_that_only_the_design_sets_miss_no_second(generated, seed):
    verdict = generated("optima").judge("time_windows", seed)
    assert (verdict["false_claim"], verdict["proved"]) == (None, True)


def test_no_kind_is_left_out(generated):
    assert list(generated("optima").KINDS) == KINDS.split()


def expected():
    if not CASES.exists():
        return [pytest.param({}, marks=pytest.mark.skip(reason="../shared is absent"))]
    cases = tomllib.loads((CASES / "expected.toml").read_text("utf-8"))["cases"]
    return [pytest.param(case, id=case["run"]) for case in cases]


@pytest.mark.parametrize("case", expected())
def test_a_shared_case_gives_its_right_result(case):
    truth = case.get("objective", math.inf)
    result = reboil.run(str(CASES / case["run"]), max_evaluations=20 if truth < -1e300 else None)
    if case.get("no_design"):
        assert result.status == "infeasible"
    elif math.isinf(truth):
        assert (result.proof, result.bound) == (None, None)
    else:
        assert result.ok
        assert list(result.objectives.values()) == pytest.approx([truth], rel=1e-5)
        assert result.status == "optimal" or not case.get("proved")
        assert result.status != "optimal" or (result.gap <= 1e-4 and result.proof_check)
