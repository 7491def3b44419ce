"""One solver on one .nl file, in a process of its own: `minlplib_solvers.py SOLVER FILE SECONDS`.

It writes a line of JSON to the file that a fourth argument names. Imports are no part of the time,
and reading the model is.
"""

import gc
import json
import logging
import resource
import sys
import time
from pathlib import Path

import casadi as ca
import numpy as np

from reboil.modelling.nl.to_casadi import read_nl

GAP = 1e-4


def integer_columns(path):
    """From the header: the format puts integers last within each group of variables."""
    lines = Path(path).read_text().splitlines()[:7]
    header = [[int(word) for word in line.partition("#")[0].split()] for line in lines[1:]]
    size, (in_rows, in_objective, in_both) = header[0][0], header[3]
    binary, integer, both, rows, objective = header[5]
    ends = [(in_both, both), (in_rows, rows), (in_objective, objective), (size, binary + integer)]
    return [column for end, count in ends for column in range(end - count, end)]


def scip(path, seconds):
    import pyscipopt

    options = Path(sys.argv[4]).with_name("ipopt-in-scip.opt")
    options.write_text("mumps_pivot_order 0\n")  # The wheel's METIS can crash.
    yield
    model = pyscipopt.Model()
    model.hideOutput()
    model.readProblem(str(path))
    model.setParams({"limits/time": seconds, "limits/gap": GAP, "nlpi/ipopt/optfile": str(options)})
    model.optimize()
    answer = {"proved": model.getStatus() in ("optimal", "gaplimit"), "bound": model.getDualbound()}
    if model.getNSols():
        columns = {int(v.name[1:]): v for v in model.getVars() if v.name[1:].isdigit()}
        answer["point"] = [model.getVal(columns[j]) for j in range(len(columns))]
        answer["trace"] = [(model.getSolTime(s), model.getSolObjVal(s)) for s in model.getSols()]
    yield answer


def bonmin(path, seconds):
    """Its default, branch and bound on NLPs. That proves nothing of a nonconvex model."""
    ca.load_nlpsol("bonmin")
    yield
    model, whole = read_nl(Path(path).read_text()), set(integer_columns(path))
    problem = {
        "x": ca.vertcat(*model.variables),
        "f": model.objectives[0] * (-1 if model.maximise else 1),
        "g": ca.vertcat(*model.constraints),
    }
    options = {
        "discrete": [column in whole for column in range(len(model.variables))],
        "bonmin": {"time_limit": seconds, "allowable_fraction_gap": GAP, "bb_log_level": 0},
        "show_eval_warnings": False,
        "calc_lam_p": False,
    }
    (lbx, ubx), (lbg, ubg) = np.array(model.variable_bounds).T, np.array(model.constraint_bounds).T
    solver = ca.nlpsol("model", "bonmin", problem, options)
    found = solver(x0=np.clip(model.start, lbx, ubx), lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg)
    yield {"point": found["x"].full().ravel().tolist()}


def mindtpy(path, seconds):
    """Outer approximation, with its settings for nonconvex models. It proves nothing of those."""
    from pyomo.common import timing

    from pyomo_solvers import SET_UPS, solve
    from reboil.modelling import use_ipopt
    from reboil.modelling.nl.reader import read_nl_model

    use_ipopt()
    timing.default_timer = time.process_time  # Its limit is then on processor time, as Bonmin's is.
    yield
    model, (method, _, options) = read_nl_model(Path(path)), SET_UPS["MindtPy"]
    found = solve(method, model, seconds, options).objective is not None
    yield {"point": point_of(model)} if found else {}


def default(path, seconds, global_solve="true", workers=0):
    import reboil.minlp.search.program
    import reboil.minlp.subproblem.subproblem
    import reboil_plugins.matheuristic.optimizer  # noqa: F401
    from reboil.modelling.nl.reader import read_nl_model

    yield
    started = time.perf_counter()
    problem = reboil.load(path)
    loading = time.perf_counter() - started
    options = {"global_solve": global_solve}
    result = reboil.run(
        problem,
        optimizer="matheuristic",
        options=options,
        time_limit=seconds - loading,
        workers=int(workers) or None,
    )
    answer = {"seconds": time.perf_counter() - started, "bound": result.bound}
    if result.ok:
        reboil.load_solution(model := read_nl_model(Path(path)), result)
        feasible = [trial for trial in result.trials if trial.evaluation.status == "feasible"]
        answer |= {
            "point": point_of(model),
            "proved": result.status == "optimal",
            "trace": [(loading + t.seconds, t.evaluation.objectives[0]) for t in feasible],
            "found_by": result.details["found_by"],
        }
    yield answer


def point_of(model):
    return [model.x[j].value or 0.0 for j in range(len(model.x))]


def main(solver, path, seconds, output):
    logging.disable(logging.ERROR)
    name, *options = solver.split(":")
    steps = globals()[name](path, float(seconds), *options)
    next(steps)
    allowed = round(time.process_time() + 1.5 * float(seconds))
    resource.setrlimit(resource.RLIMIT_CPU, (allowed, allowed))
    started = time.perf_counter()
    answer = next(steps)
    answer.setdefault("seconds", time.perf_counter() - started)
    Path(output).write_text(json.dumps(answer))
    gc.collect()  # This lets go of SCIP's process, whose processor time then counts as ours.


if __name__ == "__main__":
    main(*sys.argv[1:])
