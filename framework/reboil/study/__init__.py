"""The one ask-and-tell loop.

1. `study.Study` joins a problem, an optimizer, the workers and a folder. `managed` adds the
   controls that reboil's own verbs need, and `starts` reads the designs to begin from.
2. `loop` answers each proposal from the cache or the model, and `replay` brings a resumed optimizer
   back to where it was. `inner` runs the same loop inside one evaluation.
3. `conclusion` validates the best design, or the `front_points`, and makes the result.

`failures` says who is to blame when a study breaks down. `stored_report` makes a report from a
folder alone, with a `stand_in` for the problem.
"""
