"""What is said and drawn of a procedure.

An `assessment` is the verdict, for which `by_state` chooses a variable to switch by. `summary`
words it in the terms of a `presentation`.
"""
