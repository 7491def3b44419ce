"""The figure to which a comparison's gaps are measured."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from reboil.comparison.runs import Run
from reboil.core.errors import InputError
from reboil.core.problems.problem import Objective, Problem
from reboil.core.results.result import Result
from reboil.core.spaces.encoding import Encoding
from reboil.loading.registry import OPTIMIZERS
from reboil.study.study import Study

_SIZE_PROBES = 16
# How far the estimate of a space's size may be over the mark before counting is not worth it.
_SIZE_DOUBT = 10


@dataclass(frozen=True)
class Reference:
    #: "given", "optimum", "bound", "nlp" or "best found".
    kind: str
    #: Of the first objective.
    value: float
    #: The optimizer or the validation method that gave it.
    source: str | None = None

    def gap(self, value: float, objective: Objective) -> float:
        """How much worse `value` is, as a share of the reference; absolute if that is zero."""
        reference = self.value
        if not objective.compare(value, reference):
            return 0.0
        shortfall = reference - value if objective.maximise else value - reference
        return shortfall / (abs(reference) or 1.0)


def exact_method(problem: Problem, spent: int) -> str | None:
    """An optimizer that may prove the optimum. Enumeration may cost as much as was `spent`."""
    if "exact" in OPTIMIZERS.names():
        try:
            Study(problem, "exact")
        except InputError:
            pass
        else:
            return "exact"
    return "exhaustive" if _has_at_most(problem, spent) else None


def _has_at_most(problem: Problem, count: int) -> bool:
    space, encoding, rng = problem.space, Encoding(problem.space), np.random.default_rng(0)
    if "real" in encoding.kinds:
        return False
    # Knuth's estimate of the leaves of a tree: the mean product of the choices on random paths.
    paths = [encoding.encode(space.sample(rng)) for _ in range(_SIZE_PROBES)]
    with np.errstate(over="ignore"):
        estimate = np.mean([np.nanprod(high - low + 1) for _, low, high in paths])
    if estimate > _SIZE_DOUBT * count:
        return False
    return sum(1 for _ in islice(space.designs(), count + 1)) <= count


def from_proofs(results: Sequence[Result]) -> Reference | None:
    """A proved optimum, or else the tightest bound."""
    for result in results:
        if result.status == "optimal":
            return Reference("optimum", next(iter(result.objectives.values())), result.optimizer)
    bounds = [(result.bound, result) for result in results if result.bound is not None]
    if not (bounds := [pair for pair in bounds if np.isfinite(pair[0])]):
        return None
    tightest = min if results[0].problem.objectives[0].maximise else max
    bound, result = tightest(bounds, key=lambda pair: pair[0])
    checked = result.validation
    by_check = checked is not None and checked.bound == bound
    return Reference("bound", bound, checked.method if checked and by_check else result.optimizer)


def from_nlp(results: Sequence[Result]) -> Reference | None:
    """The best that an NLP reached in the validation of any result."""
    figures = [
        (float(value), check.method)
        for result in results
        if (check := result.validation) and check.agrees
        if (value := check.details.get("nlp_objective")) is not None and np.isfinite(value)
    ]
    if not figures:
        return None
    value, method = (max if results[0].problem.objectives[0].maximise else min)(figures)
    return Reference("nlp", value, method)


def from_best(run: Run | None) -> Reference | None:
    if run is None or not run.feasible:
        return None
    return Reference("best found", run.best.objectives[0], run.label)
