"""The totals of a period and of each day, which close the balances and allow for the episodes.

`gaps` gives every meter a value at every time, and `segments` adds those up between midnights and
the ends of episodes. `totals` reconciles the sums, and `accounts` sets them out by stream, tank,
unit and component.
"""
