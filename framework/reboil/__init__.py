"""Optimise the discrete decisions in chemical processes.

The public interface is what this module, and the others named in docs/python.md, list in `__all__`.
"""

from importlib.metadata import version as _version

from reboil.api.diagnosis import doctor
from reboil.api.registration import register_with_pyomo as _register_with_pyomo
from reboil.api.reports import report
from reboil.api.resuming import resume
from reboil.api.scaffold import new
from reboil.api.solutions import load_solution
from reboil.api.sweeping import sweep
from reboil.api.templating import template
from reboil.api.verbs import evaluate, flowsheets, optimizers, run
from reboil.comparison.api import compare
from reboil.comparison.result import Comparison
from reboil.core.errors import DiskFullError, InputError, OutOfRangeError, WorkerLostError
from reboil.core.fronts.front_problem import FrontProblem
from reboil.core.options import Options
from reboil.core.problems.evaluation import Evaluation, ProofCheck, Validation
from reboil.core.problems.picture import Picture
from reboil.core.problems.problem import Constraint, FunctionProblem, Objective, Problem
from reboil.core.results.result import FrontPoint, Result, Trial
from reboil.core.search.inner import provide_inner_search as _provide_inner_search
from reboil.core.search.optimizer import GeneratorOptimizer, Optimizer, Search
from reboil.core.search.stopping import MaxEvaluations, Stagnation, StoppingRule, Target, TimeLimit
from reboil.core.spaces.decisions import Binary, Categorical, Integer, Real, Sequence, Subset
from reboil.core.spaces.encoding import Encoding
from reboil.core.spaces.space import Design, Space
from reboil.loading.flowsheet import Flowsheet
from reboil.loading.pyomo_flowsheet import PyomoFlowsheet
from reboil.loading.targets import load
from reboil.minlp.problem import ModelProblem
from reboil.reconciliation.api import reconcile, reconcile_rows
from reboil.reconciliation.results.result import Reconciliation
from reboil.study.inner import search as _inner_search
from reboil.study.study import Study
from reboil.sweeps.result import Sweep

__version__ = _version("reboil")

_register_with_pyomo()
_provide_inner_search(_inner_search)

__all__ = [
    "Binary",
    "Categorical",
    "Comparison",
    "Constraint",
    "Design",
    "DiskFullError",
    "Encoding",
    "Evaluation",
    "Flowsheet",
    "FrontPoint",
    "FrontProblem",
    "FunctionProblem",
    "GeneratorOptimizer",
    "InputError",
    "Integer",
    "MaxEvaluations",
    "ModelProblem",
    "Objective",
    "Optimizer",
    "Options",
    "OutOfRangeError",
    "Picture",
    "Problem",
    "ProofCheck",
    "PyomoFlowsheet",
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
    "Sweep",
    "Target",
    "TimeLimit",
    "Trial",
    "Validation",
    "WorkerLostError",
    "compare",
    "doctor",
    "evaluate",
    "flowsheets",
    "load",
    "load_solution",
    "new",
    "optimizers",
    "reconcile",
    "reconcile_rows",
    "report",
    "resume",
    "run",
    "sweep",
    "template",
]
