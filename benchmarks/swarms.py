"""The swarms on F1 to F5 beside the thesis's Table 3.2, and on its Rastrigin example."""

import runpy
import statistics
from pathlib import Path

import reboil
from common import hits, race, table

SEEDS, BUDGET = 30, 25_000
# Each minimum, and the thesis's mean evaluations to reach it.
THESIS = {
    "f1": (0, 279.6),
    "f2": (-737, 3084),
    "f3": (0, 182.66),
    "f4": (-6, 174.6),
    "f5": (-3833.12, 224.6),
}
METHODS = {
    "`hi-pso`": ("hi-pso", {}),
    "`hi-pso`, `constricts=velocity`": ("hi-pso", {"constricts": "velocity"}),
    "`integer-pso`": ("integer-pso", {}),
    "`pso`": ("pso", {}),
    "`surrogate`": ("surrogate", {}),
}


def integer_rows():
    yield ["the thesis's HI-PSO", *(f"{mean:,g} (30)" for _, mean in THESIS.values())]
    for label, (optimizer, options) in METHODS.items():
        cells = []
        for case, (minimum, _) in THESIS.items():
            problem = reboil.load("integer-test", case=case)
            found = hits(race(problem, optimizer, minimum, BUDGET, SEEDS, options))
            cells.append(f"{statistics.mean(r.evaluations for r in found):,.0f} ({len(found)})")
        yield [label, *cells]


def rastrigin_rows():
    example = runpy.run_path(str(Path(__file__).parents[1] / "examples" / "rastrigin.py"))
    for optimizer, groups in (("pso", 1), ("hi-pso", 2), ("hi-pso", 1)):
        options = {**example["OPTIONS"], "subpopulations": groups}
        cells = []
        for dimensions in (2, 10):
            problem = example["problem"](dimensions)
            results = race(problem, optimizer, 1e-6, 10_000, SEEDS, options)
            mean = statistics.mean(result.objectives["value"] for result in results)
            cells.append(f"{mean:.3g} ({len(hits(results))})")
        yield [f"`{optimizer}`, `subpopulations={groups}`", *cells]


if __name__ == "__main__":
    table(["mean evaluations (successes)", *map(str.upper, THESIS)], integer_rows())
    table(["mean final value (runs below 1e-6)", "2 variables", "10 variables"], rastrigin_rows())
