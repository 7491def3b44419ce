"""The tolerances that several modules share, each with what it is relative to and why."""

#: Of the sum of the sizes of some terms: how far their floating-point sum may be off. It is some
#: 450 units in the last place, which covers sums of thousands of terms.
SUM_ROUNDING = 1e-13
