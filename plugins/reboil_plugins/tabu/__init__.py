"""The tabu search of Cavin and others (2004), steepest descent, and `tabu-exact`.

`walk` makes one start of either search, with the tabu list of `memory`. It uses the problem's own
moves, or else those of `single_changes`. `optimizers` restarts it, and `combined` joins it to a
branch and bound.

The defaults are the paper's Table 3, but for `asymmetry`. To tell whether a tabu move gives the
best design, those that are drawn on the way are evaluated too, up to one more sample.
"""
