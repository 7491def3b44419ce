"""What a release has promised. Never edit the JSON or the folders: they stand for users' own."""

import ast
import importlib
import inspect
import json
import re
import runpy
import shutil
from pathlib import Path

import pytest

import reboil

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
tools = type("Tools", (), runpy.run_path(str(HERE / "surface.py")))
PUBLIC = tools.public_modules(ROOT / "docs/python.md")


def changed_parameters(then, now):
    positions = [name for name, (kind, _) in now.items() if kind.startswith("POSITIONAL")]
    takes_any = any(kind == "VAR_KEYWORD" for kind, _ in now.values())
    for place, (name, (kind, default)) in enumerate(then.items()):
        if kind.startswith("VAR_"):
            yield from [name] * (kind not in [k for k, _ in now.values()])
        elif name not in now:
            yield from [name] * (kind != "KEYWORD_ONLY" or not takes_any)
        elif default not in ("required", now[name][1]) or (
            kind.startswith("POSITIONAL") and positions[place : place + 1] != [name]
        ):
            yield name
    for name, (kind, default) in now.items():
        if name not in then and default == "required" and not kind.startswith("VAR_"):
            yield name


def losses(then, now, path=""):
    if not isinstance(then, dict):
        yield from [f"{path} was {then}, and is {now}"] * (then != now)
        return
    for key, value in then.items():
        if key not in now:
            yield f"{path}/{key} is gone"
        elif key == "parameters" and path.startswith("/modules"):
            yield from (f"{path}({name})" for name in changed_parameters(value, now[key]))
        else:
            yield from losses(value, now[key], f"{path}/{key}")


def test_the_released_surface_is_kept():
    now = tools.surface(ROOT)
    for release in HERE.glob("*.json"):
        assert list(losses(json.loads(release.read_text()), now)) == []


def test_a_break_would_be_noticed():
    def function(**parameters):
        return {"modules": {"f": {"parameters": parameters}}}

    a, optional = ["POSITIONAL_OR_KEYWORD", "required"], ["POSITIONAL_OR_KEYWORD", "1"]
    then = function(a=a, b=optional)
    assert not list(losses(then, function(a=a, b=optional, c=optional)))
    for broken in (function(a=a), function(b=optional, a=a), function(a=a, b=a), {"modules": {}}):
        assert list(losses(then, broken))


@pytest.mark.parametrize("name", ["batch", "column", "model", "sensors", "tank"])
def test_a_format_1_study_resumes_and_reports(name, tmp_path):
    folder = shutil.copytree(HERE / "format-1", tmp_path / "plant") / name
    stored = json.loads((folder / "result.json").read_text())
    assert stored["flowsheet"] in reboil.report(folder).read_text(encoding="utf-8")
    result = reboil.resume(folder, report=False)
    assert result.ok
    assert not any("withdrawn" in warning for warning in result.warnings)
    assert result.status == stored["status"]
    assert result.objectives == pytest.approx(stored["objectives"], rel=1e-6)
    assert result.evaluations >= stored["evaluations"]


def test_a_false_proof_of_an_earlier_release_is_withdrawn_on_resume(tmp_path):
    folder = shutil.copytree(HERE / "format-1", tmp_path / "plant") / "gears"
    assert "gave it no second route" in reboil.report(folder).read_text(encoding="utf-8")
    result = reboil.resume(folder, report=False)
    assert (result.status, result.objectives) == ("optimal", {"error": 1})
    (warning,) = result.warnings
    assert "is withdrawn: it gave 82 as the optimum" in warning
    assert not reboil.resume(folder, report=False).warnings


def public_things():
    for module in map(importlib.import_module, PUBLIC):
        for name in module.__all__:
            thing = getattr(module, name)
            if (inspect.isclass(thing) or inspect.isfunction(thing)) and tools.is_ours(thing):
                yield name, thing
            fields = getattr(thing, "__dataclass_fields__", ())
            for member, owner in tools.members(thing).items() if inspect.isclass(thing) else ():
                if inspect.isroutine(getattr(owner, member, None)) and member not in fields:
                    yield f"{name}.{member}", getattr(owner, member)


def docstring(thing):
    """Its own, or that of the method that it overrides."""
    return inspect.getdoc(thing) if inspect.isroutine(thing) else thing.__doc__


def test_every_public_docstring_gives_each_parameter():
    lacking = []
    for name, thing in public_things():
        text = docstring(thing) or ""
        wanted = tools.describe(thing) or {}
        if inspect.isclass(thing) and issubclass(thing, Exception | reboil.Options):
            wanted = wanted if "__init__" in vars(thing) else {}
        elif inspect.isclass(thing) and getattr(thing, "_is_protocol", False):
            wanted = {}
        elif inspect.ismethod(thing):
            wanted = {"parameters": tools.parameters(thing)}
        inherited = [base.__doc__ or "" for base in getattr(thing, "__mro__", ())]
        given = re.findall(r"^\s+\**(\w+)(?: \(.*\))?:", "\n".join([text, *inherited]), re.M)
        missing = [p for p in wanted.get("parameters", ()) if p not in given and p[0] != "_"]
        if missing or not text.strip() or text.startswith(f"{name}("):
            lacking.append(f"{name}({', '.join(missing)})")
    assert sorted(set(lacking)) == []


def test_plugins_and_flowsheets_use_published_names_alone():
    private = []
    for path in [*ROOT.glob("plugins/**/*.py"), *ROOT.glob("flowsheets/**/*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.module.partition(".")[0] == "reboil":
                names = (
                    importlib.import_module(node.module).__all__ if node.module in PUBLIC else ()
                )
                private += [f"{path.name}: {a.name}" for a in node.names if a.name not in names]
    assert private == []
