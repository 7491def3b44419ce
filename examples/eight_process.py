"""Pyomo's eight-process superstructure (Duran, 1984), a convex MINLP whose optimum is 68.0097.

reboil run examples/eight_process.py --set convex=true
"""

from pyomo.contrib.mindtpy.tests.eight_process_problem import EightProcessFlowsheet

import reboil


def build():
    return EightProcessFlowsheet(convex=True)


if __name__ == "__main__":
    print(reboil.run(reboil.ModelProblem(build, convex=True)))
