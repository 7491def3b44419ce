"""Weighted least squares for one row of readings.

`linearisation` finds the moves that keep the balances closed, and `estimator` what a set of meters
can tell. `adjustment` takes a row to `linear_fit`, or else to `nonlinear_fit`.
"""
