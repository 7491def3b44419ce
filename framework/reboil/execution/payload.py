"""How a problem reaches a worker: as the call that loaded it, or else pickled."""

import os
import pickle
import sys
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from types import ModuleType

import cloudpickle

from reboil.core.errors import InputError, one_line
from reboil.core.fronts.front_problem import with_front
from reboil.core.problems import hooks
from reboil.core.problems.origin import Origin
from reboil.core.problems.problem import Problem
from reboil.io.inputs import changed_files
from reboil.loading.targets import load


@dataclass(frozen=True)
class Payload:
    """Only a worker process opens `content`, so a Dask worker itself runs no user's code."""

    content: bytes
    directory: str
    import_path: tuple[str, ...]
    version: str

    @classmethod
    def of(cls, problem: Problem) -> "Payload":
        origin = hooks.origin(problem)
        directory = origin.directory if origin else str(Path.cwd())
        import_path = tuple(str(Path(entry).resolve()) for entry in sys.path)
        return cls(pickled(origin or problem), directory, import_path, version("reboil"))

    def build(self) -> Problem:
        """Call this once, in a process that is there for the problem."""
        if (installed := version("reboil")) != self.version:
            raise InputError(f"it has reboil {installed}, and the study has {self.version}")
        # Another machine may lack the directory, which matters only if there are files to read.
        with suppress(OSError):
            os.chdir(self.directory)
        sys.path.extend(entry for entry in self.import_path if entry not in sys.path)
        sent: Origin | Problem = pickle.loads(self.content)
        if isinstance(sent, Problem):
            return sent
        if changes := changed_files(sent.files, Path(self.directory)):
            raise InputError(
                f"{'; '.join(changes)} (workers need the files as the study read them)"
            )
        problem = load(sent.target, sent.file, case=sent.case, settings=sent.settings)
        return with_front(problem, sent.pareto)


def pickled(value: object) -> bytes:
    chosen = cloudpickle.list_registry_pickle_by_value()
    by_value = [module for module in _unimportable_modules() if module.__name__ not in chosen]
    for module in by_value:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(value))
    except Exception as error:
        raise InputError(
            f"the problem cannot be sent to workers ({one_line(error)}). Build solvers and models "
            "on first use, or put the problem in a file or a flowsheet that each worker can load"
        ) from error
    finally:
        for module in by_value:
            cloudpickle.unregister_pickle_by_value(module)


def _unimportable_modules() -> list[ModuleType]:
    """Those that were run from a path, such as a model file or a test. Their code must travel."""
    return [
        module
        for name, module in list(sys.modules.items())
        if type(module) is ModuleType
        and "." not in name
        and vars(module).get("__name__") == name != "__main__"
        and (str(vars(module).get("__file__")).endswith(".py") or "__path__" in vars(module))
        and not any(_finds(finder, name) for finder in sys.meta_path)
    ]


def _finds(finder: object, name: str) -> bool:
    try:
        return finder.find_spec(name, None) is not None  # type: ignore[attr-defined]
    except Exception:  # A finder may be any package's.
        return False
