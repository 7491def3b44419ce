"""A procedure as rows of a result's summary."""

from collections.abc import Mapping
from typing import Any

from reboil.core.results.result import Result
from reboil.procedures.results.presentation import Presentation
from reboil.procedures.simulate.faults import Faults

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
    after, faults = details.get("after"), details.get("faults", {})
    stuck = not count and result.status == "infeasible" and result.optimizer is not None
    return [
        ("design", design),
        *_instructions(result, words),
        _final_state(result, words),
        ("least margin", f"{details['margin']:.3g} {where}"),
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
    if after["safe"] is None:
        return f"not known with {setting}: after {watched}, {after['reason']}"
    if after["safe"]:
        return f"the limits hold for the {watched} that were simulated"
    best = f", the best of {after['tried']} settings" if after["tried"] > 1 else ""
    return f"the margin to {words.limit} falls to {after['margin']:.3g} with {setting}{best}"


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
    until = "after the last step too" if held else "up to the end of the procedure"
    parts.append(f"Each fault is tried alone, {until}. The goal is judged without faults.")
    return " ".join(parts)


def _instructions(result: Result, words: Presentation) -> Rows:
    details = result.details
    if not details["procedure"]:
        return []
    if not details["safe"]:
        return [("procedure", "not written out, because it is UNSAFE")]
    moves = [(m["at"], m["state"], words.setting_text(m["step"])) for m in details["procedure"]]
    last = words.ending_text(details.get("after", {}).get("setting"))
    moves.append((result.objectives["seconds"], details["final_state"], last))
    width = max(len(words.time_text(at)) for at, _, _ in moves)
    by_time = [f"at {words.time_text(at):>{width}}: {action}" for at, _, action in moves]
    by_state = [f"at {words.state_text(state)}: {action}" for _, state, action in moves]
    return [*words.heading] + [
        (label if i == 0 else "", line)
        for label, lines in (("by time", by_time), ("by state", by_state))
        for i, line in enumerate(lines)
    ]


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
