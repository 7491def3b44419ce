"""A model's result as rows of the readable summary: the answer first, then how it was reached."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from reboil.core.results.result import Result

Row = tuple[str, str]
Units = Mapping[str, str]

_MOST_SHOWN = 12
_MOST_BINDING, _MOST_RUNNERS_UP, _MOST_CHANGES = 5, 3, 6
_SOLVED_AS = {
    "rejected": "none: the design breaks a constraint on the decisions alone",
    "none": "none: the decisions fix every variable",
    "linear": "linear",
    "square": "a square system",
    "nlp": "an NLP",
}


def summary_rows(result: "Result") -> list[Row]:
    details, units = result.details, result.details.get("units", {})
    rows = list(_polished(result, units))
    if result.design is not None:
        rows.append(("design", design_text(result.design, units) or "nothing to decide"))
    if inner := details.get("inner_design"):
        rows.append(("inner design", design_text(inner, units)))
    rows += _values(details, units)
    rows += _listed("conflict", [_conflict(member) for member in details.get("conflict", ())])
    binding = details.get("binding", ())[:_MOST_BINDING]
    rows += _listed("binding", [_binding(result, constraint) for constraint in binding])
    others = details.get("alternatives", ())[:_MOST_RUNNERS_UP]
    rows += _listed("next best", [_runner_up(result, other, units) for other in others])
    return rows + list(_method(result))


def design_text(design: Mapping[str, Any], units: Units) -> str:
    """The decisions that are not zero or off. A lone zero is shown, as it may be the answer."""
    chosen = {name: value for name, value in design.items() if value not in (0, None)}
    if len(design) - len(chosen) <= 1:
        return _pairs(design, units)
    return f"{_pairs(chosen, units)}; all others 0" if chosen else "all 0"


def _polished(result: "Result", units: Units) -> Iterator[Row]:
    polished = result.validation.details.get("polished") if result.validation else None
    if not polished or polished["objective"] is None or result.design is None:
        return
    objective = result.problem.objectives[0]
    reached, found = polished["objective"], result.objectives[objective.name]
    if objective.compare(reached, found) < 0 and _text(reached) != _text(found):
        moved = {
            k: value for k, value in polished["design"].items() if value != result.design.get(k)
        }
        better = f"{_text(reached)} {objective.unit}".rstrip()
        yield "polished", f"{better} at {_pairs(moved, units)}, better than the search's design"


def _values(details: Mapping[str, Any], units: Units) -> Iterator[Row]:
    if outputs := details.get("outputs"):
        yield "outputs", _pairs(outputs, units)
    for key in ("expressions", "variables"):
        values = details.get(key) or {}
        # The names at the top of a model are its author's, and those deep inside are a library's.
        for depth in (99, 1, 0):
            shown = {
                name: v for name, v in values.items() if name.partition("[")[0].count(".") <= depth
            }
            if len(shown) > _MOST_SHOWN:
                largest = max(map(abs, shown.values()))
                shown = {name: v for name, v in shown.items() if abs(v) > 1e-9 * largest}
            if len(shown) <= _MOST_SHOWN:
                break
        if 0 < len(shown) <= _MOST_SHOWN:
            more = len(values) - len(shown)
            yield key, _pairs(shown, units) + f"; and {more:,} more" * bool(more)
    streams, count = details.get("streams", ()), len(details.get("variables", ()))
    if streams or count > _MOST_SHOWN:
        parts = f"{len(streams)} streams and " * bool(streams)
        yield "tables", f"{parts}{count:,} variables, in the report (--out)"


def _listed(label: str, texts: list[str]) -> list[Row]:
    return [("" if i else label, text) for i, text in enumerate(texts)]


def _with_unit(value: float, unit: str, style: str = ".6g") -> str:
    return f"{value:{style}} {unit}".rstrip()


def _limit(record: Mapping[str, Any]) -> str:
    limit = f" {record['relation']} {_with_unit(record['limit'], record['unit'])}"
    return str(record["constraint"]) + (limit if record["limit"] else "")


def _conflict(member: Mapping[str, Any]) -> str:
    return (
        f"{_limit(member)} must be relaxed by {_with_unit(member['give'], member['unit'], '.3g')}"
    )


def _binding(result: "Result", record: Mapping[str, Any]) -> str:
    objective = result.problem.objectives[0]
    change = _with_unit(record["marginal"], objective.unit, "+.4g")
    text = f"{objective.name} {change} per {record['unit'] or 'unit'} of the limit"
    scope = f", only if it is {record['only_if']}" if "only_if" in record else ""
    return f"{_limit(record)}: {text}{scope}"


def _runner_up(result: "Result", other: Mapping[str, Any], units: Units) -> str:
    best, objective = result.design or {}, result.problem.objectives[0]
    changes = [(k, value) for k, value in other["design"].items() if value != best.get(k)]
    more = f" and {len(changes) - _MOST_CHANGES} more changes" * (len(changes) > _MOST_CHANGES)
    (value,) = other["objectives"].values()
    shown = _pairs(dict(changes[:_MOST_CHANGES]), units)
    return f"{_with_unit(value, objective.unit)} with {shown}{more}"


def _method(result: "Result") -> Iterator[Row]:
    details = result.details
    if "solved_as" in details and result.status != "failed":
        yield "subproblem", _solved_as(details)
    yield "solver", str(details.get("ipopt", ""))
    if found_by := details.get("found_by"):
        yield "found by", str(found_by)
    if line := details.get("script_stopped_at_line"):
        yield "script", f"run up to line {line}, where it turns to a solver"
    checks = result.validation.details if result.validation else {}
    if (polished := checks.get("polished")) and polished["objective"] is None:
        yield "polished", f"no answer: {polished['reason']}"
    if relaxed := checks.get("relaxation"):
        yield "relaxation", _relaxation(relaxed)
    if other := checks.get("comparison"):
        reached = "no answer" if other["objective"] is None else f"{other['objective']:.6g}"
        text = f"{reached} ({other['termination']}) in {other['seconds']:.1f} s"
        text += "" if other.get("bound") is None else f", with the bound {other['bound']:.6g}"
        yield other["solver"], text


def _pairs(values: Mapping[str, Any], units: Units) -> str:
    pairs = (f"{name}={_text(v)} {units.get(name, '')}".rstrip() for name, v in values.items())
    return ", ".join(pairs)


def _text(value: Any) -> str:
    return f"{value:.6g}" if isinstance(value, float) else "none" if value is None else str(value)


def _solved_as(details: Mapping[str, Any]) -> str:
    text = _SOLVED_AS[details["solved_as"]]
    if details["solved_as"] == "nlp" and (freedom := details.get("degrees_of_freedom")):
        text += f" with {freedom} degree{'s' * (freedom > 1)} of freedom"
    if details["solved_as"] in ("nlp", "square") and not details["settled"]:
        text += ", solved locally"
    return text if details.get("compiled", True) else f"{text}; not compiled: {details['fallback']}"


def _relaxation(relaxed: Mapping[str, Any]) -> str:
    if relaxed["objective"] is None:
        return f"no answer: {relaxed['reason']}"
    return f"{relaxed['objective']:.6g}, " + ("a bound" if relaxed["is_bound"] else "not a bound")
