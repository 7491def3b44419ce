import itertools
import math

import networkx as nx
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyomo.network import Arc, Port

from reboil import InputError
from reboil.networks import FlowsheetGraph, cutsets, decompose, ring_sum
from reboil.networks.decomposition import PartCutsets

ENDS = st.sampled_from(["", "A", "B", "C", "D", "E"])
GRAPHS = st.lists(st.tuples(ENDS, ENDS), min_size=1, max_size=9).map(
    lambda ends: FlowsheetGraph((f"S{i}", *pair) for i, pair in enumerate(ends))
)


def by_brute_force(graph):
    """The least sets of streams without which the plant falls into more pieces."""

    def pieces(removed):
        left = nx.Graph(ends for name, ends in graph.streams.items() if name not in removed)
        left.add_nodes_from(graph.network)
        return nx.number_connected_components(left)

    found, whole = set(), pieces(())
    for size in range(1, len(graph.streams) + 1):
        for streams in map(frozenset, itertools.combinations(graph.streams, size)):
            if not any(smaller <= streams for smaller in found) and pieces(streams) > whole:
                found.add(streams)
    return found


@given(GRAPHS)
def test_cutsets_agree_with_brute_force(graph):
    expected = by_brute_force(graph)
    assert sorted(map(sorted, cutsets(graph))) == sorted(map(sorted, expected))
    through = [cutset for cutset in expected if "S0" in cutset]
    assert sorted(map(sorted, cutsets(graph, "S0"))) == sorted(map(sorted, through))


@given(GRAPHS, st.integers(1, 3))
def test_ring_sums_of_the_parts_give_the_cutsets_through_a_stream(graph, size):
    parts = decompose(graph, size)
    assert sorted(unit for part in parts for unit in part.units) == sorted(graph.units)
    assert all(len(part.units) <= size for part in parts)
    prices = {name: 1.0 + i % 3 for i, name in enumerate(graph.streams)}
    found = list(filter(None, PartCutsets(graph, size).cheapest_first("S0", prices, math.inf)))
    assert set(found) == {cutset for cutset in by_brute_force(graph) if "S0" in cutset}
    totals = [sum(map(prices.get, cutset)) for cutset in found]
    assert totals == sorted(totals)


def test_a_ring_sum_cancels_the_stream_between_two_units():
    assert ring_sum({"feed", "link"}, {"link", "top", "bottom"}) == {"feed", "top", "bottom"}


@pytest.mark.parametrize("expanded", [False, True])
def test_a_graph_from_arcs(expanded):
    model = pyo.ConcreteModel()
    units = {
        "source": ["outlet"],
        "mixer": ["inlet", "inlet_2", "outlet"],
        "drum": ["inlet", "top", "liq_outlet"],
    }
    for name, ports in units.items():
        model.add_component(name, unit := pyo.Block())
        unit.flow = pyo.Var(ports)
        for port in ports:
            unit.add_component(port, Port(initialize={"flow": unit.flow[port]}))
    model.feed = Arc(source=model.source.outlet, destination=model.mixer.inlet)
    model.mixed = Arc(source=model.mixer.outlet, destination=model.drum.inlet)
    model.recycle = Arc(source=model.drum.top, destination=model.mixer.inlet_2)
    if expanded:
        pyo.TransformationFactory("network.expand_arcs").apply_to(model)
    assert FlowsheetGraph.from_model(model).streams == {
        "feed": ("", "mixer"),
        "mixed": ("mixer", "drum"),
        "recycle": ("drum", "mixer"),
        "drum.liq_outlet": ("drum", ""),
    }


def test_mistakes_are_named():
    with pytest.raises(InputError, match="'a' is there twice"):
        FlowsheetGraph([("a", None, "A"), ("a", "A", None)])
    with pytest.raises(InputError, match="unknown stream 'b'"):
        next(cutsets(FlowsheetGraph([("a", None, "A")]), "b"))
    with pytest.raises(InputError, match="no Arcs"):
        FlowsheetGraph.from_model(pyo.ConcreteModel())
