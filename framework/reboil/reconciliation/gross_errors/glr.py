"""Finds biased meters and leaks by the generalised likelihood ratio, one fault after another.

The test is Narasimhan and Mah's (1987). Allowing for a meter's bias is the same as leaving its
reading out, and costs one step of a Cholesky factorisation.
"""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtri

from reboil.core.arrays import Array
from reboil.reconciliation.estimation.linear_fit import Fit
from reboil.reconciliation.tolerances import ALIKE, TIE

MOST_FAULTS = 50
#: Units gain material more rarely than they lose it: twice the logarithm of odds of 20 to 1.
_AGAINST_A_GAIN = 6.0


class Finding(NamedTuple):
    fault: int
    z: float
    critical: float
    size: float
    #: Other meters and leaks that would upset the balances in the same way.
    alike: tuple[int, ...]


@cache
def critical_z(significance: float, tests: int) -> float:
    """Šidák's limit, which keeps the chance of any false alarm within the significance."""
    return float(-ndtri(-np.expm1(np.log1p(-significance) / tests) / 2))


class Elimination:
    """The tests that are left once some faults are allowed for. The first `meters` are biases."""

    def __init__(
        self, scores: Array, information: Array, overlap: Callable[[int], Array], meters: int
    ) -> None:
        self._scores, self._information, self._overlap = scores, information, overlap
        self._floor, self._meters = ALIKE * information, meters
        self._steps: list[Array] = []
        self.findings: list[Finding] = []
        #: By how much the findings lower the sum of squares.
        self.explained = 0.0

    @classmethod
    def of(cls, fit: Fit) -> Self:
        shared = fit.factorisation
        return cls(fit.scores, shared.information, shared.overlap, len(fit.values))

    def z(self) -> Array:
        """Each fault's test statistic; NaN where it cannot be tested."""
        testable = self._information > self._floor
        return np.asarray(self._scores / np.sqrt(np.where(testable, self._information, np.nan)))

    def run(
        self, significance: float, biases: bool = True, leaks: bool = True, most: int = MOST_FAULTS
    ) -> Self:
        """Allow for the likeliest fault, until none is significant or `most` are found."""
        while len(self.findings) < most:
            z, meters = self.z(), self._meters
            tested = ~np.isnan(z)
            merit = np.where(tested, z * z, -np.inf)
            merit[meters:] -= _AGAINST_A_GAIN * (z[meters:] < 0)
            choice = None
            if biases and (count := int(np.count_nonzero(tested[:meters]))):
                fault, critical = int(merit[:meters].argmax()), _limit(significance, count)
                choice = (fault, critical) if abs(z[fault]) > critical else None
            if leaks and tested[meters:].any():
                fault = meters + int(merit[meters:].argmax())
                critical = _limit(significance, int(np.count_nonzero(tested)))
                # A meter that explains the readings just as well goes first.
                bar = merit[choice[0]] * (1 + TIE) if choice else critical**2
                if merit[fault] > bar and abs(z[fault]) > critical:
                    choice = fault, critical
            if choice is None:
                break
            self._allow_for(*choice, z)
        return self

    def allow_for(self, faults: list[int]) -> Self:
        """Allow for these faults, as far as they can be tested, whatever their tests say."""
        for fault in faults:
            if not np.isnan((z := self.z())[fault]):
                self._allow_for(fault, 0.0, z)
        return self

    def sizes(self) -> Array:
        """The size of each fault found, when all are estimated together."""
        faults = [finding.fault for finding in self.findings]
        triangle = np.array([step[faults] for step in self._steps])
        return np.asarray(np.linalg.solve(triangle, [finding.z for finding in self.findings]))

    def corrected(self, fit: Fit) -> tuple[Array, Array]:
        """The estimates and their standard deviations once the faults are allowed for."""
        values, variances = fit.values, fit.factorisation.sd**2
        effects: list[Array] = []
        for finding, own in zip(self.findings, self._steps, strict=True):
            effect = fit.factorisation.effect(finding.fault)
            for earlier, step in zip(effects, self._steps, strict=False):
                effect = effect - earlier * step[finding.fault]
            effects.append(effect := effect / own[finding.fault])
            values, variances = values - effect * finding.z, variances + effect * effect
        return values, np.sqrt(variances)

    def _allow_for(self, fault: int, critical: float, z: Array) -> None:
        step, root = self._overlap(fault), np.sqrt(self._information[fault])
        for earlier in self._steps:
            step = step - earlier * earlier[fault]
        step = step / root
        left = self._information - step * step
        alike = np.flatnonzero(~np.isnan(z) & (left <= self._floor)).tolist()
        if fault < self._meters and alike[0] != fault:
            # Rounding must not decide which of several like meters is named first.
            step = step * np.sign(step[alike[0]])
            fault = alike[0]
        # Beside a bias, only a loss is worth a mention, and not a gain.
        sign = 1.0 if fault < self._meters else z[fault]
        others = tuple(i for i in alike if i != fault and (i < self._meters or z[i] * sign > 0))
        own = float(z[fault])
        self.findings.append(Finding(fault, own, critical, own / float(step[fault]), others))
        self._scores, self._information = self._scores - step * own, left
        self._steps.append(step)
        self.explained += own * own


def _limit(significance: float, tests: int) -> float:
    """At a significance of 1, every fault counts."""
    return critical_z(significance, tests) if significance < 1 else 0.0
