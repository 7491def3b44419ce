"""The plant that a user's own Pyomo or IDAES model describes."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name
from pyomo.core.base.units_container import UnitsError
from pyomo.network import Arc, Port

from reboil.core.errors import InputError, did_you_mean
from reboil.io.python_files import blaming, load_function, split_target
from reboil.io.tables.units import Declared
from reboil.modelling import use_ipopt
from reboil.reconciliation.plant.stream_table import Entry


def load_model(target: str) -> tuple[Any, Path]:
    """The model that `FILE.py[:function]` builds, and that file."""
    use_ipopt()
    path, name = split_target(target)
    build = load_function(target)
    with blaming(path):
        model = build()
    return _prepared(model, f"{path}: {name}() should return"), path


def copy_of(model: Any) -> Any:
    """A copy to work on, of a model that the user holds."""
    return _prepared(model.clone() if isinstance(model, pyo.Block) else model, "model should be")


def _prepared(model: Any, expectation: str) -> Any:
    if not isinstance(model, pyo.Block) or not model.is_constructed():
        raise InputError(f"{expectation} a Pyomo ConcreteModel, not {type(model).__name__}")
    if any(model.component_data_objects(Arc, active=True)):
        pyo.TransformationFactory("network.expand_arcs").apply_to(model)
    return model


def variables_of(model: Any, entries: list[Entry]) -> dict[str, Any]:
    """Each entry's variable. An expression gets a variable of its own."""
    block = pyo.Block(concrete=True)
    model.add_component(unique_component_name(model, "listed_expressions"), block)
    block.value, block.definition = pyo.VarList(), pyo.ConstraintList()
    variables: dict[str, Any] = {}
    first: dict[int, Entry] = {}
    for entry in entries:
        component = _find(model, entry)
        if (other := first.setdefault(id(component), entry)) is not entry:
            raise entry.row["variable"].error(
                f"a duplicate: row {other.row.number} names the same variable"
            )
        if component.is_variable_type():
            variables[entry.name] = component
        else:
            variables[entry.name] = block.value.add()
            # At the model's starting values, a ratio or a logarithm may have no value.
            with suppress(ArithmeticError, ValueError, TypeError):
                variables[entry.name].set_value(float(pyo.value(component, exception=False)))
            block.definition.add(variables[entry.name] == component)
    return variables


def component_of(model: Any, name: str) -> Any:
    """The model's component of that name, or None."""
    try:
        return model.find_component(name)
    except (OSError, LookupError, ValueError, TypeError, AttributeError, AssertionError):
        # Pyomo's parser raises all these at a text that is no component's name.
        return None


def unit_of(component: Any) -> str:
    """The unit of measure that the model declares for a variable or an expression, or empty."""
    try:
        unit = pyo.units.get_units(component)
    except (UnitsError, TypeError, AttributeError):
        return ""
    return "" if unit is None or str(unit) == "dimensionless" else Declared(unit)


def _find(model: Any, entry: Entry) -> Any:
    cell = entry.row["variable"]
    if (component := component_of(model, entry.name)) is None:
        names = [v.name for v in model.component_data_objects((pyo.Var, pyo.Expression))]
        names += [v.name for p in model.component_data_objects(Port) for v in p.iter_vars()]
        raise cell.error(f"the model has no such variable{did_you_mean(entry.name, names)}")
    if getattr(component, "ctype", None) not in (pyo.Var, pyo.Expression):
        raise cell.error("this is neither a Var nor an Expression of the model")
    if component.is_indexed():
        example = next(iter(component.values()), component).name
        raise cell.error(f"this variable is indexed: name one member, such as {example}")
    return component
