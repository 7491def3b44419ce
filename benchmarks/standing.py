"""The one rule by which the page says ahead, level or behind."""

import math
from collections import Counter

from scipy.stats import binomtest, mannwhitneyu

AHEAD, LEVEL, BEHIND = "ahead", "level", "**behind**"
SIGNIFICANT = 0.05


def by_seeds(ours, theirs):
    """From the losses of separate runs on each side, by a two-sided rank test."""
    ours, theirs = ([float(f"{loss:.7g}") for loss in side] for side in (ours, theirs))
    if len({*ours, *theirs}) == 1:
        return LEVEL
    test = mannwhitneyu(ours, theirs)
    return _word(test.pvalue, test.statistic < len(ours) * len(theirs) / 2)


def by_pairs(ours, theirs):
    """From a pair of losses for each model, by a two-sided sign test.

    A paper's figure makes a pair with each of our seeds.
    """
    wins = [a < b for a, b in zip(ours, theirs, strict=True) if a != b]
    if not wins:
        return LEVEL
    return _word(binomtest(sum(wins), len(wins)).pvalue, 2 * sum(wins) > len(wins))


def by_figure(ours, figure):
    """A paper rounds its figure, so a value that shares its first five digits is a tie."""
    ours = [figure if math.isclose(value, figure, rel_tol=1e-5) else value for value in ours]
    return by_pairs(ours, [figure] * len(ours))


def tally(words):
    counts = Counter(words)
    return ", ".join(f"{word} on {counts[word]}" for word in (AHEAD, LEVEL, BEHIND) if counts[word])


def _word(chance, better):
    return LEVEL if chance >= SIGNIFICANT else AHEAD if better else BEHIND
