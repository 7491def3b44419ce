"""Feasibility jump: a first design from the linear rows alone, before any relaxation is solved.

Luteberget and Sartor (2023), Mathematical Programming Computation 15. HiGHS runs it after its
presolve, and without an objective it stops at the first solution.
"""

from reboil import Search
from reboil_plugins.matheuristic.milp import solve_by_highs
from reboil_plugins.matheuristic.workspace import Workspace


def feasibility_jump(space: Workspace, seconds: float) -> Search:
    space.archive.source = "feasibility jump"
    found, _ = solve_by_highs(space.master.milp(), seconds, 10, space.clock, thorough=True)
    yield from space.evaluate(found[:1])
