"""Borrows a Pyomo model and puts it back as it was."""

import io
import logging
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct

from reboil.minlp.source.components import binary_of, domain_of, every

# The public setters validate, warn and spread to linked components, which a restore must not.
_STATE = {
    pyo.Var: ("_value", "_fixed", "_lb", "_ub", "_domain"),
    pyo.BooleanVar: ("_value", "fixed"),
    pyo.Param: ("_value",),
    **dict.fromkeys(
        (pyo.Constraint, pyo.Objective, pyo.LogicalConstraint, pyo.Block, Disjunct), ("_active",)
    ),
}


@contextmanager
def preserved(model: Any) -> Iterator[None]:
    """Restore values, bounds, what is fixed and what is active on leaving."""
    saved = []
    for kind, fields in _STATE.items():
        parts = list(every(model, kind))
        if fields == ("_active",):
            parts += model.component_objects(kind, descend_into=(pyo.Block, Disjunct))
        saved += [(p, name, getattr(p, name)) for p in parts for name in fields if hasattr(p, name)]
    try:
        yield
    finally:
        for part, name, value in saved:
            if getattr(part, name) is not value:
                object.__setattr__(part, name, value)


@contextmanager
def quiet_pyomo() -> Iterator[None]:
    """Pyomo logs every solve that fails. Here a failure is a value, with its own reason."""
    logger = logging.getLogger("pyomo")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        # Pyomo's capture of a solver's output hangs if sys.stdout stands for standard error.
        with redirect_stdout(io.StringIO()):
            yield
    finally:
        logger.setLevel(level)


def assign(component: Any, value: float) -> None:
    """Give a number to a variable, a Boolean or a mutable parameter."""
    if component.ctype is pyo.BooleanVar:
        component.set_value(bool(round(value)))
        return
    domain = domain_of(component)
    whole = domain.isdiscrete() and float(value).is_integer()
    number = int(value) if whole else float(value)
    if component.ctype is pyo.Param:
        component.set_value(number)
    else:
        component.set_value(number, skip_validation=True)


def align_booleans(model: Any) -> None:
    """Give each Boolean the value of its associated binary. Only a disjunct's follows by itself."""
    for boolean in every(model, pyo.BooleanVar):
        if (binary := binary_of(boolean)) is not boolean and binary.value in (0, 1):
            boolean.set_value(bool(binary.value))
