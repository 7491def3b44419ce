"""A procedure as rows of a result's summary."""

from collections.abc import Mapping
from typing import Any

from reboil.core.results.result import Result
from reboil.procedures.results.presentation import Presentation
from reboil.procedures.simulate.faults import Faults
from reboil.procedures.simulate.triggers import DIGITS

Rows = list[tuple[str, str]]

_REVIEW = "This procedure is the result of a model. It needs a safety review before use."
_STUCK = (
    "No safe step that was tried came nearer to the goal. If even the shortest step breaks a "
    "limit, offer shorter durations or smaller moves."
)


def summary_rows(result: Result, words: Presentation) -> Rows:
    details = result.details
    if "procedure" not in details:
        return []
    count, closest = details["steps"], details["closest_approach"]
    design = f"a procedure of {count} step{'s' * (count != 1)}"
    if words.time_unit[1] != 1:
        design += f", which takes {words.time_text(result.objectives['seconds'])}"
    style = ".1f" if words.time_unit[1] == 1 else ".4g"
    where = f"at {words.time_text(closest['at'], style)}, with {words.state_text(closest['state'])}"
    if "limit" in details:
        where = f"to {details['limit']} {where}"
    checked = result.validation.details if result.validation else {}
    after, faults = checked.get("after") or details.get("after"), details.get("faults", {})
    stuck = not count and result.status == "infeasible" and result.optimizer is not None
    return [
        ("design", design),
        *_instructions(result, words),
        _final_state(result, words),
        ("least margin", f"{details['margin']:.3g} {where}"),
        *_binding_limit(details),
        *([("afterwards", after_text(after, words))] if after else []),
        *([("hint", _STUCK)] if stuck else []),
        *words.fault_rows(details),
        *([("faults covered", faults["covered"])] if faults.get("required") else []),
        *_comparison(result, words, style),
        ("caution", _REVIEW),
    ]


def after_text(after: Mapping[str, Any], words: Presentation) -> str:
    """Whether the limits hold after the last step."""
    setting = ", ".join(f"{name} {value:g}" for name, value in after["setting"].items())
    watched = words.time_text(after["seconds"], "g")
    fault = f"with {after['fault']}, " if "fault" in after else ""
    if after["safe"] is None:
        return f"not known at {setting}: {fault}after {watched}, {after['reason']}"
    if after["safe"]:
        count = after.get("faults_left_out", 0)
        others = f", but not counting the {count} that break a limit on the way" * bool(count)
        return f"the limits hold for the {watched} that were simulated, {_under(after)}{others}"
    others = f"; none of the {after['tried']} settings that were tried holds" * (after["tried"] > 1)
    limit = after.get("limit", words.limit)
    return f"{fault}the margin to {limit} falls to {after['margin']:.3g} at {setting}{others}"


def after_warnings(after: Mapping[str, Any], words: Presentation) -> tuple[str, ...]:
    if after["safe"]:
        return ()
    verdict = "may not hold" if after["safe"] is None else "do NOT hold"
    return (f"The limits {verdict} after the last step: {after_text(after, words)}.",)


def coverage_text(
    faults: Faults, late: int, idle: tuple[float, ...], held: bool, words: Presentation
) -> str:
    """Exactly which faults were simulated."""
    parts = []
    if count := len(faults.scenarios):
        listed = faults.description or "; ".join(scenario.name for scenario in faults.scenarios)
        parts.append(f"{count} scenario{'s' * (count != 1)}: {listed}.")
    if faults.delay:
        before = ", ".join(f"{n} {u:g}" for n, u in zip(words.controls, idle, strict=True))
        parts.append(
            f"{late} late action{'s' * (late != 1)}: at any one switch, from the first (out of "
            f"{before}) to the last, any of the controls that move are exactly "
            f"{words.time_text(faults.delay)} late."
        )
    until = "after the last step too" if held else "and must be withstood up to the last step"
    parts.append(f"Each fault is tried alone, {until}. The goal is judged without faults.")
    return " ".join(parts)


def _instructions(result: Result, words: Presentation) -> Rows:
    details = result.details
    if not details["procedure"]:
        return []
    if not details["safe"]:
        return [("procedure", "not written out, because it is UNSAFE")]
    actions = [words.setting_text(move["step"]) for move in details["procedure"]]
    actions.append(words.ending_text(details.get("after", {}).get("setting")))
    times = [*(move["at"] for move in details["procedure"]), result.objectives["seconds"]]
    width = max(len(words.time_text(at)) for at in times)
    pairs = zip(times, actions, strict=True)
    by_time = [f"at {words.time_text(at):>{width}}: {action}" for at, action in pairs]
    return [*words.heading] + [
        (label if i == 0 else "", line)
        for label, lines in (("by time", by_time), ("by state", _by_state(result, actions, words)))
        for i, line in enumerate(lines)
    ]


def _by_state(result: Result, actions: list[str], words: Presentation) -> list[str]:
    if not (found := result.details.get("by_state")):
        return []
    rejected = dict(found["rejected"])
    if doubt := result.validation and result.validation.details.get("by_state"):
        rejected[found["variable"]] = doubt
    reasons = "; ".join(f"{name}: {reason}" for name, reason in rejected.items())
    if doubt or found["variable"] is None:
        return [f"not offered, so switch by the clock ({reasons})"]
    name, _, unit = found["variable"].partition(", ")

    def moment(end: Mapping[str, Any]) -> str:
        if "seconds" in end:
            return f"{words.time_text(end['seconds'])} later"
        value = f"{end['value']:.{DIGITS}g} {unit}".rstrip()
        return f"once {name} is {value} or {'more' if end['rising'] else 'less'}"

    moments = ["at the start", *map(moment, found["ends"])]
    until = "after the last step too" if found["afterwards"] else "up to the last step"
    return [
        *(f"{when}: {action}" for when, action in zip(moments, actions, strict=True)),
        f"Switched so, the margin is {found['margin']:.3g} at worst, {_under(found)}, {until}. "
        "Do not switch by any other variable.",
    ]


def _under(record: Mapping[str, Any]) -> str:
    count = record.get("faults", 0)
    return f"as planned and under {count} fault{'s' * (count != 1)}" if count else "without faults"


def _binding_limit(details: Mapping[str, Any]) -> Rows:
    if not (found := details.get("binding_limit")):
        return []
    text = f"{found['name']}: margin {found['margin']:.3g} {found['when']}".rstrip()
    left = f", which is {100 * found['share']:.3g} % of that at the start" * (found["share"] >= 0)
    return [("binding limit", text + left)]


def _final_state(result: Result, words: Presentation) -> tuple[str, str]:
    details = result.details
    text = f"{words.state_text(details['final_state'])}: {details['miss']:.3g} from the goal"
    if result.status != "infeasible" or result.optimizer is None:
        return "final state", text
    closest = text if details["safe"] else words.state_text(details["closest_safe_state"])
    return "closest safe state", closest


def _comparison(result: Result, words: Presentation, style: str) -> Rows:
    found = result.validation.details.get("continuous") if result.validation else None
    if not found:
        return []
    if found["seconds"] is None:
        return [("continuous", f"no comparison: {found['reason']}")]
    least, cost = (words.time_text(found[key], style) for key in ("seconds", "cost_seconds"))
    text = (
        f"{least} with continuous settings and durations, so the discrete choices "
        f"cost {cost} ({found['cost_percent']:.1f} %). This is a local comparison, not a bound."
    )
    if found.get("margin", 0) < 0:
        text += f" It is not for use: between its points the margin dips to {found['margin']:.1g}."
    return [("continuous", text)]
