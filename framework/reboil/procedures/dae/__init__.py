"""From a pyomo.dae model to a `Process`.

`model` copies the model and picks out its parts, with `inputs`, `cost` and `time_dependence`.
`index_reduction` gives its equations index 1, `initial_conditions` solves for the start, and
`compiled` adds the limits and the goal. `sizes` finds the size of each unknown, from which
`integration` takes its tolerances. `process` takes the steps, and finds their least margins with
`chebyshev`. `uncertainty` makes the scenarios, and `presentation` names the variables.
"""
