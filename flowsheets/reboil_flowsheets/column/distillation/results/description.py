"""What a result says about a column, as data, as text and as tables."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from reboil.plugin import Array
from reboil_flowsheets.column.distillation.chemistry.phases import azeotropes, splits
from reboil_flowsheets.column.distillation.model.profile import Profile, costs_of, size_of
from reboil_flowsheets.column.distillation.problem.designs import Column
from reboil_flowsheets.column.distillation.problem.separation import PASCALS_PER_BAR, Separation
from reboil_flowsheets.column.presentation import cost_details, cost_rows, tables
from reboil_flowsheets.column.wording import fraction

_MODELS = {"nrtl": "NRTL", "wilson": "Wilson", "ideal": "ideal, as asked"}
#: The summary leaves out smaller mole fractions.
_SHOWN = 1e-6


def describe_mixture(separation: Separation, pressure: float) -> dict[str, Any]:
    """The chemicals, their coefficients under the keys of the file, and their azeotropes."""
    mixture, labels = separation.mixture, separation.mixture.labels
    chemicals = [
        {
            "label": each.label,
            "name": each.name,
            "cas": each.cas,
            **{key: np.array(getattr(each, key)).tolist() for key in each.sources},
            "sources": dict(each.sources),
        }
        for each in mixture.chemicals
    ]
    pairs = [
        {
            "between": [labels[pair.i], labels[pair.j]],
            "a": list(pair.a),
            "b": list(pair.b),
            **({"alpha": pair.alpha} if mixture.activity == "nrtl" else {}),
            "source": pair.source,
            "fit_error": pair.fit_error,
        }
        for pair in mixture.pairs
    ]
    found = []
    for each in azeotropes(mixture, pressure):
        liquid = np.array([[*each.x.values()]]).T, np.array([each.temperature])
        found.append(
            {
                "x": {labels[i]: x for i, x in each.x.items()},
                "temperature": each.temperature,
                "kind": each.kind,
                "splits": bool(splits(mixture.of(list(each.x)), *liquid)[0]),
            }
        )
    return {
        "pressure": pressure / PASCALS_PER_BAR,
        "chemicals": chemicals,
        "activity": mixture.activity,
        "pairs": pairs,
        "azeotropes": found,
    }


def describe_column(separation: Separation, column: Column, profile: Profile) -> dict[str, Any]:
    """The streams, limits, size, cost and stages of a state, whether or not it meets the limits."""
    size, masses = size_of(separation, column, profile), separation.molar_masses

    def stream(flows: Array, tray: int, temperature: float, vapour: float) -> dict[str, Any]:
        def by_label(amounts: Array) -> dict[str, float]:
            shares = (amounts / amounts.sum()).tolist()
            return dict(zip(separation.mixture.labels, shares, strict=True))

        return {
            "stage": tray,
            "flow": float(flows.sum()),
            "mass_flow": float(flows @ masses) / 1000,
            "temperature": float(temperature),
            "vapour_fraction": vapour,
            "mole_fractions": by_label(flows),
            "mass_fractions": by_label(flows * masses),
        }

    fed = separation.flows, column.feed_trays, separation.feed_states(column.pressure)
    streams = {
        f"feed {n}": stream(flows, tray, state.temperature, state.vapour_fraction)
        for n, (flows, tray, state) in enumerate(zip(*fed, strict=True), 1)
    }
    top, bottom = profile.products.reshape(2, -1)
    streams["distillate"] = stream(top, column.trays + 1, profile.temperature[-1], 0.0)
    streams["bottoms"] = stream(bottom, 0, profile.temperature[0], 0.0)
    keys = "x", "y", "temperature", "liquid", "vapour"
    values = [getattr(profile, key) for key in keys] + [column.pressures / PASCALS_PER_BAR]
    rows = zip(*(each.tolist() for each in values), strict=True)
    return {
        "reflux_ratio": profile.reflux_ratio,
        "boilup_ratio": profile.boilup_ratio,
        "reboiler_kw": profile.reboiler_duty,
        "condenser_kw": profile.condenser_duty,
        "streams": streams,
        "limits": [
            {"limit": str(limit), "attained": limit.attained(profile.products, masses)}
            for limit in separation.limits
        ],
        **cost_details(size, costs_of(separation.settings, column, size)),
        "stages": [dict(zip((*keys, "pressure"), row, strict=True)) for row in rows],
    }


def column_rows(details: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """The summary of a column that meets its limits."""
    yield (
        "column",
        f"{len(details['stages']) - 2} trays, counted from the bottom, at "
        f"{details['pressure']:.4g} bar; reflux ratio {details['reflux_ratio']:.5g}, boil-up "
        f"ratio {details['boilup_ratio']:.4g}",
    )
    for name, stream in details["streams"].items():
        shares = stream["mole_fractions"].items()
        listed = ", ".join(f"{label} {fraction(x)}" for label, x in shares if x > _SHOWN)
        text = f"{stream['flow']:.5g} mol/s ({3600 * stream['mass_flow']:,.5g} kg/h)"
        text += f" at {stream['temperature']:.2f} K"
        if name.startswith("feed"):
            text += f", {stream['vapour_fraction']:.0%} vapour, on tray {stream['stage']}"
        yield name, f"{text}: {listed}"
    yield "limits", "; ".join(f"{e['limit']}: {fraction(e['attained'])}" for e in details["limits"])
    yield from cost_rows(details)


def mixture_rows(details: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    def named(each: Mapping[str, Any]) -> str:
        other = f" = {each['name']}" * (each["name"].lower() != each["label"].lower())
        number = f"CAS {each['cas']}" if each["cas"] else "your own"
        return f"{each['label']}{other} ({number}{', with dimers' * bool(each['dimerisation'])})"

    yield "chemicals", "; ".join(map(named, details["chemicals"]))
    sources = [pair["source"] for pair in details["pairs"]]
    counts = {source: sources.count(source) for source in sources}
    pairs = ", ".join(f"{count} {source}" for source, count in counts.items())
    yield "liquid", _MODELS[details["activity"]] + (f"; pairs: {pairs}" if pairs else "")
    found = "; ".join(_azeotrope(each) for each in details["azeotropes"])
    yield "azeotropes", found or f"none found in this model at {details['pressure']:.4g} bar"


def _azeotrope(found: Mapping[str, Any]) -> str:
    shares = " with ".join(f"{x:.4f} {label}" for label, x in found["x"].items())
    kind = found["kind"] + ", where the liquid would split" * found["splits"]
    return f"{shares} at {found['temperature']:.2f} K ({kind})"


def report_tables(details: Mapping[str, Any]) -> dict[str, list[dict[str, Any]]]:
    def text(value: Any) -> str:
        return ", ".join(f"{number:.10g}" for number in np.ravel(value))

    found = {}
    if "streams" in details:
        found["streams"] = [
            {
                "stream": name,
                "stage": each["stage"],
                "flow, mol/s": each["flow"],
                "flow, kg/s": each["mass_flow"],
                "temperature, K": each["temperature"],
                "vapour fraction": each["vapour_fraction"],
                **{f"x {label}": x for label, x in each["mole_fractions"].items()},
                **{f"w {label}": w for label, w in each["mass_fractions"].items()},
            }
            for name, each in details["streams"].items()
        ]
        found |= tables(details, [each["label"] for each in details["chemicals"]])
    found["coefficients"] = [
        {"of": each["label"], "key": key, "value": text(each[key]), "source": source}
        for each in details["chemicals"]
        for key, source in each["sources"].items()
    ] + [
        {
            "of": " with ".join(each["between"]),
            "key": key,
            "value": text(each[key]),
            "source": each["source"],
        }
        for each in details["pairs"]
        for key in ("a", "b", "alpha")
        if key in each
    ]
    return found
