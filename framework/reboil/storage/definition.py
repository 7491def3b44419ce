"""What `study.json` holds."""

import platform
from collections.abc import Mapping
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version
from os import fsencode
from os.path import relpath
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, NonNegativeInt, field_validator

from reboil.core.fronts.front_problem import FrontProblem
from reboil.core.problems import hooks
from reboil.core.problems.problem import Problem
from reboil.core.problems.serialization import from_json, tagged, to_line
from reboil.core.search.stopping import Limits
from reboil.execution.plan import Plan
from reboil.io.inputs import fingerprints
from reboil.storage.description import describe

FORMAT = 1
_LIBRARIES = ("reboil", "numpy", "scipy", "pyomo", "idaes-pse", "casadi", "highspy")


class _Record(BaseModel):
    # Keys that a later release has added are carried along.
    model_config = ConfigDict(extra="allow")


class _Named(_Record):
    name: str


class _Description(_Record):
    settings: dict[str, Any] = {}
    plugin: dict[str, Any] = {}
    decisions: list[_Named] = []
    objectives: list[_Named] = []
    constraints: list[_Named] = []


class ProblemRecord(_Record):
    name: str
    #: With the next three, the arguments of `reboil.load`. None for a problem made in Python.
    target: str | None
    file: str | None
    case: str | None
    settings: dict[str, Any]
    directory: str
    directory_from_here: str | None
    files: dict[str, str]
    description: dict[str, Any]
    #: The names of the Pareto front, if the study is of one.
    pareto: list[str] = []

    @field_validator("description")
    @classmethod
    def _can_be_compared(cls, description: dict[str, Any]) -> dict[str, Any]:
        _Description.model_validate(description)
        return description

    @field_validator("directory", "directory_from_here")
    @classmethod
    def _can_be_a_path(cls, text: str | None) -> str | None:
        if b"\0" in fsencode(text or ""):
            raise ValueError("no folder can have this name")
        return text

    @classmethod
    def of(cls, problem: Problem, folder: Path) -> Self:
        origin = hooks.origin(problem)
        directory = Path(origin.directory) if origin else Path.cwd()
        files = origin.files if origin else fingerprints(problem.sources, directory)
        call = origin if origin and _is_plain(origin.settings) else None
        record = cls(
            name=problem.name,
            target=call.target if call else None,
            file=call.file if call else None,
            case=call.case if call else None,
            settings=round_trip(call.settings) if call else {},
            directory="",
            directory_from_here=None,
            files=dict(files),
            description=describe(problem),
            pareto=list(problem.names) if isinstance(problem, FrontProblem) else [],
        )
        record.place(directory, folder)
        return record

    def place(self, directory: Path, folder: Path) -> None:
        self.directory = str(directory)
        same_drive = directory.anchor == folder.anchor
        route = Path(relpath(directory, folder)).as_posix() if same_drive else None
        self.directory_from_here = route

    def locate(self, folder: Path) -> Path:
        """The directory of the user's files, which may have moved with the folder or stayed."""
        if not self.files:
            return Path.cwd()
        beside = [(folder / self.directory_from_here).resolve()] if self.directory_from_here else []
        places = [*beside, Path(self.directory), Path.cwd()]
        return max(
            filter(Path.is_dir, places),
            key=lambda place: sum((place / name).is_file() for name in self.files),
        )


class OptimizerRecord(_Record):
    name: str
    #: Whether `name` is a plugin's, rather than that of a class given in Python.
    installed: bool
    options: dict[str, Any]
    #: The options that the user gave.
    given: list[str]


class StartRecord(_Record):
    """A design from which the search began, with any starting point of its solve."""

    design: dict[str, Any]
    start: Any = None


class Session(_Record):
    """One call of `run` or `resume`."""

    started: str
    earlier_evaluations: NonNegativeInt
    #: None for a stopping rule that limits cannot express.
    limits: Limits | None
    workers: int | None
    dask: bool
    evaluation_timeout: float | None
    versions: dict[str, str]

    @classmethod
    def now(cls, earlier_evaluations: int, limits: Limits | None, plan: Plan) -> Self:
        return cls(
            started=datetime.now(UTC).isoformat(timespec="seconds"),
            earlier_evaluations=earlier_evaluations,
            limits=limits,
            workers=plan.workers,
            dask=plan.scheduler is not None,
            evaluation_timeout=plan.timeout,
            versions=versions(),
        )


class Definition(_Record):
    format: int
    problem: ProblemRecord
    optimizer: OptimizerRecord
    seed: NonNegativeInt
    starts: list[StartRecord] = []
    sessions: list[Session]


def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for library in _LIBRARIES:
        try:
            found[library] = version(library)
        except PackageNotFoundError:
            continue
    return found


def round_trip(value: Any) -> Any:
    """The value as it is read back from a folder."""
    return from_json(to_line(tagged(value)))


def _is_plain(value: Any) -> bool:
    if isinstance(value, Mapping):
        return all(isinstance(key, str) and _is_plain(item) for key, item in value.items())
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return isinstance(value, str | int | float | Path | None)
