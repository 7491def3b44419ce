"""A synthetic production plan of any length, for the time that is spent outside a search.

`long_plan.py VARIABLES [FURTHER_SOLVES]` loads, evaluates, describes and validates it, and prints a
line of JSON. An earlier release can run it too.
"""

import json
import logging
import math
import resource
import sys
import time

import pyomo.environ as pyo

import reboil

LINES = 10


def build(variables):
    """Each line converts feed with a yield that falls with its load, and stores what is unsold."""
    m = pyo.ConcreteModel()
    m.lines, m.periods = pyo.RangeSet(LINES), pyo.RangeSet(variables // LINES // 5)
    m.built = pyo.Var(m.lines, domain=pyo.Binary)
    for name, most in {"feed": 100, "made": 100, "heat": 500, "stock": 200, "sold": 60}.items():
        m.add_component(name, pyo.Var(m.lines, m.periods, bounds=(0, most), initialize=most / 10))

    @m.Constraint(m.lines, m.periods)
    def capacity(m, i, t):
        return m.feed[i, t] <= (60 + 4 * i) * m.built[i]

    @m.Constraint(m.lines, m.periods)
    def conversion(m, i, t):
        return m.made[i, t] == 0.9 * m.feed[i, t] * pyo.exp(-m.feed[i, t] / (300 + 10 * i))

    @m.Constraint(m.lines, m.periods)
    def duty(m, i, t):
        return m.heat[i, t] == 1.5 * m.feed[i, t] + 0.01 * m.feed[i, t] ** 2

    @m.Constraint(m.lines, m.periods)
    def balance(m, i, t):
        before = m.stock[i, t - 1] if t > 1 else 0
        return m.stock[i, t] == 0.99 * before + m.made[i, t] - m.sold[i, t]

    @m.Constraint(m.periods)
    def demand(m, t):
        return sum(m.sold[i, t] for i in m.lines) >= 250 + 100 * math.sin(t / 4)

    running = (
        (2 + math.sin(i + t / 7)) * m.feed[i, t] + 0.3 * m.heat[i, t] + 0.05 * m.stock[i, t]
        for i in m.lines
        for t in m.periods
    )
    m.cost = pyo.Objective(expr=sum(running) + 40 * len(m.periods) * sum(m.built.values()))
    return m


def stages(model, settings=None):
    """Yields the name of each stage once it is done."""
    problem = reboil.load(model, settings=settings)
    yield "load"
    design = dict.fromkeys(problem.space.decisions, 1)
    evaluation = problem.evaluate(design)
    assert evaluation.status == "feasible", evaluation
    yield "evaluate"
    problem.details(design, evaluation)
    yield "details"
    validation = problem.validate(design, evaluation)
    assert validation.agrees, validation
    yield "validate"


def main(variables, further_solves=None):
    logging.disable(logging.ERROR)
    for _ in stages(build(100)):  # This pays for the imports.
        pass
    model, figures = build(int(variables)), {}
    started = time.process_time()
    for stage in stages(model, further_solves and {"further_solves": further_solves}):
        figures[stage], started = time.process_time() - started, time.process_time()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    print(
        json.dumps(figures | {"megabytes": peak / (2**20 if sys.platform == "darwin" else 2**10)})
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
