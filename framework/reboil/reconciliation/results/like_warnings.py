"""Tells the rows' warnings once for each kind. It goes by their words, which are stored."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence

from reboil.reconciliation.results.result import Reconciliation, as_rows

_MOST_WARNINGS = 30
_NO_READING = re.compile(
    r"(?:A value )?(?P<what>.+) in the column (?P<names>.+) is taken as no reading\.", re.DOTALL
)
_NEGATIVE = re.compile(r"The reconciled value of (?P<names>.+) is negative\..*")
_ZERO = re.compile(r"(?P<names>.+) reads 0, and a percentage .*")
_NO_FLOW = re.compile(r"The flow of (?P<names>.+) cannot be told from zero\..*")
_KINDS = (
    *(_NO_READING, _NEGATIVE, _ZERO, _NO_FLOW),
    re.compile(r"The mean of (?P<names>.+) has gaps .*"),
    re.compile(r"Without (?P<names>.+) the search for suspects ended: .*"),
)
#: What every plant shows when it stands still.
_OF_A_SHUTDOWN = (_NEGATIVE, _ZERO, _NO_FLOW)


def series_warnings(results: Sequence[Reconciliation]) -> list[str]:
    """Each kind of warning once, and not so many that none is read."""
    stops = [e.rows for e in as_rows(results).episodes if e.kind == "shutdown"]
    down = {row for first, last in stops for row in range(first, last + 1)}
    counts = Counter((w, i in down) for i, result in enumerate(results) for w in result.warnings)
    groups: dict[re.Pattern[str] | str, Counter[str]] = defaultdict(Counter)
    for (warning, is_down), count in counts.items():
        kind = next((kind for kind in _KINDS if kind.fullmatch(warning)), None)
        if not (is_down and kind in _OF_A_SHUTDOWN):
            groups[kind or warning][warning] += count
    found = [
        _joined(kind, own) if len(own) > 1 and not isinstance(kind, str) else next(iter(own))
        for kind, own in groups.items()
    ]
    more = len(found) - _MOST_WARNINGS
    return found[:_MOST_WARNINGS] + [f"The JSON of the rows has {more:,} more."] * (more > 0)


def listed(names: Sequence[str], joint: str = ", ", most: int = 5) -> str:
    """The first few names, and how many more there are."""
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return (joint.join(names[:most]) or "none") + more


def _joined(kind: re.Pattern[str], warnings: Counter[str]) -> str:
    matches = [(found, n) for text, n in warnings.most_common() if (found := kind.fullmatch(text))]
    names, values = Counter[str](), Counter[str]()
    for found, count in matches:
        names.update(dict.fromkeys(found["names"].split(", "), count))
        values[found.groupdict().get("what", "")] += count
    where, first = listed([name for name, _ in names.most_common()]), matches[0][0]
    if kind is _NO_READING:
        what = listed([f"{value} ({count:,})" for value, count in values.most_common()])
        return f"{values.total():,} values are taken as no reading: {what}. They are in {where}."
    return first.string[: first.start("names")] + where + first.string[first.end("names") :]
