"""The closed list of units of measure that plants write. pint does the arithmetic among them."""

import re
import unicodedata
from functools import cache, lru_cache
from typing import Any, NamedTuple

#: For each unit: its name for pint, its usual spelling, then its other spellings.
_SPELLINGS = """
    hour h hr hrs hour hours std; minute min mins minute minutes; second s sec secs second seconds;
    day d day days; week wk week weeks; month month months; year a y yr year years;
    gram g gram grams; kilogram kg kgs kilogram kilograms; tonne t te mt tonne tonnes;
    tonne ton tons; kilotonne kt; milligram mg; pound lb lbs lbm pound pounds; kilopound klb klbs;
    megapound MMlb mmlb mmlbs; short_ton short_ton shortton shorttons; mole mol;
    long_ton long_ton longton longtons; kilomole kmol kgmol; pound_mole lbmol;
    meter**3 m3 cbm am3; thousand_m3 km3 e3m3 1000m3; normal_m3 nm3; kilonormal_m3 knm3;
    standard_m3 sm3; kilostandard_m3 ksm3; liter l ltr litre litres liter liters dm3;
    milliliter ml cm3; hectoliter hl; kiloliter kl; gallon gal gals gallon gallons usgal;
    kilogallon kgal; megagallon MMgal mmgal; foot**3 ft3 cuft; kilooil_barrel kbbl kbbls;
    oil_barrel bbl bbls barrel barrels; megaoil_barrel MMbbl mmbbl mmbbls; standard_ft3 scf;
    kilostandard_ft3 Mscf mscf kscf; megastandard_ft3 MMscf mmscf; gallon/minute gpm usgpm;
    gallon/hour gph; gallon/day gpd; megagallon/day mgd; liter/minute lpm; liter/hour lph;
    liter/second lps; foot**3/minute cfm; foot**3/second cfs; tonne/hour tph mtph;
    tonne/day tpd mtpd; tonne/year tpa tpy; short_ton/hour stph; short_ton/day stpd;
    pound/hour pph; kilopound/hour kpph; oil_barrel/day bpd bopd bwpd; oil_barrel/hour bph;
    kilooil_barrel/day kbpd kbd; standard_ft3/minute scfm; standard_ft3/hour scfh;
    standard_ft3/day scfd; kilostandard_ft3/day mscfd; megastandard_ft3/day mmscfd; meter m;
    centimeter cm; millimeter mm; foot ft; meter**2 m2; foot**2 ft2; degC c celsius;
    kelvin k kelvin; degF f fahrenheit; bar bar bara; bar_gauge barg; millibar mbar; pascal pa;
    kilopascal kpa; kilopascal_gauge kpag; megapascal mpa; psi psi psia; psi_gauge psig;
    atmosphere atm; torr mmhg torr; watt w; kilowatt kw; megawatt mw; joule j; kilojoule kj;
    megajoule mj; gigajoule gj; kilocalorie kcal; gigacalorie gcal; Btu btu; megaBtu mmbtu;
    kilowatt_hour kwh; megawatt_hour mwh; ppm ppm ppmw; percent % percent pct;
    percent wt% %wt mass% weight%; mole_percent mol% %mol mole%; volume_percent vol% %vol;
    dimensionless fraction frac; USD $ usd; EUR € eur; GBP £ gbp; JPY ¥; CHF chf; kiloUSD k$;
    kiloEUR k€ keur; dimensionless batch
"""
#: Units that are converted too, but are too rare or too like other words to be looked for.
_RARE_SPELLINGS = """
    millisecond ms millisecond milliseconds; month mo mth monat; day tag; ounce oz ounce ounces;
    tonne metric_ton metricton metrictons; microgram ug μg; milligram milligram milligrams;
    millimole mmol; mole mole moles; kilomole kilomole kgmole; meter meter metre meters metres;
    meter**3 cubic_meter cubicmeter cubicmeters cubicmetre cubicmetres; inch in inch inches;
    foot foot feet; foot**3 cubic_foot cubicfoot cubicfeet cf; inch**3 in3; yard**3 yd3;
    milliliter milliliter millilitre milliliters cc; centiliter cl; deciliter dl;
    hectoliter hectoliter hectolitre; kiloliter kiloliter kilolitre; oil_barrel oil_barrel oilbbl;
    imperial_gallon imperial_gallon impgal ukgal; gallon us_gallon usliquidgallon;
    degR degr r rankine; degC degree_celsius; degF degree_fahrenheit; pascal pascal;
    hectopascal hpa; kilopascal kilopascal kpaa; megapascal megapascal; millibar millibar;
    atmosphere atmosphere; bar bars; inch_Hg inhg; inch_H2O_4C inh2o inwc; millimeter_H2O mmh2o;
    meter_H2O mh2o; millitorr mtorr; force_kilogram kgf; force_pound lbf; centimeter**2 cm2;
    inch**2 in2; newton n; kilonewton kn; watt watt; kilowatt kilowatt; gigawatt gw;
    horsepower hp; joule joule; terajoule tj; calorie cal; kiloBtu kbtu; watt_hour wh;
    gigawatt_hour gwh; per_billion ppb; dimensionless dimensionless 1
"""
#: Units that only their capitals tell from others.
_BY_CASE = {
    "Mg": "tonne",
    "Mt": "megatonne",
    "ML": "megaliter",
    "Ml": "megaliter",
    "mW": "milliwatt",
}
_WITH_M = "M is a thousand in some trades and a million in others: write {}"
#: Units whose meaning differs between trades, each with the question that it raises.
_AMBIGUOUS = {
    r"(?i:mbbls?|mbo?p?d)": _WITH_M.format("kbbl or MMbbl"),
    r"(?i:mlbs?|mpph)": _WITH_M.format("klb or MMlb"),
    r"(?i:mgals?)|MG": _WITH_M.format("kgal or MMgal"),
    r"M[NS]?m3|M[NS]?M3": _WITH_M.format("km3 for a thousand m3, or give the numbers in m3"),
    r"(?i:mbtu)": _WITH_M.format("kBtu or MMBtu"),
    r"(?i:mcfd?)": _WITH_M.format("Mscf for a thousand standard cubic feet, or MMscf"),
    r"(?i:tons?)": "a ton may be metric, short or long: write t, short_ton or long_ton",
}
_POUNDS = frozenset({"lb", "klb", "MMlb", "pph", "kpph", "short_ton", "stph", "stpd"})
_GROUPS, _RARE_GROUPS = (
    [group.split() for group in spellings.split(";")] for spellings in (_SPELLINGS, _RARE_SPELLINGS)
)
_USUAL = {word.lower(): group[1] for group in _GROUPS for word in group[1:]}
_FOR_PINT = {
    word.lower().replace("_", ""): group[0]
    for group in _GROUPS + _RARE_GROUPS
    for word in group[1:]
}
# Gas volumes at reference conditions, and shares on another basis, convert only to their like.
_DEFINITIONS = (
    "normal_m3 = [normal_volume]",
    "standard_m3 = [standard_volume]",
    "standard_ft3 = [standard_cubic_feet]",
    "mole_percent = [mole_share]",
    "volume_percent = [volume_share]",
    "thousand_m3 = 1000 * meter ** 3",
    "per_billion = 1e-9",
    "pound_mole = 453.59237 * mole",
    "bar_gauge = bar; offset: 1.01325",
    "kilopascal_gauge = kilopascal; offset: 101.325",
    "psi_gauge = psi; offset: 14.69594877551",
    *(f"{money} = [{money}]" for money in ("USD", "EUR", "GBP", "JPY", "CHF")),
)
#: The units of rates that are written as one word, and what flows at each.
_AMOUNTS = {
    **{"gpm": "gal", "gph": "gal", "gpd": "gal", "mgd": "MMgal", "cfm": "ft3", "cfs": "ft3"},
    **{"lpm": "l", "lph": "l", "lps": "l", "tph": "t", "tpd": "t", "tpa": "t", "pph": "lb"},
    **{"stph": "short_ton", "stpd": "short_ton", "kpph": "klb", "bpd": "bbl", "bph": "bbl"},
    **{"kbpd": "kbbl", "scfm": "scf", "scfh": "scf", "scfd": "scf", "mscfd": "Mscf"},
    **{"mmscfd": "MMscf", "w": "kWh", "kw": "kWh", "mw": "MWh"},
}
HOURS = {"s": 1 / 3600, "min": 1 / 60, "h": 1.0, "d": 24.0, "wk": 168.0}
_LONG_HOURS = {"month": 730.5, "a": 8766.0}
_PERCENT = re.compile(r"(?<!\d)(?<!\d )%|\bpercent\b|\bpct\b")
_PER = re.compile(r" per |[ ·*.](?=[a-z]+\^?[-\u2212]1$)", re.IGNORECASE)
_TIMES = re.compile(r"(?<=\w)(?: ?[·*] ?(?=[^\W\d])|[ .](?=(?:K|°C|°F)\)$))")
_LONGEST = 60


class Declared(str):
    """A unit in pint's own words, as a Pyomo model declares it. It need not be in the list."""

    __slots__ = ()


class Conversion(NamedTuple):
    """From one unit to another: multiply by `factor`, then add `offset`."""

    factor: float = 1.0
    offset: float = 0.0

    def __call__(self, value: Any) -> Any:
        return value * self.factor + self.offset

    def undo(self, value: Any) -> Any:
        return (value - self.offset) / self.factor


class UnitError(ValueError):
    """A unit is unknown, or is of another kind than the one that is needed."""


class AmbiguousUnitError(UnitError):
    """A unit means one thing in one trade, and another in the next."""


class DensityError(UnitError):
    """One unit is of mass and the other of volume."""


@lru_cache(maxsize=4096)
def unit_in(text: str) -> str | None:
    """`[Tonnes/hr]` as `t/h`; None for text that is not among the usual units."""
    if len(text) > _LONGEST // 2:
        return None
    parts = [
        p if p in _BY_CASE else _USUAL.get(p.lower()) if p != "MG" else None for p in _words(text)
    ]
    return "/".join(filter(None, parts)) if all(parts) else None


def _words(text: str) -> list[str]:
    """The numerator and each divisor, without brackets, spaces and signs of degrees or powers."""
    plain = _PER.sub("/", unicodedata.normalize("NFKC", text.replace("º", "°")).strip("([ )]"))
    noise = r"(?i)^in |(?<![^/])deg(rees?)?_?|\^?(?<=[a-z^])[-\u2212]1$|\*\*|[][()°^. ]"
    return re.sub(noise, "", plain).split("/")


def looks_like_unit(text: str) -> bool:
    """True of the usual units, and of any other quotient of two words, such as `oz/min`."""
    if unit_in(text) or any(re.fullmatch(pattern, text.strip("([ )]")) for pattern in _AMBIGUOUS):
        return True
    quotient = re.fullmatch(r"[^\W\d][\w^* ]{0,15}/ ?([^\W\d][\w^*]{0,15})", text.strip("([ )]"))
    return bool(quotient and len(text) > 3 and text.lower() != "yes/no")


def is_percent(unit: str) -> bool:
    """True of `%` and `wt %`, but not of `95 %` or `kg/h or %`."""
    text = unit.lower()
    return bool(_PERCENT.search(text)) and not re.search(r"\bor\b|/|\babs", text)


def same_unit(first: str, second: str) -> bool:
    return (unit_in(first) or first) == (unit_in(second) or second)


@lru_cache(maxsize=4096, typed=True)
def conversion(source: str, target: str, density: tuple[float, str] | None = None) -> Conversion:
    """How to convert from `source` to `target`. pint is imported only if they differ.

    `density`, a number and its unit, converts between a volume and a mass.
    """
    if same_unit(source, target):
        return Conversion()
    (top, hours), (other_top, other_hours) = _split_rate(source), _split_rate(target)
    if hours and other_hours and same_unit(top, other_top):
        # Whatever a ton is, there are 24 times as many in a day as in an hour.
        return Conversion(other_hours / hours)
    start, end = _parsed(source), _parsed(target)
    words = {word for unit in (source, target) for word in (unit_in(unit) or "").split("/")}
    if words & {"tph", "tpd", "tpa"} and words & _POUNDS:
        raise AmbiguousUnitError(
            "beside pounds, tph and its like may be metric or short tons: write t/h, or stph"
        )
    quantity = _registry().Quantity
    if start.dimensionality == end.dimensionality:
        offset = float(quantity(0.0, start).to(end).magnitude)
        return Conversion(float(quantity(1e6, start).to(end).magnitude - offset) / 1e6, offset)
    for power in (1, -1) if density else ():
        assert density is not None
        ratio = quantity(density[0], _parsed(density[1])) ** power
        if start.dimensionality * ratio.dimensionality == end.dimensionality:
            return Conversion(float((quantity(1.0, start) * ratio).to(end).magnitude))
    ratio, per_volume = start.dimensionality / end.dimensionality, _parsed("kg/m3").dimensionality
    if ratio in (per_volume, per_volume**-1):
        raise DensityError(f"{source} cannot be converted to {target} without a density")
    raise UnitError(f"{source} cannot be converted to {target}")


def converts(source: str, target: str) -> bool:
    try:
        conversion(source, target)
    except UnitError:
        return False
    return True


def is_amount(unit: str) -> bool:
    """Whether the unit is of a mass, a volume or moles, as that of a total or a stock is."""
    if not unit or _split_rate(unit)[1] or unit_in(unit) in _AMOUNTS:
        return False
    if any(re.fullmatch(pattern, unit) for pattern in _AMBIGUOUS):
        return True
    return any(converts(unit, other) for other in ("kg", "m3", "mol", "Nm3", "Sm3", "scf"))


def amount_at(rate: str) -> tuple[str, float] | None:
    """The unit of what flows at a rate, and how much in an hour: `kg/s` gives (`kg`, 3600)."""
    top, hours = _split_rate(rate)
    if hours:
        return top, 1 / hours
    if amount := _AMOUNTS.get(unit_in(rate) or ""):
        return amount, conversion(rate, f"{amount}/h").factor
    return None


def _split_rate(unit: str) -> tuple[str, float]:
    """`t/d` as `t` and 24 hours. What is not written as a rate has 0 hours."""
    *top, last = _words(unit)
    hours = (HOURS | _LONG_HOURS).get(_USUAL.get(last.lower(), ""), 0.0)
    amount = "/".join(top)
    return (Declared(unit.rpartition("/")[0]) if isinstance(unit, Declared) else amount), (
        hours if amount else 0.0
    )


def _parsed(text: str) -> Any:
    if isinstance(text, Declared):
        return _registry().parse_units(text)
    if len(text) > _LONGEST:
        raise UnitError(f"{text!r} is no known unit")
    words = _words(_TIMES.sub("*", text))
    if words[0] == "Mt" and words[1:] and _split_rate(text)[1] < _LONG_HOURS["a"]:
        raise AmbiguousUnitError(f"{text!r} may be in metric tonnes or in millions: write t, or kt")
    if [word.lower() for word in words] == ["kg", "cm2"]:
        words[0] = "kgf"
    factors = ("*".join(_for_pint(word, text) for word in part.split("*")) for part in words)
    return _registry().parse_units("/".join(f"({factor})" for factor in factors))


def _for_pint(word: str, text: str) -> str:
    for pattern, question in _AMBIGUOUS.items():
        if re.fullmatch(pattern, word):
            raise AmbiguousUnitError(f"{text!r} is ambiguous, as {question}")
    if name := _BY_CASE.get(word) or _FOR_PINT.get(word.lower().replace("_", "")):
        return name
    if power := re.fullmatch(r"(m|meter|metre|foot|feet|inch|s)([23])", word.lower()):
        return f"{_FOR_PINT[power[1]]}**{power[2]}"
    raise UnitError(f"{text!r} is no known unit; the manual's page on file formats lists them")


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry()
    for definition in _DEFINITIONS:
        registry.define(definition)
    return registry
