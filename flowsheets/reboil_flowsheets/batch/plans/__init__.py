"""An order book: each order becomes a campaign, with a design and a start.

`book` and `campaigns` hold the rules, `catalogue` the designs to choose from, and `annealing`,
`tree` and `milp` the three searches that `optimizer` runs. `replay` checks a plan, and
`second_route` a proof.
"""
