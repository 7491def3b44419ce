"""The stages that compile a Pyomo model. Each makes a record, and changes no earlier one."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.common.gc_manager import PauseGC

from reboil.core.errors import InputError
from reboil.core.spaces.decisions import Decision
from reboil.core.tolerances import LINEAR_TIE
from reboil.minlp.decisions.partition import VariablePartition, partition_variables
from reboil.minlp.decisions.ranges import bound_decisions
from reboil.minlp.flatten.flat_model import FlatModel
from reboil.minlp.graph.compiled_graph import CompiledGraph
from reboil.minlp.graph.offsets import origins_of, shifted, stays_far
from reboil.minlp.graph.scaling import Evidence, Scaling, estimate
from reboil.minlp.settings import ModelSettings
from reboil.minlp.source.components import decidable
from reboil.minlp.source.state import quiet_pyomo
from reboil.modelling.graph.from_pyomo import translate
from reboil.modelling.graph.graph import Graph


class Compilation(NamedTuple):
    """What the stages have made of a model.

    Attributes:
        flat: The model as plain variables and rows.
        named: Those of its variables that the user chose to decide, each with its values or None.
        partition: Which variables a design sets, and which are solved for.
        model: The expression graph, with its scaling and its derivatives.
    """

    flat: FlatModel
    named: Any
    partition: VariablePartition
    model: CompiledGraph


def compile_model(
    source: Any,
    decide: Mapping[str, Decision | None],
    settings: ModelSettings,
    strict: bool = True,
    renamed: Mapping[str, str] | None = None,
) -> Compilation:
    """Compile a model once for all of its designs.

    Args:
        source: The user's concrete model, which is never changed.
        decide: Further components to decide, each with its values or with None.
        settings: The tolerances, and how to solve.
        strict: Refuse a decision that no constraint or objective uses.
        renamed: Other names for some of the members of `decide`.
    """
    # Collecting garbage among so many new objects would take a third of the time.
    with PauseGC(), quiet_pyomo():
        flat, named = _flatten(source, decide, strict, renamed or {})
        partition = partition_variables(flat, named, solves_integers=settings.solver is None)
        graph = graph_of(flat, partition)
        scaling = estimate(graph, evidence := _evidence(flat, partition))
        model = _centre(_differentiate(flat, partition, graph, scaling, settings), evidence)
    return Compilation(flat, named, partition, model)


def _flatten(
    source: Any, decide: Mapping[str, Decision | None], strict: bool, renamed: Mapping[str, str]
) -> tuple[FlatModel, Any]:
    """The flat model with its decisions named and bounded, and the values given for them."""
    members = {name: decidable(source, name) for name in decide}
    flat = FlatModel(source, [member for group in members.values() for member in group.values()])
    given = ComponentMap()
    for name, group in members.items():
        copies = {alias: flat.copy_of(member) for alias, member in group.items()}
        used = {alias: copy for alias, copy in copies.items() if copy is not None}
        if strict and group and not used:
            cause = f"decide {name}: it is in no active constraint or objective"
            raise InputError(cause, key="objective")
        for alias, copy in used.items():
            flat.aliases[copy], given[copy] = renamed.get(alias, alias), decide[name]
    return flat, bound_decisions(flat, given)


def graph_of(flat: FlatModel, partition: VariablePartition) -> Graph:
    """The expression graph of a flat model's rows and objective."""
    lower, upper = partition.bounds
    binaries = set(np.flatnonzero(_whole(partition) & (lower == 0) & (upper == 1)).tolist())
    return translate(partition.variables, flat.rows, _sign(flat) * flat.objective, binaries)


def _centre(model: CompiledGraph, evidence: Evidence) -> CompiledGraph:
    """The model, with a copy about the origins of any variables that lie far from zero."""
    graph, box = model.graph, (evidence.lower, evidence.upper, evidence.whole)
    origins = origins_of(graph, *box)
    if stays_far(graph, *box, origins):
        rows = np.ones(len(graph.names), dtype=bool)
        if (graph.structure(np.ones(graph.size), ~model.whole, rows).row_degrees < 2).all():
            # Linear solves are exact enough to do without an origin.
            tolerance = min(model.settings.feasibility_tolerance, LINEAR_TIE)
            settings = model.settings.model_copy(update={"feasibility_tolerance": tolerance})
            model = replace(model, settings=settings)
    if not origins.any():
        return model
    graph, moved = shifted(model.graph, origins), origins != 0
    evidence = replace(
        evidence,
        lower=evidence.lower - origins,
        upper=evidence.upper - origins,
        start=evidence.start - origins,
        variable_factors=np.where(moved, np.nan, evidence.variable_factors),
    )
    scaling = estimate(replace(graph, constant_sizes=np.abs(graph.rows.constants)), evidence)
    return replace(model, shifted=(origins, replace(model, graph=graph, scaling=scaling)))


def _differentiate(
    flat: FlatModel,
    partition: VariablePartition,
    graph: Graph,
    scaling: Scaling,
    settings: ModelSettings,
) -> CompiledGraph:
    """The graph with its derivatives, which are made when a nonlinear solve first needs them."""
    names = list(map(flat.name_of, partition.variables))
    return CompiledGraph(graph, scaling, settings, names, _whole(partition), _sign(flat))


def _sign(flat: FlatModel) -> int:
    return -1 if flat.maximise else 1


def _whole(partition: VariablePartition) -> Any:
    whole = set(map(id, partition.whole_numbers()))
    return np.array([id(variable) in whole for variable in partition.variables], dtype=bool)


def _evidence(flat: FlatModel, partition: VariablePartition) -> Evidence:
    variables, factors = partition.variables, flat.model.scaling_factor
    constraints = [*(row.constraint for row in flat.rows), flat.model.objective]
    return Evidence(
        *partition.bounds,
        _whole(partition),
        np.array([variable.value for variable in variables], dtype=float),
        np.array([factors.get(variable) for variable in variables], dtype=float),
        np.array([factors.get(constraint) for constraint in constraints], dtype=float),
    )
