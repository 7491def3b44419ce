"""Small changes that may make a procedure shorter, or give the operator fewer steps.

A run is a series of actions with one setting. `kinds` neighbouring numbers share each setting.
"""

from itertools import groupby

_REACH = 4


def runs_of(actions: list[int], kinds: int) -> list[list[int]]:
    return [list(run) for _, run in groupby(actions, key=lambda action: action // kinds)]


def simpler(runs: list[list[int]], index: int, kinds: int) -> list[list[int]]:
    """Procedures in which one run is shorter, takes a neighbour's setting, or joins its like."""
    before, run, after = runs[:index], runs[index], runs[index + 1 :]
    replacements = [run[:-1]]
    if run[-1] % kinds:
        replacements.append([*run[:-1], run[-1] - 1])
    for neighbour in before[-1:] + after[:1]:
        replacements.append([neighbour[0] // kinds * kinds + action % kinds for action in run])
    variants = [[*before, other, *after] for other in replacements]
    others = before + after
    for place in range(max(index - _REACH, 0), min(index + _REACH, len(others))):
        if others[place][0] // kinds == run[0] // kinds:
            variants.append([*others[:place], run, *others[place:]])
    return [[action for part in variant for action in part] for variant in variants]
