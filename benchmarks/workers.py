"""The gain from a second worker, in whole runs: starting and stopping the workers is included."""

import logging
import time

from distributed import LocalCluster

import reboil
from common import label, scaled
from page import table

SECONDS = 0.05
EVALUATIONS = scaled(200, 10)
SPACE = reboil.Space({"x": reboil.Sequence(reboil.Integer(-100, 100), 6)})


def model(design):
    """Keeps a core busy, as a solver does."""
    until = time.thread_time() + SECONDS
    while time.thread_time() < until:
        sum(range(1000))
    return sum((x - 7 * i) ** 2 for i, x in enumerate(design["x"]))


def timed(optimizer, options, **where):
    problem = reboil.FunctionProblem(model, SPACE)
    started = time.perf_counter()
    result = reboil.run(
        problem, optimizer=optimizer, options=options, max_evaluations=EVALUATIONS, **where
    )
    return time.perf_counter() - started, [(t.design, t.evaluation) for t in result.trials]


def rows(cluster):
    for optimizer, options in (("hi-pso", {}), ("surrogate", {"batch": 2})):
        places = [{}, {"workers": 2}, {"scheduler": cluster.scheduler_address}]
        seconds, trials = zip(*(timed(optimizer, options, **at) for at in places), strict=True)
        assert all(other == trials[0] for other in trials)
        yield [label(optimizer, options), *(f"{seconds[0] / s:.2f}" for s in seconds[1:])]


def gains():
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.ERROR,
    ) as local:
        yield table(["speed-up", "two workers", "Dask"], rows(local))
