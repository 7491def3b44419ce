"""Problems made from a user's own Pyomo or IDAES model. Pyomo is imported once one is made.

`ModelProblem` splits a model into its discrete decisions and the continuous subproblem that is left
once they are fixed. Each evaluation solves that subproblem:

- `flat` copies the model as plain variables and rows, and `partition` picks out the decisions.
- `translation` turns the rows into an expression `graph`. `scaling` estimates its sizes,
  `intervals` tightens its bounds, and `derivatives` compiles its derivatives, once for all designs.
- For each design, `rules` checks the rows on decisions alone, and `reduced` presolves the others.
  `compiled_route` hands what is left to HiGHS, Newton's method or Ipopt, and `solver_route` to one
  of Pyomo's solvers. Every point is tested, and every proof is checked by its multipliers.
- `validation` checks the best design in the user's own model, without any of the above.
"""
