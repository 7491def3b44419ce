"""One design for many scenarios of a model, and that design's flexibility index.

`ScenarioProblem` wraps the problem of one model. Its folders are the stages of its job:

- `source` finds the parameters that may vary, reads their values, and sorts the variables into
  those that all scenarios have in common and those that adjust to each.
- `solve` solves a design in each scenario on its own, or in all at once by the extensive form.
- `results` validates each scenario, searches for the flexibility index, and words the answer.
"""
