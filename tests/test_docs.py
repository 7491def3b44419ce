import json
import re
import runpy
import shlex
import shutil
import sys
from pathlib import Path

import pytest
from matplotlib import pyplot

import reboil
from reboil.cli.commands import cli

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, *languages):
    """Each fenced block of these kinds, as its kind, the rest of its fence and its text."""
    fenced = re.findall(r"^```(\w*)(.*?)\n(.*?)^```", page.read_text(encoding="utf-8"), re.S | re.M)
    return [block for block in fenced if block[0] in languages]


def lines(text):
    return [line for line in text.replace("\\\n", " ").splitlines() if line.strip()]


def pages_with(language):
    having = [page for page in PAGES if blocks(page, language)]
    return pytest.mark.parametrize("page", having, ids=lambda page: page.name)


def lay_out(page, folder):
    """The examples, and the files that the page shows under a name."""
    shutil.copytree(ROOT / "examples", folder / "examples")
    for _, fence, text in blocks(page, "toml", "csv", "json"):
        if name := re.search(r"[\w-]+\.(?:toml|csv|json)", fence or text.partition("\n")[0]):
            (folder / name[0]).write_text(text, encoding="utf-8")


@pytest.fixture
def folder(tmp_path, monkeypatch, page):
    lay_out(page, tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield tmp_path
    pyplot.close("all")


@pages_with("python")
def test_a_page_s_python_runs(folder, page):
    script = folder / "page.py"
    script.write_text("\n".join(text for _, _, text in blocks(page, "python")), encoding="utf-8")
    names = runpy.run_path(str(script), run_name="__main__")
    assert [name for name in names if not name.startswith("__")]


def runnable(page):
    """The commands of the sh blocks that need no other program."""
    listed = [lines(text) for _, _, text in blocks(page, "sh")]
    if page.name == "README.md":
        listed.append(re.findall(r"`(reboil \w+ [^`]+)`", page.read_text(encoding="utf-8")))
    return [c for block in listed if all(c.startswith("reboil ") for c in block) for c in block]


@pytest.mark.parametrize("page", [*filter(runnable, PAGES)], ids=lambda page: page.name)
def test_a_page_s_commands_run(folder, page, capfd):
    for line in runnable(page):
        try:
            status = cli.main(shlex.split(line, comments=True)[1:], standalone_mode=False) or 0
        except SystemExit as end:
            status = end.code
        assert status == ("exit status 1" in line), line
        assert capfd.readouterr().out.strip(), line


def test_every_other_command_is_well_formed():
    texts = (text for page in PAGES for _, _, text in blocks(page, "sh", "text", ""))
    commands = [line for text in texts for line in lines(text) if line.startswith("reboil ")]
    # A synopsis has placeholders in capitals.
    real = [line for line in commands if not re.search(r" \[?(--)?[A-Z]{3,}\b| \[--", line)]
    assert len(real) > 30
    for line in real:
        verb, *arguments = shlex.split(line, comments=True)[1:]
        given = cli.commands[verb].make_context(verb, arguments).params
        names = {plugin.name for plugin in reboil.optimizers()}
        assert given.get("optimizer") in (None, *names), line


def test_the_manual_has_every_command_flag_and_page():
    manual = (ROOT / "docs/command-line.md").read_text(encoding="utf-8")
    for verb, command in cli.commands.items():
        assert f"reboil {verb} " in manual
        flags = (flag for given in command.params for flag in given.opts if flag.startswith("--"))
        assert [flag for flag in flags if flag not in manual] == []
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == ["index.md"]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_s_links_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    for file, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pytest.mark.parametrize(
    ("name", "expected"),
    [("column_block.py", "28.876"), ("rastrigin.py", "hi-pso"), ("reactor_train.py", "tanks 4")],
)
def test_an_example_runs(capsys, name, expected):
    runpy.run_path(str(ROOT / "examples" / name), run_name="__main__")
    assert expected in capsys.readouterr().out


def test_the_notebook_has_the_code_of_its_tutorial():
    cells = json.loads((ROOT / "examples/tutorial.ipynb").read_text(encoding="utf-8"))["cells"]
    code = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    assert code == [
        text.strip() for _, _, text in blocks(ROOT / "docs/tutorial-model.md", "python")
    ]


def test_the_tutorial_shows_the_scaffold_as_it_is_written(tmp_path):
    source = (
        reboil.new("flowsheet", "extractor", tmp_path / "p") / "src/reboil_extractor/__init__.py"
    )
    shown = blocks(ROOT / "docs/tutorial-plugin.md", "py")[0][2]
    assert shown == source.read_text(encoding="utf-8")
    assert len(shown.splitlines()) <= 20
