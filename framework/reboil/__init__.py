"""Optimise the discrete decisions in chemical processes.

The public interface is what this module, and the others named in docs/python.md, list in `__all__`.
"""

from importlib.metadata import version as _version

from reboil.api import evaluate, flowsheets, load, optimizers, run
from reboil.comparing.api import compare
from reboil.comparing.comparison import Comparison
from reboil.decisions import Binary, Categorical, Integer, Real, Sequence, Subset
from reboil.diagnosis import doctor
from reboil.encoding import Encoding
from reboil.errors import InputError
from reboil.evaluation import Evaluation, Validation
from reboil.flowsheet import Flowsheet
from reboil.optimizer import GeneratorOptimizer, Optimizer, Search
from reboil.options import Options
from reboil.problem import Constraint, FunctionProblem, Objective, Problem
from reboil.reconciling.api import reconcile, reconcile_rows
from reboil.reconciling.result import Reconciliation
from reboil.reporting.api import report
from reboil.reporting.picture import Picture
from reboil.result import Result, Trial
from reboil.resuming import resume
from reboil.scaffold import new
from reboil.space import Design, Space
from reboil.stopping import MaxEvaluations, Stagnation, StoppingRule, Target, TimeLimit
from reboil.study import Study
from reboil.templating import template
from reboil.user_models import ModelProblem
from reboil.user_models.registration import register_with_pyomo as _register_with_pyomo

__version__ = _version("reboil")

_register_with_pyomo()

__all__ = [
    "Binary",
    "Categorical",
    "Comparison",
    "Constraint",
    "Design",
    "Encoding",
    "Evaluation",
    "Flowsheet",
    "FunctionProblem",
    "GeneratorOptimizer",
    "InputError",
    "Integer",
    "MaxEvaluations",
    "ModelProblem",
    "Objective",
    "Optimizer",
    "Options",
    "Picture",
    "Problem",
    "Real",
    "Reconciliation",
    "Result",
    "Search",
    "Sequence",
    "Space",
    "Stagnation",
    "StoppingRule",
    "Study",
    "Subset",
    "Target",
    "TimeLimit",
    "Trial",
    "Validation",
    "compare",
    "doctor",
    "evaluate",
    "flowsheets",
    "load",
    "new",
    "optimizers",
    "reconcile",
    "reconcile_rows",
    "report",
    "resume",
    "run",
    "template",
]
