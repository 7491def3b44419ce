"""Synthetic black boxes with 50 to 200 yes-or-no decisions. Each minimises, and has one instance.

Where a family's usual form has its optimum at all ones, a random pattern takes that place.
"""

import numpy as np

from reboil import Constraint, Evaluation, FunctionProblem, Objective, Space, Subset


def black_box(size, function, constraints=()):
    """A problem whose `function` takes a vector of zeros and ones."""
    places = {f"x{i}": i for i in range(size)}

    def model(design):
        x = np.zeros(size, dtype=int)
        x[[places[name] for name in design["chosen"]]] = 1
        return function(x)

    space = Space({"chosen": Subset(list(places))})
    return FunctionProblem(model, space, [Objective("value")], constraints)


def nk_landscape(rng, size=50, others=3):
    """A sum of random tables, each of one decision and three others."""
    reads = np.array(
        [
            [i, *rng.choice(np.delete(np.arange(size), i), others, replace=False)]
            for i in range(size)
        ]
    )
    tables, powers = rng.random((size, 2 ** (others + 1))), 2 ** np.arange(others + 1)
    return black_box(size, lambda x: tables[np.arange(size), x[reads] @ powers].sum())


def max_sat(rng, size=100, clauses=600):
    """The weight of the unmet clauses, each of three literals."""
    reads = np.array([rng.choice(size, 3, replace=False) for _ in range(clauses)])
    signs, weights = rng.integers(0, 2, (clauses, 3)), rng.integers(1, 11, clauses)
    return black_box(size, lambda x: weights @ (x[reads] != signs).all(axis=1))


def facility_location(rng, size=50, customers=150):
    """Sites to open, with each customer served by the nearest. The model fails on some pairs."""
    sites, homes = rng.random((size, 2)), rng.random((customers, 2))
    distances = np.linalg.norm(sites[:, None] - homes, axis=2)
    costs, clashes = rng.uniform(0.5, 1.5, size), rng.permutation(size)[:16].reshape(-1, 2)

    def value(x):
        if not x.any() or x[clashes].all(axis=1).any():
            return Evaluation.failed("no solution")
        return costs @ x + distances[x == 1].min(axis=0).sum()

    return black_box(size, value)


def quadratic_knapsack(rng, size=200):
    """One limit, and a profit for a quarter of all pairs of items."""
    profits = np.triu(rng.integers(1, 101, (size, size)) * (rng.random((size, size)) < 0.25))
    weights, profits = rng.integers(1, 51, size), profits.astype(float)
    return black_box(
        size,
        lambda x: {"value": -x @ profits @ x, "load": weights @ x},
        [Constraint("load", upper=weights.sum() // 3)],
    )


def diversity(rng, size=60, count=15):
    """Exactly fifteen items, with the largest sum of random distances between them."""
    distances = np.triu(rng.uniform(0, 10, (size, size)), 1)
    return black_box(
        size,
        lambda x: {"value": -x @ distances @ x, "count": x.sum()},
        [Constraint("count", lower=count, upper=count)],
    )


#: `linkage` was developed on other instances of these families, and on the Carnero plants.
#: `linkage` met the last four only once it was finished. The first is its weakest family.
FAMILIES = (nk_landscape, max_sat, facility_location, quadratic_knapsack, diversity)
