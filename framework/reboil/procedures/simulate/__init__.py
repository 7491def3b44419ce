"""A procedure's trajectory, as planned and under its faults.

A `simulation` joins the `trajectory`, the `faults` and the `ending`. `afterwards` follows each
fault past the last step, and `triggers` times the steps by a variable. An `ensemble` is the quick,
approximate form of all that, for searches.
"""
