"""The tolerances that several modules share, each with what it is relative to and why."""

#: Of the sum of the sizes of some terms: how far their floating-point sum may be off. It is some
#: 450 units in the last place, which covers sums of thousands of terms.
SUM_ROUNDING = 1e-13

#: Of a value: how far two designs that share it may differ after separate nonlinear solves. It is
#: ten times the tolerance at which Ipopt stops.
SOLVED_TIE = 1e-7

#: The same after linear solves, which are exact but for the rounding of a factorisation.
LINEAR_TIE = 1e-12

#: Absolute: how far from a whole number a solver leaves an integer. It is the default of HiGHS and
#: of SCIP.
NEARLY_WHOLE = 1e-6

#: Of the largest number in a few floating-point operations: how far their result may be off. It is
#: 18 units in the last place.
ONE_STEP_ROUNDING = 4e-15
