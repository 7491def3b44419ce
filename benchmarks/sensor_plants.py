"""The plants of the sensor benchmarks, and their known optima."""

import functools
import os
from pathlib import Path

import reboil
from common import ROOT, unvalidated

CARNERO = {28: 1297.3852, 52: 1154.3377, 82: 107_377.1326}
FLOTATION = {"flotation-1": 1448, "flotation-2": 2118, "flotation-3": 2968}


def carnero_file(streams):
    return Path(os.environ["BENCHMARK_CARNERO"]) / f"carnero-{streams}.csv"


@functools.cache
def carnero(streams):
    return unvalidated(reboil.load("sensor-network", carnero_file(streams)))


def synthetic_file(streams):
    return ROOT / "benchmarks" / "data" / f"synthetic-plant-{streams}.csv"
