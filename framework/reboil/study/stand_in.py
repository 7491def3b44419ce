"""A problem of which only the description is at hand."""

from collections.abc import Mapping
from typing import Any

from reboil.core.problems.evaluation import Evaluation
from reboil.core.problems.problem import Constraint, Objective, Problem
from reboil.core.spaces.decisions import Binary
from reboil.core.spaces.space import Design, Space


class StandIn(Problem):
    """What a folder says of its problem: enough to rank and label designs, but no model."""

    def __init__(self, name: str, description: Mapping[str, Any]) -> None:
        objectives = [
            Objective(**{k: v for k, v in record.items() if k in Objective.__dataclass_fields__})
            for record in description["objectives"]
        ]
        limits = [Constraint(record["name"]) for record in description.get("constraints", ())]
        super().__init__(Space({"unknown": Binary()}), objectives, limits)
        self.name, self.case = name, description.get("case")

    def model(self, design: Design) -> Evaluation:
        return Evaluation.failed("the model is not at hand")
