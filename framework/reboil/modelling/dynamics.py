"""A pyomo.dae model that is translated once and then integrated many times."""

import contextlib
import io
import re
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from numpy.typing import ArrayLike, NDArray
from pyomo.dae import DerivativeVar
from pyomo.dae.flatten import flatten_dae_components
from scipy.sparse.linalg import splu

from reboil.core.arrays import Array
from reboil.core.errors import InputError
from reboil.core.wording import few
from reboil.modelling.components import members_of
from reboil.modelling.equations import Compiled, Equations


class Idas:
    """SUNDIALS's integrator for a semi-explicit DAE, over a time that runs from 0 to 1."""

    def __init__(self, dae: Mapping[str, Any], grid: Array, options: Mapping[str, Any]) -> None:
        quiet = {"disable_internal_warnings": True, "show_eval_warnings": False}
        self._function = ca.integrator("dae", "idas", dict(dae), 0, grid, {**quiet, **options})

    def __call__(self, starts: Array, parameters: Array) -> Array:
        """The differential and then the algebraic variables, with a column for each time.

        Several starts, one in each column, give their paths side by side.
        """
        count = self._function.size1_in("x0")
        try:
            # SUNDIALS reports trouble through Python's streams as well as by raising.
            with contextlib.redirect_stderr(io.StringIO()):
                found = self._function(x0=starts[:count], z0=starts[count:], p=parameters)
        except RuntimeError as error:
            flag = re.search(r"IDA_\w+", str(error))
            raise IntegrationError(flag[0] if flag else str(error)) from None
        states = found["xf"].full()
        return np.vstack([states, found["zf"].full().reshape(-1, states.shape[1])])


class IntegrationError(RuntimeError):
    """The integrator gave up. `flag` is its name for the cause, such as IDA_CONV_FAIL."""

    def __init__(self, flag: str) -> None:
        super().__init__(flag)
        self.flag = flag

    def __str__(self) -> str:
        return f"the integration broke down ({self.flag})"


class DaeEquations:
    """The equations of an undiscretised model at its last time, with their variables sorted."""

    def __init__(
        self, block: Any, time: Any, parameters: Mapping[str, Any], timeless: Sequence[Any] = ()
    ) -> None:
        if time.get_discretization_info():
            raise InputError(f"{time.name} is discretised; compile the model before that")
        end = time.last()
        _, series = flatten_dae_components(block, time, pyo.Constraint, active=True)
        rows = [one[end] for one in series if end in one and one[end].active and one[end].equality]
        self.equations = equations = Equations([*rows, *timeless], parameters)
        rates = [variable for variable in equations.variables if _is_rate(variable, time)]
        states = [rate.parent_component().get_state_var()[rate.index()] for rate in rates]
        given = {id(member) for member in members_of(list(parameters.values()))}
        if not rates or any(state.fixed or id(state) in given for state in states):
            raise InputError(f"{block.name} needs derivatives of states that are free at t = {end}")
        # A state that only accumulates, such as an integral, is in no equation itself.
        used = {id(variable) for variable in equations.variables}
        equations.add_variables([state for state in states if id(state) not in used])

        #: Where the variables of each kind stand in `equations.x`.
        self.rates, self.states = equations.positions(rates), equations.positions(states)
        everything = np.arange(len(equations.variables))
        self.algebraics = np.setdiff1d(everything, np.r_[self.rates, self.states])
        self.unknowns = len(self.rates) + len(self.algebraics)
        self._slopes = ca.jacobian(equations.residual, equations.x[self.rates.tolist()])
        #: The equations in which the derivatives appear, in their order.
        self.rate_rows: list[int] = self._slopes.sparsity().get_triplet()[0]

    def explicit_rates(self) -> Any:
        """The derivatives as numerators and denominators, if each is alone and linear in a row."""
        rows, count = self.rate_rows, len(self.rates)
        rates, columns = self.equations.x[self.rates.tolist()], self._slopes.sparsity().get_col()
        separate = columns == list(range(count)) and len(set(rows)) == count
        if not separate or ca.depends_on(self._slopes, rates):
            return None
        at_rest = ca.substitute(self.equations.residual[rows], rates, ca.SX.zeros(count))
        return -at_rest, self._slopes.nz[:]


class CompiledDynamics(Compiled):
    """An index-1 DAE, taken from the equations of an undiscretised model at its last time point.

    Refer to variables and parameters at that point too. Each derivative must appear linearly, in
    one equation of its own. Inputs are constant during a call: simulate again after each step.

    Args:
        block: The model, or the block of it whose equations are to be integrated.
        time: Its ContinuousSet, before it is discretised.
        parameters: The Vars and mutable Params that each call may set, by name.
        tolerance: The integrator's relative tolerance. The absolute one is a hundredth of it.
    """

    _linear_solver: ClassVar[dict[str, Any]] = {"linear_solver": "csparse"}

    def __init__(
        self,
        block: Any,
        time: Any,
        parameters: Mapping[str, Any] | None = None,
        *,
        tolerance: float = 1e-7,
    ) -> None:
        system = DaeEquations(block, time, parameters or {})
        self._equations = system.equations
        self._states, self._algebraics = system.states, system.algebraics
        self._dae = _semi_explicit(system, block.name)
        self._tolerance = tolerance
        self._integrators: dict[int, Idas] = {}

    def simulate(
        self,
        duration: float,
        parameters: Mapping[str, ArrayLike] | None = None,
        *,
        start: Array | None = None,
        points: int = 1,
    ) -> Array:
        """The point at each of `points` equal steps up to `duration`, one to a row.

        Derivatives are not filled in. Raises RuntimeError if the integration breaks down.

        Args:
            duration: How long to simulate, in the model's unit of time.
            parameters: Values by name. The others keep those of the model.
            start: The first point. By default, the model's values when it was compiled.
            points: The number of rows.
        """
        x = self.start if start is None else start
        p = np.r_[self._equations.parameter_vector(parameters or {}), duration]
        order = np.r_[self._states, self._algebraics]
        trajectory = np.full((points, len(x)), np.nan)
        trajectory[:, order] = self._integrator(points)(x[order], p).T
        return trajectory

    def eigenvalues(
        self, point: Array, parameters: Mapping[str, ArrayLike] | None = None
    ) -> NDArray[np.complex128]:
        """The modes of the linearised model. One with a positive real part grows.

        Args:
            point: The point at which to linearise.
            parameters: Values by name. The others keep those of the model.
        """
        dae, count = self._dae, len(self._states)
        unknowns = ca.vertcat(dae["x"], dae["z"])
        jacobian = ca.jacobian(ca.vertcat(dae["ode"], dae["alg"]), unknowns)
        at = point[np.r_[self._states, self._algebraics]]
        p = np.r_[self._equations.parameter_vector(parameters or {}), 1.0]
        full = ca.Function("jacobian", [unknowns, dae["p"]], [jacobian])(at, p).sparse()
        reduced = full[:count, :count].toarray()
        if len(self._algebraics):
            response = splu(full[count:, count:]).solve(full[count:, :count].toarray())
            reduced -= full[:count, count:] @ response
        return np.linalg.eigvals(reduced).astype(np.complex128)

    def _integrator(self, points: int) -> Idas:
        if points not in self._integrators:
            options = {
                "reltol": self._tolerance,
                "abstol": self._tolerance / 100,
                "max_num_steps": 20_000,
                **self._linear_solver,
            }
            self._integrators[points] = Idas(self._dae, np.linspace(0, 1, points + 1)[1:], options)
        return self._integrators[points]


class StagedDynamics(CompiledDynamics):
    """A `CompiledDynamics` that is faster for a long chain of stages, with the same arguments.

    The paths are the same within the integrator's tolerance. CasADi's LU takes the algebraic
    variables last, which fills its factors in, whereas its QR reorders them.

    Args:
        block: The model, or the block of it whose equations are to be integrated.
        time: Its ContinuousSet, before it is discretised.
        parameters: The Vars and mutable Params that each call may set, by name.
        tolerance: The integrator's relative tolerance.
    """

    # Long steps make the matrix nearly singular, and it is for IDAS to judge whether that matters.
    _linear_solver: ClassVar[dict[str, Any]] = {
        "linear_solver": "qr",
        "linear_solver_options": {"eps": 0.0},
    }


def _is_rate(variable: Any, time: Any) -> bool:
    """Whether it is a derivative by the time, and not by a length that is discretised."""
    component = variable.parent_component()
    if not isinstance(component, DerivativeVar):
        return False
    by = component.get_continuousset_list()
    if len(by) > 1 and any(axis is time for axis in by):
        raise InputError(f"{component.name} is a second derivative: write it with two states")
    return by[0] is time


def _semi_explicit(system: DaeEquations, name: str) -> dict[str, Any]:
    equations, rows = system.equations, system.rate_rows
    count = equations.residual.numel()
    if system.unknowns != count:
        raise InputError(f"{name} has {system.unknowns} unknowns and {count} equations")
    if (rates := system.explicit_rates()) is None:
        names = [equations.constraints[row].name for row in sorted(set(rows))]
        raise InputError(
            f"each derivative must appear linearly in one equation of its own: {few(names)}"
        )
    others = np.setdiff1d(np.arange(count), rows)
    # Time is scaled to run from 0 to 1, so that one integrator serves every duration.
    duration = ca.SX.sym("duration")
    ode, alg = ca.cse([duration * rates[0] / rates[1], equations.residual[others.tolist(), 0]])
    return {
        "x": equations.x[system.states.tolist()],
        "z": equations.x[system.algebraics.tolist(), 0],
        "p": ca.vertcat(equations.p, duration),
        "ode": ode,
        "alg": alg,
    }
