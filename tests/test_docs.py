import re
import runpy
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    fenced = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)
    return [text for kind, text in fenced if kind == language]


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_a_page_s_python_runs(tmp_path, monkeypatch, page):
    monkeypatch.chdir(tmp_path)
    script = tmp_path / "page.py"
    script.write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    names = runpy.run_path(str(script), run_name="__main__")
    assert [name for name in names if not name.startswith("__")]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_s_links_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_settings_file_of_the_manual_is_accepted(command):
    (command.folder / "mine.toml").write_text(blocks(ROOT / "docs/command-line.md", "toml")[0])
    line = "run reactive-column mine.toml --set reactive_range=5,12 --max-evaluations 3"
    result = command.json(*shlex.split(line))
    assert (result["settings"]["k_forward"], result["settings"]["reactive_range"]) == (
        0.012,
        [5, 12],
    )
    assert sum(result["design"].values()) <= 30


@pytest.mark.parametrize(
    ("name", "expected"),
    [("column_block.py", "28.876"), ("rastrigin.py", "hi-pso"), ("reactor_train.py", "tanks 4")],
)
def test_an_example_runs(capsys, name, expected):
    runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
    assert expected in capsys.readouterr().out
