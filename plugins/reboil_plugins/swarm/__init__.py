"""Particle swarms, as in the thesis on the hybrid integer swarm.

`optimizers` has the one algorithm, `options` its sets of defaults, and `breeding` the crossover.

The defaults are those of its chapter 5. Where it is silent or says two things, we chose:

- two subpopulations, with a chance of 0.6 that a particle breeds within its own;
- c3 = 1, from its section 3.1.2, and a ring that runs through all subpopulations;
- a subpopulation remembers its best position after the particle that found it has bred;
- a particle that leaves its bounds is put on them, and a category is its index;
- on the test functions, only `hi-pso` has a ring.
"""
