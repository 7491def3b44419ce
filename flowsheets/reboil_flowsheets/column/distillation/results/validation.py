"""The second routes: Ipopt on the Pyomo block, and `thermo` and `chemicals` on the properties."""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo
from scipy.optimize import brentq

from reboil import Validation
from reboil.modelling import use_ipopt
from reboil.plugin import Array
from reboil_flowsheets.column.distillation.chemistry.mixture import (
    GAS_CONSTANT,
    STANDARD_TEMPERATURE,
    Chemical,
    Mixture,
)
from reboil_flowsheets.column.distillation.model.block import build_block, load_profile
from reboil_flowsheets.column.distillation.model.profile import Profile
from reboil_flowsheets.column.distillation.problem.designs import Column
from reboil_flowsheets.column.distillation.problem.separation import Separation

#: Between the two solves, relative to the cost, the reflux ratio and the larger duty.
_AGREEMENT = 1e-5
#: Against `thermo`: in a mole fraction, and relative to the pressure and to the larger duty.
_PROPERTY_AGREEMENT = 1e-5
#: How far a limit may be missed, relative to its impurity, and how negative a trace may be.
_LIMIT_TOLERANCE, _NEGATIVE_TRACE = 1e-4, -1e-8
#: Ipopt starts from the search's profile with so many digits, which keeps only its branch.
_DIGITS = (3, 6, 10)
# The model is square, so Ipopt's steps need no Hessian.
_OPTIONS = {
    **{"tol": 1e-8, "constr_viol_tol": 1e-9, "max_iter": 30},
    "hessian_approximation": "limited-memory",
}


def validate_column(
    separation: Separation, column: Column, profile: Profile, cost: float
) -> Validation:
    """Ipopt must find the same column, and its phases and heat balance must be `thermo`'s."""
    details: dict[str, Any] = {"solver": str(use_ipopt())}
    model = pyo.ConcreteModel("distillation")
    model.column = block = build_block(separation, column, profile)
    solved, difference = None, math.inf
    for digits in _DIGITS:
        load_profile(block, profile, digits)
        if found := _solved(model):
            solved, second = found, float(pyo.value(block.cost))
            difference = _difference(profile, cost, solved, second)
            details |= {"start_digits": digits, "cost": second, "reflux_ratio": found.reflux_ratio}
            details["reboiler_kw"] = found.reboiler_duty
            if difference <= _AGREEMENT:
                break
    if solved is None:
        doubt = "Ipopt did not converge on the Pyomo model of this design."
        return Validation("ipopt", False, warnings=(doubt,), details=details)
    details["equilibrium_difference"] = equilibrium_difference(separation, column, solved)
    details["heat_balance_difference"] = heat_balance_difference(separation, column, solved)
    margins = (each.margin(solved.products, separation.molar_masses) for each in separation.limits)
    faults = {
        "Ipopt finds another reflux, duty or cost.": difference > _AGREEMENT,
        "Ipopt's products miss a limit.": not min(margins) >= -_LIMIT_TOLERANCE,
        "The phase equilibrium differs from thermo's.": (
            not details["equilibrium_difference"] <= _PROPERTY_AGREEMENT
        ),
        "The heat balance does not close with the enthalpies of chemicals.": (
            not details["heat_balance_difference"] <= _PROPERTY_AGREEMENT
        ),
    }
    warnings = tuple(text for text, holds in faults.items() if holds)
    return Validation("ipopt", not warnings, difference, warnings, details)


def _solved(model: Any) -> Profile | None:
    outcome = pyo.SolverFactory("ipopt").solve(model, options=_OPTIONS, load_solutions=False)
    if not pyo.check_optimal_termination(outcome):
        return None
    model.solutions.load_from(outcome)
    b = model.column
    x, y, t, liquid, vapour = (
        np.array([each.value for each in variable.values()]).reshape(len(b.stages), -1)
        for variable in (b.x, b.y, b.temperature, b.liquid, b.vapour)
    )
    if min(x.min(), liquid.min(), vapour.min()) < _NEGATIVE_TRACE:
        return None
    duties = b.reboiler_duty.value, b.condenser_duty.value
    return Profile(x, y, t.ravel(), liquid.ravel(), vapour.ravel(), *duties)


def _difference(first: Profile, first_cost: float, second: Profile, second_cost: float) -> float:
    duty = max(abs(first.reboiler_duty), abs(first.condenser_duty))
    return max(
        abs(second_cost - first_cost) / (first_cost or 1),
        abs(second.reflux_ratio / first.reflux_ratio - 1),
        abs(second.reboiler_duty - first.reboiler_duty) / duty,
    )


def equilibrium_difference(separation: Separation, column: Column, profile: Profile) -> float:
    """The largest difference of any stage's vapour and pressure from those that `thermo` gives."""
    from chemicals.dippr import EQ101

    mixture, worst = separation.mixture, 0.0
    liquid = _thermo_liquid(mixture)
    for s, (x, t) in enumerate(zip(profile.x.clip(1e-30), profile.temperature, strict=True)):
        k = np.array([_dimerisation_constant(each, t) for each in mixture.chemicals])
        pure = [EQ101(t, *each.vapour_pressure) for each in mixture.chemicals]
        gammas = np.array(liquid.to_T_xs(float(t), x.tolist()).gammas())
        monomers = x * gammas * [_monomer(*pair) for pair in zip(k, pure, strict=True)]
        dimers = np.sqrt(np.outer(k, k)) * np.outer(monomers, monomers)
        counted = monomers + 2 * dimers.sum(axis=1)
        y = counted / counted.sum()
        if 0 < s <= column.trays:
            y = profile.y[s - 1] + separation.settings.efficiency * (y - profile.y[s - 1])
        pressure = (monomers.sum() + dimers.sum()) / column.pressures[s]
        worst = float(np.max([worst, abs(pressure - 1), *np.abs(y - profile.y[s])]))
    return worst


def heat_balance_difference(separation: Separation, column: Column, profile: Profile) -> float:
    """Around the whole column. A feed that has any vapour keeps the enthalpy of our own flash."""
    chemicals = separation.mixture.chemicals

    def liquid(flows: Array, t: float) -> float:
        return float(flows @ [_liquid_enthalpy(each, t) for each in chemicals])

    fed = sum(
        flows.sum() * state.enthalpy if state.vapour_fraction else liquid(flows, state.temperature)
        for flows, state in zip(
            separation.flows, separation.feed_states(column.pressure), strict=True
        )
    )
    top, bottom = profile.products.reshape(2, -1)
    drawn = liquid(top, profile.temperature[-1]) + liquid(bottom, profile.temperature[0])
    surplus = (fed - drawn) / 1000 + profile.reboiler_duty - profile.condenser_duty
    return float(abs(surplus) / max(abs(profile.reboiler_duty), abs(profile.condenser_duty)))


def _thermo_liquid(mixture: Mixture) -> Any:
    from thermo import NRTL, IdealSolution, Wilson

    count = len(mixture.chemicals)
    a, b, alpha = np.zeros((3, count, count))
    for pair in mixture.pairs:
        places = (pair.i, pair.j), (pair.j, pair.i)
        a[places], b[places], alpha[places] = pair.a, pair.b, pair.alpha
    state = {"T": 300.0, "xs": [1 / count] * count}
    if mixture.activity == "nrtl":
        return NRTL(**state, tau_as=a.tolist(), tau_bs=b.tolist(), alpha_cs=alpha.tolist())
    if mixture.activity == "wilson":
        return Wilson(**state, lambda_as=a.tolist(), lambda_bs=b.tolist())
    return IdealSolution(**state)


def _dimerisation_constant(chemical: Chemical, t: float) -> float:
    pair = chemical.dimerisation
    return float(10 ** (pair[0] + pair[1] / t)) if pair else 0.0


def _monomer(constant: float, saturation: float) -> float:
    """The partial pressure of single molecules over the pure liquid."""
    return float(brentq(lambda p: p + constant * p * p - saturation, 0, saturation, xtol=1e-30))


def _liquid_enthalpy(chemical: Chemical, t: float) -> float:
    from chemicals.dippr import EQ100, EQ101, EQ106

    low, high = (EQ100(at, *chemical.heat_capacity, order=-1) for at in (STANDARD_TEMPERATURE, t))
    latent = EQ106(t, chemical.critical_temperature, *chemical.heat_of_vaporisation)
    enthalpy = chemical.heat_of_formation + GAS_CONSTANT * (high - low) - latent
    if chemical.dimerisation:
        saturation = EQ101(t, *chemical.vapour_pressure)
        dimers = saturation - _monomer(_dimerisation_constant(chemical, t), saturation)
        heat = -GAS_CONSTANT * math.log(10) * chemical.dimerisation[1]
        enthalpy += heat * dimers / (saturation + dimers)
    return float(enthalpy)
