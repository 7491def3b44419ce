"""The consistent start of a DAE, from whatever the model fixes at its first time."""

from typing import Any

import casadi as ca
import numpy as np
from scipy.optimize import least_squares

from reboil.core.arrays import Array, Mask
from reboil.core.errors import InputError
from reboil.core.tolerances import SUM_ROUNDING
from reboil.core.wording import few
from reboil.modelling.graph.to_casadi import column, pick
from reboil.procedures.dae.index_reduction import (
    NEAR_ZERO,
    DaeSystem,
    equilibrate,
    null_places,
    partition,
)
from reboil.procedures.dae.model import DaeModel

#: An equation holds if its residual is below this share of its terms.
_CONSISTENT = 1e-6
#: Newton's method stops at this share, which is that of rounding.
_CONVERGED = 1e-14
#: It then takes this many more steps, for variables that are smaller than `NEAR_ZERO`.
_POLISHING_STEPS = 2
_MOST_ITERATIONS = 60


def consistent_start(model: DaeModel, system: DaeSystem, p: Array) -> Array:
    """The point that meets the equations, the fixed values and the conditions at the first time.

    States, algebraic variables such as a temperature, and derivatives may be fixed, in any
    combination that determines the states. More may be fixed than that takes, if they agree.
    """
    start = _Start(model, system, p)
    count, given = system.differential, start.given
    if not given[:count].all() or system.ties or start.conditions:
        return start.solve(given, with_conditions=True)
    try:
        return start.solve(given, with_conditions=True)
    except InputError:
        pass
    # The states are enough, and the integrator has its own way to the other variables.
    if len(unused := [*np.flatnonzero(given[count:]) + count]) or start.rate_names:
        names = few([*(start.firsts[i].name for i in unused), *start.rate_names])
        warning = f"The start is given by the fixed states, which do not agree with {names}."
        model.warnings += [] if warning in model.warnings else [warning]
    try:
        return start.solve(np.arange(len(given)) < count, with_conditions=False)
    except InputError:
        return start.guess


class _Start:
    def __init__(self, model: DaeModel, system: DaeSystem, p: Array) -> None:
        self._model, self._system, self._p = model, system, p
        variables, size = [*system.variables, *system.rates], system.point.numel()
        constants = set(map(id, model.constants))
        series = [{model.first: v} if id(v) in constants else model.series_of(v) for v in variables]
        if timeless := [v.name for v, own in zip(variables, series, strict=True) if own is None]:
            raise InputError(f"{few(timeless)} must be fixed, or indexed by the time")
        self.firsts = firsts = [own[model.first] for own in series]
        own, symbols = firsts[: len(system.variables)], system.symbols()
        self.guess, self.given = np.zeros(size), np.zeros(size, dtype=bool)
        self._low, self._high = np.full(size, -np.inf), np.full(size, np.inf)
        for i, variable in enumerate(own):
            self.guess[i], self.given[i] = variable.value or 0, _is_given(variable)
            self._low[i] = -np.inf if variable.lb is None else variable.lb
            self._high[i] = np.inf if variable.ub is None else variable.ub
        at_first = {id(first): symbols[id(v)] for v, first in zip(variables, firsts, strict=True)}
        for series, value in zip(model.controls.values(), p, strict=False):
            at_first[id(series[model.first])] = ca.SX(value)
        rates = [rate for rate in firsts[len(own) :] if _is_given(rate)]
        self.rate_names = [rate.name for rate in rates]
        self._extra = column([at_first[id(rate)] - rate.value for rate in rates])
        self._extra_names = list(self.rate_names)
        self.conditions = model.start_conditions()
        if self.conditions:
            residuals, equations = system.express(self.conditions, at_first)
            self._extra = ca.vertcat(self._extra, residuals)
            self._extra_names += [row.name for row in equations.constraints]

    def solve(self, given: Mask, *, with_conditions: bool) -> Array:
        system, free = self._system, np.flatnonzero(~given)
        residuals, names = system.residuals, system.row_names
        if with_conditions:
            residuals, names = ca.vertcat(residuals, self._extra), names + self._extra_names
        self._refuse_loose(free[partition(residuals, pick(system.point, free))[2]])
        if self.rate_names and self._model.guessed and not given[: system.differential].all():
            raise InputError(f"fix {few(self._model.guessed)}, on which a steady start depends")
        if not residuals.numel():
            return self.guess
        outputs = [ca.densify(residuals), ca.jacobian(residuals, system.point)]
        self._function = ca.Function("start", [system.point, system.p], outputs)
        with np.errstate(all="ignore"):
            point = self._newton(self.guess, given)
            if not self._misfit(point).max() <= _CONSISTENT:
                point = self._newton(self._least_squares(given), given)
            misfit = np.nan_to_num(self._misfit(point), nan=np.inf)
        if misfit.max() > _CONSISTENT:
            worst = [
                names[i] for i in np.argsort(-misfit, kind="stable") if misfit[i] > _CONSISTENT
            ]
            raise InputError(
                f"no start was found that meets {few(list(dict.fromkeys(worst)))}. Either what is "
                "fixed at the first time conflicts, or the other variables need better values there"
            )
        if len(free):
            self._refuse_loose(free[null_places(self._evaluate(point)[1][:, free])])
        return point

    def _refuse_loose(self, places: Any) -> None:
        if loose := [self.firsts[i].name for i in places if i < self._system.differential]:
            raise InputError(
                f"fix {few(loose)} to give the start. Variables that determine them will do, such "
                "as a temperature and a composition, and so will their derivatives"
            )

    def _evaluate(self, point: Array) -> tuple[Array, Array]:
        residuals, jacobian = self._function(point, self._p)
        return residuals.full().ravel(), jacobian.full()

    def _misfit(self, point: Array, floor: float = NEAR_ZERO) -> Array:
        """Each residual as a share of the terms of its equation."""
        residuals, jacobian = self._evaluate(point)
        terms = np.nan_to_num(abs(jacobian), posinf=0) @ (abs(point) + floor)
        misfit: Array = abs(residuals) / np.maximum(terms, np.finfo(float).tiny)
        return misfit

    def _newton(self, guess: Array, given: Mask) -> Array:
        """Gauss-Newton steps within the bounds, since there may be more equations than unknowns."""
        point, free, polished = guess.copy(), ~given, 0
        for _ in range(_MOST_ITERATIONS if free.any() else 0):
            residuals, jacobian = self._evaluate(point)
            jacobian = jacobian[:, free]
            finite = np.isfinite(residuals).all() and np.isfinite(jacobian).all()
            polished += int(self._misfit(point).max() <= _CONVERGED)
            exact = polished and self._misfit(point, 0).max() <= _CONVERGED
            if not finite or exact or polished > _POLISHING_STEPS:
                break
            rows, columns = equilibrate(jacobian)
            scaled = jacobian * rows[:, None] * columns
            step = columns * np.linalg.lstsq(scaled, -rows * residuals, rcond=SUM_ROUNDING)[0]
            before = point[free]
            for _ in range(20):
                point[free] = np.clip(before + step, self._low[free], self._high[free])
                if np.isfinite(self._evaluate(point)[0]).all():
                    break
                step /= 2
            if np.allclose(point[free], before, rtol=SUM_ROUNDING, atol=0):
                break
        return point

    def _least_squares(self, given: Mask) -> Array:
        """A slower and surer way from the guess."""
        point, free = self.guess.copy(), ~given & (self._low < self._high)
        low, high = self._low[free], self._high[free]

        def evaluate(values: Any) -> tuple[Array, Array]:
            point[free] = values
            return self._evaluate(point)

        def residuals(values: Any) -> Any:
            return rows * evaluate(values)[0]

        def jacobian(values: Any) -> Any:
            return rows[:, None] * evaluate(values)[1][:, free]

        # A guess of 0 is often a singular point, as of a product or a logarithm.
        first = np.clip(np.where(point[free] == 0, 1e-2, point[free]), low, high)
        try:
            rows = equilibrate(evaluate(first)[1][:, free])[0]
            point[free] = least_squares(
                residuals, first, jacobian, bounds=(low, high), x_scale="jac", max_nfev=300
            ).x
        except (ValueError, np.linalg.LinAlgError):
            return self.guess
        return point


def _is_given(variable: Any) -> bool:
    return bool(variable.fixed and variable.value is not None)
