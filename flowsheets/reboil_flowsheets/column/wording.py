"""Numbers in messages and summaries."""

import math


def figure(value: float) -> str:
    """Four digits, or all whole digits of a large number, which reads better than an exponent."""
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def fraction(value: float) -> str:
    """Four digits, and near 1 enough to show three of what is missing."""
    return f"{value:.{min(max(4, 2 - math.floor(math.log10(max(1 - value, 1e-12)))), 12)}g}"
