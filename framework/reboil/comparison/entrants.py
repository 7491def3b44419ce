"""The optimizers of a comparison, each with a label and its options."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from reboil.core.errors import InputError, unknown_name
from reboil.core.search.optimizer import Optimizer
from reboil.loading.registry import OPTIMIZERS

Method = str | type[Optimizer[Any]]


@dataclass(frozen=True)
class Entrant:
    label: str
    optimizer: Method
    options: dict[str, Any]


def entrants(
    optimizers: Iterable[Method] | Mapping[str, Method], options: Mapping[str, Any]
) -> list[Entrant]:
    """An option `LABEL.KEY` is for one entrant, and `KEY` for all that have that key."""
    found = {label: Entrant(label, method, {}) for label, method in _labelled(optimizers)}
    keys = {label: _option_keys(entrant.optimizer) for label, entrant in found.items()}
    own: list[tuple[str, str, Any]] = []
    for key, value in options.items():
        if isinstance(value, Mapping):
            own += [(key, *pair) for pair in value.items()]
        elif "." in key:
            label, _, key = key.rpartition(".")
            own.append((label, key, value))
        elif takers := [label for label in found if key in keys[label]]:
            for label in takers:
                found[label].options[key] = value
        else:
            known = dict.fromkeys(name for names in keys.values() for name in names)
            raise InputError(unknown_name("option", key, known))
    for label, key, value in own:
        if label not in found:
            raise InputError(f"option {label}.{key}: {unknown_name('optimizer', label, found)}")
        found[label].options[key] = value
    return list(found.values())


def _labelled(optimizers: Iterable[Method] | Mapping[str, Method]) -> list[tuple[str, Method]]:
    if isinstance(optimizers, Mapping):
        pairs = list(optimizers.items())
    else:
        listed = [optimizers] if isinstance(optimizers, str | type) else optimizers
        pairs = [_with_label(method) for method in listed]
    if not pairs:
        raise InputError("give the optimizers to compare")
    labels = [str(label).lower() for label, _ in pairs]
    for label, _ in pairs:
        # A label also names a folder.
        if not (isinstance(label, str) and re.fullmatch(r"\w[\w.+-]*", label)):
            raise InputError(f"{label!r} cannot be a label: use letters, digits and hyphens")
        if labels.count(label.lower()) > 1:
            raise InputError(f"{label} is given twice: tell the two apart by a label, LABEL=NAME")
    return pairs


def _with_label(method: Any) -> tuple[str, Method]:
    if isinstance(method, str):
        label, equals, name = (part.strip() for part in method.partition("="))
        return label, name if equals else label
    return getattr(method, "__name__", type(method).__name__), method


def _option_keys(method: Any) -> list[str]:
    kind = OPTIMIZERS.load(method) if isinstance(method, str) else method
    if not (isinstance(kind, type) and issubclass(kind, Optimizer)):
        raise InputError(f"expected an optimizer's name or class, not {method!r}")
    return list(kind.options_type.model_fields)
