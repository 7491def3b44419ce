"""What the heuristics share."""

from collections.abc import Iterable
from functools import cached_property

import numpy as np

from reboil.plugin import Array, Mask, Step
from reboil.protocols import GlobalSolver, Program
from reboil_plugins.matheuristic.archive import DesignArchive, Record
from reboil_plugins.matheuristic.big_m import BigM
from reboil_plugins.matheuristic.clock import Clock
from reboil_plugins.matheuristic.master import Master
from reboil_plugins.matheuristic.relaxation import Relaxation
from reboil_plugins.matheuristic.separable import SeparableRows
from reboil_plugins.matheuristic.structure import ProgramStructure
from reboil_plugins.matheuristic.successive import SuccessiveRelaxation
from reboil_plugins.matheuristic.tolerances import WHOLE

# A range wider than this many typical values is no guide to where the solutions lie.
_WIDE = 100.0
_LEADERS = 8


class Workspace:
    """The program, the archive and the solvers, each of which is set up when it is first used."""

    def __init__(
        self,
        program: Program,
        archive: DesignArchive,
        clock: Clock,
        rng: np.random.Generator,
        batch: int,
    ) -> None:
        self.program, self.archive, self.clock = program, archive, clock
        self.rng, self.batch = rng, batch
        #: A solution of the relaxation, once there is one.
        self.relaxed = program.start
        self.seed = int(rng.integers(2**20))

    @cached_property
    def solver(self) -> GlobalSolver | None:
        return self.program.global_solver(self.seed)

    @cached_property
    def structure(self) -> ProgramStructure:
        return ProgramStructure(self.program)

    @cached_property
    def big_m(self) -> BigM:
        return BigM(self.program, self.structure)

    @cached_property
    def master(self) -> Master:
        parts = self.program, self.structure, self.big_m, self.clock
        return Master(*parts, lambda: self.archive.incumbent is not None)

    @cached_property
    def relaxation(self) -> Relaxation:
        return Relaxation(self.program, self.structure, self.big_m, self.clock)

    @cached_property
    def successive(self) -> SuccessiveRelaxation:
        return SuccessiveRelaxation(self.program, self.structure, self.big_m, self.clock)

    @cached_property
    def separable(self) -> SeparableRows:
        return SeparableRows(self.program, self.structure, self.relaxed, self.rng)

    def close(self) -> None:
        if "solver" in vars(self) and self.solver is not None:
            self.solver.close()

    def point_of(self, record: Record) -> Array:
        if record.point is None:
            record.point = self.program.point(record.proposal)
        return record.point

    def centre(self) -> Record:
        """A design to search around: mostly the best, and otherwise one of the runners-up."""
        leaders = self.archive.leaders(1 if self.rng.random() < 0.7 else _LEADERS)
        leaders = [record for record in leaders if record.feasible == leaders[0].feasible]
        return leaders[self.rng.integers(len(leaders))]

    def evaluate(self, points: Iterable[Array], *, again: bool = False) -> Step[list[Record]]:
        """Evaluate the designs of these points, each from its point."""
        points = list(points)
        proposals = list(map(self.program.proposal, points))
        records = yield from self.archive.evaluate(proposals, again=again)
        for point, proposal in zip(points, proposals, strict=True):
            record = self.archive.find(proposal)
            # A design that was ruled out before any solve has no better point than this.
            if record and record.proposal is proposal and record.settled and not record.feasible:
                record.point = point
        return records

    def random_point(self, around: Array, share: float) -> Array:
        """A point in which about this share of the variables is drawn afresh."""
        lower, upper, size = self.program.lower, self.program.upper, len(around)
        reach = np.maximum(np.abs(around), 1.0) * 10 ** self.rng.uniform(-1, 1)
        narrow = upper - lower <= _WIDE
        low = np.where(narrow, lower, np.maximum(lower, around - reach))
        high = np.where(narrow, upper, np.minimum(upper, around + reach))
        drawn = low + self.rng.random(size) * (high - low)
        return np.where(self.rng.random(size) < share, drawn, around)

    def fractional(self, point: Array) -> Mask:
        return self.program.integer & (np.abs(point - point.round()) > WHOLE)

    def whole_points(self, point: Array) -> list[Array]:
        """The point with its integers rounded so as to keep the linear rows, in a few ways."""
        integer = self.program.integer
        wholes = self.rounded(point) if self.fractional(point).any() else [point.round()]
        return [np.where(integer, whole, point) for whole in wholes]

    def rounded(self, point: Array, seconds: float = 0.5) -> list[Array]:
        """Points near this one that have whole integers and keep the linear rows, nearest first."""
        structure, milp = self.structure, self.master.milp()
        weights = np.where(self.program.integer, 1.0, 0.0)
        weights += structure.continuous / np.maximum(np.abs(point), 0.1) * self.rng.uniform(0, 2)
        self.master.add_distance(milp, point, weights * self.rng.uniform(0.8, 1.2, len(point)))
        return self.master.solve(milp, seconds, 200)
