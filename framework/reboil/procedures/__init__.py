"""Operating procedures: the shortest safe sequence of discrete actions on a dynamic process."""

from reboil.procedures.actions import Actions
from reboil.procedures.dae_problem import DaeProblem
from reboil.procedures.problem import ProcedureProblem, Stepwise
from reboil.procedures.process import Leg, Process, Step

__all__ = ["Actions", "DaeProblem", "Leg", "ProcedureProblem", "Process", "Step", "Stepwise"]
