import json
import os
import re
import shlex
import site
import subprocess
import sysconfig
import tomllib
import venv
from pathlib import Path

import pytest

from reboil import InputError, new


@pytest.fixture(scope="module")
def clean_python(tmp_path_factory):
    """Runs a module in a fresh environment, which borrows reboil and its libraries from ours."""
    root = tmp_path_factory.mktemp("environment")
    venv.create(root)
    paths = sysconfig.get_paths("venv", vars={"base": root, "platbase": root})
    borrowed = "".join(f"import site; site.addsitedir({p!r})\n" for p in site.getsitepackages())
    Path(paths["purelib"], "borrowed.pth").write_text(borrowed)
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("PYTEST", "PIP"))}

    def run(*arguments, cwd):
        command = [Path(paths["scripts"], "python"), "-m", *arguments]
        done = subprocess.run(
            command, cwd=cwd, env=environment, capture_output=True, text=True, timeout=280
        )
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


def test_the_tutorial_works_from_an_empty_folder_and_with_a_new_optimizer(clean_python, tmp_path):
    page = (Path(__file__).parents[3] / "docs/tutorial-plugin.md").read_text(encoding="utf-8")
    source, printed = tmp_path / "extractor/src/reboil_extractor/__init__.py", ""
    offline = ("--no-index", "--no-build-isolation")
    for kind, text in re.findall(r"^```(\w+)\n(.*?)^```", page, re.S | re.M):
        if kind == "py":
            if text != source.read_text():
                source.write_text(f"{source.read_text()}\n{text}")
        elif text.startswith("extractor"):
            shown = [line for line in text.splitlines() if line.strip(" .")]
            assert [line for line in shown if line not in printed] == []
        else:
            for words in map(shlex.split, text.splitlines()):
                printed = clean_python(*words, *offline * (words[0] == "pip"), cwd=tmp_path)
    assert "Stage by stage" in (tmp_path / "pictured/report.html").read_text(encoding="utf-8")

    clean_python("reboil", "new", "optimizer", "my-hill_climb2", cwd=tmp_path)
    clean_python("pip", "install", *offline, "./my-hill_climb2", cwd=tmp_path)
    assert " passed" in clean_python("pytest", "my-hill_climb2", cwd=tmp_path)
    flags = ("--optimizer", "my-hill_climb2", "--set", "recovery=0.95", "--json")
    result = json.loads(clean_python("reboil", "run", "extractor", *flags, cwd=tmp_path.parent))
    assert (result["validation"]["method"], result["validation"]["agrees"]) == ("ipopt", True)
    assert result["details"]["variables"]["recovery"] == pytest.approx(0.95)


@pytest.mark.parametrize("kind", ["flowsheet", "optimizer"])
def test_the_package_never_asks_pip_for_reboil(kind, tmp_path):
    metadata = tomllib.loads((new(kind, "mine", tmp_path / "p") / "pyproject.toml").read_text())
    project = metadata["project"]
    wanted = [metadata["build-system"]["requires"], project["dependencies"]]
    wanted += project["optional-dependencies"].values()
    assert [name for names in wanted for name in names if "reboil" in name.lower()] == []
    assert list(project["entry-points"][f"reboil.{kind}s"]) == ["mine"]


@pytest.mark.parametrize("name", ["class", "none", "json", "x" * 30])
def test_a_name_that_python_has_a_use_for_still_gives_valid_code(name, tmp_path):
    for kind in ("flowsheet", "optimizer"):
        sources = list(new(kind, name, tmp_path / kind).rglob("*.py"))
        assert [compile(path.read_text(), str(path), "exec") for path in sources]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        *[
            (n, "cannot name")
            for n in ("", "../up", "a b", "2nd", "Big", "a--b", "é", "a\n", "x.py")
        ],
        ("x" * 31, "too long"),
        ("hi-pso", "taken by an installed optimizer"),
        ("reactive-column", "taken by an installed flowsheet"),
        ("plugins", "reboil_plugins is already installed"),
    ],
)
def test_a_bad_or_taken_name_is_refused_and_nothing_is_written(
    name, message, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match=message):
        new("optimizer", name)
    assert list(tmp_path.iterdir()) == []


def test_nothing_is_overwritten(tmp_path):
    readme = new("flowsheet", "mine", tmp_path / "mine") / "README.md"
    readme.write_text("my notes")
    for taken in (readme.parent, readme):
        with pytest.raises(InputError, match="already exists"):
            new("optimizer", "mine", taken)
    with pytest.raises(InputError, match="cannot be created"):
        new("optimizer", "mine", readme / "inside")
    assert readme.read_text() == "my notes"
