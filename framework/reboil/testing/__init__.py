"""Conformance checks for plugins, for any test framework. The built-in plugins pass them.

`optimizer_rules` and `flowsheet_rules` have a function for each rule. They compare the short
studies of `trying`, some of which `elsewhere` repeats in a new process.
"""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from reboil.core.errors import InputError, one_line, unknown_name
from reboil.core.problems.problem import Problem
from reboil.core.search.optimizer import Optimizer
from reboil.core.search.stopping import require_count
from reboil.io.files import File
from reboil.loading.flowsheet import Flowsheet
from reboil.loading.targets import load
from reboil.testing import flowsheet_rules, optimizer_rules
from reboil.testing.trying import ConformanceError

__all__ = [
    "FLOWSHEET_RULES",
    "OPTIMIZER_RULES",
    "ConformanceError",
    "check_flowsheet",
    "check_optimizer",
]

OPTIMIZER_RULES = tuple(optimizer_rules.RULES)
FLOWSHEET_RULES = tuple(flowsheet_rules.RULES)


def check_optimizer(
    optimizer: str | type[Optimizer[Any]],
    problem: Problem | None = None,
    *,
    options: Mapping[str, Any] | None = None,
    evaluations: int = 120,
    rules: Iterable[str] = OPTIMIZER_RULES,
) -> None:
    """Raise `ConformanceError`, naming each rule that an optimizer breaks.

    Args:
        optimizer: Its name or class.
        problem: A small problem, if it needs more than a black box. By default it is tried on
            synthetic black boxes with awkward spaces.
        options: Its options.
        evaluations: The budget of each run, which should reach past its first batch.
        rules: Those of `OPTIMIZER_RULES` to check.
    """
    __tracebackhide__ = True
    chosen = _choose(rules, optimizer_rules.RULES)
    require_count(evaluations, "evaluations")
    if not (isinstance(optimizer, str) or _is_class(optimizer, Optimizer)):
        raise InputError(f"expected an optimizer's name or class, not {optimizer!r}")
    if not isinstance(problem, Problem | None):
        raise InputError(f"expected a reboil.Problem, such as reboil.load gives, not {problem!r}")
    tryouts = optimizer_rules.tryouts(optimizer, problem, options or {}, evaluations)
    _apply(f"optimizer {_name(optimizer)!r}", chosen, tryouts)


def check_flowsheet(
    flowsheet: str | type[Flowsheet[Any]],
    file: File | None = None,
    *,
    case: str | None = None,
    settings: Mapping[str, Any] | None = None,
    evaluations: int = 20,
    rules: Iterable[str] = FLOWSHEET_RULES,
) -> None:
    """Raise `ConformanceError`, naming each rule that a flowsheet breaks.

    Args:
        flowsheet: Its name or class.
        file: Its input file.
        case: The case to check.
        settings: Its settings.
        evaluations: The number of designs to sample, and the budget of each search.
        rules: Those of `FLOWSHEET_RULES` to check.
    """
    __tracebackhide__ = True
    chosen = _choose(rules, flowsheet_rules.RULES)
    require_count(evaluations, "evaluations")
    if not (isinstance(flowsheet, str) or _is_class(flowsheet, Flowsheet)):
        raise InputError(f"expected a flowsheet's name or class, not {flowsheet!r}")

    def fresh() -> Problem:
        if isinstance(flowsheet, str):
            return load(flowsheet, file, case=case, settings=settings)
        return flowsheet.load(case, settings or {}, None if file is None else Path(file))

    subject = flowsheet_rules.Subject(fresh, evaluations)
    _apply(f"flowsheet {_name(flowsheet)!r}", chosen, subject)


Rules = Mapping[str, Callable[[Any], None]]


def _choose(names: Iterable[str], known: Rules) -> Rules:
    wanted = [names] if isinstance(names, str) else list(names)
    for name in wanted or [""]:
        if name not in known:
            raise InputError(unknown_name("rule", name, known))
    return {name: known[name] for name in wanted}


def _apply(title: str, rules: Rules, subject: object) -> None:
    __tracebackhide__ = True
    broken, cause = {}, None
    for name, rule in rules.items():
        try:
            rule(subject)
        except ConformanceError as error:
            broken[name], cause = str(error), cause or error.__cause__
        except Exception as error:
            broken[name], cause = one_line(error), cause or error
    if broken:
        findings = "".join(f"\n  {name}: {finding}" for name, finding in broken.items())
        raise ConformanceError(f"{title} does not conform:{findings}") from cause


def _is_class(value: object, base: type) -> bool:
    return isinstance(value, type) and issubclass(value, base)


def _name(plugin: str | type) -> str:
    return plugin if isinstance(plugin, str) else plugin.__name__
