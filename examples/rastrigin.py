"""The thesis's example for real variables: a plain and a breeding swarm on Rastrigin's function.

Its minimum is 0, at the origin, among a grid of local minima.
"""

import math

import reboil

# Section 3.1.1 of the thesis: 20 particles for 500 iterations, without an enlarged first swarm.
OPTIONS = {
    "iterations": 500,
    "inertia": (0.7, 0.4),
    "constriction": 1,
    "max_velocity": 100,
    "ring": 0,
    "extra_initial": 0,
}


def rastrigin(design):
    return sum(x * x - 10 * math.cos(2 * math.pi * x) + 10 for x in design["x"])


def problem(dimensions):
    x = reboil.Sequence(reboil.Real(-5.12, 5.12), dimensions)
    return reboil.FunctionProblem(rastrigin, reboil.Space({"x": x}))


if __name__ == "__main__":
    for optimizer in ("pso", "hi-pso"):
        print(reboil.run(problem(2), optimizer=optimizer, options=OPTIONS), end="\n\n")
