"""The balances of a stream table as a Pyomo model, checked for the slips that such tables have."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import networkx as nx
import pyomo.environ as pyo
from pyomo.common.modeling import unique_component_name

from reboil.core.errors import did_you_mean
from reboil.io.tables.numbers import readings
from reboil.networks import FlowsheetGraph
from reboil.networks.graph import SURROUNDINGS
from reboil.reconciliation.plant.meter_error import uncertainty
from reboil.reconciliation.plant.stream_table import Entry, require_size

_MOST_DEAD_ENDS_SHOWN = 3


def with_units_merged(entries: list[Entry], warnings: list[str]) -> list[Entry]:
    """The entries, with one spelling for names of units that differ only in case or spacing."""
    spellings: dict[str, dict[str, None]] = defaultdict(dict)
    for entry in entries:
        for name in filter(None, (entry.source, entry.target)):
            spellings[_folded(name)][name] = None
    usual = {"": ""}
    for first, *others in spellings.values():
        usual |= dict.fromkeys([first, *others], first)
        if others:
            names = " and ".join(map(repr, [first, *others]))
            warnings.append(f"{names} are taken as one unit. If they are not, rename one.")
    return [replace(e, source=usual[e.source], target=usual[e.target]) for e in entries]


def warn_of_namesakes(entries: list[Entry], warnings: list[str]) -> None:
    """A slip in the name of a stream with two meters makes two streams, and doubles its flow."""
    spellings: dict[tuple[str, str, str], dict[str, None]] = defaultdict(dict)
    for entry in entries:
        key = _folded(entry.stream).rstrip("."), entry.source, entry.target
        spellings[key][entry.stream] = None
    for alike in spellings.values():
        if len(alike) > 1:
            names = " and ".join(map(repr, alike))
            warnings.append(f"{names} are taken as parallel streams. If not, spell them alike.")


def _folded(name: str) -> str:
    # Between digits a gap tells names apart: `T1 1` and `T11`.
    return re.sub(r"(?<!\d)[\s_]+|[\s_]+(?!\d)", "", name.casefold())


def model_of_streams(entries: list[Entry], warnings: list[str]) -> tuple[Any, dict[str, Any]]:
    """The balances, and the variable of each entry. Fractions that have no row come last."""
    flows = {entry.stream: entry for entry in entries if not entry.component}
    graph = FlowsheetGraph((e.stream, e.source, e.target) for e in flows.values())
    for entry in entries:
        if entry.component:
            _require_its_stream(entry, flows)
        elif entry.source == entry.target:
            warnings.append(f"{entry.row.place} joins no two places, so it is in no balance.")
    _check_dead_ends(graph, flows, warnings)
    components = list(dict.fromkeys(entry.component for entry in entries if entry.component))
    require_size(entries[0].row.table, len(flows) * (1 + len(components)))
    model = stream_balances(graph, components)
    variables = {
        e.name: model.fraction[e.stream, e.component] if e.component else model.flow[e.stream]
        for e in entries
    }
    for (stream, component), fraction in model.fraction.items():
        if variables.setdefault(f"{stream}.{component}", fraction) is not fraction:
            raise flows[stream].row.error(
                f"the name of its fraction, {stream}.{component}, is taken by another row"
            )
    return model, variables


def _require_its_stream(entry: Entry, flows: Mapping[str, Entry]) -> None:
    if (flow := flows.get(entry.stream)) is None:
        hint = did_you_mean(entry.stream, flows)
        raise entry.row["stream"].error(f"no row gives the flow of {entry.stream!r}{hint}")
    for column, own, wanted in (
        ("from", entry.source, flow.source),
        ("to", entry.target, flow.target),
    ):
        if own and own != wanted:
            raise entry.row[column].error(f"{own!r} differs from row {flow.row.number}")


def _check_dead_ends(
    graph: FlowsheetGraph, flows: Mapping[str, Entry], warnings: list[str]
) -> None:
    """Refuse a unit that only receives or only sends, unless its flows can add up to zero."""
    touching: dict[str, list[tuple[Entry, str]]] = {unit: [] for unit in graph.units}
    for entry in flows.values():
        for unit, column in ((entry.source, "from"), (entry.target, "to")):
            if unit:
                touching[unit].append((entry, column))
    one_way = [unit for unit, ends in touching.items() if len({end for _, end in ends}) == 1]
    dead = []
    for unit in one_way:
        streams = [entry for entry, _ in touching[unit]]
        if all(map(_is_idle, streams)):
            continue
        if len(streams) > 1 and any(map(may_reverse, streams)):
            continue
        if len(streams) > 1 and all(not _stated(entry) for entry in streams):
            way = "enter" if streams[0].target == unit else "leave"
            warnings.append(
                f"All streams of the unit {unit!r} {way} it, so one of them must run backwards. "
                "Check their ends."
            )
            continue
        dead.append(unit)
    if not dead:
        return
    # A slip of the keyboard makes a unit with one stream, and may leave the real one dead too.
    dead.sort(key=lambda unit: len(touching[unit]))
    entry, column = touching[dead[0]][0]
    others = [
        f"{unit!r} (row {touching[unit][0][0].row.number}, {touching[unit][0][0].name})"
        for unit in dead[1:_MOST_DEAD_ENDS_SHOWN]
    ]
    hint = did_you_mean(dead[0], (unit for unit in graph.units if unit != dead[0]))
    raise entry.row[column].error(
        f"the unit {dead[0]!r}{hint} is a dead end: no stream "
        f"{'leaves' if column == 'to' else 'enters'} it. For the surroundings, leave the cell "
        "empty; for a capped spur, give a flow of 0"
        + (f". Also dead ends: {', '.join(others)}" if others else "")
    )


def may_reverse(entry: Entry) -> bool:
    """Whether the table allows the stream to run from its `to` to its `from`, or shows it so."""
    return entry.cell("reversible").flag() or any(value < 0 for value in _stated(entry))


def _is_idle(entry: Entry) -> bool:
    """Whether its nominal flow is 0, or it has none and reads 0 within its error."""
    if entry.nominal is not None:
        return entry.nominal == 0
    sd = uncertainty(entry.row, 0.0)
    noise = 3 * entry.unit.shown_sd(sd.absolute) if sd else 0.0
    return bool(values := _stated(entry)) and all(abs(value) <= noise for value in values)


def _stated(entry: Entry) -> list[float]:
    """The nominal flow and the readings. A design need not have readable readings."""
    meanings = (readings(row["measured"].text) for row in entry.rows)
    values = [min(found.values(), key=abs) for found in meanings if found]
    return values if entry.nominal is None else [entry.nominal, *values]


def stream_balances(graph: FlowsheetGraph, components: Sequence[str] = ()) -> Any:
    """A model with `flow[stream]`, `fraction[stream, component]` and each unit's balances."""
    model = pyo.ConcreteModel("plant")
    model.streams = pyo.Set(initialize=list(graph.streams))
    model.components = pyo.Set(initialize=list(components))
    model.units = pyo.Set(initialize=_independent_units(graph))
    model.flow = pyo.Var(model.streams)
    model.fraction = pyo.Var(model.streams, model.components)

    def balance(unit: str, carried: Any) -> Any:
        entering = [s for a, _, s in graph.network.in_edges(unit, keys=True) if a != unit]
        leaving = [s for _, b, s in graph.network.out_edges(unit, keys=True) if b != unit]
        return sum(map(carried, entering)) - sum(map(carried, leaving)) == 0

    model.total_balance = pyo.Constraint(
        model.units, rule=lambda m, unit: balance(unit, lambda s: m.flow[s])
    )
    model.component_balance = pyo.Constraint(
        model.units,
        model.components,
        rule=lambda m, unit, c: balance(unit, lambda s: m.flow[s] * m.fraction[s, c]),
    )
    return model


def add_least_squares(
    model: Any, variables: Mapping[str, Any], correlated: Iterable[tuple[str, str]] = ()
) -> Any:
    """Add the block `reconciliation`, whose objective replaces the model's own.

    `weight` is the inverse of the readings' covariance, so 0 for an unmeasured variable. It has
    an entry for each variable with itself, and for each `correlated` pair in both orders.
    """
    for objective in model.component_data_objects(pyo.Objective, active=True):
        objective.deactivate()
    block = pyo.Block(concrete=True)
    model.add_component(unique_component_name(model, "reconciliation"), block)
    block.pairs = pyo.Set(initialize=[*((n, n) for n in variables), *correlated], dimen=2)
    block.reading = pyo.Param(list(variables), mutable=True, initialize=0.0)
    block.weight = pyo.Param(block.pairs, mutable=True, initialize=0.0)
    error = {name: variable - block.reading[name] for name, variable in variables.items()}
    block.objective = pyo.Objective(
        expr=sum(block.weight[a, b] * error[a] * error[b] for a, b in block.pairs)
    )
    return block


def _independent_units(graph: FlowsheetGraph) -> list[str]:
    """In a closed loop, the last unit's balance follows from the others'."""
    parts = nx.weakly_connected_components(graph.network)
    implied = {max(part) for part in parts if SURROUNDINGS not in part}
    return [unit for unit in graph.units if unit not in implied]
