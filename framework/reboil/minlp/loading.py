"""The problem that a user's model file gives: a Python script or an .nl file."""

import functools
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from reboil.core.errors import InputError
from reboil.core.problems.problem import Problem
from reboil.io.python_files import blaming, function_in, split_target
from reboil.minlp.problem import ModelProblem, read_from_file
from reboil.minlp.settings import ModelSettings, read_decisions

Builder = Callable[..., Any]


def load_model(target: str, settings: Mapping[str, Any], data: Path | None = None) -> Problem:
    """The problem of the model in `FILE.py[:name]` or `FILE.nl`, or the Problem that a file gives.

    `data` is the .dat file of an abstract model.
    """
    spelt = {key.replace("initialize", "initialise"): value for key, value in settings.items()}
    checked = ModelSettings.from_values(spelt, "setting")
    decide = read_decisions(checked.decide)
    path, name = split_target(target, default="")
    if not path.is_file():
        raise InputError("no such file", file=path)
    keywords = checked.model_dump(exclude={"decide", "initialise"})
    try:
        file = (
            _NlFile(path, data)
            if path.suffix.lower() == ".nl"
            else _PythonFile(path, name, data, checked.namespace)
        )
        initialise = None if checked.initialise is None else file.function(checked.initialise)
        problem = ModelProblem(file.build, decide, initialise=initialise, **keywords)
    except _ReadyMade as made:
        if given := [*settings, *[str(data)] * (data is not None)]:
            raise InputError(
                f"{target} gives a ready problem, which takes no {', '.join(given)}"
            ) from None
        made.problem.name, made.problem.sources = target, (*made.problem.sources, path)
        return made.problem
    except InputError as error:
        placed = error.file or error.key in ModelSettings.model_fields.keys() - {"objective"}
        raise (error if placed else error.within(file=path)) from None
    problem.name, problem.sources, problem.settings = target, file.sources, checked
    read_from_file(problem, functools.partial(load_model, target, dict(settings), data), file.about)
    return problem


class _ReadyMade(Exception):  # noqa: N818
    """Carries out the Problem that a function returned in place of a model."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem


class _NlFile:
    def __init__(self, path: Path, data: Path | None) -> None:
        from reboil.minlp.source.builders import BuiltModel
        from reboil.modelling.nl.reader import name_files, read_nl_model

        if data is not None:
            raise InputError("an .nl file holds its own data, and takes no other", file=data)
        self.build: Builder = BuiltModel(read_nl_model(path))
        self.sources = (path, *name_files(path).values())
        self.about: dict[str, Any] = {}

    def function(self, name: str) -> Builder:
        raise InputError(f"initialise={name} names a function, and an .nl file has none")


class _PythonFile:
    def __init__(self, path: Path, name: str, data: Path | None, namespace: str | None) -> None:
        from pyomo.core.base.block import BlockData

        from reboil.minlp.source.builders import BuiltModel, with_data
        from reboil.minlp.source.scripts import Script
        from reboil.modelling import use_ipopt
        from reboil.modelling.casadi_ipopt import watching_solves

        use_ipopt()  # The file may ask for its solver as it is imported.
        with watching_solves() as last:
            script = Script(path, name or "build")
        self._path, self._data, self._names = path, (data, namespace), script.names
        self.sources: tuple[Path, ...] = (path,)
        self.about = {"script_stopped_at_line": script.stopped_at} if script.stopped_at else {}
        found = script.names.get(name or "build")
        if not name and not callable(found):
            found = script.model(abstract=data is not None)
        self.build: Builder
        if isinstance(found, BlockData):
            self.build = BuiltModel(with_data(found, data, namespace), last.failure)
        elif isinstance(found, Problem):
            raise _ReadyMade(found)
        elif not name and callable(create := script.names.get("pyomo_create_model")):
            self.build = self._blamed(lambda: _as_pyomo_calls(create))
        else:
            self.build = self._blamed(self.function(name or "build"))

    def function(self, name: str) -> Builder:
        return function_in(self._names, name, self._path)

    def _blamed(self, build: Builder) -> Builder:
        from pyomo.core.base.block import BlockData

        from reboil.minlp.source.builders import with_data

        @functools.wraps(build)
        def blamed(**arguments: Any) -> Any:
            with blaming(self._path):
                built = build(**arguments)
            if isinstance(built, Problem):
                raise _ReadyMade(built)
            return with_data(built, *self._data) if isinstance(built, BlockData) else built

        return blamed


def _as_pyomo_calls(create: Builder) -> Any:
    """`pyomo solve` gives this function its own options and those of the model."""
    from pyomo.common.collections import Bunch

    return create(Bunch(), Bunch())
