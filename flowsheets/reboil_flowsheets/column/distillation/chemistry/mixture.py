"""The property equations of a mixture, for numbers, arrays, CasADi symbols or Pyomo variables."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, Self

import numpy as np

GAS_CONSTANT = 8.314462618  # J/(mol K)
STANDARD_TEMPERATURE = 298.15  # K
#: The width, in reduced temperature, over which the heat of vaporisation fades out at Tc.
_CRITICAL_ROUNDING = 1e-4

Activity = Literal["nrtl", "wilson", "ideal"]


class Algebra(NamedTuple):
    """The functions of one kind of value. `share` marks a value that is used more than once."""

    exp: Callable[[Any], Any]
    log: Callable[[Any], Any]
    share: Callable[[Any], Any] = lambda value: value


NUMBERS = Algebra(np.exp, np.log)


@dataclass(frozen=True)
class Chemical:
    """One component. `ChemicalData` in the settings gives the form of each correlation."""

    #: As the user wrote it.
    label: str
    name: str
    cas: str | None
    is_acid: bool
    molar_mass: float
    vapour_pressure: tuple[float, ...]
    heat_of_vaporisation: tuple[float, ...]
    critical_temperature: float
    heat_capacity: tuple[float, ...]
    heat_of_formation: float
    dimerisation: tuple[float, ...]
    #: Where each coefficient came from, and the temperatures for which a correlation holds.
    sources: Mapping[str, str]
    ranges: Mapping[str, tuple[float, float]]

    def saturation_pressure(self, t: Any, f: Algebra = NUMBERS) -> Any:
        """In Pa."""
        c1, c2, c3, c4, c5 = self.vapour_pressure
        return f.share(f.exp(c1 + c2 / t + c3 * f.log(t) + c4 * t**c5))

    def gas_enthalpy(self, t: Any) -> Any:
        """Of the ideal gas, J/mol."""
        terms = [a / n for n, a in enumerate(self.heat_capacity, 1)]

        def integral(upper: Any) -> Any:
            total = 0.0
            for term in reversed(terms):
                total = (total + term) * upper
            return total

        sensible = integral(t) - integral(STANDARD_TEMPERATURE)
        return self.heat_of_formation + GAS_CONSTANT * sensible

    def latent_heat(self, t: Any, f: Algebra = NUMBERS) -> Any:
        """In J/mol. It is near zero above the critical temperature."""
        c1, c2, c3, c4 = self.heat_of_vaporisation
        reduced = t / self.critical_temperature
        distance = f.share(((1 - reduced) ** 2 + _CRITICAL_ROUNDING**2) ** 0.5)
        step = (1 + (1 - reduced) / distance) / 2
        # The power is that of a smooth maximum of 1 - Tr and 0. Alone, it would leave a long tail.
        return c1 * step * f.exp((c2 + (c3 + c4 * reduced) * reduced) * f.log(step * distance))


@dataclass(frozen=True)
class Pair:
    """τ of NRTL, or ln Λ of Wilson, is a + b/T: first for (i, j), and then for (j, i)."""

    i: int
    j: int
    a: tuple[float, float]
    b: tuple[float, float]
    alpha: float
    source: str
    #: For an estimate, the largest error in a vapour mole fraction of its fit to UNIFAC.
    fit_error: float | None = None


class Equilibrium(NamedTuple):
    """A liquid, and the vapour over it. A dimer counts as two moles."""

    activities: list[Any]
    y: list[Any]
    #: The sum of the partial pressures, Pa.
    pressure: Any
    #: Of each component in each phase, J/mol.
    liquid_enthalpies: list[Any]
    vapour_enthalpies: list[Any]


@dataclass(frozen=True)
class Mixture:
    """Chemicals with one liquid phase, and a vapour that is ideal but for the dimers of acids."""

    chemicals: tuple[Chemical, ...]
    activity: Activity
    pairs: tuple[Pair, ...]

    @property
    def labels(self) -> list[str]:
        return [chemical.label for chemical in self.chemicals]

    def of(self, members: Sequence[int]) -> Self:
        """The mixture of some of the components."""
        place = {old: new for new, old in enumerate(members)}
        kept = (pair for pair in self.pairs if pair.i in place and pair.j in place)
        pairs = tuple(replace(pair, i=place[pair.i], j=place[pair.j]) for pair in kept)
        return replace(self, chemicals=tuple(self.chemicals[i] for i in members), pairs=pairs)

    def log_gammas(self, x: Sequence[Any], t: Any, f: Algebra = NUMBERS) -> list[Any]:
        """The logarithms of the activity coefficients."""
        every = range(len(x))
        if self.activity == "ideal":
            return [0 * t for _ in every]
        tau: list[list[Any]] = [[0.0 for _ in every] for _ in every]
        g: list[list[Any]] = [[1.0 for _ in every] for _ in every]
        for pair in self.pairs:
            factor = 1.0 if self.activity == "wilson" else -pair.alpha
            for i, j, a, b in zip((pair.i, pair.j), (pair.j, pair.i), pair.a, pair.b, strict=True):
                tau[i][j] = a + b / t
                g[i][j] = f.share(f.exp(factor * tau[i][j]))
        if self.activity == "wilson":
            sums = [f.share(dot(g[i], x)) for i in every]
            shares = [x[k] / sums[k] for k in every]
            return [1 - f.log(sums[i]) - sum(shares[k] * g[k][i] for k in every) for i in every]
        sums = [f.share(sum(x[k] * g[k][j] for k in every)) for j in every]
        means = [f.share(sum(x[k] * g[k][j] * tau[k][j] for k in every) / sums[j]) for j in every]
        shares = [x[j] / sums[j] for j in every]
        return [
            means[i] + sum(shares[j] * g[i][j] * (tau[i][j] - means[j]) for j in every)
            for i in every
        ]

    def equilibrium(self, x: Sequence[Any], t: Any, f: Algebra = NUMBERS) -> Equilibrium:
        """The vapour over the liquid `x` at the temperature `t`.

        Two different acids pair with twice the geometric mean of their own constants.
        """
        logs = self.log_gammas(x, t, f)
        activities = [f.share(share * f.exp(log)) for share, log in zip(x, logs, strict=True)]
        pure = [chemical.saturation_pressure(t, f) for chemical in self.chemicals]
        vapour = [f.share(chemical.gas_enthalpy(t)) for chemical in self.chemicals]
        liquid = [h - c.latent_heat(t, f) for h, c in zip(vapour, self.chemicals, strict=True)]
        roots, heats = {}, {}
        for i, chemical in enumerate(self.chemicals):
            if chemical.dimerisation:
                a, b = (math.log(10) * each for each in chemical.dimerisation)
                roots[i], heats[i] = f.share(f.exp((a + b / t) / 2)), -GAS_CONSTANT * b
                k = roots[i] ** 2
                pure[i] = f.share(2 * pure[i] / (1 + (1 + 4 * k * pure[i]) ** 0.5))
                liquid[i] = liquid[i] + heats[i] * k * pure[i] / (1 + 2 * k * pure[i])
        monomers = [f.share(a * p) for a, p in zip(activities, pure, strict=True)]
        root_of_dimers = sum(root * monomers[i] for i, root in roots.items())
        counted = list(monomers)
        for i, root in roots.items():
            paired = f.share(root * root_of_dimers)
            counted[i] = monomers[i] * (1 + 2 * paired)
            vapour[i] = vapour[i] + heats[i] * paired / (1 + 2 * paired)
        total = f.share(sum(counted))
        y = [f.share(each / total) for each in counted]
        return Equilibrium(activities, y, sum(monomers) + root_of_dimers**2, liquid, vapour)


def dot(first: Any, second: Any) -> Any:
    return sum(a * b for a, b in zip(first, second, strict=True))
