"""The tree searches of Nguyen and Bagajewicz, for the cheapest adequate set of meters.

`base` has the nodes and the incumbent. `vertical` adds or drops one meter at a time, `levels`
sweeps the sets of one size, and `unions` adds whole cutsets or the sums of balances in `equations`.

Those two branch on one unmet key at a time, and leave a branch that cannot be completed without
entering one that is searched already.
"""
