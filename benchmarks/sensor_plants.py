"""The plants of the sensor benchmarks, and their known optima."""

import sys
from pathlib import Path

import reboil

CARNERO = {28: 1297.3852, 52: 1154.3377, 82: 107_377.1326}
FLOTATION = {"flotation-1": 1448, "flotation-2": 2118, "flotation-3": 2968}


def carnero(streams):
    path = Path(__file__).parents[2] / "shared" / "data" / "sensors" / f"carnero-{streams}.csv"
    if not path.exists():
        sys.exit(f"skipped: {path} is absent, and its licence keeps it out of the project")
    return reboil.load("sensor-network", path)


def unvalidated(problem):
    """The same problem, without Ipopt's check at the end of each run."""
    problem.validate = lambda design, evaluation: reboil.Validation("skipped", True)
    return problem
