"""The solve of the continuous problem that one design leaves."""
