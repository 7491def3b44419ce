"""The tolerances that a verdict on a procedure rests on, each with what it is relative to."""

from typing import NamedTuple


class Accuracy(NamedTuple):
    """An integrator's tolerances.

    Attributes:
        relative: That of every unknown, as a share of its present value.
        absolute: That of a state near 0, as a share of the smallest value of it that matters.
    """

    relative: float
    absolute: float


#: That of the simulation which decides whether a procedure is feasible.
SEARCH_ACCURACY = Accuracy(1e-9, 1e-11)

#: Those of the second route, in the order in which they are tried. The first follows each state
#: far below the size that the search took for it, in case that was too large. The later ones are
#: for models whose rounding errors are larger than that allows.
CHECK_ACCURACIES = (
    Accuracy(1e-11, 1e-22),
    Accuracy(1e-11, 1e-13),
    Accuracy(1e-10, 1e-12),
    Accuracy(1e-8, 1e-10),
)

#: Errors add up over an integration, to this multiple of the tolerance of one of its steps.
ERROR_GROWTH = 30

#: Of its size, and at most of its slack at the start: how far a bound may be passed, since a state
#: often rests on one.
BOUND_LEEWAY, SHARE_OF_SLACK = 1e-6, 1e-3

#: Of the largest value of a state on the way: how far the two routes may end apart. A seed that
#: grows by twenty powers of ten gathers a tenth of this.
AGREEMENT = 1e-4

#: Of each variable's size: how far the second route may end outside the goal.
GOAL_LEEWAY = 1e-6

#: Of its start: what counts in a variable's size at the goal, beside how far it has moved. A
#: counter that starts at 1e9 is then judged by its rise, and its rounding is still allowed for.
OFFSET = 1e-4

#: Of a limit's slack at the start: how far the second route may find it passed.
LIMIT_LEEWAY = 1e-7

#: Costs this close tie, so that the integrator's error does not choose a longer procedure.
COST_TIE = 1e-6
