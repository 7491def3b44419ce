"""Pyomo's private names are used in one module alone."""

import ast
import re
from pathlib import Path

import pyomo

ROOT = Path(__file__).parents[3]
SOURCES = [p for top in ("framework", "plugins", "flowsheets") for p in (ROOT / top).rglob("*.py")]
#: A plugin may import public modules only.
EXCEPTIONS = {("master.py", "_solver_model")}


def private_names(text):
    """Those that some code takes from a module of Pyomo's, or from any object but itself."""
    for node in ast.walk(ast.parse(text)):
        names = []
        if isinstance(node, ast.Attribute):
            owner = ast.unparse(node.value)
            names = [] if owner in ("self", "cls", "super()") else [node.attr]
        elif isinstance(node, ast.ImportFrom) and (node.module or "").startswith("pyomo"):
            names = [*node.module.split("."), *(alias.name for alias in node.names)]
        elif isinstance(node, ast.Call) and getattr(node.func, "id", "").endswith("attr"):
            names = [str(a.value) for a in node.args[1:2] if isinstance(a, ast.Constant)]
        yield from (name for name in names if re.match(r"_[A-Za-z]", name))


def test_each_way_to_a_private_name_is_seen():
    text = "from pyomo.core import _A\nm.x._b = getattr(m, '_c', self._d).__doc__"
    assert sorted(private_names(text)) == ["_A", "_b", "_c"]


def test_no_other_module_uses_a_private_name_of_pyomo():
    texts = {path: path.read_text(encoding="utf-8") for path in SOURCES}
    (own,) = (texts.pop(path) for path in SOURCES if path.name == "pyomo_private.py")
    folder = Path(pyomo.__file__).parent
    parts = ("core/base", "core/expr", "dae", "gdp", "network", "opt", "contrib/appsi/solvers")
    files = (file for part in parts for file in (folder / part).glob("*.py"))
    pyomos = set(re.findall(r"\b_[A-Za-z]\w*", "".join(f.read_text("utf-8") for f in files)))
    defined = r"(?:self\.|def |^ {4})(_\w+)"
    ours = set(re.findall(defined, "\n".join(texts.values()), re.M)) | {"_replace", "_fields"}
    watched = (pyomos - ours) | set(private_names(own))
    assert {"_apply_operation", "_anonymous_sets", "_data"} <= watched
    used = {(path.name, name) for path, text in texts.items() for name in private_names(text)}
    assert {pair for pair in used if pair[1] in watched} <= EXCEPTIONS
