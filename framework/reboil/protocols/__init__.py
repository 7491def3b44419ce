"""What an optimizer may ask of a problem that is more than a black box.

Each module has the Protocols for one kind of method. A problem offers one by having its members,
and an optimizer checks for it with `isinstance`.
"""

from reboil.protocols.algebra import (
    Algebraic,
    Effort,
    GlobalSolver,
    Incumbent,
    Program,
    Provable,
    SecondRoute,
    SolverReport,
)
from reboil.protocols.branching import Branching, Limits, Node, Region, SearchTree, depth_first
from reboil.protocols.neighbourhood import Move, MoveKind, Neighbourhood
from reboil.protocols.screening import Relaxation, Screened
from reboil.protocols.selection import (
    Balanced,
    Cut,
    Formulable,
    Formulation,
    Scannable,
    Selection,
    Separable,
    offered,
)

__all__ = [
    "Algebraic",
    "Balanced",
    "Branching",
    "Cut",
    "Effort",
    "Formulable",
    "Formulation",
    "GlobalSolver",
    "Incumbent",
    "Limits",
    "Move",
    "MoveKind",
    "Neighbourhood",
    "Node",
    "Program",
    "Provable",
    "Region",
    "Relaxation",
    "Scannable",
    "Screened",
    "SearchTree",
    "SecondRoute",
    "Selection",
    "Separable",
    "SolverReport",
    "depth_first",
    "offered",
]
