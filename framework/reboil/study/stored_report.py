"""The report of a study folder. It runs no search, no validation and no file of the user's."""

from collections.abc import Mapping, Sequence
from contextlib import chdir, suppress
from dataclasses import fields, replace
from functools import cmp_to_key
from importlib.machinery import all_suffixes
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from reboil.core.errors import InputError
from reboil.core.fronts.front_problem import with_front
from reboil.core.problems.evaluation import ProofCheck, Validation
from reboil.core.problems.problem import Problem
from reboil.core.problems.scenarios import SCENARIO_DETAILS
from reboil.core.results.result import FrontPoint, Result, Trial
from reboil.core.spaces.space import with_start
from reboil.io.inputs import changed_files
from reboil.io.python_files import split_target
from reboil.loading.targets import load
from reboil.reporting.document import Document
from reboil.reporting.files import kept_parts
from reboil.reporting.study_report import OwnParts, identity, study_document
from reboil.reporting.svg import inline
from reboil.storage.definition import Definition, ProblemRecord
from reboil.storage.description import describe, differences
from reboil.storage.folder import Folder
from reboil.study.conclusion import conclude
from reboil.study.stand_in import StandIn


def stored_study_document(folder: Folder) -> Document:
    definition = folder.read_definition()
    record, trials = definition.problem, list(folder.log.read())
    problem, obstacle = _rebuilt(record, folder)
    judge = problem or StandIn(record.name, record.description)
    data, warnings = folder.read_result(), []
    if data is not None and data["evaluations"] >= len(trials):
        result = restored(data, judge, trials)
        if result.proof and "proof_check" not in data:
            warnings.append(
                "This proof is from a release that gave it no second route. "
                f"`{folder.resume_command}` checks it."
            )
    else:
        result = _so_far(judge, trials, definition)
        data = result.to_dict() | {"settings": record.description.get("settings", {})}
        warnings.append(
            "The study has not ended, so this is only the best design so far. "
            f"Unless it is still running, `{folder.resume_command}` finishes and validates it."
        )
    own = OwnParts.of(_with_details(result)) if problem else kept_own_parts(folder.path, data)
    if own is None:
        gap = f"The problem's own pictures are missing: {obstacle}."
        own = replace(OwnParts.of(result), gaps=[gap])
    return study_document(result, own, data=data, warnings=warnings)


def stored_evaluation_document(folder: Folder, data: Mapping[str, Any]) -> Document:
    """The folder of `evaluate` holds no definition, so all else comes from its last report."""
    objectives = [{"name": name} for name in data["objectives"] or ["objective"]]
    result = restored(data, StandIn(data["flowsheet"], {"objectives": objectives}), [])
    return study_document(result, kept_own_parts(folder.path, data), data=data)


def restored(data: Mapping[str, Any], problem: Problem, trials: Sequence[Trial]) -> Result:
    """The result whose JSON is `data`."""
    values = {**data, **_restored_point(data), "trials": tuple(trials), "problem": problem}
    if "scenarios" in data:
        above = {key: data[key] for key in ("scenarios", "flexibility", "nominal") if key in data}
        values["details"] = {**data["details"], SCENARIO_DETAILS: above}
    values["proof_check"] = (check := data.get("proof_check")) and ProofCheck(**check)
    if "front" in data:
        points = (FrontPoint(**_restored_point(p), knee=p["knee"]) for p in data["front"])
        values["front"] = tuple(points)
    return Result(
        **{field.name: values[field.name] for field in fields(Result) if field.name in values}
    )


def _restored_point(data: Mapping[str, Any]) -> dict[str, Any]:
    found, validation = dict(data["validation"]), None
    if method := found.pop("method"):
        agrees, difference = found.pop("agrees"), found.pop("difference")
        validation = Validation(method, agrees, difference, tuple(found.pop("warnings")), found)
    design = None if data["design"] is None else with_start(data["design"], data.get("start"))
    return {"design": design, "objectives": data["objectives"], "validation": validation}


def kept_own_parts(folder: Path, data: Mapping[str, Any]) -> OwnParts | None:
    kept = dict(kept_parts(folder))
    with suppress(ValueError, LookupError, SyntaxError):
        if kept.pop("identity", None) == identity(data):
            own = TypeAdapter(OwnParts).validate_python(kept)
            for drawing in own.drawings:
                inline(drawing.svg, "")  # A damaged one raises here, and not in the page.
            return own
    return None


def _rebuilt(record: ProblemRecord, folder: Folder) -> tuple[Problem | None, str]:
    """The problem as it was, or why it is not to be had."""
    if record.target is None:
        return None, "it was made in Python, where `reboil.resume` draws them"
    directory = record.locate(folder.path)
    if changes := changed_files(record.files, directory):
        return None, "; ".join(changes)
    with chdir(directory):
        if any(map(_may_be_code, [record.target, *record.settings.values()])):
            return None, f"a report runs no file of yours, but `{folder.resume_command}` does"
        try:
            problem = load(record.target, record.file, case=record.case, settings=record.settings)
            problem = with_front(problem, record.pareto)
        except InputError as error:
            return None, str(error).rstrip(".")
    changes = list(differences(record.description | {"plugin": {}}, describe(problem)))
    return (None, "; ".join(changes)) if changes else (problem, "")


def _may_be_code(value: Any) -> bool:
    if isinstance(value, list):
        return any(map(_may_be_code, value))
    return (
        isinstance(value, str) and split_target(value.strip())[0].suffix.lower() in all_suffixes()
    )


def _so_far(problem: Problem, trials: Sequence[Trial], definition: Definition) -> Result:
    rank = cmp_to_key(problem.compare)
    result = conclude(
        problem,
        trials,
        min(trials, key=lambda trial: rank(trial.evaluation), default=None),
        seconds=0.0,
        validate=False,
        stop_reason="not yet",
        optimizer=definition.optimizer.name,
        options=definition.optimizer.options,
        seed=definition.seed,
    )
    return replace(result, seconds=trials[-1].seconds if trials else 0.0)


def _with_details(result: Result) -> Result:
    """A run that was not validated was not described either."""
    best = next((t for t in result.trials if t.number == result.best_at_evaluation), None)
    if best is None or result.validation or result.status == "failed":
        return result
    details = result.problem.details(best.design, best.evaluation)
    return replace(result, details={**result.details, **details})
