"""The default search on the mixing tank, with and without faults."""

from statistics import median

from common import Headline, command, scaled, seeds
from page import table
from standing import by_figure

PAPER_BEST = scaled({"startup": 450, "shutdown": 1920}, {"startup": 450})


def times(runs):
    return [run.result["objectives"]["seconds"] for run in runs]


def span(runs):
    least, most = min(times(runs)), max(times(runs))
    return f"{least:g}" + f" to {most:g}" * (most > least)


def default():
    rows = []
    for case, paper in PAPER_BEST.items():
        flags = "mixing-tank", "--case", case, "--seed"
        plain = [command(*flags, seed) for seed in seeds(6)]
        robust = [command(*flags, seed, "--set", "robust=true") for seed in seeds(2)]
        cpu = [f"{median(run.cpu for run in runs):.0f}" for runs in (plain, robust)]
        rows.append([case, span(plain), cpu[0], span(robust), cpu[1]])
        problem, word = f"[tank](#the-mixing-tank), {case} in s", by_figure(times(plain), paper)
        yield Headline(problem, span(plain), f"Batres: {paper}", word)
    yield table(["case", "procedure, s", "CPU s", "with `robust=true`, s", "CPU s"], rows)
