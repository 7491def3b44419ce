"""Pyomo's external functions that are written in Python, as CasADi functions."""

import math
from collections.abc import Callable
from typing import Any

import casadi as ca
from pyomo.core.base.external import PythonCallbackFunction

#: What the .nl file calls all of them. Their last argument tells them apart.
PYTHON_FUNCTION = "pyomo_socket_server"

_STEP = 1e-5


class PythonFunctions:
    """Calls them in CasADi expressions, which are valid for as long as this object lives."""

    def __init__(self) -> None:
        self._made: dict[tuple[int, int], Any] = {}

    def __call__(self, *arguments: Any) -> Any:
        *inputs, last = arguments
        number = int(float(last))
        if (key := (number, len(inputs))) not in self._made:
            function = PythonCallbackFunction.global_registry[number]()
            self._made[key] = _Scalar(lambda x: function.evaluate([*x, number]), len(inputs))
        return self._made[key](ca.vertcat(*inputs))


class _Scalar(ca.Callback):  # type: ignore[misc]
    """A function of a vector, whose derivatives of every order are central differences."""

    def __init__(self, function: Callable[[list[float]], float], size: int) -> None:
        super().__init__()
        self._function, self._size = function, size
        self._slopes: list[_Scalar] = []
        self.construct("python", {})

    def get_sparsity_in(self, index: int) -> Any:
        return ca.Sparsity.dense(self._size)

    def eval(self, inputs: list[Any]) -> list[float]:
        try:
            return [float(self._function(inputs[0].nonzeros()))]
        except Exception:  # Ipopt answers a NaN with a shorter step.
            return [math.nan]

    def has_jacobian(self) -> bool:
        return True

    def get_jacobian(self, name: str, inputs: list[str], outputs: list[str], options: Any) -> Any:
        self._slopes = self._slopes or [
            _Scalar(_slope(self._function, i), self._size) for i in range(self._size)
        ]
        x = ca.MX.sym("x", self._size)
        row = ca.horzcat(*(slope(x) for slope in self._slopes))
        return ca.Function(name, [x, ca.MX.sym("value")], [row], inputs, outputs, options)


def _slope(function: Callable[[list[float]], float], i: int) -> Callable[[list[float]], float]:
    def slope(x: list[float]) -> float:
        step = _STEP * max(abs(x[i]), 1.0)
        ahead, behind = ([*x[:i], x[i] + side, *x[i + 1 :]] for side in (step, -step))
        return (function(ahead) - function(behind)) / (2 * step)

    return slope
