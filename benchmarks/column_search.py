"""Each optimizer's success on the column. Name cases as arguments to run only those."""

import statistics
import sys

import reboil
from common import race, remembering, score, table

OPTIMIZERS = ("surrogate", "hi-pso", "integer-pso", "pso", "random")
# The targets are the reference optima, rounded up in their last digit, and 19.0 for `feeds`.
CASES = {"trays": (27.2632, 400, 30), "pressure": (27.2237, 800, 10), "feeds": (19.0, 2000, 10)}
# Problems whose optimum comes from enumeration here, to show that nothing is tuned to one case.
VARIANTS = (
    {"feed_a": 12.182},
    {"max_trays": 30},
    {"volatilities": "3,1.8,5,1", "k_forward": 0.012, "distillate_purity": 0.97, "pressure": 8},
)
COLUMNS = ["reached", "median evaluations", "most"]


def case_rows(case):
    problem = remembering(reboil.load("reactive-column", case=case))
    for optimizer in OPTIMIZERS:
        results = race(problem, optimizer, *CASES[case])
        boilup = statistics.median(result.objectives["boilup"] for result in results)
        yield [f"`{optimizer}`", *score(results), f"{boilup:.4f}"]


def variant_rows():
    for settings in VARIANTS:
        problem = remembering(reboil.load("reactive-column", settings=settings))
        best = reboil.run(problem, optimizer="exhaustive")
        results = race(problem, "surrogate", best.objectives["boilup"], 400, 30)
        name = " ".join(f"{key}={value}" for key, value in settings.items())
        yield [f"`{name}`", tuple(best.design.values()), *score(results)]


if __name__ == "__main__":
    for name in sys.argv[1:] or [*CASES, "variants"]:
        if name == "variants":
            table(["settings", "optimum", *COLUMNS], variant_rows())
        else:
            target, budget, _ = CASES[name]
            title = f"`{name}`: {target} mol/s within {budget:,}"
            table([title, *COLUMNS, "median boil-up at the end"], case_rows(name))
