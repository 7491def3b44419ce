"""The gain from a second worker, in whole runs: starting and stopping the workers is included."""

import logging
import time

from distributed import LocalCluster

import reboil
from common import scaled
from page import table

SECONDS = 0.05
EVALUATIONS = scaled(400, 10)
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
        name = " ".join([optimizer, *(f"{key}={value}" for key, value in options.items())])
        places = [{}, {"workers": 1}, {"workers": 2}, {"scheduler": cluster.scheduler_address}]
        seconds, trials = zip(*(timed(optimizer, options, **at) for at in places), strict=True)
        assert all(other == trials[0] for other in trials)
        alone, one, two, dask = seconds
        ratios = (one / two, alone / two, alone / dask)
        yield [f"`{name}`", *(f"{s:.1f}" for s in seconds), *(f"{r:.2f}" for r in ratios)]


def gains():
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.ERROR,
    ) as local:
        header = ["optimizer", "in process, s", "1 worker, s", "2 workers, s", "Dask, s"]
        ratios = ["2 workers over 1", "2 workers over in process", "Dask over in process"]
        yield table([*header, *ratios], rows(local))
