import re
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    fenced = re.findall(r"^```(\w*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)
    return [text for kind, text in fenced if kind == language]


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_a_page_s_python_runs(command, page):
    script = command.folder / "page.py"
    script.write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    done = command.python(script)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_s_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!https:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_settings_file_of_the_manual_is_accepted(command):
    (command.folder / "mine.toml").write_text(blocks(ROOT / "docs/command-line.md", "toml")[0])
    line = "run reactive-column mine.toml --set reactive_range=5,12 --max-evaluations 20"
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
def test_an_example_runs(command, name, expected):
    done = command.python(ROOT / "examples" / name)
    assert done.returncode == 0, done.stderr
    assert expected in done.stdout
