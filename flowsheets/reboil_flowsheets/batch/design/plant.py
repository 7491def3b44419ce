"""A plant with its recipe: which units suit which blocks, and what is piped to what."""

from collections.abc import Collection, Iterable

from reboil import Design, InputError
from reboil.plugin import unknown_name
from reboil_flowsheets.batch.design.blocks import Block
from reboil_flowsheets.batch.design.layout import (
    PARALLEL,
    SERIES,
    SINGLE,
    STAGGERED,
    Layout,
    arrange,
    mask_of,
)
from reboil_flowsheets.batch.files.schema import CaseFile, Task, Unit, fault

_MOST_DROPS = 10_000


class Plant:
    """All that the rules need, worked out once."""

    def __init__(self, case: CaseFile, unavailable: Collection[str] = ()) -> None:
        # Imported late, as networkx would slow `reboil list` down.
        import networkx as nx

        from reboil_flowsheets.batch.design.recipe import analyse

        self.case = case
        self.units = tuple(case.units)
        self.names = tuple(unit.name for unit in self.units)
        self.index = {name: u for u, name in enumerate(self.names)}
        self.volumes = tuple(unit.volume for unit in self.units)
        self.least_volumes = tuple(unit.volume_min for unit in self.units)
        self.floors = tuple(unit.floor for unit in self.units)
        self.unavailable = frozenset(unavailable)
        for name in unavailable:
            if name not in self.index:
                raise InputError(f"setting unavailable: {unknown_name('unit', name, self.names)}")
        self.blocks, self.links = analyse(case.tasks)
        #: The blocks that feed each block, and those that it feeds.
        numbers = range(len(self.blocks))
        self.before = tuple(
            sorted({k.source for k in self.links if k.target == b}) for b in numbers
        )
        self.after = tuple(sorted({k.target for k in self.links if k.source == b}) for b in numbers)
        #: The blocks whose drops hold up other units.
        self.holding = [
            b for b in numbers if any(d.feed or d.receiver for d in self.blocks[b].drops)
        ]

        self.piping = nx.DiGraph()
        self.piping.add_nodes_from(range(len(self.units)))
        self.piping.add_edges_from(
            (u, self.index[name]) for u, unit in enumerate(self.units) for name in unit.to
        )
        #: The units that each one can send to, and take from. Each includes the unit itself.
        self.sends_to = tuple(mask_of([u, *self.piping.succ[u]]) for u in self.piping)
        self.takes_from = tuple(mask_of([u, *self.piping.pred[u]]) for u in self.piping)

        self.eligible = tuple(
            tuple(u for u in range(len(self.units)) if not self.objections(block, u))
            for block in self.blocks
        )
        self.eligible_masks = tuple(map(mask_of, self.eligible))
        #: Whether a batch can be too small for some unit.
        self.stirs = any(self.least_volumes[u] for units in self.eligible for u in units)
        #: The (mode, number of units) that each block allows.
        self.shapes = tuple(map(self._shapes, self.blocks, map(len, self.eligible)))
        self._check_drops()

    def objections(self, block: Block, u: int) -> list[str]:
        """Each requirement of the block that the unit misses, as words to follow its name."""
        unit = self.units[u]
        found: dict[str, str] = {}
        for task in block.tasks:
            for requirement, words in self._misses(task, unit):
                found.setdefault(requirement, words)
        return ["is unavailable"] * (unit.name in self.unavailable) + list(found.values())

    def right_class(self, block: Block, u: int) -> bool:
        return all(self.units[u].kind in self.case.operations[t.operation] for t in block.tasks)

    def layout(self, design: Design) -> Layout:
        """The numbers of a checked design."""
        number = self.index.__getitem__
        return tuple(
            [arrange(row["mode"], tuple(map(number, row["units"]))) for row in design["blocks"]]
        )

    def design(self, layout: Layout) -> Design:
        names = self.names
        return {
            "blocks": [
                {"block": block.name, "mode": given.mode, "units": [names[u] for u in given.units]}
                for block, given in zip(self.blocks, layout, strict=True)
            ]
        }

    def most_units(self, block: Block) -> dict[str, int]:
        """The most units that the block may have in each mode; 0 if the mode is forbidden."""
        return {
            PARALLEL: self.case.max_parallel * block.parallel,
            SERIES: self.case.max_series * block.series,
            STAGGERED: self.case.max_staggered * block.staggered,
        }

    def spell(self, units: Iterable[int]) -> str:
        return ", ".join(self.names[u] for u in units)

    def _misses(self, task: Task, unit: Unit) -> Iterable[tuple[str, str]]:
        who = repr(task.name)
        if unit.kind not in self.case.operations[task.operation]:
            yield "class", f"is of class {unit.kind}, which cannot {task.operation} for {who}"
        for what, wanted, (low, high) in (
            ("temperature", task.temperature, unit.temperature),
            ("pressure", task.pressure, unit.pressure),
        ):
            if wanted is not None and not low <= wanted[0] <= wanted[1] <= high:
                needed = " to ".join(f"{end:g}" for end in dict.fromkeys(wanted))
                yield what, f"has a {what} range of {low:g} to {high:g} where {who} needs {needed}"
        if task.linings and unit.lining not in task.linings:
            allowed = " or ".join(task.linings)
            yield "lining", f"has a {unit.lining} lining where {who} needs {allowed}"
        for need in task.needs:
            if need not in unit.attachments:
                yield f"needs {need}", f"lacks the attachment {need} that {who} needs"

    def _shapes(self, block: Block, available: int) -> tuple[tuple[str, int], ...]:
        most = self.most_units(block)
        several = [(m, k) for m, top in most.items() for k in range(2, min(top, available) + 1)]
        return ((SINGLE, 1), *several)

    def largest_scale(self) -> float:
        """No design holds a larger batch."""
        return min(
            max(k if mode == PARALLEL else 1 for mode, k in shapes)
            * max((self.volumes[u] for u in units), default=0.0)
            / block.volume
            for block, units, shapes in zip(self.blocks, self.eligible, self.shapes, strict=True)
            if block.volume
        )

    def _check_drops(self) -> None:
        scale = self.largest_scale()
        for block, units in zip(self.blocks, self.eligible, strict=True):
            for u, volume in ((u, task.volume) for u in units for task in block.drops):
                if (drops := scale * volume / self.volumes[u]) > _MOST_DROPS:
                    cause = (
                        f"block {block.name!r} could take {drops:,.0f} drops in {self.names[u]}, "
                        f"and the limit is {_MOST_DROPS:,}: are all volumes in one unit?"
                    )
                    raise fault("units", self.names[u], "volume", cause, place="")
