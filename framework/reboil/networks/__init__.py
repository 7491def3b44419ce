"""Flowsheet graphs, their cutsets and their decomposition."""

from reboil.networks.cutsets import cutsets, ring_sum
from reboil.networks.decomposition import decompose
from reboil.networks.graph import FlowsheetGraph

__all__ = ["FlowsheetGraph", "cutsets", "decompose", "ring_sum"]
