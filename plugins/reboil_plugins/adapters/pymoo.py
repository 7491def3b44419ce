"""The `pymoo` optimizer."""

from typing import Any, Literal

import numpy as np
from pydantic import Field

from reboil_plugins.adapters.adapter import Adapter, AdapterOptions, Start
from reboil_plugins.adapters.box import Variable
from reboil_plugins.adapters.losses import violation

# pymoo's own 100 tries take seconds a generation, once few new children are left.
_TRIES_FOR_NEW_CHILDREN = 5


class PymooOptions(AdapterOptions):
    algorithm: Literal["ga", "de"] = "ga"
    """pymoo's MixedVariableGA, or its differential evolution with rounded designs."""
    population: int = Field(50, ge=4)
    """Designs in a generation."""


class Pymoo(Adapter[PymooOptions]):
    """pymoo's mixed-variable GA, or its differential evolution. Needs the extra `pymoo`."""

    options_type = PymooOptions
    library, oldest_version = "pymoo", "0.6.2"

    def start(self, seed: int) -> Start:
        from pymoo.core.termination import NoTermination
        from pymoo.problems.static import StaticProblem

        genetic = self.options.algorithm == "ga"
        algorithm, problem = self._genetic() if genetic else self._differential()
        algorithm.setup(problem, termination=NoTermination(), seed=seed)
        while (children := algorithm.ask()) is not None:
            evaluations = yield [
                map(x.get, problem.vars) if genetic else x for x in children.get("X")
            ]
            losses = np.array([[self.losses.of(evaluation)] for evaluation in evaluations])
            misses = np.array([[violation(evaluation)] for evaluation in evaluations])
            algorithm.evaluator.eval(StaticProblem(problem, F=losses, G=misses), children)
            algorithm.tell(infills=children)

    def _genetic(self) -> tuple[Any, Any]:
        from pymoo.core import mixed
        from pymoo.core.problem import Problem

        mating = mixed.MixedVariableMating(
            eliminate_duplicates=mixed.MixedVariableDuplicateElimination(),
            n_max_iterations=_TRIES_FOR_NEW_CHILDREN,
        )
        variables = {f"x{i}": _variable(v) for i, v in enumerate(self.box.variables)}
        algorithm = mixed.MixedVariableGA(self.options.population, mating=mating)
        return algorithm, Problem(vars=variables, n_ieq_constr=1)

    def _differential(self) -> tuple[Any, Any]:
        from pymoo.algorithms.soo.nonconvex.de import DE
        from pymoo.core.problem import Problem

        # Half a step more at each end gives every whole number an equal share of the range.
        margin = np.array([0.0 if v.kind == "real" else 0.5 for v in self.box.variables])
        low, high = self.box.low - margin, self.box.high + margin
        return DE(self.options.population), Problem(len(low), n_ieq_constr=1, xl=low, xu=high)


def _variable(variable: Variable) -> Any:
    from pymoo.core.variable import Binary, Choice, Integer, Real

    kind, low, high = variable
    if kind == "real":
        return Real(bounds=(low, high))
    if (low, high) == (0, 1):
        return Binary()
    if kind == "integer":
        return Integer(bounds=(int(low), int(high)))
    return Choice(options=list(range(int(high) + 1)))
