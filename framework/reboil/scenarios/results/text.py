"""The scenarios' part of the readable summary and of the report's tables."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from reboil.core.problems.picture import Records
from reboil.core.problems.scenarios import values_text
from reboil.core.wording import few
from reboil.minlp.results.summary import design_text, summary_rows
from reboil.reporting.alignment import text_table
from reboil.reporting.style import shortened

if TYPE_CHECKING:
    from reboil.core.results.result import Result

Row = tuple[str, str]
Record = Mapping[str, Any]

_MOST_ROWS, _MOST_BINDING = 12, 2
# These rows of one model's summary would describe only the scenario whose solution is shown.
_KEPT = ("design", "next best", "found by")


def scenario_rows(result: "Result") -> list[Row]:
    details, own, label = result.details, dict[str, list[Row]](), ""
    for row in summary_rows(result):
        own.setdefault(label := row[0] or label, []).append(row)
    rows = own.get("design", [])
    if shared := details.get("shared"):
        rows.append(("shared", _pairs(shared, details)))
    if result.scenarios:
        rows += [*_totals(result), *_adjustable(details), *_each(result)]
    rows += _flexibility(result.flexibility) if result.flexibility else []
    rows += _nominal(result, result.nominal) if result.nominal else []
    return rows + [row for label in _KEPT[1:] for row in own.get(label, ())]


def scenario_tables(result: "Result") -> dict[str, Records]:
    nominal = (result.nominal or {}).get("by_scenario")
    first, records = result.problem.objectives[0].name, []
    for k, row in enumerate(result.scenarios or ()):
        record = {"scenario": row["name"], "weight": row["weight"], **row["values"]}
        record |= {"status": row["status"], **row["objectives"], **row.get("adjusted", {})}
        record |= {**row.get("outputs", {}), "binding": row["binding"]}
        record |= {"reason": row["reason"]} if "reason" in row else {}
        if nominal:
            record[f"{first} of the nominal design"] = "fails" if nominal[k] is None else nominal[k]
        records.append(record)
    return {"scenarios": records}


def _pairs(values: Record, details: Record) -> str:
    units = details.get("units", {})
    return ", ".join(design_text({name: value}, units) for name, value in values.items())


def _count(number: int) -> str:
    return "the one scenario" if number == 1 else f"{number:,} scenarios"


def _totals(result: "Result") -> Iterator[Row]:
    rows, details, objective = result.scenarios or [], result.details, result.problem.objectives[0]
    if failing := [row for row in rows if row["status"] != "feasible"]:
        yield "fails in", f"{len(failing):,} of {_count(len(rows))}"
    elif "mean" in details:
        at, worst, mean = details["worst_scenario"], details["worst"], details["mean"]
        if details["risk"] == "mean":
            text = f"the weighted mean of {_count(len(rows))}; the worst is {worst:.6g}, in {at!r}"
        else:
            text = f"the worst of {_count(len(rows))}, in {at!r}; the weighted mean is {mean:.6g}"
        yield "risk", f"{objective.name} is {text}"
    yield "covers", details["covers"]


def _adjustable(details: Record) -> Iterator[Row]:
    if not (names := details.get("adjustable")):
        return
    more = details["adjustable_count"] - 5
    listed = ", ".join(names[:5]) + f" and {more:,} more" * (more > 0)
    yield (
        "adjustable",
        f"{listed}: set anew in each scenario. Name any size among them with --shared",
    )
    if sizes := [f"{n} ({low:.4g} to {high:.4g})" for n, (low, high) in details["sizes"].items()]:
        yield (
            "",
            f"NOTE: {few(sizes)} may be a size that cannot be built, as it differs by scenario",
        )


def _each(result: "Result") -> Iterator[Row]:
    """Of many scenarios, those that fail and then the worst."""
    rows, objective = list(result.scenarios or ()), result.problem.objectives[0]
    sign, more = -1 if objective.maximise else 1, len(rows) - _MOST_ROWS // 2
    if len(rows) > _MOST_ROWS:
        rows.sort(
            key=lambda r: (
                r["status"] == "feasible",
                -sign * r["objectives"].get(objective.name, 0),
            )
        )
        rows = rows[: _MOST_ROWS // 2]
    cells = [["", "weight", objective.name, "binding"]]
    for row in rows:
        value = row["objectives"].get(objective.name)
        figure = row["status"] if value is None else f"{value:.6g}"
        cells.append([shortened(row["name"], 40), f"{row['weight']:.3g}", figure, _remark(row)])
    cells[0][0] = "name"
    for i, line in enumerate(text_table(cells, left=(0, -1), indent=0).splitlines()):
        yield "" if i else "scenarios", line
    if len(rows) < len(result.scenarios or ()):
        yield "", f"and {more:,} more, in the report (--out) and the JSON"


def _remark(row: Record) -> str:
    if row["status"] != "feasible":
        conflict = row.get("conflict", ())
        own = not conflict or row["reason"].startswith(conflict[0])
        return str(row["reason"]) if own else f"{conflict[0]} cannot be kept"
    binding = row["binding"]
    text = ", ".join(binding[:_MOST_BINDING]) + ", ..." * (len(binding) > _MOST_BINDING) or "-"
    return text + (f"; {design_text(row['adjusted'], {})}" if row.get("adjusted") else "")


def _flexibility(record: Record) -> list[Row]:
    if (index := record["index"]) is None:
        return [("flexibility", f"not known: {record['reason']}")]
    if record["at_least"]:
        text = f"at least {index:g}: no limit was met in ranges that many times as wide"
    else:
        cause = "the solve fails:" if record["beyond"] == "failed" else "the limit is"
        text = (
            f"{index:.4f}: the design survives {index:.1%} of the ranges. At "
            f"{values_text(record['critical'])}, {cause} {record['limit']}"
        )
    return [("flexibility", text), ("", f"searched: {record['searched']}")]


def _nominal(result: "Result", record: Record) -> Iterator[Row]:
    if record["design"] is None:
        yield "nominal", f"no design was found for the nominal values: {record['reason']}"
        return
    objective, details = result.problem.objectives[0], result.details
    value = record["objectives"][objective.name]
    own = design_text(record["design"], details.get("units", {})) if record["design"] else ""
    design = ", ".join(filter(None, [own, _pairs(record["shared"], details)])) or "the same"
    found = "the best found" + " in the time" * record["cut_short"]
    figure = f"{value:.6g} {objective.unit}".rstrip() + " (NOT validated)" * (
        not record["validated"]
    )
    yield "nominal", f"{found} for the nominal values is {design}, at {figure}"
    if failing := [repr(name) for name in record["fails_in"]]:
        total = _count(len(result.scenarios or ()))
        yield "", f"it fails in {len(failing):,} of {total}: {few(failing)}"
    elif record["design"] == result.design and not record["shared"]:
        yield "", "it is the same design, so safety costs nothing"
        return
    else:
        total = f"{details['risk']} of {record['over_scenarios']:.6g}"
        yield "", f"it is feasible in every scenario, with a {total}"
    if (extra := record.get("extra_cost")) is not None:
        share = f" ({extra / abs(value):.1%})" if value else ""
        verb = "gives up" if objective.maximise else "adds"
        amount = f"{extra:.4g} {objective.unit}".rstrip()
        yield "", f"at the nominal values, this design {verb} {amount}{share}"
