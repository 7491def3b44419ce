"""A study with the further controls that reboil's own verbs need. They are no promise to users."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from reboil.core.problems.faults import noting_bugs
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

    def _starts(self, given: Starts) -> list[Design]:
        return read_starts(self.problem, given)
