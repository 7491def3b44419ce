"""An outside simulator that a flowsheet calls for each design: a function, a file or a command."""

import json
import os
import shlex
import shutil
import tempfile
import threading
import weakref
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import IO, Any, BinaryIO

from reboil.core.errors import InputError, one_line
from reboil.core.problems.serialization import to_line
from reboil.core.runtime.child_process import ChildProcess, ProcessEndedError, PythonProcess
from reboil.core.spaces.space import Design
from reboil.io.python_files import load_function, split_target

_MOST_BYTES = 2**20
_START_SECONDS = 120.0
_SECONDS_TO_LEAVE = 1.0


class SimulatorError(Exception):
    """The simulator gave no result for one design. The message completes "the simulator ..."."""


class Simulator(ABC):
    """Code outside the flowsheet that answers for a design, and that may crash or hang.

    Make one with `of_function`, `of_file` or `of_command`.

    Args:
        seconds: The time that it gets for one design.

    Attributes:
        sources: Its files, which belong in the problem's `sources`.
    """

    sources: tuple[Path, ...] = ()

    def __init__(self, seconds: float) -> None:
        self._seconds = seconds

    @staticmethod
    def of_function(function: Callable[[Design], Any], seconds: float) -> "Simulator":
        """A function in this process. Python cannot stop one that overruns, so it is left behind.

        Args:
            function: Takes a design.
            seconds: The time that it gets for one design.
        """
        return _Function(function, seconds)

    @staticmethod
    def of_file(target: str, seconds: float) -> "Simulator":
        """A function in a process of its own, which is started again after a crash or a time-out.

        Args:
            target: `FILE.py[:function]`. The function, by default `simulate`, takes a design and
                returns JSON data.
            seconds: The time that it gets for one design.
        """
        return _File(target, seconds)

    @staticmethod
    def of_command(command: str, seconds: float) -> "Simulator":
        """A program that is started for each design, without a shell.

        Args:
            command: A program that reads the design as JSON, and ends its output with JSON.
            seconds: The time that it gets for one design.
        """
        return _Command(command, seconds)

    def run(self, design: Design) -> Any:
        """The simulator's answer. Raises `SimulatorError` if it crashes or runs out of time.

        Args:
            design: The design to simulate.
        """
        try:
            return self._run(design)
        except TimeoutError:
            raise SimulatorError(f"timed out after {self._seconds:g} s") from None

    @abstractmethod
    def _run(self, design: Design) -> Any: ...


class _Function(Simulator):
    def __init__(self, function: Callable[[Design], Any], seconds: float) -> None:
        super().__init__(seconds)
        self._function = function

    def _run(self, design: Design) -> Any:
        outcome: Future[Any] = Future()

        def call() -> None:
            try:
                outcome.set_result(self._function(design))
            except BaseException as error:
                outcome.set_exception(error)

        threading.Thread(target=call, daemon=True).start()
        return outcome.result(self._seconds)


class _File(Simulator):
    def __init__(self, target: str, seconds: float) -> None:
        super().__init__(seconds)
        path, name = split_target(target, "simulate")
        self.sources = (path,)
        self._target = f"{path.absolute()}:{name}"
        self._process: PythonProcess | None = None
        try:
            self._start()
        except SimulatorError as error:
            raise InputError(f"it {error}") from None

    def _start(self) -> None:
        self._process = PythonProcess(_host)
        self._close = weakref.finalize(self, self._process.close)
        try:
            self._ask(self._target, max(self._seconds, _START_SECONDS))
        except (SimulatorError, TimeoutError) as error:
            self._stop()
            raise SimulatorError(f"cannot start: {str(error) or 'it timed out'}") from None

    def _stop(self) -> None:
        self._close()
        self._process = None

    def _run(self, design: Design) -> Any:
        if self._process is None:
            self._start()
        return self._ask(design, self._seconds)

    def _ask(self, request: Any, seconds: float) -> Any:
        process = self._process
        assert process is not None
        try:
            process.send(to_line(request))
            reply = process.receive(seconds)
        except ProcessEndedError:
            status = process.close(_SECONDS_TO_LEAVE)
            self._stop()
            raise SimulatorError(f"crashed{_status(status)}") from None
        except BaseException:
            self._stop()
            raise
        if "error" in reply:
            raise SimulatorError(reply["error"])
        return reply["result"]


def _host(requests: BinaryIO, send: Callable[[Any], None]) -> None:
    try:
        simulate = load_function(json.loads(requests.readline()))
    except InputError as error:
        send({"error": str(error)})
        return
    send({"result": None})
    for line in requests:
        try:
            send({"result": simulate(json.loads(line))})
        except (Exception, SystemExit) as error:
            send({"error": f"raised {one_line(error)}"})


class _Command(Simulator):
    def __init__(self, command: str, seconds: float) -> None:
        super().__init__(seconds)
        try:
            words = shlex.split(command.replace("\\", "\\\\") if os.name == "nt" else command)
        except ValueError as error:
            raise InputError(f"{command}: {error}") from None
        if not words or (program := shutil.which(words[0])) is None:
            cause = f"no program {words[0]!r} can be run" if words else "it is empty"
            raise InputError(cause)
        self._words = [program, *words[1:]]
        # The first file is taken for the script. Later ones may be logs, which change.
        self.sources = tuple(map(Path, filter(os.path.isfile, words[1:])))[:1]

    def _run(self, design: Design) -> Any:
        # Files, as a pipe would block on a program that reads nothing or leaves a child behind.
        with (
            tempfile.TemporaryFile() as given,
            tempfile.TemporaryFile() as output,
            tempfile.TemporaryFile() as errors,
        ):
            given.write(json.dumps(design).encode() + b"\n")
            given.seek(0)
            try:
                process = ChildProcess(self._words, stdin=given, stdout=output, stderr=errors)
            except OSError as error:
                raise SimulatorError(f"cannot start: {error.strerror}") from None
            try:
                status = process.wait(self._seconds)
            finally:
                process.close()
            if status is None:
                raise TimeoutError
            if status:
                last = _tail(errors).rpartition("\n")[2][:300]
                raise SimulatorError(f"crashed{_status(status)}{': ' * bool(last)}{last}")
            return _parse(_tail(output))


def _status(code: int) -> str:
    return f" with {'signal' if code < 0 else 'exit status'} {abs(code)}"


def _tail(file: IO[bytes]) -> str:
    file.seek(max(file.seek(0, os.SEEK_END) - _MOST_BYTES, 0))
    return file.read(_MOST_BYTES).decode("utf-8-sig", errors="replace").strip()


def _parse(text: str) -> Any:
    """The JSON that ends the output: a banner may come before it."""
    for start in (0, text.rfind("\n") + 1, text.rfind("\n{") + 1):
        try:
            return json.loads(text[start:])
        except (ValueError, RecursionError):
            continue
    raise SimulatorError(f"printed no JSON result, but {text[-100:]!r}")
