"""The files of a study folder, written so that a crash at any moment leaves them usable."""

import json
import os
import shlex
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from pydantic import ValidationError

from reboil.core.errors import InputError, file_error
from reboil.core.problems.serialization import from_json, tagged, to_line
from reboil.io.files import File, read_settings
from reboil.storage.definition import FORMAT, Definition
from reboil.storage.log import EvaluationLog

_DEFINITION, _EVALUATIONS, _RESULT, _LOCK = (
    "study.json",
    "evaluations.jsonl",
    "result.json",
    ".lock",
)
#: The definition of a sweep, which stands in place of that of a study.
SWEEP = "sweep.json"


def read_stored(path: Path) -> dict[str, Any]:
    """JSON that reboil wrote, which may be larger than any input."""
    try:
        data = json.loads(path.read_bytes())
    except OSError as error:
        raise file_error(error, "cannot be read", path) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}", file=path) from None
    if not isinstance(data, dict):
        raise InputError("expected a JSON object", file=path)
    return data


class Folder:
    def __init__(self, path: File) -> None:
        if not os.fspath(path):
            raise InputError("a study's folder needs a name")
        #: As the user wrote it, for messages.
        self.name = Path(path)
        self.path = self.name.resolve()
        self.log = EvaluationLog(self.path / _EVALUATIONS, str(self.name / _EVALUATIONS))
        self._lock = FileLock(self.path / _LOCK, timeout=0, thread_local=False)

    @property
    def resume_command(self) -> str:
        return f"reboil resume {shlex.quote(str(self.name))}"

    @property
    def holds_a_sweep(self) -> bool:
        with self._blaming("", "read"):
            return (self.path / SWEEP).exists()

    def require_unused(self) -> None:
        with self._blaming("", "read"):
            if self.path.exists() and not self.path.is_dir():
                raise InputError(f"{self.name}: not a folder")
            names = (_DEFINITION, SWEEP, _EVALUATIONS, _RESULT)
            taken = [name for name in names if (self.path / name).exists()]
        if _DEFINITION in taken or SWEEP in taken:
            kind = "sweep" if SWEEP in taken else "study"
            raise InputError(
                f"{self.name} already holds a {kind}: carry it on with `{self.resume_command}`, "
                "or choose another folder"
            )
        if taken:
            raise InputError(f"{self.name} already holds a {taken[0]}: choose another folder")

    def require_study(self) -> None:
        with self._blaming("", "read"):
            if not self.path.is_dir():
                raise InputError(f"{self.name}: no such folder")
            if not (self.path / _DEFINITION).exists():
                raise InputError(
                    f"{self.name} has no {_DEFINITION}, so no study has begun there: "
                    "start one with `reboil run ... --out`"
                )

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Keep other runs out. The system frees the lock when a process dies."""
        with self._blaming("", "written"):
            self.path.mkdir(parents=True, exist_ok=True)
            try:
                self._lock.acquire()
            except Timeout:
                raise InputError(f"{self.name} is in use by another run") from None
        try:
            yield
        finally:
            self._lock.release()

    def read_definition(self) -> Definition:
        where = self.name / _DEFINITION
        data = read_settings(where if self.name.resolve() == self.path else self.path / _DEFINITION)
        if isinstance(found := data.get("format"), int) and found > FORMAT:
            raise InputError(
                f"{where}: format {found} is from a later reboil; this one reads up to {FORMAT}"
            )
        try:
            definition = Definition.model_validate(from_json(to_line(data)))
        except ValidationError as error:
            first = error.errors()[0]
            place = ".".join(map(str, first["loc"]))
            raise InputError(f"{where}: {place}: {first['msg']}") from None
        if not definition.sessions:
            raise InputError(f"{where}: sessions: the list is empty")
        return definition

    def read_result(self) -> dict[str, Any] | None:
        """None until a run has reached its end."""
        return read_stored(self.name / _RESULT) if (self.path / _RESULT).exists() else None

    def write_definition(self, definition: Definition) -> None:
        self._replace(_DEFINITION, tagged(definition.model_dump()))

    def write_sweep(self, definition: dict[str, Any]) -> None:
        self._replace(SWEEP, definition)

    def write_result(self, result: dict[str, Any]) -> None:
        self._replace(_RESULT, result)

    def _replace(self, name: str, data: Any) -> None:
        draft = self.path / f".{name}.new"
        with self._blaming(name, "written"):
            try:
                with draft.open("wb") as file:
                    file.write(f"{json.dumps(data, indent=2, allow_nan=False)}\n".encode())
                    file.flush()
                    os.fsync(file.fileno())
                draft.replace(self.path / name)
            finally:
                draft.unlink(missing_ok=True)
        # Not every system can sync a folder's own entries.
        with suppress(OSError):
            descriptor = os.open(self.path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)

    @contextmanager
    def _blaming(self, name: str, verb: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise file_error(error, f"cannot be {verb}", self.name / name) from None
