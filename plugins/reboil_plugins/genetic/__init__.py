"""The genetic algorithms of Batres (2013), for sequences of actions.

`optimizers` has the three variants, `options` their settings and `operators` the breeding.
`seeding` builds a first safe procedure for the two that start from one.

Where the paper is silent, or its formula rewards staying put, we chose:

- the Euclidean form of its equation 11 for both cases, and unsafe steps counted after merging;
- two cuts at the same places in both parents, and each mutation's chance for a child, not a gene;
- a seeding objective of A exp(distance to the goal) - w(n) B (distance from the start), in
  Chebyshev distances, over safe actions only. w(n) = exp(-n / tau) carries a walk round the
  envelope and then fades;
- 300 seeding walks, each with its own tau from N/40 to N/5 and its own weights for the distance
  from the start. The seed is the way to the best state of any of them;
- the option `trim`, which does not alter the evolution.
"""
