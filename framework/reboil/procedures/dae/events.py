"""The switching functions of a DAE: a pulse in its equations lies where one of them passes 0.

An integrator steps over a pulse that is flat on both sides, however tight its tolerance. The
argument of the comparison, square or tanh that makes the pulse is smooth, so its root can be found.
"""

from typing import Any

import casadi as ca
import numpy as np

from reboil.core.arrays import Array
from reboil.modelling.graph.to_casadi import column, pick

_OF_A_DIFFERENCE = {ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE, ca.OP_FMIN, ca.OP_FMAX}
_OF_AN_ARGUMENT = {ca.OP_SQ, ca.OP_POW, ca.OP_CONSTPOW, ca.OP_FABS, ca.OP_SIGN}
_OF_A_PURE_NUMBER = {ca.OP_EXP, ca.OP_TANH, ca.OP_COSH, ca.OP_ATAN}
#: Those functions are gentle while their argument stays this near to 0, as in Arrhenius's law.
_GENTLE = 3.0


def switching_functions(rows: Any, point: Any, p: Any) -> tuple[Any, Array]:
    """Those in `rows` that depend on the unknowns, and the size below which each has no sign."""
    function = ca.Function("rows", [point, p], [rows])
    nodes, found = function.instructions_sx(), {}
    for k in range(function.n_instructions()):
        if (code := function.instruction_id(k)) in _OF_A_DIFFERENCE:
            found[nodes[k].element_hash(), 0.0] = nodes[k].dep(0) - nodes[k].dep(1)
        elif code in _OF_AN_ARGUMENT or code in _OF_A_PURE_NUMBER:
            argument = nodes[k].dep(0)
            found[argument.element_hash(), _GENTLE * (code in _OF_A_PURE_NUMBER)] = argument
    every = column(list(found.values()))
    moving = np.flatnonzero(ca.which_depends(every, point, 1, True) if found else [])
    return pick(every, moving), np.array([size for _, size in found])[moving]
