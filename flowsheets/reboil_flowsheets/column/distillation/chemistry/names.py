"""Finds the chemical that a name stands for, and refuses a name that could mean several."""

import re
from difflib import get_close_matches
from functools import cache
from typing import Any, NamedTuple

from reboil import InputError

#: Abbreviations that have one meaning among solvents. The database's own are not reliable.
_ABBREVIATIONS = {
    "acn": "acetonitrile",
    "acoh": "acetic acid",
    "dcm": "dichloromethane",
    "dmf": "n,n-dimethylformamide",
    "dmso": "dimethyl sulfoxide",
    "etbe": "ethyl tert-butyl ether",
    "etoac": "ethyl acetate",
    "etoh": "ethanol",
    "mecn": "acetonitrile",
    "meg": "ethylene glycol",
    "mek": "2-butanone",
    "meoac": "methyl acetate",
    "meoh": "methanol",
    "mibk": "4-methyl-2-pentanone",
    "mtbe": "tert-butyl methyl ether",
    "nmp": "1-methyl-2-pyrrolidinone",
    "thf": "tetrahydrofuran",
}
_SEVERAL_MEANINGS = {
    "dce": "1,2-dichloroethane or 1,1-dichloroethane",
    "dea": "diethanolamine or diethylamine",
    "dme": "dimethyl ether or 1,2-dimethoxyethane",
    "ea": "ethyl acetate or ethyl acrylate",
    "eg": "ethylene glycol",
    "ipa": "isopropanol or isopropylamine",
    "mea": "ethanolamine or ethylamine",
    "pg": "1,2-propanediol or 1,3-propanediol",
    "tea": "triethylamine or triethanolamine",
}
_LONGEST_ABBREVIATION = 3
# Without a number, a name customarily means one isomer. Without one of these, it means a mixture.
_MIXED_ISOMERS = ("o-", "m-", "p-", "cis-", "trans-")
_NUMBERED_ISOMERS = ("1-", "2-", "3-", "1,1-", "1,2-", "1,3-", "1,4-")
_FORMULA = re.compile(r"(?:[A-Z][a-z]?\d*|\(|\)\d*)+")
_CARBOXYL = re.compile(r"C\(=O\)O(?:$|\))|^C\(=O\)\(O\)|^OC\(=O\)")
_MOST_LISTED = 6


class Identity(NamedTuple):
    name: str
    cas: str
    formula: str
    molar_mass: float
    is_acid: bool
    #: A warning, if the name could also have meant another chemical.
    doubt: str = ""


class UnknownChemicalError(InputError):
    """No chemical of the database has this name."""


@cache
def identify(text: str) -> Identity:
    """The chemical with this name, CAS number or formula."""
    from chemicals.identifiers import check_CAS

    written = " ".join(text.replace("_", " ").split())
    name = _ABBREVIATIONS.get(written.lower(), written.lower())
    if re.fullmatch(r"\d+-\d\d-\d", name):
        if not (check_CAS(name) and (found := _database().search_CAS(name))):
            raise UnknownChemicalError(f"no chemical has the CAS number {name}")
        return _identity(found)
    if name not in _ABBREVIATIONS.values() and name not in _SEVERAL_MEANINGS:
        as_formula = written.upper() if re.fullmatch(r"([chno]\d*)+", written) else written
        if found := _by_formula(as_formula):
            return _identity(found)
    if name in _SEVERAL_MEANINGS or len(name) <= _LONGEST_ABBREVIATION:
        meant = f", such as {_SEVERAL_MEANINGS[name]}" if name in _SEVERAL_MEANINGS else ""
        raise UnknownChemicalError(
            f"{text!r} is an abbreviation that may fit several chemicals: write the name{meant}"
        )
    spellings = dict.fromkeys((name, name.replace(" ", ""), re.sub(r"(?<=[a-z]{3})-", " ", name)))
    # The small database comes first, as the large one takes seconds to load.
    hits = (_database().search_name(each, large) for large in (False, True) for each in spellings)
    if not (found := next(filter(None, hits), None)):
        raise UnknownChemicalError(f"unknown chemical {text!r}{_suggestions(name)}")
    if written.isupper() and written.isalpha() and name == written.lower():
        _refuse_acronym(text, found)
    if isomers := _isomers(name, found, _MIXED_ISOMERS):
        raise InputError(f"{text!r} fits several chemicals: write {' or '.join(isomers)}")
    if isomers := _isomers(name, found, _NUMBERED_ISOMERS):
        doubt = f"{text!r} is read as {found.common_name}, of the isomers {', '.join(isomers)}."
        return _identity(found)._replace(doubt=doubt)
    return _identity(found)


def _database() -> Any:
    from chemicals.identifiers import get_pubchem_db

    return get_pubchem_db()


def _identity(found: Any) -> Identity:
    is_acid = bool(_CARBOXYL.search(found.smiles or ""))
    return Identity(found.common_name, found.CASs, found.formula, found.MW, is_acid)


def _refuse_acronym(text: str, found: Any) -> None:
    """Four capitals are an abbreviation, unless they spell the chemical's own name."""
    if len(text) <= _LONGEST_ABBREVIATION + 1 and text.lower() != found.common_name:
        raise UnknownChemicalError(
            f"{text!r} is an abbreviation that may fit several chemicals: write the name, such as "
            f"{found.common_name}"
        )


def _by_formula(text: str) -> Any:
    """The one chemical with this formula, or None if the text is no known formula."""
    from chemicals.elements import serialize_formula

    if not _FORMULA.fullmatch(text) or (text.isalpha() and text not in ("CO", "HCl", "HF", "HCN")):
        return None
    try:
        formula = serialize_formula(text)
    except (ValueError, KeyError, IndexError):
        return None
    fitting = [each for each in _database().CAS_index.values() if each.formula == formula]
    # A structural formula, such as C2H5OH, may be listed among the names of one of the isomers.
    if text != formula and (named := _database().search_name(text.lower(), False)) in fitting:
        return named
    common = [each for each in fitting if each.CASs in _common()]
    # Only the smallest molecules have no isomers, whatever the database lists.
    if len(common) == 1 and (len(fitting) == 1 or not re.match(r"C\d", formula)):
        return common[0]
    if not fitting:
        return None
    listed = ", ".join(sorted(each.common_name for each in common or fitting)[:_MOST_LISTED])
    raise InputError(f"the formula {text} may fit several chemicals: write a name, as in {listed}")


def _isomers(name: str, found: Any, prefixes: tuple[str, ...]) -> list[str]:
    """The names of two or more isomers that differ from `name` only by a prefix."""
    if name == found.common_name:
        return []
    hits = {prefix + name: _database().search_name(prefix + name, False) for prefix in prefixes}
    alike = {hit.CASs: text for text, hit in hits.items() if hit and hit.formula == found.formula}
    return list(alike.values()) if len(alike) > 1 else []


@cache
def _common() -> frozenset[str]:
    """The CAS numbers of the chemicals in Perry's table of vapour pressures."""
    from chemicals import vapor_pressure

    return frozenset(vapor_pressure.Psat_data_Perrys2_8.index)


def _suggestions(name: str) -> str:
    known = (_database().search_CAS(cas, False) for cas in sorted(_common()))
    meanings = {text.lower(): each.common_name for each in known if each for text in each.synonyms}
    close = get_close_matches(name, meanings, n=_MOST_LISTED, cutoff=0.75)
    names = list(dict.fromkeys(meanings[text] for text in close))[:3]
    hint = f" (did you mean {' or '.join(map(repr, names))}?)" if names else ""
    return f"{hint}. A CAS number will do too"
