"""Recipe analysis: from tasks to blocks and the links between them."""

import math
from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any

import networkx as nx

from reboil import InputError
from reboil_flowsheets.batch.design.blocks import Block, Drops, Hours, Link
from reboil_flowsheets.batch.files.schema import TRANSFER, Task, fault


def analyse(tasks: Sequence[Task]) -> tuple[tuple[Block, ...], tuple[Link, ...]]:
    """The blocks, each after its predecessors, and their links."""
    by_name = {task.name: task for task in tasks}
    graph = _task_graph(tasks)
    rank = {name: i for i, name in enumerate(_in_order(graph, by_name, "the tasks"))}
    moving = graph.subgraph(task.name for task in tasks if task.operation == TRANSFER)
    groups = _groups(graph, by_name, rank)
    leader = {name: group[0] for group in groups.values() for name in group}

    # Transfers in a row are one movement of the batch: their hours add up, its floors count once.
    runs = sorted(
        nx.weakly_connected_components(moving), key=lambda run: min(map(rank.__getitem__, run))
    )
    filling: dict[str, list[Task]] = {name: [] for name in groups}
    emptying: dict[str, list[Task]] = {name: [] for name in groups}
    mandatory: set[tuple[str, str, int]] = set()
    for number, run in enumerate(runs):
        for name in sorted(run, key=rank.__getitem__):
            upstream, downstream = nx.ancestors(moving, name), nx.descendants(moving, name)
            senders = {leader[p] for t in {name, *upstream} for p in graph.pred[t] if p in leader}
            takers = {leader[s] for t in {name, *downstream} for s in graph.succ[t] if s in leader}
            if not senders and not takers:
                cause = "this transfer has no task before or after it"
                raise fault("tasks", by_name[name].label, "after", cause)
            for block in senders:
                emptying[block].append(by_name[name])
            for block in takers:
                filling[block].append(by_name[name])
            mandatory.update(product(senders, takers, [number]))

    forced = {(source, target) for source, target, _ in mandatory}
    direct = {(leader[a], leader[b]) for a, b in graph.edges if a in leader and b in leader}
    direct = {(source, target) for source, target in direct if source != target}
    flow = nx.DiGraph()
    flow.add_nodes_from(groups)
    flow.add_edges_from(sorted(forced | direct))
    order = _in_order(
        flow, {n: by_name[n] for n in rank}, "with transfer_after = false, the blocks"
    )
    index = {name: i for i, name in enumerate(order)}
    links = [Link(index[a], index[b], True, False, number) for a, b, number in mandatory]
    links += [
        Link(index[a], index[b], False, (a, b) not in forced, len(runs) + i)
        for i, (a, b) in enumerate(sorted(direct))
    ]
    blocks = tuple(
        _block([by_name[task] for task in groups[name]], filling[name], emptying[name])
        for name in order
    )
    whose = f"the tasks of {tasks[0].product!r}" if tasks[0].product else "tasks"
    if not any(block.volume for block in blocks):
        raise InputError(f"{whose}: nothing limits the batch size, as all are transfers or drops")
    if not any(task.hours for block in blocks for task in block.tasks):
        raise InputError(f"{whose}: nothing limits the throughput, as all take 0 hours")
    return blocks, tuple(sorted(links, key=lambda link: (link.target, link)))


def _task_graph(tasks: Sequence[Task]) -> Any:
    graph = nx.DiGraph()
    graph.add_nodes_from(task.name for task in tasks)
    for i, task in enumerate(tasks):
        above = [tasks[i - 1].name] if i else []
        graph.add_edges_from(
            (name, task.name) for name in (above if task.after is None else task.after)
        )
    return graph


def _in_order(graph: Any, tasks: dict[str, Task], what: str) -> list[str]:
    """Where the graph leaves a choice, the order is that of `tasks`."""
    if not nx.is_directed_acyclic_graph(graph):
        loop = [edge[0] for edge in nx.find_cycle(graph)]
        path = " -> ".join(map(repr, [*loop, loop[0]]))
        cause = f"{what} form a cycle: {path}"
        label = tasks[loop[0]].label
        raise fault("tasks", label, "after", cause, f"task {label!r}, after")
    return list(nx.lexicographical_topological_sort(graph, key=list(tasks).index))


def _groups(graph: Any, by_name: dict[str, Task], rank: dict[str, int]) -> dict[str, list[str]]:
    """The tasks of each block, under the name of its first."""
    joined = nx.Graph()
    joined.add_nodes_from(name for name in rank if by_name[name].operation != TRANSFER)
    for before, after in graph.edges:
        if not by_name[before].transfer_after:
            if by_name[after].operation == TRANSFER:
                cause = f"transfer_after is false, but the transfer {after!r} follows"
                raise fault("tasks", by_name[before].label, "transfer_after", cause)
            joined.add_edge(before, after)
    groups = (sorted(group, key=rank.__getitem__) for group in nx.connected_components(joined))
    return {group[0]: group for group in groups}


def _block(tasks: list[Task], filling: list[Task], emptying: list[Task]) -> Block:
    drops = tuple(
        Drops(
            t.hours, t.volume or 0.0, t.holds in ("feed", "both"), t.holds in ("receiver", "both")
        )
        for t in tasks
        if t.scaling == "drops"
    )
    whole = [task for task in tasks if task.scaling != "drops"]
    longest = max(task.hours for task in tasks)
    return Block(
        name=tasks[0].name,
        tasks=tuple(tasks),
        volume=max((task.volume or 0.0 for task in whole), default=0.0),
        stirred=min((task.stirred for task in whole), default=math.inf),
        work=_hours(tasks),
        drops=drops,
        filling=_hours(filling),
        emptying=_hours(emptying),
        parallel=all(task.parallel for task in tasks),
        series=any(task.series for task in tasks if task.hours == longest) and not drops,
        staggered=all(task.staggered for task in tasks),
    )


def _hours(tasks: Iterable[Task]) -> Hours:
    totals = {"constant": 0.0, "linear": 0.0, "drops": 0.0}
    for task in tasks:
        totals[task.scaling] += task.hours
    return Hours(totals["constant"], totals["linear"])
