"""Narrows each block's arrangements to those that the others, and the limits, leave possible."""

from collections.abc import Iterable, Sequence

from reboil_flowsheets.batch.search.costs import CostBound, Layers
from reboil_flowsheets.batch.search.matching import crowd
from reboil_flowsheets.batch.search.pace import Pace

#: For each block, the units that it might share with each other block.
Sharing = list[dict[int, int]]


class DeadEnd(Exception):  # noqa: N818
    """No layout is left. The blocks at fault are worth deciding earlier."""

    def __init__(self, blocks: Iterable[int]) -> None:
        self.blocks = list(blocks)


class Narrowing:
    """One node's domains, on their way to a fixed point. Raises DeadEnd."""

    def __init__(
        self,
        pace: Pace,
        bounds: Sequence[tuple[CostBound, float]],
        excluded: Sequence[int],
        domains: list[int],
        changed: Iterable[int],
    ) -> None:
        self._pace, self._structure = pace, pace.structure
        self.domains = domains
        #: By the last of the `bounds`, the least cost that each arrangement allows.
        self.costs: list[Layers] | None = None
        self._changed = dict.fromkeys(changed)
        while self._changed:
            self._follow_links()
            self._allot_units(excluded)
            if not self._changed:
                self._check_shared_time()
            for bound, limit in bounds:
                if not self._changed:
                    self._limit_cost(bound, limit)

    def _narrow(self, b: int, domain: int, *causes: int) -> None:
        if domain != self.domains[b]:
            if not domain:
                raise DeadEnd((b, *causes))
            self.domains[b] = domain
            self._changed[b] = None

    def _follow_links(self) -> None:
        domains, arcs, support = self.domains, self._structure.arcs, self._pace.support
        while self._changed:
            b = next(iter(self._changed))
            del self._changed[b]
            for a in self._structure.leaving[b]:
                far = arcs[a].far
                self._narrow(far, domains[far] & support(a, domains[b])[0], b)

    def _sharing(self) -> Sharing:
        """Links come in the order of their targets, so each extends finished paths."""
        domains, blocks, support = self.domains, self._structure.blocks, self._pace.support
        sharing: Sharing = [{} for _ in domains]
        for i, (source, target, _, keeps, _) in enumerate(self._structure.plant.links):
            if keeps and (taking := support(2 * i, domains[source])[1] & domains[target]):
                giving = support(2 * i + 1, domains[target])[1] & domains[source]
                kept = blocks[target].units(taking)[0] & blocks[source].units(giving)[0]
                upstream = [(b, units) for b, units in sharing[source].items() if b < source]
                for b, units in [(source, kept), *upstream]:
                    if both := units & kept | sharing[b].get(target, 0):
                        sharing[b][target] = sharing[target][b] = both
        return sharing

    def _allot_units(self, excluded: Sequence[int]) -> None:
        """Take from each block the units that other blocks are sure to need."""
        blocks, sharing = self._structure.blocks, self._sharing()
        units = [block.units(domain) for block, domain in zip(blocks, self.domains, strict=True)]
        claims = [(b, must) for b, (_, must, _) in enumerate(units) if must]
        claimed = barred = 0
        for _, must in claims:
            claimed |= must
        for whole in excluded:
            if not (rest := whole & ~claimed):
                raise DeadEnd(())
            if rest.bit_count() == 1:
                barred |= rest
        for b, (may, _, _) in enumerate(units):
            if may & barred:
                self._narrow(b, blocks[b].without(self.domains[b], may & barred))
            for other, must in claims if may & claimed else ():
                if must & may and other != b and (lost := must & may & ~sharing[b].get(other, 0)):
                    self._narrow(b, blocks[b].without(self.domains[b], lost), other)
        if not self._changed:
            self._match(units, sharing)

    def _match(self, units: list[tuple[int, int, int]], sharing: Sharing) -> None:
        rivals: set[int] = set()
        demands = []
        # Of blocks that might share, only one can be counted: the one with the least choice.
        for b in sorted(range(len(units)), key=lambda b: units[b][0].bit_count() - units[b][2]):
            may, must, fewest = units[b]
            if may != must and rivals.isdisjoint(sharing[b]):
                rivals.add(b)
                demands += [(b, may)] * fewest
        found = crowd(demands)
        if found.short:
            raise DeadEnd(found.blocks)
        for b, (may, _, _) in enumerate(units):
            if (lost := may & found.units) and b not in found.blocks:
                for other in found.blocks:
                    lost &= ~sharing[b].get(other, 0)
                self._narrow(b, self._structure.blocks[b].without(self.domains[b], lost))

    def _check_shared_time(self) -> None:
        """Links see a unit's hours in two blocks. This sees them in three and more."""
        settled = [(b, d.bit_length() - 1) for b, d in enumerate(self.domains) if not d & d - 1]
        for stretch in self._structure.stretches:
            inside = tuple(pair for pair in settled if pair[0] in stretch)
            if len(inside) > 2 and not self._pace.on_time(inside):
                raise DeadEnd(b for b, _ in inside)

    def _limit_cost(self, bound: CostBound, limit: float) -> None:
        self.costs = bound.totals(self.domains)
        if self.costs is None or self.costs[0][0][0] > limit:
            raise DeadEnd(())
        for b, layers in enumerate(self.costs):
            self._narrow(b, sum(group for cost, group in layers if cost <= limit))
