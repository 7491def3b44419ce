"""The study's own time and memory for each evaluation, with a model that does nothing."""

import gc
import tempfile
import time
import tracemalloc

import numpy as np

import reboil
from common import scaled, timed
from page import table

SIZES = scaled((10_000, 100_000), (300, 3000))
REPEATS = 2
SPACES = {
    "5 integers": reboil.Space({name: reboil.Integer(0, 999) for name in "abcde"}),
    "a subset of 40": reboil.Space({"sensors": reboil.Subset([f"S{i}" for i in range(40)])}),
}


def reciting(designs):
    """An optimizer that costs nothing. One design at a time is the study's worst case."""

    class Recite(reboil.GeneratorOptimizer):
        def search(self):
            for design in designs:
                yield [design]

    return Recite


def microseconds(problem, optimizer, size):
    """Without a folder, with one, and to resume it. Each includes setting up and concluding."""
    with tempfile.TemporaryDirectory() as folder:
        limits = {"optimizer": optimizer, "max_evaluations": size, "report": False}
        for job in (
            lambda: reboil.run(problem, **limits),
            lambda: reboil.run(problem, **limits, out=folder),
            lambda: reboil.resume(folder, problem=problem, **limits),
        ):
            gc.collect()
            started = time.process_time()
            assert job().evaluations == size
            yield (time.process_time() - started) / size * 1e6


def bytes_kept(problem, optimizer, size):
    tracemalloc.start()
    reboil.run(problem, optimizer=optimizer, max_evaluations=size)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / size


def report_seconds(problem, optimizer, size):
    result = reboil.run(problem, optimizer=optimizer, max_evaluations=size)
    with tempfile.TemporaryDirectory() as folder:
        return timed(reboil.report, result, folder)[1]


def rows(reports):
    rng = np.random.default_rng(1)
    for name, space in SPACES.items():
        problem = reboil.FunctionProblem(lambda design: 1.0, space)
        optimizer = reciting([space.sample(rng) for _ in range(max(SIZES) + 100)])
        gc.freeze()  # The collector's passes over this list are not the study's.
        small, large = (
            np.min([list(microseconds(problem, optimizer, n)) for _ in range(REPEATS)], axis=0)
            for n in SIZES
        )
        report_seconds(problem, optimizer, 10)  # Imports are no part of the first time.
        reports.append([name, *(f"{report_seconds(problem, optimizer, n):.1f}" for n in SIZES)])
        memory = f"{bytes_kept(problem, optimizer, min(SIZES)):.0f}"
        for way, a, b in zip(("in memory", "with `--out`", "resuming"), small, large, strict=True):
            yield [name, way, f"{a:.0f}", f"{b:.0f}", f"{b / a:.2f}", memory]
            memory = ""


def cost():
    sizes, reports = [f"µs at {n:,}" for n in SIZES], []
    yield table(["design", "study", *sizes, "ratio", "bytes kept"], rows(reports))
    yield table(["the report", *(f"CPU s at {n:,}" for n in SIZES)], reports)
