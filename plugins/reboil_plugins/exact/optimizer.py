"""The `exact` optimizer, which picks its method by what the problem offers."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from reboil import Design, Evaluation, InputError, Optimizer, Problem, StoppingRule
from reboil.protocols import Algebraic, Branching, Formulable, Separable
from reboil_plugins.exact.branch_and_bound import BranchAndBound, BranchAndBoundOptions
from reboil_plugins.exact.cutting_planes import CuttingPlaneOptions, CuttingPlanes
from reboil_plugins.exact.global_solve import SpatialBranchAndBound
from reboil_plugins.matheuristic.global_solve import GapOptions


class ExactOptions(CuttingPlaneOptions, BranchAndBoundOptions, GapOptions):
    """Each method reads its own."""


class Exact(Optimizer[ExactOptions]):
    """A proof or a bound: SCIP for Pyomo models, cutting planes or branch and bound for others."""

    options_type = ExactOptions

    def __init__(self, problem: Problem, options: ExactOptions, rng: np.random.Generator) -> None:
        super().__init__(problem, options, rng)
        self._method: Optimizer[Any]
        if isinstance(problem, Separable | Formulable):
            self._method = CuttingPlanes(problem, options, rng)
        elif isinstance(problem, Branching):
            self._method = BranchAndBound(problem, options, rng)
        elif isinstance(problem, Algebraic):
            self._method = SpatialBranchAndBound(problem, options, rng)
        else:
            raise InputError(
                f"exact needs equations or a search tree, and {problem.name} offers neither. "
                "The optimizer exhaustive proves an optimum by trying every design"
            )

    def ask(self) -> list[Design]:
        try:
            return self._method.ask()
        finally:
            self.bound, self.proof = self._method.bound, self._method.proof
            self.proof_check = self._method.proof_check
            self.gap_tolerance = self._method.gap_tolerance
            self.absolute_gap_tolerance = self._method.absolute_gap_tolerance

    def tell(self, evaluations: list[Evaluation]) -> None:
        self._method.tell(evaluations)

    def default_stop(self) -> StoppingRule | None:
        return self._method.default_stop()

    def statistics(self) -> Mapping[str, Any]:
        return self._method.statistics()
