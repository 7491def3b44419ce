"""The big-M form of a program, which the relaxations and the master problem share."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from reboil.plugin import Array, Indices, Mask
from reboil.protocols import Program
from reboil_plugins.matheuristic.structure import ProgramStructure

# In typical sizes of a row. A larger M leaks through the tolerance on its binary. The cap may cut
# off solutions, which is harmless, as nothing is proved with this form.
_LARGEST = 1e3
# A long sum may reach this many times the number of its terms.
_EACH_TERM = 10.0


class BigM:
    """Rows `picks @ outputs + switches @ x + constants`, where `outputs` is `program.function(x)`.

    Each side of a guarded row becomes `residual <= M * (1 - binary)`. The other rows stay.

    Attributes:
        picks: One entry of 1 or -1 in each row.
        switches: The M of each guarded row, in the column of its binary.
        constants: Minus that M.
        equality: The rows that must be 0. The others must be at most 0.
        origins: The program's row behind each.
    """

    def __init__(self, program: Program, structure: ProgramStructure) -> None:
        self._program, self._structure, guarded = program, structure, program.guards >= 0
        rows = np.r_[np.arange(len(guarded)), np.flatnonzero(guarded & program.equality)]
        signs, big = np.where(np.arange(len(rows)) < len(guarded), 1.0, -1.0), np.zeros(len(rows))
        if guarded.any():
            highest = (signs[:, None] * program.ranges[rows]).max(axis=1)
            cap = np.maximum(_LARGEST, _EACH_TERM * np.diff(structure.pattern.indptr)[rows])
            big = np.nan_to_num(highest, nan=np.inf).clip(0, cap) * guarded[rows]
        places, own = np.arange(len(rows)), np.flatnonzero(big)
        self.picks = sparse.csr_array((signs, (places, rows)), (len(rows), len(program.linear)))
        cells = own, program.guards[rows[own]]
        self.switches = sparse.csr_array((big[own], cells), (len(rows), len(program.lower)))
        self.constants: Array = -big
        self.equality: Mask = (program.equality & ~guarded)[rows]
        self.origins: Indices = rows

    def of(self, matrix: Any, constants: Array) -> tuple[Any, Array]:
        """The matrix and the constants of these rows, from a linearisation of the program."""
        return self.picks @ matrix + self.switches, self.picks @ constants + self.constants

    @cached_property
    def linear_rows(self) -> tuple[Any, Array, Array]:
        """The rows that are linear, as a matrix with its lower and its upper limits."""
        matrix, constants = self.of(*self._structure.linearised(np.zeros(self.switches.shape[1])))
        rows = np.flatnonzero(self._program.linear[self.origins])
        return matrix[rows], np.where(self.equality, -constants, -np.inf)[rows], -constants[rows]

    @cached_property
    def with_objective(self) -> tuple[Any, Any]:
        """`picks` and `switches` with a last row that gives the objective."""
        last = sparse.eye_array(self.picks.shape[1], format="csr")[[-1]]
        nothing = sparse.csr_array((1, self.switches.shape[1]))
        return (
            sparse.vstack([self.picks, last], format="csc"),
            sparse.vstack([self.switches, nothing], format="csc"),
        )
