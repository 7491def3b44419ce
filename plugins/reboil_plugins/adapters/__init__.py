"""Optimizers of other libraries. Each library is an optional extra, imported when it is used.

Two ways to report a bad design are options, and not the defaults. Optuna's samplers ignore the
state `FAIL`, so TPE keeps returning to a region that fails. Nevergrad's penalty for a violation
adds nothing to a negative loss for half of the run.
"""
