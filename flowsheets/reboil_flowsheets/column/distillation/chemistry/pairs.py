"""The liquid's binary coefficients: the user's, then ChemSep's, then a fit to UNIFAC."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations, permutations
from typing import Any

import numpy as np

from reboil import InputError
from reboil.plugin import Array
from reboil_flowsheets.column.distillation.chemistry.mixture import (
    Activity,
    Chemical,
    Mixture,
    Pair,
)
from reboil_flowsheets.column.distillation.chemistry.phases import bubble_temperature

_TABLES = {"nrtl": "ChemSep NRTL", "wilson": "ChemSep Wilson"}
# The ends weigh most, since they decide how hard a pure product is to make.
_FITTED_LIQUIDS = np.array([1e-3, 0.01, 0.03, *np.linspace(0.1, 0.9, 9), 0.97, 0.99, 0.999])
_BINARY_LIQUIDS = np.array([_FITTED_LIQUIDS, 1 - _FITTED_LIQUIDS])
_USUAL_ALPHA, _ALPHA_RANGE = 0.3, (0.1, 0.6)
# Weak pulls towards the usual alpha and small coefficients, which a near-ideal pair leaves open.
_PULL = 0.01


class MissingPairError(InputError):
    """No table has this pair, and UNIFAC cannot estimate it."""


def mixture_of(
    chemicals: Sequence[Chemical], activity: Activity, given: Sequence[Pair], pressure: float
) -> Mixture:
    """The mixture with all its pairs. Estimates are fitted where they boil at `pressure`, in Pa."""
    mixture = Mixture(tuple(chemicals), activity, ())
    for each in chemicals:
        bubble_temperature(Mixture((each,), "ideal", ()), np.ones(1), pressure)  # Or it is refused.
    if activity == "ideal":
        return mixture
    own = {frozenset((pair.i, pair.j)): pair for pair in given}

    def pair_of(i: int, j: int) -> Pair:
        if pair := own.get(frozenset((i, j))):
            binary = replace(mixture, pairs=(pair,)).of((i, j))
            bubble_temperature(binary, _BINARY_LIQUIDS, pressure)  # Or it is refused.
            return pair
        binary = mixture.of((i, j))
        return replace(_tabulated(binary) or _estimated(binary, pressure), i=i, j=j)

    pairs = tuple(pair_of(i, j) for i, j in combinations(range(len(chemicals)), 2))
    return replace(mixture, pairs=pairs)


def _tabulated(binary: Mixture) -> Pair | None:
    from thermo.interaction_parameters import IPDB

    table, numbers = _TABLES[binary.activity], [each.cas or "" for each in binary.chemicals]
    ways = numbers, numbers[::-1]
    # Asked for a pair that it lacks, the table answers zero.
    if not all(IPDB.has_ip_specific(table, way, "bij") for way in ways):
        return None

    def both(key: str) -> tuple[float, float]:
        there, back = (float(IPDB.get_ip_specific(table, way, key)) for way in ways)
        return there, back

    if binary.activity == "wilson":
        return Pair(0, 1, both("aij"), both("bij"), 0.0, table)
    return Pair(0, 1, (0.0, 0.0), both("bij"), both("alphaij")[0], table)


def _estimated(binary: Mixture, pressure: float) -> Pair:
    """Fits twice: at the ideal liquid's boiling points, and then at those of the first fit."""
    from scipy.optimize import least_squares

    (unifac, source), x = _unifac(binary), _BINARY_LIQUIDS
    pure = bubble_temperature(replace(binary, activity="ideal"), np.eye(2), pressure)
    typical, is_nrtl = float(pure.mean()), binary.activity == "nrtl"

    def with_pair(values: Array) -> Mixture:
        there, back, alpha = values.tolist()
        pair = Pair(0, 1, (0.0, 0.0), (there * typical, back * typical), alpha * is_nrtl, source)
        return replace(binary, pairs=(pair,))

    def errors(values: Array, t: Array, wanted: Array) -> Array:
        misses = np.array(with_pair(values).log_gammas(list(x), t)) - wanted
        return np.asarray(np.r_[misses.ravel(), _PULL * (values - neutral)])

    values = neutral = np.array([0.0, 0.0, _USUAL_ALPHA])
    bounds = (-15, -15, _ALPHA_RANGE[0]), (15, 15, _ALPHA_RANGE[1])
    for _ in range(2):
        t = bubble_temperature(with_pair(values), x, pressure).clip(pure.min() - 30, None)
        states = (unifac.to_T_xs(*each) for each in zip(t.tolist(), x.T.tolist(), strict=True))
        wanted = np.log([state.gammas() for state in states]).T
        values = least_squares(errors, values, bounds=bounds, ftol=1e-4, args=(t, wanted)).x
    fitted = with_pair(values)
    y = np.array(fitted.equilibrium(list(x), t).y)
    exact = y * np.exp(wanted - np.array(fitted.log_gammas(list(x), t)))
    return replace(fitted.pairs[0], fit_error=float(np.abs(exact / exact.sum(axis=0) - y).max()))


def _unifac(binary: Mixture) -> tuple[Any, str]:
    """Dortmund UNIFAC, or the original where that lacks a group or an interaction, and its name."""
    from thermo import unifac

    for name, key, subgroups, table, version in (
        ("Dortmund", "MODIFIED_UNIFAC", unifac.DOUFSG, unifac.DOUFIP2016, 1),
        ("original", "UNIFAC", unifac.UFSG, unifac.UFIP, 0),
    ):
        groups: list[dict[int, int]] = [
            unifac.UNIFAC_group_assignment_DDBST(each.cas, key) if each.cas else {}
            for each in binary.chemicals
        ]
        if not (all(groups) and all(group in subgroups for each in groups for group in each)):
            continue
        mains = {subgroups[group].main_group_id for each in groups for group in each}
        # UNIFAC, too, would take a missing interaction for zero.
        if all(second in table.get(first, ()) for first, second in permutations(mains, 2)):
            model = unifac.UNIFAC.from_subgroups(
                300.0, [0.5] * 2, groups, subgroups, table, version
            )
            return model, f"estimated from {name} UNIFAC"
    first, second = binary.labels
    raise MissingPairError(
        f"{_TABLES[binary.activity]} has no coefficients for {first} with {second}, and UNIFAC "
        "cannot estimate them: give them under [[pairs]], where b = [0, 0] makes the pair ideal"
    )
