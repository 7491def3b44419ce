"""Ranks the runs of a comparison by the hypervolume of their Pareto fronts."""

import statistics
from collections.abc import Sequence
from typing import Any

import numpy as np

from reboil.comparison.runs import Run
from reboil.core.fronts.dominance import Archive, as_losses, hypervolume
from reboil.core.problems.problem import Problem

# How far beyond the joint front's worst values the reference point lies, as a share of its range.
_MARGIN = 0.1


class JointFront:
    """The efficient points of all runs together, which each run's front is measured against."""

    def __init__(self, problem: Problem, runs: Sequence[Run]) -> None:
        self._objectives = problem.objectives
        self._archive: Archive[Sequence[float]] = Archive(problem.objectives)
        for point in (point for run in runs for point in _points(run)):
            self._archive.add(point, point)
        self._losses = as_losses(problem.objectives, self._archive)
        self.size = len(self._losses)
        #: Each run's hypervolume as a share of the joint front's, by the run's id.
        self.shares = dict.fromkeys(map(id, runs), 0.0)
        if self.size:
            spans = np.ptp(self._losses, axis=0)
            reference = self._losses.max(axis=0) + _MARGIN * np.where(spans > 0, spans, 1.0)
            whole = hypervolume(self._losses, reference)
            for run in runs:
                volume = hypervolume(as_losses(self._objectives, _points(run)), reference)
                self.shares[id(run)] = round(volume / whole, 9)

    def run_record(self, run: Run) -> dict[str, Any]:
        own: Archive[None] = Archive(self._objectives)
        for point in _points(run):
            own.add(point, None)
        found = sum(not own.admits(point) for point in self._archive)
        return {"hypervolume": self.shares[id(run)], "joint_front_points": found}

    @staticmethod
    def summary_record(records: Sequence[dict[str, Any]]) -> dict[str, Any]:
        volumes = [record["hypervolume"] for record in records]
        points = statistics.median(record["joint_front_points"] for record in records)
        spread = {"best": max(volumes), "median": statistics.median(volumes), "worst": min(volumes)}
        return {"hypervolume": spread, "joint_front_points": points}


def _points(run: Run) -> list[tuple[float, ...]]:
    return [tuple(point.objectives.values()) for point in run.result.front or ()]
