"""Builds the problem that a target names, and remembers how, for workers and for a resume."""

import copy
from collections.abc import Callable, Mapping
from contextlib import chdir, nullcontext
from dataclasses import replace
from functools import partial
from os import PathLike, fspath
from pathlib import Path
from typing import Any

from reboil.core.errors import InputError
from reboil.core.problems import hooks
from reboil.core.problems.origin import Origin
from reboil.core.problems.problem import Problem
from reboil.core.problems.scenarios import SCENARIO_SETTING
from reboil.io.files import File, read_settings
from reboil.io.inputs import fingerprints, watching_data_files
from reboil.io.python_files import split_target
from reboil.loading.registry import FLOWSHEETS


def load(
    flowsheet: Any,
    file: File | None = None,
    *,
    case: str | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Problem:
    """The problem of an installed flowsheet, or of your own model.

    Args:
        flowsheet: A flowsheet's name, `FILE.py[:name]` with a Pyomo model or a function that builds
            one, `FILE.nl`, or a Pyomo model or its builder itself.
        file: The flowsheet's input file, a TOML or JSON file of settings, or the .dat file of an
            abstract model.
        case: One of the flowsheet's cases.
        settings: What `--set` gives. These win over the settings in `file`.
    """
    if not isinstance(flowsheet, str | PathLike) or SCENARIO_SETTING in (settings or {}):
        return resolve(flowsheet, file, case, settings)
    target, path = fspath(flowsheet), None if file is None else Path(file)
    given, directory = dict(settings or {}), Path.cwd()
    kept = {key: copy.copy(v) if isinstance(v, list | dict) else v for key, v in given.items()}
    script = split_target(target)[0]
    with watching_data_files() as data_files:
        if is_model_file(target):
            problem, named = _load_model(target, path, case, given), [script, path]
        else:
            problem, named = FLOWSHEETS.load(target).load(case, given, path), [path]
            problem.name = target
    sources = [*filter(None, named), *problem.sources]
    # What a flowsheet reads by itself is a part of its package, whose place differs by machine.
    if any(Path(source).suffix.lower() == ".py" for source in sources):
        sources += data_files
    files = fingerprints(sources, directory)
    file = None if path is None else str(path)
    hooks.set_origin(problem, Origin(target, file, case, kept, str(directory), files))
    return problem


def is_model_file(target: str) -> bool:
    """Whether a target names a user's model, and not a flowsheet."""
    return split_target(target)[0].suffix.lower() in (".py", ".nl")


def _load_model(
    target: str, file: Path | None, case: str | None, settings: dict[str, Any]
) -> Problem:
    from reboil.minlp.loading import load_model

    data, given = _data_and_settings(target, file, case, settings)
    problem: Problem = load_model(target, given, data)
    problem.sources = (*problem.sources, file) if file else problem.sources
    return problem


def resolve(
    problem: object, file: File | None, case: str | None, settings: Mapping[str, Any] | None
) -> Problem:
    """The problem itself, or the one that a target, a Pyomo model or its builder gives."""
    if SCENARIO_SETTING in (own := dict(settings or {})):
        asked = own.pop(SCENARIO_SETTING)
        return over_scenarios(resolve(problem, file, case, own), asked)
    if isinstance(problem, str | PathLike):
        return load(problem, file, case=case, settings=settings)
    if hasattr(problem, "component_data_objects") or is_builder(problem):
        return _of_model_object(problem, None if file is None else Path(file), case, settings or {})
    if not isinstance(problem, Problem):
        raise InputError(
            f"expected a flowsheet's name, a Pyomo model, a function that builds one, or a "
            f"reboil.Problem, not {problem!r}"
        )
    if file is not None or case is not None or settings:
        raise InputError("file, case and settings go with a flowsheet's name, not with a Problem")
    hooks.refreshed(problem)
    return problem


def is_builder(target: object) -> bool:
    """Whether a target is a function that builds a Pyomo model."""
    model = hasattr(target, "component_data_objects")
    return callable(target) and not model and not isinstance(target, Problem | type)


def reloader(problem: Problem) -> Callable[[Mapping[str, Any]], Problem] | None:
    """A function that loads the problem again with further settings, if `load` has made it."""
    origin = hooks.origin(problem)
    return None if origin is None else partial(_load_again, origin)


def _load_again(origin: Origin, settings: Mapping[str, Any]) -> Problem:
    with nullcontext() if Path(origin.directory) == Path.cwd() else chdir(origin.directory):
        given = {**origin.settings, **settings}
        return load(origin.target, origin.file, case=origin.case, settings=given)


def over_scenarios(base: Problem, asked: Mapping[str, Any]) -> Problem:
    """The problem of one design for all the scenarios that are asked for."""
    from reboil.scenarios.problem import scenario_problem

    problem = scenario_problem(base, asked, reloader(base))
    origin, table = hooks.origin(base), [f for f in problem.sources if f not in base.sources]
    if origin is not None and (not table or Path(origin.directory) == Path.cwd()):
        files = {**origin.files, **fingerprints(table, Path.cwd())}
        settings = {**origin.settings, SCENARIO_SETTING: asked}
        hooks.set_origin(problem, replace(origin, settings=settings, files=files))
    return problem


def _of_model_object(
    model: Any, file: Path | None, case: str | None, settings: Mapping[str, Any]
) -> Problem:
    from reboil.minlp.problem import ModelProblem
    from reboil.minlp.source.builders import with_data

    data, given = _data_and_settings("a Pyomo model", file, case, settings)
    if not is_builder(model):
        model = with_data(model, data, given.get("namespace"))
    elif data is not None:
        raise InputError("a builder takes no data: give the AbstractModel itself", file=data)
    problem = ModelProblem(model, **given)
    problem.sources = (file,) if file else ()
    return problem


def _data_and_settings(
    target: str, file: Path | None, case: str | None, settings: Mapping[str, Any]
) -> tuple[Path | None, dict[str, Any]]:
    """A model's FILE holds either its data or settings."""
    if case is not None:
        raise InputError(f"{target}: only a flowsheet has cases; use --set instead")
    if file is None or file.suffix.lower() == ".dat":
        return file, dict(settings)
    return None, {**read_settings(file), **settings}
