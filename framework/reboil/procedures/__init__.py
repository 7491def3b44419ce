"""Operating procedures: the best safe sequence of discrete actions on a dynamic process.

A `Process` simulates steps, and `Actions` lists those that an operator may take. `ProcedureProblem`
joins the two, with the `Faults` to withstand and the `Ending` after the last step. Its
`Presentation` words the result. `DaeProblem` makes all of these from a pyomo.dae model. Optimizers
see a problem through `Stepwise`, and follow its faults step by step with an `Ensemble`.

The folders are the stages of the job, and each imports only from those before it:

1. `simulate` follows a procedure as planned, under each fault, past its end, and switched by state.
2. `results` gives the verdict on it, and words and draws that.
3. `dae` turns a pyomo.dae model into a `Process`.
4. `validate` integrates the Pyomo model again, and compares with continuous control.
"""

from reboil.procedures.actions import Actions
from reboil.procedures.dae_problem import DaeProblem
from reboil.procedures.problem import ProcedureProblem
from reboil.procedures.process import Leg, Process, State, Step
from reboil.procedures.results.presentation import Presentation, draw_controls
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
