"""A column alone on a flowsheet."""

from dataclasses import asdict
from typing import Any

import pyomo.environ as pyo
from idaes.core import FlowsheetBlock

from reboil_flowsheets.column.block import ReactiveColumn
from reboil_flowsheets.column.layout import Layout
from reboil_flowsheets.column.settings import Process


def build_model(layout: Layout, process: Process, *, dynamic: bool = False) -> Any:
    """A Pyomo model whose only unit is `fs.column`."""
    model = pyo.ConcreteModel("reactive column")
    model.fs = FlowsheetBlock(dynamic=dynamic, time_units=pyo.units.s)
    model.fs.column = ReactiveColumn(process=process, **asdict(layout))
    return model


def build_superstructure(trays: int, process: Process, *, dynamic: bool = False) -> Any:
    """A model that its switches will turn into any column of up to this many trays."""
    layout = Layout.of({"stripping": 1, "reactive": trays - 2, "rectifying": 1}, pressure=1.0)
    return build_model(layout, process, dynamic=dynamic)


def design_parameters(column: Any) -> dict[str, Any]:
    """The components whose values `design_values` gives."""
    return {name: column.component(name) for name in design_values(column.layout, 0)}


def design_values(layout: Layout, built_trays: int) -> dict[str, Any]:
    return {"pressure": layout.pressure, **layout.switches(built_trays)}
