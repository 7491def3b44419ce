"""What `surrogate` pays on the column for larger batches."""

import math
from statistics import median

from column_search import CASES, COLUMNS, column
from common import count, kept, scaled, score, seeds
from page import table
from races import race
from reboil_plugins.surrogate.optimizer import SurrogateSearch


class CountingRounds(SurrogateSearch):
    """A round is the time of one evaluation, given as many workers as the batch has designs."""

    rounds = 0

    def ask(self):
        designs = super().ask()
        self.rounds += math.ceil(len(designs) / self.options.batch)
        return designs

    def statistics(self):
        return {"rounds": self.rounds}


@kept
def batched_run(case, size, seed):
    return race(column(case), CountingRounds, {"batch": size}, seed, *CASES[case][:2])


def row(case, size):
    runs = [batched_run(case, size, seed) for seed in seeds(CASES[case][2])]
    spent = [run.details["rounds"] if run.needed < math.inf else math.inf for run in runs]
    return [f"`{case}`", size, *score([run.needed for run in runs]), count(median(spent))]


def rounds():
    rows = [row(case, size) for case in scaled(CASES, ["trays"]) for size in (2, 4)]
    yield table(["case", "`batch`", *COLUMNS, "median rounds"], rows)
