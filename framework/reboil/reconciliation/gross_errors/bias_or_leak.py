"""Decides whether biased meters or leaks explain one row of readings better."""

from typing import NamedTuple

import numpy as np

from reboil.core.arrays import Array
from reboil.reconciliation.estimation.adjustment import Adjuster
from reboil.reconciliation.estimation.linear_fit import Fit
from reboil.reconciliation.estimation.nonlinear_fit import NoSolutionError
from reboil.reconciliation.gross_errors.glr import MOST_FAULTS, Elimination, Finding
from reboil.reconciliation.records import Explanation
from reboil.reconciliation.tolerances import TIE


class Diagnosis(NamedTuple):
    """Some faults, and the sum of squares and the estimates once they are allowed for."""

    findings: list[Finding]
    statistic: float
    values: Array
    sd: Array
    #: Why the search for faults was cut short, if it was.
    obstacle: str = ""


def diagnose(
    adjuster: Adjuster, fit: Fit, values: Array, sd: Array, significance: float
) -> Diagnosis | None:
    """The likelier of two explanations: by biases alone, and by biases and leaks together."""
    both = Elimination.of(fit).run(significance)
    if not both.findings:
        return None
    meters, per_fault = len(values), both.findings[0].critical ** 2
    has_leak = any(finding.fault >= meters for finding in both.findings)
    biases = _linear(fit, Elimination.of(fit).run(significance, leaks=False) if has_leak else both)
    if fit.point is not None or not adjuster.allows(biases.values):
        biases = _by_solving_again(adjuster, fit, values, sd, significance)
    if has_leak:
        sizes = zip(both.findings, both.sizes().tolist(), strict=True)
        leaks = _linear(fit, both)._replace(findings=[f._replace(size=size) for f, size in sizes])
        cost, rival = (d.statistic + per_fault * len(d.findings) for d in (leaks, biases))
        if cost < rival - TIE * fit.statistic:
            return leaks
    return biases if biases.findings else None


def explanation(fit: Fit, found: Diagnosis) -> Explanation:
    """Holds the faults found against as many faults of one kind alone."""
    meters, count = len(fit.values), len(found.findings)
    kinds = {"leak" if finding.fault >= meters else "bias" for finding in found.findings}

    def left_by(kind: str) -> float | None:
        if kinds == {kind}:
            return found.statistic
        only = Elimination.of(fit).run(1.0, kind == "bias", kind == "leak", count)
        return max(fit.statistic - only.explained, 0.0) if only.findings else None

    best = "both" if len(kinds) > 1 else next(iter(kinds))
    if best == "bias" and all(f.alike and f.alike[-1] >= meters for f in found.findings):
        best = "either"
    return Explanation(best, found.statistic, left_by("bias"), left_by("leak"))


def _linear(fit: Fit, search: Elimination) -> Diagnosis:
    statistic = max(fit.statistic - search.explained, 0.0)
    return Diagnosis(search.findings, statistic, *search.corrected(fit))


def _by_solving_again(
    adjuster: Adjuster, fit: Fit, values: Array, sd: Array, significance: float
) -> Diagnosis:
    """Leave out the reading that fails by most, solve the model, and test the rest again."""
    values, sd, findings = values.copy(), sd.copy(), list[Finding]()
    while len(findings) < MOST_FAULTS:
        step = Elimination.of(fit).run(significance, leaks=False, most=1)
        if not step.findings:
            break
        findings += step.findings
        values[findings[-1].fault], sd[findings[-1].fault] = np.nan, np.inf
        try:
            fit = adjuster.fit(values, sd, fit.point)
        except NoSolutionError as error:
            unknown = np.full(len(values), np.nan)
            return Diagnosis(findings, _linear(fit, step).statistic, unknown, unknown, str(error))
    return Diagnosis(findings, fit.statistic, fit.values, fit.factorisation.sd)
