"""The default search for Pyomo models: heuristics on the model's equations, beside a global solve.

`optimizer` shares the time between `global_solve` and the heuristics, which `schedule` takes in
turn. Those are in `heuristics`, one module for each method. They work on one `workspace`, which has
the `archive` of evaluated designs, the model's `structure`, and in its `big_m` form a MILP `master`
problem and the continuous `relaxation`.
"""
