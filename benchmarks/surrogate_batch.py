"""What `surrogate` pays on the column for larger batches. Name sizes to run only those."""

import math
import statistics
import sys

import reboil
from column_search import CASES, COLUMNS
from common import race, remembering, score, table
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


def rows(sizes):
    for case, limits in CASES.items():
        problem = remembering(reboil.load("reactive-column", case=case))
        for size in sizes:
            results = race(problem, CountingRounds, *limits, options={"batch": size})
            rounds = [
                r.details["rounds"] if r.stop_reason == "target" else math.inf for r in results
            ]
            yield [f"`{case}`", size, *score(results), f"{statistics.median(rounds):g}"]


if __name__ == "__main__":
    chosen = list(map(int, sys.argv[1:])) or [1, 2, 4]
    table(["case", "`batch`", *COLUMNS, "median rounds"], rows(chosen))
