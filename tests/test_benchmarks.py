import importlib
import re
import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

BENCHMARKS = Path(__file__).parents[1] / "benchmarks"
SECTIONS = """
import os
from common import Headline, Sheet, kept, scaled

@kept
def figure():
    return os.environ["FIGURE"]

def pumps():
    yield f"pumps: {figure()} in {scaled(30, 1)} seeds"
    yield Headline("pumps", figure(), "A paper: 5")
    yield Headline("pumps", figure(), 5, "**behind**" if figure() > "5" else "level")
    yield Sheet(["pump", "head, m"], [["`P1`", figure()]])

def broken():
    yield "half a table"
    os._exit(3)
"""


@pytest.fixture
def runner(monkeypatch):
    monkeypatch.syspath_prepend(BENCHMARKS)
    yield importlib.import_module("run")
    for name in ("run", "page", "machine", "sections"):
        del sys.modules[name]


@pytest.fixture
def rerun(runner, tmp_path, monkeypatch):
    """Runs the command on a page of three sections, and gives its outcome and the page."""
    section = type(runner.SECTIONS[0])
    sections = [
        section("broken", "trial:broken"),
        section("plants", "trial:pumps", ("carnero",)),
        section("pumps", "trial:pumps"),
    ]
    names = [*runner.page.SHARED, "broken", "plants", "pumps"]
    page = tmp_path / "page.md"
    page.write_text("".join(f"On {n}.\n<!-- {n} -->\nold {n}\n<!-- /{n} -->\n" for n in names))
    (tmp_path / "trial.py").write_text(SECTIONS)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    places = {"PAGE": page, "SCRATCH": tmp_path, "RESULTS": tmp_path / "results"}
    for name, value in {"SECTIONS": sections, **places}.items():
        monkeypatch.setattr(runner, name, value)

    def call(*arguments, figure="4"):
        line = [*arguments, "--carnero", str(tmp_path)]
        done = CliRunner().invoke(runner.main, line, env={"FIGURE": figure}, catch_exceptions=False)
        return done, page.read_text()

    return call


def test_a_section_is_rewritten_and_those_that_fail_or_lack_data_stand(rerun, runner):
    done, text = rerun()
    assert done.exit_code == 1
    assert "broken failed" in done.stderr
    assert "plants is skipped: give the folder that has carnero-82.csv" in done.stderr
    assert re.findall(r"old (\w+)", text) == ["broken", "plants"]
    assert len(re.findall(r"^On \w+\.$", text, re.M)) == 5
    assert "pumps: 4 in 30 seeds" in text
    assert "half a table" not in text
    assert "(../benchmarks/results/pumps.csv)" in text
    assert (runner.RESULTS / "pumps.csv").read_text() == 'pump,"head, m"\nP1,4\n'
    assert f"Python {sys.version.split()[0]}" in text


def test_a_rerun_replaces_only_its_own_rows_of_the_summaries(rerun, runner):
    other = "| meters | 1 | 2 <!-- of plants --> |"
    runner.PAGE.write_text(runner.PAGE.read_text().replace("old standing", other))
    first = rerun("pumps")[1]
    assert "| pumps | 4 | 5" in runner.page.block(first, "standing")
    assert "pumps: 4" in rerun("pumps", "--resume", figure="6")[1]

    done, text = rerun("pu*", figure="6")
    assert done.exit_code == 0
    assert runner.page.block(text, "standing").strip().splitlines()[2:] == [
        other,
        "| pumps | 6 | A paper: 5 |  <!-- of pumps --> |",
        "| pumps | 6 | 5 | **behind** <!-- of pumps --> |",
    ]


def test_a_difference_within_the_noise_is_level(runner):
    from standing import by_figure, by_pairs, by_seeds

    assert by_seeds([1, 2, 3, 4, 5], [6, 7, 8, 9, float("inf")]) == "ahead"
    assert by_seeds([1, 3, 5, 7, 9], [2, 4, 6, 8, 10]) == by_seeds([1], [9]) == "level"
    # A sign test needs six wins and no loss, since 2 / 2**5 is more than 5 %.
    assert [by_pairs([0] * n + [1] * 9, [1] * (n + 9)) for n in (5, 6)] == ["level", "ahead"]
    assert by_figure([465] * 6, 450) == "**behind**"
    assert by_figure([107_377.34] * 10, 107_377.32) == "level"


def test_a_quick_trial_leaves_the_page_alone(rerun, runner, tmp_path):
    before = runner.PAGE.read_text()
    assert rerun("pumps", "--quick")[1] == before
    quick = (tmp_path / "quick.md").read_text()
    assert "pumps: 4 in 1 seeds" in quick
    assert "old " not in quick


def test_an_unknown_section_or_a_lost_marker_is_refused_before_any_run(rerun, runner):
    done, text = rerun("pumps", "pipes")
    assert (done.exit_code, "no section is called 'pipes'" in done.stderr) == (2, True)
    runner.PAGE.write_text(text.replace("<!-- /pumps -->", ""))
    done, text = rerun()
    assert (done.exit_code, "<!-- /pumps -->" in done.stderr) == (2, True)
    assert "old standing" in text


def test_the_page_has_each_section_once_and_no_table_of_its_own(runner):
    text = runner.PAGE.read_text(encoding="utf-8")
    names, shared = runner.page.names(text), runner.page.SHARED
    assert [n for n in names if n not in shared] == [section.name for section in runner.SECTIONS]
    assert sorted(n for n in names if n in shared) == sorted(shared)
    assert "| --- |" not in runner.page.emptied(text)
    for section in runner.SECTIONS:
        module, function = section.source.split(":")[:2]
        assert f"def {function}(" in (BENCHMARKS / f"{module}.py").read_text(encoding="utf-8")
