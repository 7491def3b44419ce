"""The stream table of a flowsheet with Arcs."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct
from pyomo.network import Arc, Port

from reboil.minlp.results.loaded import is_chosen, number
from reboil.minlp.source.components import short_unit, unit_text

_NO_FLOW = 1e-6


def stream_table(model: Any) -> list[dict[str, Any]]:
    """Each Arc of the chosen structure and each open port, with its ends and its values."""
    inside = (pyo.Block, Disjunct)
    arcs = [
        arc
        for arc in model.component_data_objects(Arc, descend_into=inside)
        if (arc.active or (arc.expanded_block is not None and arc.expanded_block.active))
        and all(map(is_chosen, (arc, *arc.ports)))
    ]
    joined = {id(port) for arc in arcs for port in arc.ports}
    units = {id(p.parent_block()): p.parent_block() for arc in arcs for p in arc.ports}
    shown_as: dict[str, str] = {}
    streams = [
        _stream(arc.name, arc.ports[1], [port.parent_block().name for port in arc.ports], shown_as)
        for arc in arcs
    ]
    for unit in units.values():
        for port in unit.component_data_objects(Port, descend_into=False):
            if id(port) not in joined and not _is_inner(port, arcs):
                ends = (None, unit.name) if _is_inlet(unit, port) else (unit.name, None)
                streams.append(_stream(port.name, port, ends, shown_as))
    streams.sort(key=lambda stream: (stream["from"] is not None) + (stream["to"] is None))
    flows = [_flow(stream["values"]) for stream in streams]
    least = _NO_FLOW * max((flow for flow in flows if flow is not None), default=0.0)
    return [
        s | {"flows": flow is None or flow > least} for s, flow in zip(streams, flows, strict=True)
    ]


def _is_inner(port: Any, arcs: list[Any]) -> bool:
    """A port that holds the very variables of a joined one is another name for it."""
    own = list(map(id, port.iter_vars()))
    siblings = (p for arc in arcs for p in arc.ports if p.parent_block() is port.parent_block())
    return not own or any(own == list(map(id, other.iter_vars())) for other in siblings)


def _is_inlet(unit: Any, port: Any) -> bool:
    name = port.parent_component().local_name
    listed = getattr(getattr(unit, "config", None), "inlet_list", None) or ()
    named = any(word in name.lower() for word in ("inlet", "feed")) or name.lower() in ("in", "in_")
    return named or name in listed


def _stream(
    name: str, port: Any, ends: Sequence[str | None], shown_as: dict[str, str]
) -> dict[str, Any]:
    """`shown_as` gathers IDAES's names for the members of ports, for ports that it cannot show."""
    rows = None
    if _time_of(port) is not None:
        # Not every unit's port stands for one state block.
        with suppress(Exception):  # IDAES and the property package raise all kinds then.
            rows = list(_as_idaes_gives_it(port, shown_as))
    rows = rows or list(_members(port, shown_as))
    values = {f"{label} ({unit})" if unit else label: value for label, value, unit in rows}
    finite = {label: value for label, value in values.items() if math.isfinite(value)}
    return {"stream": name, "from": ends[0], "to": ends[1], "values": finite}


def _time_of(port: Any) -> float | None:
    """The last time of the IDAES flowsheet that the port is in."""
    flowsheet = getattr(port.parent_block(), "flowsheet", lambda: None)()
    return None if flowsheet is None else flowsheet.time.last()


def _as_idaes_gives_it(port: Any, shown_as: dict[str, str]) -> Iterator[tuple[str, float, str]]:
    from idaes.core.util.tables import create_stream_table_dataframe, stream_states_dict

    time = _time_of(port)
    (state,) = stream_states_dict({"stream": port}, time).values()
    # Building a property on demand would add variables to the user's model.
    with state.lock_attribute_creation_context():
        frame = create_stream_table_dataframe({"stream": port}, time_point=time)
        shown_as |= {v.local_name: name for name, v in state.define_display_vars().items()}
    for label, (unit, value) in frame[["Units", "stream"]].iterrows():
        yield str(label), float(value), "" if unit is None else short_unit(unit)


def _members(port: Any, shown_as: dict[str, str]) -> Iterator[tuple[str, float, str]]:
    time = _time_of(port)
    for key, index, member in port.iter_vars(names=True):
        parts = () if index is None else index if isinstance(index, tuple) else (index,)
        if time is not None and parts and isinstance(parts[0], int | float):
            if parts[0] != time:
                continue
            parts = (parts[1:],) if len(parts) > 2 else parts[1:]
        label = " ".join(map(str, (shown_as.get(key, key), *parts)))
        yield label, number(member), unit_text(member)


def _flow(values: dict[str, float]) -> float | None:
    flows = [abs(value) for label, value in values.items() if "flow" in label.lower()]
    return sum(flows) if flows else None
