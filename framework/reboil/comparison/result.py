"""What `compare` gives back."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from reboil.comparison import figures
from reboil.comparison.fronts import JointFront
from reboil.comparison.reference import Reference
from reboil.comparison.runs import Goal, Run
from reboil.comparison.text import comparison_text
from reboil.core.fronts.front_problem import FrontProblem
from reboil.core.options import Options
from reboil.core.problems.problem import Problem
from reboil.core.problems.serialization import as_json
from reboil.core.results.result import Result, Trial

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Comparison:
    """Several optimizers' runs and their statistics. `print` shows the tables.

    Args:
        problem: The problem that all the runs solved.
        groups: Each optimizer's runs, by label.
        best: The best run.
        goal: What counts as a success.
        reference: What the gaps are measured to.
        about: The seeds, the limits and the warnings, for the JSON.

    Attributes:
        results: Each optimizer's results, by label, in the order of the seeds.
        best: The best of all the results.
    """

    def __init__(
        self,
        problem: Problem,
        groups: Mapping[str, Sequence[Run]],
        best: Run | None,
        goal: Goal,
        reference: Reference | None,
        about: Mapping[str, Any],
    ) -> None:
        self.results = {label: [run.result for run in runs] for label, runs in groups.items()}
        self.best: Result | None = best.result if best else None
        self._problem, self._about = problem, about
        self._goal, self._reference = goal, reference
        self._best_label = best.label if best else None
        records = {
            label: [figures.run_record(run, goal, reference) for run in runs]
            for label, runs in groups.items()
        }
        places: Mapping[str, Sequence[float]] = figures.places(problem, groups, goal)
        extras: dict[str, figures.Record] = {label: {} for label in groups}
        if isinstance(problem, FrontProblem):
            joint = JointFront(problem, [run for runs in groups.values() for run in runs])
            self._about = {**about, "pareto": problem.names, "joint_front_points": joint.size}
            for label, runs in groups.items():
                for record, run in zip(records[label], runs, strict=True):
                    record.update(joint.run_record(run))
                extras[label] = joint.summary_record(records[label])
            places = {label: [-r["hypervolume"] for r in own] for label, own in records.items()}
        self._runs = [record for group in records.values() for record in group]
        self._summary = [
            figures.summary_record(problem, runs, records[label]) | extras[label]
            for label, runs in groups.items()
        ]
        self._tests = figures.rank_tests(places)

    @property
    def ok(self) -> bool:
        """Whether the best design is feasible and validated, and no optimizer broke down."""
        return bool(self.best and self.best.ok) and not any(run["error"] for run in self._runs)

    def summary(self) -> "pd.DataFrame":
        """A row for each optimizer."""
        return _frame(self._summary, ["optimizer"])

    def runs(self) -> "pd.DataFrame":
        """A row for each optimizer and seed."""
        return _frame(self._runs, ["optimizer", "seed"])

    def rank_tests(self) -> "pd.DataFrame":
        """A row for each pair of optimizers. In `first_wins`, a tie counts as half a win."""
        return _frame(self._tests, ["first", "second"])

    def history(self) -> "pd.DataFrame":
        """A row for each model run of each optimizer and seed, as in `Result.history`."""
        import pandas as pd

        parts = {
            (label, result.seed): result.history()
            for label, results in self.results.items()
            for result in results
        }
        levels = ["optimizer", "seed", "number"]
        return pd.concat(parts, names=levels) if parts else _frame([], levels)

    def plot(self) -> dict[str, "Figure"]:
        """The report's pictures by title, as pyplot's figures."""
        from reboil.comparison.pictures import convergence_bands, success_curves
        from reboil.reporting.drawing import plot

        data, first = self.to_dict(), self._problem.objectives[0]
        return plot([*convergence_bands(data, first, self._trials()), *success_curves(data)])

    def _trials(self) -> dict[str, list[Sequence[Trial]]]:
        return {label: [r.trials for r in results] for label, results in self.results.items()}

    def to_dict(self) -> dict[str, Any]:
        """The comparison as `--json` prints it."""
        problem, goal, reference = self._problem, self._goal, self._reference
        names = [objective.name for objective in problem.objectives]
        settings = getattr(problem, "settings", None)
        target = {
            "objectives": dict(zip(names, goal.values, strict=False)),
            "tolerance": goal.tolerance,
            "source": goal.source,
        }
        data: dict[str, Any] = as_json(
            {
                "flowsheet": problem.name,
                "case": getattr(problem, "case", None),
                "settings": settings.model_dump() if isinstance(settings, Options) else {},
                "optimizers": {
                    label: {"name": results[0].optimizer, "options": results[0].options}
                    for label, results in self.results.items()
                },
                **self._about,
                "target": target if goal.values else None,
                "reference": reference and asdict(reference),
                "summary": self._summary,
                "rank_tests": self._tests,
                "runs": self._runs,
                "best": self.best and {**self.best.to_dict(), "label": self._best_label},
            }
        )
        return data

    def __str__(self) -> str:
        return comparison_text(self.to_dict(), self._problem)

    def __repr__(self) -> str:
        """The summary, so that a notebook or a prompt shows it for a bare result."""
        return str(self)


def _frame(records: list[figures.Record], index: list[str]) -> "pd.DataFrame":
    import pandas as pd

    frame = pd.json_normalize(records, max_level=1) if records else pd.DataFrame(columns=index)
    # A figure that no run has would otherwise be a column of None, on which arithmetic fails.
    empty = [name for name in frame if frame[name].isna().all() and name not in (*index, "error")]
    return frame.astype(dict.fromkeys(empty, float)).set_index(index)


def report_inputs(of: Comparison) -> tuple[dict[str, Any], Problem, dict[str, Any]]:
    """What a report is made from: the JSON, the problem, and the trials of each run."""
    return of.to_dict(), of._problem, of._trials()
