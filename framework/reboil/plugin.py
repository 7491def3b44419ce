"""What a flowsheet or an optimizer may need beyond `reboil` itself.

It has the time limit, the starting points of proposals, the parts of a new kind of decision, the
tests of a bound, the wording of errors, and names for type annotations.
"""

from reboil.core.arrays import Array, Indices, Mask
from reboil.core.errors import one_line, unknown_name
from reboil.core.fronts.dominance import Archive
from reboil.core.fronts.front_problem import Restriction
from reboil.core.problems.evaluation import LISTING_CHECK
from reboil.core.results.gaps import allowed_gap, refutes
from reboil.core.runtime.deadline import OutOfTimeError, check_time, seconds_left
from reboil.core.runtime.highs_threads import one_highs_thread
from reboil.core.search.optimizer import Step
from reboil.core.spaces.decisions import Axis, Choices, Chooser, Decision, Earlier, Place
from reboil.core.spaces.space import Proposal, start_of
from reboil.execution.simulator import Simulator, SimulatorError
from reboil.loading.registry import make_optimizer

__all__ = [
    "LISTING_CHECK",
    "Archive",
    "Array",
    "Axis",
    "Choices",
    "Chooser",
    "Decision",
    "Earlier",
    "Indices",
    "Mask",
    "OutOfTimeError",
    "Place",
    "Proposal",
    "Restriction",
    "Simulator",
    "SimulatorError",
    "Step",
    "allowed_gap",
    "check_time",
    "make_optimizer",
    "one_highs_thread",
    "one_line",
    "refutes",
    "seconds_left",
    "start_of",
    "unknown_name",
]
