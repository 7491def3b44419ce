"""Operating procedures: the best safe sequence of discrete actions on a dynamic process.

A `Process` simulates steps, and `Actions` lists those that an operator may take. `ProcedureProblem`
joins the two, with the `Faults` to withstand and the `Ending` after the last step. Its
`Presentation` words the result. `DaeProblem` makes all of these from a pyomo.dae model. Optimizers
see a problem through `Stepwise`, and follow its faults step by step with an `Ensemble`.
"""

from reboil.procedures.actions import Actions
from reboil.procedures.dae_problem import DaeProblem
from reboil.procedures.problem import ProcedureProblem
from reboil.procedures.process import Leg, Process, State, Step
from reboil.procedures.results.pictures import draw_controls
from reboil.procedures.results.presentation import Presentation
from reboil.procedures.simulate.ending import Ending
from reboil.procedures.simulate.ensemble import Ensemble
from reboil.procedures.simulate.faults import Faults, Scenario
from reboil.procedures.simulate.trajectory import Trajectory
from reboil.procedures.stepwise import Stepwise, require_stepwise

__all__ = [
    "Actions",
    "DaeProblem",
    "Ending",
    "Ensemble",
    "Faults",
    "Leg",
    "Presentation",
    "ProcedureProblem",
    "Process",
    "Scenario",
    "State",
    "Step",
    "Stepwise",
    "Trajectory",
    "draw_controls",
    "require_stepwise",
]
