"""Turns a model object, or an abstract model and its data, into a function that builds it."""

import tempfile
from pathlib import Path
from typing import Any

import pyomo.environ as pyo

from reboil.core.errors import InputError, one_line, unknown_name
from reboil.core.wording import few
from reboil.io.files import text_of
from reboil.minlp.source.state import quiet_pyomo
from reboil.modelling.pyomo_private import has_initial_members

_OUTSIDE = "global"


class BuiltModel:
    """A builder for a model that exists already. Every call gives that same model.

    Args:
        model: The model.
        initialiser: How the last solve failed while it was built, if it did.
    """

    def __init__(self, model: Any, initialiser: str = "") -> None:
        self.model, self.initialiser = model, initialiser
        self.__name__ = "model" if model.name == "unknown" else model.name.strip("'")

    def __call__(self) -> Any:
        return self.model


def with_data(model: Any, data: Path | None, namespace: str | None = None) -> Any:
    """The concrete model that an abstract one gives with a .dat file, or without any.

    `namespace` names the namespaces of that file to read, with commas between them.
    """
    if namespace is not None and data is None:
        raise InputError(f"namespace={namespace} needs an AbstractModel with its .dat file")
    if model.is_constructed():
        if data is not None:
            raise InputError(
                "only an AbstractModel takes data, and this one is concrete", file=data
            )
        return model
    try:
        with quiet_pyomo():
            instance = (
                model.create_instance() if data is None else _instance(model, data, namespace)
            )
    except InputError:
        raise
    except Exception as error:
        if data is not None:
            raise InputError(f"it does not fit the model: {one_line(error)}", file=data) from None
        raise _needs_data(one_line(error)) from None
    if data is None:
        for each in model.component_objects(pyo.Set):
            if not has_initial_members(each) and not len(instance.find_component(each)):
                raise _needs_data(f"the set {each.name} is empty")
    return instance


def _needs_data(sign: str) -> InputError:
    return InputError(f"the model is abstract: give its .dat file after it ({sign})")


def _instance(model: Any, data: Path, namespace: str | None) -> Any:
    """Pyomo reads neither a byte order mark nor UTF-16, so it gets a plain copy."""
    try:
        text = text_of(data.read_bytes(), data).text
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", file=data) from None
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "data.dat"
        lines = text.replace("\N{NO-BREAK SPACE}", " ").splitlines()
        copy.write_text("\n".join([*lines, ""]), errors="backslashreplace")
        try:
            portal = pyo.DataPortal(model=model, filename=str(copy))
        except Exception as error:
            cause = one_line(error).replace(str(copy), data.name)
            raise InputError(f"cannot be read as Pyomo's data: {cause}", file=data) from None
    return model.create_instance(portal, namespaces=_chosen(portal, namespace, data))


def _chosen(portal: Any, namespace: str | None, data: Path) -> list[str]:
    """Pyomo passes over a namespace that is not asked for, and one that does not exist."""
    known = [str(name) for name in portal.namespaces() if name is not None]
    if namespace is None and known:
        raise InputError(
            f"it has the namespaces {few(known)}. Choose one, as in --set namespace={known[0]}, "
            f"or only the data outside them with --set namespace={_OUTSIDE}",
            file=data,
        )
    names = [name.strip() for name in namespace.split(",")] if namespace is not None else []
    for name in (name for name in names if name not in [*known, _OUTSIDE]):
        cause = unknown_name("namespace", name, known) if known else f"it has no namespace {name}"
        raise InputError(cause, file=data)
    return [name for name in names if name in known]
