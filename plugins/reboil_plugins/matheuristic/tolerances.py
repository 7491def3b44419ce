"""The tolerances of the heuristics. They only steer the search, and no claim rests on them.

The program is scaled, so a typical variable, row and objective has about the size 1.
"""

#: A row that is missed by no more than this holds. It is the accuracy of the relaxation's solves.
FEASIBLE = 1e-5
#: An integer this near to a whole number is whole. An interior-point solver ends about so far from
#: a bound.
WHOLE = 1e-3
#: The same for a solution of the simplex method, which is exact but for its own tolerance.
INTEGRAL = 1e-6
#: Objectives that differ by less than this share belong to the same local optimum. It is ten times
#: the default accuracy of an evaluation.
SAME_OPTIMUM = 1e-5
#: A neighbourhood's solution must be better than its centre by this share, the default gap.
IMPROVEMENT = 1e-4
