"""The heuristics, one module for each method. Each says which models it suits, and its weight."""

from reboil_plugins.matheuristic.heuristics.base import Heuristic
from reboil_plugins.matheuristic.heuristics.continuous_decisions import ContinuousDecisions
from reboil_plugins.matheuristic.heuristics.diving import Diving, DivingNearby
from reboil_plugins.matheuristic.heuristics.feasibility_pump import FeasibilityPump
from reboil_plugins.matheuristic.heuristics.gins import Gins, Region
from reboil_plugins.matheuristic.heuristics.linearised_diving import LinearisedDiving
from reboil_plugins.matheuristic.heuristics.local_branching import LocalBranching
from reboil_plugins.matheuristic.heuristics.local_search import LocalSearch
from reboil_plugins.matheuristic.heuristics.multistart import Multistart
from reboil_plugins.matheuristic.heuristics.mutation import Mutation
from reboil_plugins.matheuristic.heuristics.ordered_moves import OrderedMoves
from reboil_plugins.matheuristic.heuristics.outer_approximation import OuterApproximation
from reboil_plugins.matheuristic.heuristics.repaired_moves import RepairedMoves
from reboil_plugins.matheuristic.heuristics.rins import Rins
from reboil_plugins.matheuristic.heuristics.slope_scaling import SlopeScaling
from reboil_plugins.matheuristic.heuristics.undercover import Undercover
from reboil_plugins.matheuristic.workspace import Workspace

# In the order of their first turns.
_ALL: tuple[type[Heuristic], ...] = (
    OuterApproximation,
    ContinuousDecisions,
    LocalBranching,
    LinearisedDiving,
    SlopeScaling,
    Rins,
    LocalSearch,
    Mutation,
    Undercover,
    Multistart,
    OrderedMoves,
    DivingNearby,
    Gins,
    Diving,
    RepairedMoves,
    Region,
    FeasibilityPump,
)


def heuristics_for(space: Workspace) -> list[Heuristic]:
    """Those that suit the model, in the order of their first turns."""
    kinds = [kind for kind in _ALL if not (kind.relaxes and space.structure.is_huge)]
    if space.archive.incumbent is None:  # Dives see the nonlinear rows, which the MILP has missed.
        kinds.sort(key=lambda kind: not (kind.relaxes or kind is OuterApproximation))
    return [heuristic for kind in kinds if (heuristic := kind(space)).suits()]
