"""What a problem offers to a search that uses its equations."""

from collections.abc import Callable, Generator
from typing import Any, Literal, NamedTuple, Protocol, runtime_checkable

from reboil.core.arrays import Array, Indices, Mask
from reboil.core.problems.evaluation import ProofCheck
from reboil.core.spaces.space import Design, Proposal


class Effort(NamedTuple):
    """How long a solve may go on.

    Attributes:
        seconds: It stops at the first node of its tree after this time.
        timed: Whether `seconds` is read from the clock. Otherwise it is estimated from the
            iterations and nodes, so that the solve does the same on every run.
        timeout: The seconds on the clock after which it is cut off even within a node.
    """

    seconds: float
    timed: bool
    timeout: float


class SolverReport(NamedTuple):
    """What a global solver has reached.

    Attributes:
        status: `finished` if it closed the gap or found that there is no solution, `paused` if it
            used up its effort, and `failed` if it broke down.
        points: The solutions that are new since the last report, best first.
        bound: By the solver's word, the program's objective is nowhere below this.
        seconds: The effort used, measured as the `Effort` asked.
        reason: Why it failed.
    """

    status: Literal["finished", "paused", "failed"]
    points: list[Array]
    bound: float
    seconds: float
    reason: str = ""


class GlobalSolver(Protocol):
    """Spatial branch and bound on a program. A crash of the solver is a `failed` report."""

    def resume(self, effort: Effort, gap: float, incumbent: Array | None) -> SolverReport:
        """Go on with the search of the whole program from where it last paused.

        Args:
            effort: When to pause.
            gap: The relative gap at which the search is finished.
            incumbent: The best solution that is known, if any.
        """

    def restart(self) -> None:
        """Begin the search of the whole program afresh, with tighter tolerances."""

    def solve_fixed(self, effort: Effort, point: Array, fixed: Mask, cutoff: float) -> SolverReport:
        """Solve the program with some variables fixed. The bound holds for that part alone.

        Args:
            effort: When to give up.
            point: The values at which variables are fixed.
            fixed: Which variables are fixed.
            cutoff: Only solutions with a lower objective are wanted.
        """

    def close(self) -> None:
        """End the solver's process."""


class Program(Protocol):
    """A mixed-integer nonlinear program, scaled, whose objective is minimised.

    A point is an array with a value for each variable. Each row means `residual == 0` or
    `residual <= 0`.

    Attributes:
        lower: The variables' lower bounds.
        upper: Their upper bounds.
        start: The model's own starting point.
        initialised: Whether the model has starting values, or a routine that gives them. If not,
            `start` is a guess.
        integer: The variables that must be whole.
        decided: The variables that a design sets. An evaluation solves for the others.
        equality: The rows that are equations.
        guards: For each row, the binary that must be 1 for it to apply, or -1 if it always does.
        linear: The rows that are linear and, last, whether the objective is.
        resolution: An objective that is this close to zero cannot be told from zero.
    """

    lower: Array
    upper: Array
    start: Array
    initialised: bool
    integer: Mask
    decided: Mask
    equality: Mask
    guards: Indices
    linear: Mask
    resolution: float

    @property
    def function(self) -> Any:
        """A CasADi function from a point to the rows' residuals and, last, the objective."""

    @property
    def jacobian(self) -> Any:
        """A CasADi function from a point to the sparse Jacobian of `function`.

        CasADi's own differentiation can take minutes where a model has dense rows and columns.
        """

    @property
    def hessian(self) -> Any:
        """From a point and a weight for each output of `function`, the Hessian's upper triangle.

        It is None for a model in which that is too dense.
        """

    @property
    def ranges(self) -> Array:
        """For each row, a lower and an upper limit on its residual, wherever the bounds and the
        rows without a guard hold.
        """

    def proposal(self, point: Array) -> Proposal:
        """The design nearest to a point, with the point as the start of its evaluation.

        Args:
            point: Any point, feasible or not.
        """

    def point(self, design: Design) -> Array:
        """The point at which a design's evaluation ends, or else the start with its decisions set.

        Args:
            design: A design or a proposal. It is solved again unless that was done lately.
        """

    def objective(self, value: float) -> float:
        """A value of the program's objective as the problem reports it.

        Args:
            value: A scaled objective or bound.
        """

    def scaled_objective(self, value: float) -> float:
        """The reverse of `objective`.

        Args:
            value: An objective as the problem reports it.
        """

    def global_solver(self, seed: int) -> GlobalSolver | None:
        """A solver for the program, or None if the objective has a function that it cannot take.

        Args:
            seed: For the solver's random choices.
        """


class Incumbent(NamedTuple):
    """The best solution that is known.

    Attributes:
        objective: Its objective, as the program has it.
        point: Its point.
    """

    objective: float
    point: Array


class SecondRoute(Protocol):
    """A search of a program that shares no presolve with its global solver, and trusts no solver.

    Objectives and points are scaled as the program's are.
    """

    @property
    def bound(self) -> float:
        """By this route alone, the objective is nowhere below this."""

    @property
    def running(self) -> bool:
        """Whether `search` can go on."""

    @property
    def promising(self) -> bool:
        """Whether the program is of a kind that `search` is likely to finish."""

    def doubt(self, incumbent: Incumbent | None) -> str:
        """Why the global solver's bound is not to be used on this program, if that is so.

        Args:
            incumbent: Only points that could beat it are of concern.
        """

    def search(self, effort: Effort, incumbent: Incumbent | None) -> SolverReport:
        """Go on with this route's own search. It pauses as soon as it has points to evaluate.

        Args:
            effort: When to pause at the latest.
            incumbent: The solution to beat.
        """

    def own_check(self, tried_by: str) -> ProofCheck:
        """What stands beside a proof that rests on `bound`.

        Args:
            tried_by: The other search, which has not refuted it.
        """

    def challenge(
        self, effort: Effort, goal: float, incumbent: Callable[[], Incumbent | None], first: str
    ) -> Generator[SolverReport, None, ProofCheck | None]:
        """Try to refute that no objective is below a goal. Evaluate the points of each report.

        The value is None if the claim was refuted, or could not be examined.

        Args:
            effort: About the effort for each of its searches.
            goal: The objective that no solution is said to beat.
            incumbent: Gives the best solution, with those of the reports so far taken in.
            first: Who says so, such as "SCIP" or "HiGHS". With "bound", the claim is no proof, and
                the try is brief.
        """


@runtime_checkable
class Provable(Protocol):
    """A program whose proofs can be given a second route."""

    def second_route(self, seed: int) -> SecondRoute:
        """A new second route.

        Args:
            seed: For any solver that it calls.
        """


@runtime_checkable
class Algebraic(Protocol):
    """A problem that can show its equations."""

    def program(self) -> Program | None:
        """The whole problem as one program, or None if it cannot be written as one."""
