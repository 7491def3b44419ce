"""The coefficients of one chemical: the user's, then those of the tables, then a fit."""

import math
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from reboil import InputError
from reboil.plugin import Array
from reboil_flowsheets.column.distillation.chemistry.mixture import GAS_CONSTANT, Chemical
from reboil_flowsheets.column.distillation.chemistry.names import Identity

GIVEN = "given"
#: Ends the source of a coefficient that rests on no measurement of the chemical itself.
ESTIMATE = ", an estimate"
_ACETIC_ACID = "64-19-7"
#: The entropy that a mole of dimers loses at 1 atm, J/(mol K), and the heat that it gives off, from
#: the abstract of J. Chem. Eng. Data 44 (1999) 48. It measured the saturated acids up to pentanoic.
#: The three others are here because the same K reconciles their vapour pressure and latent heat.
_DIMER_HEAT = 58_500
_DIMER_ENTROPIES = {
    "64-18-6": 149,  # formic
    **dict.fromkeys(("79-09-4", "107-92-6", "79-31-2", "109-52-4"), 136),  # propionic to pentanoic
    **dict.fromkeys(("142-62-1", "79-10-7", "79-41-4"), 136),  # hexanoic, acrylic, methacrylic
}
_ESTIMATING_METHODS = {
    *("AMBROSE_WALTON", "LEE_KESLER_PSAT", "EDALAT", "BOILING_CRITICAL", "SANJARI", "EOS"),
    *("MORGAN_KOBAYASHI", "SIVARAMAN_MAGEE_KOBAYASHI", "VELASCO", "PITZER", "CLAPEYRON"),
    *("RIEDEL", "CHEN", "LIU", "VETERE", "JOBACK", "LASTOVKA_SHAW"),
}
# Fits cover the reduced temperatures at which a chemical is distilled.
_FITTED_RANGE = (0.45, 0.95)
_FITTED_POINTS = 40


class Found(NamedTuple):
    value: Any
    source: str
    range: tuple[float, float] | None = None


def chemical(
    label: str, identity: Identity | None, given: Mapping[str, Any], *, reacts: bool
) -> Chemical:
    """`identity` is None for a chemical that the database lacks. Only a reaction needs Hf."""
    found: dict[str, Found] = {}
    for key, look_up in _LOOK_UPS.items():
        if key in given:
            found[key] = Found(given[key], GIVEN)
        elif key == "heat_of_formation" and not reacts:
            found[key] = Found(0.0, "not needed without a reaction")
        elif key == "dimerisation" and not identity:
            found[key] = Found((), "none")
        elif identity and (known := look_up(identity)):
            found[key] = known
        else:
            raise InputError(f'{label} has no known {key}: give it under [chemicals."{label}"]')
    return Chemical(
        label=label,
        name=identity.name if identity else label,
        cas=identity.cas if identity else None,
        is_acid=bool(identity and identity.is_acid),
        **{key: each.value for key, each in found.items()},
        sources={key: each.source for key, each in found.items()},
        ranges={key: each.range for key, each in found.items() if each.range},
    )


@cache
def critical_pressure(cas: str | None) -> float | None:
    """In Pa, if it is known."""
    from chemicals import Pc

    return Pc(cas) if cas else None


def _tabulated(table: Any, cas: str, columns: str, source: str) -> Found | None:
    if cas not in table.index:
        return None
    row = table.loc[cas]
    values = tuple(float(row[column]) for column in columns.split())
    limits = float(row["Tmin"]), float(row["Tmax"])
    if not np.isfinite(values).all():
        return None
    return Found(values, source, limits if np.isfinite(limits).all() else None)


@cache
def _vapour_pressure(identity: Identity) -> Found | None:
    from chemicals.vapor_pressure import Psat_data_Perrys2_8

    if found := _tabulated(Psat_data_Perrys2_8, identity.cas, "C1 C2 C3 C4 C5", "Perry's 2-8"):
        return found
    from thermo import VaporPressure

    def fit(t: Array, pressure: Array) -> tuple[float, ...]:
        return (*_least_squares([t**0, 1 / t, np.log(t), t**2], np.log(pressure)), 2.0)

    return _fitted(VaporPressure(**_constants(identity.cas)), identity, fit)


@cache
def _critical_temperature(identity: Identity) -> Found | None:
    from chemicals import Tc
    from chemicals.phase_change import phase_change_data_Perrys2_150

    if found := _tabulated(phase_change_data_Perrys2_150, identity.cas, "Tc", "Perry's 2-150"):
        return Found(found.value[0], found.source)
    return Found(float(kelvin), "chemicals.Tc") if (kelvin := Tc(identity.cas)) else None


@cache
def _heat_of_vaporisation(identity: Identity) -> Found | None:
    from chemicals.phase_change import phase_change_data_Perrys2_150 as table

    if found := _tabulated(table, identity.cas, "C1 C2 C3 C4", "Perry's 2-150"):
        return found
    from thermo import EnthalpyVaporization

    constants = _constants(identity.cas)

    def fit(t: Array, heat: Array) -> tuple[float, ...]:
        reduced = t / constants["Tc"]
        below = np.log(1 - reduced)
        log_factor, c2, c3 = _least_squares([t**0, below, reduced * below], np.log(heat))
        return float(np.exp(log_factor)), c2, c3, 0.0

    return _fitted(EnthalpyVaporization(**constants), identity, fit)


@cache
def _heat_capacity(identity: Identity) -> Found | None:
    from chemicals.elements import similarity_variable, simple_formula_parser
    from chemicals.heat_capacity import Cp_data_Poling

    if found := _tabulated(Cp_data_Poling, identity.cas, "a0 a1 a2 a3 a4", "Poling"):
        return found
    from thermo import HeatCapacityGas

    def fit(t: Array, capacity: Array) -> tuple[float, ...]:
        return (*_least_squares([t**0, t, t**2], capacity / GAS_CONSTANT), 0.0, 0.0)

    similarity = similarity_variable(simple_formula_parser(identity.formula), identity.molar_mass)
    known = {"CASRN": identity.cas, "MW": identity.molar_mass, "similarity_variable": similarity}
    return _fitted(HeatCapacityGas(**known), identity, fit)


def _heat_of_formation(identity: Identity) -> Found | None:
    from chemicals import Hfg

    return None if (heat := Hfg(identity.cas)) is None else Found(float(heat), "chemicals.Hfg")


def _dimerisation(identity: Identity) -> Found:
    if identity.cas == _ACETIC_ACID:
        return Found((-12.5454, 3166.0), "built in, and not checked against a publication")
    if entropy := _DIMER_ENTROPIES.get(identity.cas):
        a, b = (each / GAS_CONSTANT / math.log(10) for each in (-entropy, _DIMER_HEAT))
        return Found((a - math.log10(101_325), b), f"J. Chem. Eng. Data 44 (1999) 48{ESTIMATE}")
    return Found((), "none")


def _constants(cas: str) -> dict[str, Any]:
    from chemicals import Pc, Tb, Tc, omega

    return {"CASRN": cas, "Tb": Tb(cas), "Tc": Tc(cas), "Pc": Pc(cas), "omega": omega(cas)}


def _fitted(
    correlation: Any, identity: Identity, fit: Callable[[Array, Array], tuple[float, ...]]
) -> Found | None:
    """Our form of a correlation, fitted to the method that `thermo` ranks highest."""
    if not (critical := _critical_temperature(identity)):
        return None
    wanted = [share * critical.value for share in _FITTED_RANGE]
    for method in correlation.valid_methods():
        valid = correlation.T_limits[method]
        low, high = max(valid[0], wanted[0]), min(valid[1], wanted[1])
        if high - low < (wanted[1] - wanted[0]) / 3:
            continue
        correlation.method, t = method, np.linspace(low, high, _FITTED_POINTS)
        values = np.array([correlation(each) or np.nan for each in t.tolist()])
        if (values > 0).all():
            source = f"fitted to thermo's {method}" + ESTIMATE * (method in _ESTIMATING_METHODS)
            return Found(fit(t, values), source, (float(low), float(high)))
    return None


def _least_squares(columns: list[Array], values: Array) -> list[float]:
    matrix = np.column_stack(columns)
    sizes = np.abs(matrix).max(axis=0)
    return [float(each) for each in np.linalg.lstsq(matrix / sizes, values)[0] / sizes]


_LOOK_UPS: dict[str, Callable[[Identity], Found | None]] = {
    "molar_mass": lambda identity: Found(identity.molar_mass, "the formula"),
    "vapour_pressure": _vapour_pressure,
    "critical_temperature": _critical_temperature,
    "heat_of_vaporisation": _heat_of_vaporisation,
    "heat_capacity": _heat_capacity,
    "heat_of_formation": _heat_of_formation,
    "dimerisation": _dimerisation,
}
