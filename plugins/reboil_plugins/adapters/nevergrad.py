"""The `nevergrad` optimizer."""

import math
import threading
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Future
from contextlib import AbstractContextManager
from difflib import get_close_matches
from typing import Any, Literal
from unittest.mock import patch

import numpy as np
from pydantic import Field

from reboil import Evaluation, InputError, Problem
from reboil_plugins.adapters.adapter import Adapter, AdapterOptions, Start
from reboil_plugins.adapters.losses import violation

# Nevergrad clips the loss of a repeated point at 1e10, which would make any worse point look good.
# So objectives beyond _LINEAR are compressed to below _INFEASIBLE, and violations to below 1e10.
_LINEAR, _INFEASIBLE = 1e6, 1e9


class NevergradOptions(AdapterOptions):
    algorithm: str | None = None
    """Any name in nevergrad.optimizers.registry, such as TwoPointsDE. By default NGOpt, or
    CMAbounded if every decision is real: there NGOpt can pick a method seeded by the clock."""
    horizon: int | None = Field(None, ge=1)
    """The budget that Nevergrad plans for, after which it starts afresh; by default the problem's
    default budget."""
    constraints: Literal["rank", "penalty"] = "rank"
    """Infeasible designs get losses above all feasible ones, or Nevergrad's own penalty. That
    adds nothing to a negative loss for the first half of the horizon."""
    batch: int = Field(1, ge=1)
    """Designs proposed at once. Raise it to keep several workers busy."""


class Nevergrad(Adapter[NevergradOptions]):
    """Nevergrad's NGOpt, or any other of its methods. Needs the extra `nevergrad`."""

    options_type = NevergradOptions
    library, oldest_version = "nevergrad", "1.0.12"

    def __init__(
        self, problem: Problem, options: NevergradOptions, rng: np.random.Generator
    ) -> None:
        super().__init__(problem, options, rng)
        discrete = any(variable.kind != "real" for variable in self.box.variables)
        self._algorithm = options.algorithm or ("NGOpt" if discrete else "CMAbounded")
        known = self.module.optimizers.registry
        if self._algorithm not in known:
            names = {name.lower(): name for name in known}
            close = [names[name] for name in get_close_matches(self._algorithm.lower(), names)]
            raise InputError(
                f"nevergrad option algorithm={options.algorithm}: not in "
                "nevergrad.optimizers.registry" + (f". Close: {', '.join(close)}" if close else "")
            )
        # Nevergrad is far quicker with a few arrays than with many scalars.
        self._groups: dict[tuple[str, int], list[int]] = defaultdict(list)
        for i, (kind, _, high) in enumerate(self.box.variables):
            self._groups[kind, int(high) + 1 if kind == "categorical" else 0].append(i)

    def start(self, seed: int) -> Start:
        options, aside = self.options, _Aside(seed)
        horizon = options.horizon or self.problem.default_evaluations
        optimizer = aside.call(self._optimizer, seed, horizon)

        def step(told: Iterable[tuple[Any, Evaluation]]) -> list[Any]:
            for candidate, evaluation in told:
                optimizer.tell(candidate, *self._verdict(evaluation))
            return [optimizer.ask() for _ in range(min(options.batch, horizon - optimizer.num_ask))]

        candidates = aside.call(step, [])
        while candidates:
            evaluations = yield [self._point(candidate) for candidate in candidates]
            candidates = aside.call(step, zip(candidates, evaluations, strict=True))

    def statistics(self) -> Mapping[str, Any]:
        return {**super().statistics(), "algorithm": self._algorithm}

    def _optimizer(self, seed: int, horizon: int) -> Any:
        parameters = self.module.p.Tuple(*map(self._parameter, self._groups))
        parameters.random_state = np.random.RandomState(seed)
        method = self.module.optimizers.registry[self._algorithm]
        return method(parameters, budget=horizon, num_workers=self.options.batch)

    def _verdict(self, evaluation: Evaluation) -> tuple[float, list[float] | None]:
        """The loss, and the violations for Nevergrad to penalise. A failure's loss is infinite."""
        if evaluation.status == "feasible":
            return _compressed(self.losses.of(evaluation)), None
        if self.options.constraints == "penalty" and evaluation.objectives:
            return _compressed(self.losses.first(evaluation)), [violation(evaluation)]
        return _INFEASIBLE * (1 + math.log1p(violation(evaluation)) / 100), None

    def _parameter(self, group: tuple[str, int]) -> Any:
        (kind, values), places = group, self._groups[group]
        if kind == "categorical":
            return self.module.p.TransitionChoice(values, repetitions=len(places), ordered=False)
        margin = 0.5 if kind == "integer" else 0.0
        low, high = self.box.low[places] - margin, self.box.high[places] + margin
        array = self.module.p.Array(shape=(len(places),), lower=low, upper=high)
        return array.set_integer_casting() if kind == "integer" else array

    def _point(self, candidate: Any) -> Iterable[float]:
        point = np.empty(len(self.box.variables))
        for places, values in zip(self._groups.values(), candidate.value, strict=True):
            point[places] = values
        return point


def _compressed(loss: float) -> float:
    size = abs(loss) / _LINEAR
    return loss if size <= 1 else math.copysign(_LINEAR * (1 + math.log(size)), loss)


class _Aside:
    """Calls Nevergrad with a global random state of its own, from a daemon thread, unheard.

    Some of its methods draw from NumPy's global generator. Others start a thread that would keep
    Python from exiting, unless it inherits the daemon flag. Many warn of their own internals.
    """

    def __init__(self, seed: int) -> None:
        self._state: Any = np.random.RandomState([seed, 1]).get_state()

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        answer: Future[Any] = Future()

        def work() -> None:
            try:
                answer.set_result(function(*arguments))
            except BaseException as error:
                answer.set_exception(error)

        outer = np.random.get_state()
        np.random.set_state(self._state)
        try:
            with warnings.catch_warnings(action="ignore"), _mended_metamodel():
                threading.Thread(target=work, daemon=True).start()
                return answer.result()
        finally:
            self._state = np.random.get_state()
            np.random.set_state(outer)


def _mended_metamodel() -> AbstractContextManager[Any]:
    """Nevergrad 1.0.12 calls `float` on an array of one number there, which NumPy 2.4 refuses."""
    from nevergrad.optimization import metamodel

    return patch.object(metamodel, "float", lambda value: np.asarray(value).item(), create=True)
