"""The big-M form of a program, which the relaxation and the master problem share."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from reboil.plugin import Array, Indices, Mask
from reboil.protocols import Program

# In typical sizes of a row. A larger M leaks through the tolerance on its binary. The cap may cut
# off solutions, which is harmless, as nothing is proved with this form.
_LARGEST = 1e3


class BigM(NamedTuple):
    """Rows `picks @ outputs + switches @ x + constants`, where `outputs` is `program.function(x)`.

    Attributes:
        picks: One entry of 1 or -1 in each row.
        switches: The M of each guarded row, in the column of its binary.
        constants: Minus that M.
        equality: The rows that must be 0. The others must be at most 0.
        origins: The program's row behind each.
    """

    picks: Any
    switches: Any
    constants: Array
    equality: Mask
    origins: Indices


def big_m_form(program: Program) -> BigM:
    """Each side of a guarded row becomes `residual <= M * (1 - binary)`. The others stay."""
    guarded = program.guards >= 0
    twice = np.flatnonzero(guarded & program.equality)
    rows = np.r_[np.arange(len(guarded)), twice]
    places, own = np.arange(len(rows)), np.flatnonzero(guarded[rows])
    signs, big = np.where(places < len(guarded), 1.0, -1.0), np.zeros(len(rows))
    if len(own):
        highest = (signs[own, None] * program.ranges[rows[own]]).max(axis=1)
        big[own] = np.nan_to_num(highest, nan=_LARGEST).clip(0, _LARGEST)
    picks = sparse.csr_array((signs, (places, rows)), (len(rows), len(program.linear)))
    cells = own, program.guards[rows[own]]
    switches = sparse.csr_array((big[own], cells), (len(rows), len(program.lower)))
    return BigM(picks, switches, -big, (program.equality & ~guarded)[rows], rows)
