"""Population-based incremental learning, after Carnero, Hernández and Sánchez (2013).

`population` holds the probabilities, and `scoring` judges the individuals that are drawn from them:
by rank on any discrete problem, and by the paper's `fitness` on a sensor network. There,
`oscillation` is the tabu search that improves some of them.

The defaults are the paper's Table 2. Where it is silent, we chose:

- The first sets come from dropping meters at random, dear ones more readily, while every key stays
  observable. Twice a population's size are made, and the fittest and most varied are kept.
- In `pbil` an unobservable key counts as a miss of 1, which is worse than any imprecise key. In
  `ppbil-sots` it adds only the dearest meter's cost, so that the tabu search can exchange a meter
  that a key depends on.
- The frequency penalty falls on adding a meter, and counts that move too. Its weight is
  `frequency_penalty` times the meter's cost over the mean cost, times a random factor for each
  search. Without the cost, the search mends each infeasible design with the same few dear meters.
- Among equal moves the one that leaves the cheaper design wins. If all are tabu, the oldest does.
"""
