"""The three genetic algorithms on the mixing tank, beside the tables of Batres (2013).

Usage: tank_genetic.py [CASE | OPTIMIZER]...
"""

import statistics
import sys
import time

import numpy as np

import reboil
from common import table
from reboil.registry import OPTIMIZERS

SEEDS = range(1, 11)
# The best run's time and miss, then their means.
PAPER = {
    "micro-ga": {"startup": (450, 0.0012, 481.2, 0.0038), "shutdown": (1920, 0.0044, 1920, 0.0044)},
    "seeded-ga": {
        "startup": (459, 0.0014, 488.6, 0.0025),
        "shutdown": (1938, 0.0047, 1885.5, 0.0056),
    },
    "ga": {"startup": (483, 0.0011, 523.1, 0.0021), "shutdown": (1548, 0.0129, 1274.1, 0.1541)},
}


def run(problem, name, seed):
    """The best evaluation and the fittest individual, as a study gives them.

    A study would also check each design against the space, which doubles the time here.
    """
    method = OPTIMIZERS.load(name)
    options = method.options_type(**problem.default_options(name))
    optimizer, known, best = method(problem, options, np.random.default_rng(seed)), {}, None
    while designs := optimizer.ask():
        keys = [tuple(tuple(step.values()) for step in design["steps"]) for design in designs]
        for key, design in zip(keys, designs, strict=True):
            if key not in known:
                known[key] = evaluation = problem.model(design)
                if best is None or problem.compare(evaluation, best) < 0:
                    best = evaluation
        optimizer.tell([known[key] for key in keys])
    return best, optimizer.statistics()["fittest"], len(known)


def row(problem, name):
    runs, started = [], time.process_time()
    for seed in SEEDS:
        runs.append(run(problem, name, seed))
        print(problem.case, name, seed, runs[-1][0].objectives, *runs[-1][1:], file=sys.stderr)
    answers, fittest, evaluations = zip(*runs, strict=True)
    reached = [answer.objectives[0] for answer in answers if answer.status == "feasible"]
    mean, (best, best_miss, paper_time, paper_miss) = statistics.mean, PAPER[name][problem.case]
    return [
        f"`{name}`",
        f"{len(reached)} of {len(runs)}",
        f"{min(reached):g}" if reached else "-",
        f"{best} (miss {best_miss})",
        f"{mean(answer.objectives[0] for answer in answers):.1f}",
        f"{mean(answer.details['miss'] for answer in answers):.4f}",
        f"{mean(f['seconds'] for f in fittest):.1f}, {mean(f['miss'] for f in fittest):.4f}",
        f"{paper_time}, {paper_miss}",
        f"{mean(evaluations):,.0f}",
        f"{(time.process_time() - started) / len(runs):.1f}",
    ]


if __name__ == "__main__":
    names = [name for name in sys.argv[1:] if name in PAPER] or PAPER
    for case in [case for case in sys.argv[1:] if case not in PAPER] or ("startup", "shutdown"):
        problem = reboil.load("mixing-tank", case=case)
        header = [case, "reach the goal", "best, s", "paper's best", "mean, s", "mean miss"]
        header += ["fittest: mean s, miss", "paper's: mean s, miss", "evaluations", "CPU s a run"]
        table(header, (row(problem, name) for name in names))
