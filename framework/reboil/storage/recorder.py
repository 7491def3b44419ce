"""Keeps one study in its folder."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from reboil.core.errors import InputError
from reboil.core.options import Options
from reboil.core.problems.problem import Problem
from reboil.core.results.result import Trial
from reboil.core.search.stopping import Limits
from reboil.core.spaces.space import Design, start_of
from reboil.execution.plan import Plan
from reboil.storage.definition import (
    FORMAT,
    Definition,
    OptimizerRecord,
    ProblemRecord,
    Session,
    StartRecord,
    round_trip,
)
from reboil.storage.folder import Folder


class Recorder:
    def __init__(self, folder: Folder, definition: Definition) -> None:
        self.folder, self._definition = folder, definition

    @classmethod
    def new(
        cls,
        folder: Folder,
        problem: Problem,
        optimizer: str | type,
        options: Options,
        given: Sequence[str],
        seed: int,
        starts: Sequence[Design],
    ) -> "Recorder":
        """Nothing is written until the first session."""
        folder.require_unused()
        method = OptimizerRecord(
            name=optimizer if isinstance(optimizer, str) else optimizer.__name__,
            installed=isinstance(optimizer, str),
            options=round_trip(options.model_dump()),
            given=list(given),
        )
        record = ProblemRecord.of(problem, folder.path)
        stored = [StartRecord(design=dict(own), start=round_trip(start_of(own))) for own in starts]
        definition = Definition(
            format=FORMAT, problem=record, optimizer=method, seed=seed, starts=stored, sessions=[]
        )
        return cls(folder, definition)

    @contextmanager
    def session(self, trials: Sequence[Trial], limits: Limits | None, plan: Plan) -> Iterator[None]:
        """Hold the folder for one run, whose limits are stored before anything is evaluated."""
        folder, earlier = self.folder, self._definition.sessions
        with folder.locked():
            if not earlier:
                folder.require_unused()
            elif len(folder.read_definition().sessions) != len(earlier):
                raise InputError(f"another run has written to {folder.name} since: resume it")
            sessions = [*earlier, Session.now(len(trials), limits, plan)]
            definition = self._definition.model_copy(update={"sessions": sessions})
            folder.write_definition(definition)
            self._definition = definition
            with folder.log.appending():
                folder.log.catch_up(trials)
                yield
