"""A study with the further controls that reboil's own verbs need. They are no promise to users."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from reboil.core.problems.faults import noting_bugs
from reboil.core.results.gaps import relative_gap
from reboil.core.results.optimality import Claim
from reboil.core.results.result import Result, Trial
from reboil.core.search.optimizer import Optimizer
from reboil.core.search.stopping import Limits, StoppingRule
from reboil.core.spaces.space import Design
from reboil.study.starts import Starts, read_starts
from reboil.study.study import Study

if TYPE_CHECKING:
    from reboil.execution.pool import Pool
    from reboil.storage.recorder import Recorder

# Two proved optima may differ by the default gap of a proof.
_STORED_GAP = 1e-4


class ManagedStudy(Study):
    """A study that a verb such as `run`, `resume` or `compare` sets up and drives."""

    @property
    def optimizer(self) -> Optimizer[Any]:
        return self._optimizer

    def charge_loading(self, seconds: float, counted: float) -> None:
        """Record the time that loading took, of which `counted` counts against the time limit."""
        self._loading_seconds = seconds
        self._loop.charge(counted)

    def take_over(self, stored: Trial) -> None:
        """Count a trial of an earlier run. Raises InputError if its design is not in the space."""
        with noting_bugs(self._bugs):
            self._loop.take_over(stored)

    def record_with(self, recorder: "Recorder") -> None:
        """Keep the study in a folder that holds its earlier runs."""
        self._recorder = recorder

    def run_within(
        self,
        limits: StoppingRule | Limits,
        *,
        progress: bool,
        validate: bool = True,
        first: Callable[["Pool | None"], None] = lambda pool: None,
    ) -> Result:
        """As `run`. `first` can use the workers, and can refuse before anything is written."""
        return self._run(limits, progress=progress, validate=validate, first=first)

    def search_only(self, stop: StoppingRule) -> str:
        """Search in this process, with no conclusion, and give the reason why that ended."""
        return self._loop.search(stop, None, None, progress=False)

    def default_stop(self) -> StoppingRule | None:
        """The optimizer's own limit."""
        return self._default_stop()

    def claim(self) -> Claim:
        """The optimizer's proof and bound, as far as they hold now."""
        return self._claim()

    def result_after_error(self) -> Result:
        """What was found before the optimizer broke down, without a validation."""
        with noting_bugs(self._bugs):
            return self._conclude("error", validate=False)


class ResumedStudy(ManagedStudy):
    """A study that begins from the stored starts alone, as these include the problem's own."""

    #: The JSON of the study's last result, whose proof the new one must uphold.
    stored_result: Mapping[str, Any] | None = None

    def _starts(self, given: Starts) -> list[Design]:
        return read_starts(self.problem, given)

    def _conclude(self, reason: str, validate: bool) -> Result:
        result = super()._conclude(reason, validate)
        stored, cause = self.stored_result or {}, ""
        with suppress(LookupError, TypeError):  # The result of another study, or an edited one.
            cause = _withdrawn(stored, result)
        if not cause:
            return result
        warning = f"The proof in the stored result ({stored['proof']}) is withdrawn: {cause}."
        if check := result.validation:
            return replace(result, validation=replace(check, warnings=(*check.warnings, warning)))
        doubts = [*result.details.get("doubts", ()), warning]
        return replace(result, details={**result.details, "doubts": doubts})


def _withdrawn(stored: Mapping[str, Any], result: Result) -> str:
    """Why a stored proof does not stand, if it does not."""
    if not stored.get("proof") or result.stop_reason in ("interrupted", "error"):
        return ""
    found = result.status in ("optimal", "feasible")
    if (stored["status"] == "optimal") != found:
        return "a feasible design exists" if found else "its design is not feasible"
    if stored.get("front_complete") and len(stored["front"]) != len(result.front or ()):
        return "the front has other points"
    for name, value in list(result.objectives.items())[:1] if found else ():
        if relative_gap(value, was := stored["objectives"][name]) > _STORED_GAP:
            return f"it gave {was:.6g} as the optimum of {name}, which is now {value:.6g}"
    return "" if result.proof else "this run could not confirm it"
