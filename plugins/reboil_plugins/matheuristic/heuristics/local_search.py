"""The local search of `screened`, which changes one or two decisions at a time."""

from reboil import Design, Search
from reboil.plugin import Proposal, start_of
from reboil_plugins.matheuristic.heuristics.base import Heuristic
from reboil_plugins.matheuristic.workspace import Workspace
from reboil_plugins.screened.descent import Descent

# Where the decisions settle every variable, an evaluation costs far less than any sub-solve.
_DIRECT_WEIGHT = 30.0


class LocalSearch(Heuristic):
    """Begins anew wherever another heuristic does better."""

    name, weight = "local search", 0.6

    def suits(self) -> bool:
        return self.space.structure.has_integers

    def __init__(self, space: Workspace) -> None:
        super().__init__(space)
        self._descent = Descent(space.archive.problem, space.rng, space.batch)
        if space.structure.is_direct:
            self.weight = _DIRECT_WEIGHT
        self._improvements = -1
        self._search: Search | None = None
        self._batch: list[Design] | None = None

    def step(self) -> Search:
        space, archive = self.space, self.space.archive
        best = archive.best
        assert best is not None
        if self._search is None or archive.improvements != self._improvements:
            self._descent.learn(dict(best.proposal), best.evaluation)
            self._search = self._descent.iterate(dict(best.proposal))
            self._batch = next(self._search, None)
        if (batch := self._batch) is not None:
            warm = space.structure.nonlinear.any() and (
                not space.program.initialised
                or space.structure.is_large
                or (best.feasible and space.rng.random() < 0.5)
            )
            start = start_of(space.program.proposal(space.point_of(best))) if warm else None
            yield from archive.evaluate(Proposal(d, start) if warm else d for d in batch)
            records = filter(None, map(archive.find, batch))
            try:
                self._batch = self._search.send([record.evaluation for record in records])
            except StopIteration:
                self._batch = None
        self._improvements = archive.improvements
