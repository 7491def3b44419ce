"""Methods that prove an optimum, or bound it when time runs out.

`optimizer` picks the method by what the problem offers. `branch_and_bound` searches a problem's
own tree. The rest chooses items that have costs: `cut_search` keeps the cuts in a `pool` and solves
the `master` problem over them, `second_route` checks its bounds, and `budget` repeats that to find
the best design for a budget. `cutting_planes` is the plain method; `repair_and_cut` adds the
heuristics `repair` and `covering`.
"""
