"""Problems made from a user's own Pyomo or IDAES model. Pyomo is imported once one is made.

`problem.ModelProblem` splits a model into its discrete decisions and the continuous subproblem that
is left once they are fixed. The folders are the stages, and each imports only those before it:

1. `source` finds the user's model, and borrows it without changing it.
2. `flatten` copies it as plain variables and rows, with disjunctions and logic as indicator rows.
3. `graph` scales the expression graph of those rows, tightens its bounds and differentiates it.
4. `decisions` picks out the variables that a design sets, and the constraints on those alone.
5. `solve` presolves one design, and hands what is left to HiGHS, Newton's method or Ipopt.
6. `proofs` bounds the objective by an interval branch and bound, the second route of a proof.
7. `subproblem` joins 1 to 5: `stages.compile_model` runs once, `Subproblem.solve` for each design.
8. `search` is what optimizers get beyond evaluations: moves, the whole program, and SCIP.
9. `validate` checks the best solution in the user's own model, and challenges any bound.
10. `results` describes it: values, streams, binding constraints and conflicts.

Above these, `evaluation` turns a design into an evaluation, and `loading` reads a model's file.
"""
