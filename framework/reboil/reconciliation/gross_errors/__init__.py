"""The tests that find biased meters and leaks in rows of readings.

`glr` is the generalised likelihood ratio test, `bias_or_leak` chooses between explanations of one
row, and `persistent_faults` adds up the tests of all rows.
"""
