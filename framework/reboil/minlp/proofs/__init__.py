"""The second route for a proof: a branch and bound of our own, which trusts no solver.

`boxes` narrows boxes by interval arithmetic, `envelopes` and `linear_bound` bound them by linear
programming, `branching` splits them, and `tree` holds the search. `trust` finds the numbers with
which a solver's bound is not used, and `second_route` joins the parts.
"""
