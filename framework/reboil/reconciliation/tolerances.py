"""The tolerances that several stages of reconciliation share."""

#: Of a matrix whose entries are scaled to be near 1: a smaller entry or singular value is rounding
#: error. It leaves seven digits for the growth of that error in a factorisation.
NEGLIGIBLE = 1e-9
#: Of a fault's information: if less is left once other faults are allowed for, it looks the same
#: as they do. It is a square, so the signatures then agree to five digits.
ALIKE = 1e-10
#: Of a balance's terms, or of their usual adjustment: the residual at which it counts as closed.
#: It is far below any meter's error, and well above Ipopt's own tolerance.
CLOSED = 1e-6
#: Of a sum of squares: two that differ by less are a tie, which rounding must not decide.
TIE = 1e-7
#: A divisor in place of zero.
TINY = 1e-300
