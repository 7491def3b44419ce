"""A procedure's trajectory, as planned and under its faults."""
