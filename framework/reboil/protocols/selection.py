"""What optimizers may ask of a problem that picks the cheapest adequate set of items."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, TypeVar, cast, runtime_checkable

from reboil.core.arrays import Array, Indices, Mask
from reboil.core.errors import InputError
from reboil.core.problems.problem import Problem
from reboil.core.spaces.space import Design

if TYPE_CHECKING:
    from reboil.networks import FlowsheetGraph


@runtime_checkable
class Selection(Protocol):
    """A problem whose objective is the sum of the chosen items' costs.

    Adding an item never makes a constraint worse. `Evaluation.constraints` holds each one's miss:
    0 if it is met, rising to 1 if nothing of it is met. A set that misses none is adequate.

    Attributes:
        items: The names of the items. A set is an array with a bool for each.
        costs: The cost of each item. None is negative.
    """

    items: tuple[str, ...]
    costs: Array

    def design_of(self, chosen: Mask) -> Design:
        """The design with these items. It may leave out an item that another one replaces.

        Args:
            chosen: A set of items.
        """
        ...


@runtime_checkable
class Scannable(Selection, Protocol):
    """A selection that can judge all the neighbours of a set for about the price of one."""

    def neighbour_misses(self, chosen: Mask, flips: Mask) -> Array:
        """A row of misses for each item in `flips`, with that one item added or dropped.

        Args:
            chosen: A set of items.
            flips: The items to try.
        """
        ...


@dataclass(frozen=True, slots=True)
class Cut:
    """The inequality `weights @ chosen[items] >= least`, which every adequate set keeps.

    Attributes:
        items: The numbers of the items that take part, in rising order.
        weights: Their coefficients. Only those of a `Formulation` may be negative.
        least: The right-hand side. Only that of a `Formulation` may differ from 1.
    """

    items: Indices
    weights: Array
    least: float = 1.0


@runtime_checkable
class Separable(Selection, Protocol):
    """A selection that can say, as linear inequalities, why a set is not adequate."""

    def cuts(self, chosen: Mask) -> Iterator[Cut]:
        """At least one cut that excludes a set, unless it is adequate.

        Args:
            chosen: A set of items.
        """
        ...

    def relaxation_cuts(self, shares: Array) -> Iterator[Cut]:
        """Cuts that exclude a point at which items are chosen in part. It may find none.

        Args:
            shares: How much of each item is chosen, from 0 to 1.
        """
        ...


class Formulation(Separable, Scannable, Protocol):
    """A selection as a cutting-plane method solves it, which need not be monotone.

    Its items may be fewer than the problem's, and its cuts may exclude adequate sets, as long as
    one of the cheapest is left.

    Attributes:
        monotone: Whether adding an item never makes an adequate set inadequate.
    """

    monotone: bool

    def start(self) -> Mask | None:
        """A plain, cheap set to start from, which need not be adequate; or None."""
        ...

    def first_cuts(self) -> Iterator[Cut]:
        """The cuts that are known before the search, such as those between alternative items."""
        ...

    def adequate(self, chosen: Mask) -> bool:
        """Whether the design of a set meets all the requirements, whatever it costs.

        Args:
            chosen: A set of items.
        """
        ...


@runtime_checkable
class Formulable(Protocol):
    """A problem that a cutting-plane method can solve as one or more selections of least cost.

    Attributes:
        budget: The most that a feasible design may cost, or infinity.
        cost_first: Whether the cost is the only objective. If not, the first objective is a figure
            to minimise that is never negative, and the cost is the second.
    """

    budget: float
    cost_first: bool

    def formulation(self, limit: float) -> Formulation:
        """The selection whose adequate sets meet the requirements and a limit.

        Unless the cost comes first, all limits give the same items, and a cut for one limit holds
        for any lower limit too.

        Args:
            limit: The most that the first objective may be. It is infinite if the cost comes first.
        """
        ...


@runtime_checkable
class Balanced(Selection, Protocol):
    """A selection of meters. Each constraint is on the estimate of one variable, its key.

    Attributes:
        variables: Every variable, whether or not it is an item. One with several meters is there
            once for each.
        keys: The key of each constraint.
        installed: The variables that are measured in any case.
        graph: The plant, if its balances are those of a graph whose streams are the variables.
    """

    variables: tuple[str, ...]
    keys: tuple[str, ...]
    installed: frozenset[str]
    graph: "FlowsheetGraph | None"

    def balances(self) -> Array:
        """Independent, scaled linear equations: a row each, with a column for each variable."""
        ...


Offer = TypeVar("Offer")


def offered(problem: Problem, protocol: Callable[..., Offer]) -> Offer:
    """The problem as a kind of selection, or an `InputError` that says what is needed.

    Args:
        problem: What the optimizer was given.
        protocol: `Selection`, or a Protocol that extends it.
    """
    if isinstance(problem, cast(type, protocol)):
        return cast(Offer, problem)
    if isinstance(problem, Formulable):
        raise InputError(
            "this optimizer looks for the cheapest set of items, and assumes that adding an item "
            f"never makes a feasible set infeasible. That does not fit {problem.name} with a "
            "budget, a limit on the precision or a requirement on biases: use repair-and-cut"
        )
    raise InputError(
        f"this optimizer chooses items that have costs, as in sensor-network; {problem.name} "
        f"does not offer reboil.selection.{protocol.__name__}"
    )
