"""Creates Pyomo components under the names that a .col or .row file lists."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from reboil.core.errors import InputError
from reboil.io.files import text_of
from reboil.modelling.pyomo_private import name_parts

_Step = tuple[str, tuple[Any, ...]]


def read_names(path: Path, counts: Sequence[int]) -> list[str]:
    """The lines of the file, of which there must be one of these numbers."""
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", file=path) from None
    text = text_of(raw, path).text if raw.strip() else ""
    names = [line.strip() for line in text.splitlines() if line.strip()]
    if len(names) not in counts:
        raise InputError(
            f"it lists {len(names)} names, and the .nl file needs {counts[0]}. "
            "Write the files again together, or remove this one",
            file=path,
        )
    return names


class Components:
    """Adds components to a model, so that `unit[2].flow[steam]` is again a member of a block."""

    def __init__(self, model: Any) -> None:
        self._model = model

    def variable(self, name: str) -> Any:
        component, index = self._place(name, pyo.Var)
        return component[index]

    def add(self, name: str, kind: Any, expression: Any) -> Any:
        """A constraint, an objective or a named expression."""
        component, index = self._place(name, kind)
        component[index] = expression
        return component[index]

    def unique(self, name: str, component: Any) -> Any:
        """Add a component under this name, with underscores after it if the name is taken."""
        while hasattr(self._model, name):
            name += "_"
        self._model.add_component(name, component)
        return component

    def _place(self, name: str, kind: Any) -> tuple[Any, Any]:
        *blocks, (local, index) = _steps(name)
        parent = self._model
        for step in blocks:
            block = _child(parent, *step, pyo.Block)
            parent = block[_key(step[1])] if step[1] else block
        component = _child(parent, local, index, kind, lambda c: not index or _key(index) in c)
        return component, _key(index)


def _key(index: tuple[Any, ...]) -> Any:
    return index[0] if len(index) == 1 else index or None


def _child(
    parent: Any,
    name: str,
    index: tuple[Any, ...],
    kind: Any,
    is_taken: Callable[[Any], bool] = lambda component: False,
) -> Any:
    """The component of this name, or a new one. Pyomo reserves some names, such as `load`."""
    while hasattr(parent, name):
        found = parent.component(name)
        fits = found is not None and found.ctype is kind and found.is_indexed() == bool(index)
        if fits and not is_taken(found):
            return found
        name += "_"
    sparse = {"dense": False} if kind in (pyo.Var, pyo.Block) else {}
    parent.add_component(name, kind(pyo.Any, **sparse) if index else kind())
    return parent.component(name)


def _steps(name: str) -> list[_Step]:
    """The blocks and the component in a name, each with its index. Odd names are taken whole."""
    stem, _, rest = name.partition("[")
    if stem.isidentifier() and (not rest or (rest[-1] == "]" and rest[:-1].isdecimal())):
        return [(stem, (int(rest[:-1]),) if rest else ())]
    try:
        steps = name_parts(name)
        hash(tuple(steps))
    except Exception:  # Pyomo's parser of names raises many kinds.
        return [(name, ())]
    plain = all(isinstance(part, str | int | float) for _, index in steps for part in index)
    return steps if plain and steps else [(name, ())]
