"""Child processes that end together with all that they have started."""

import importlib
import io
import json
import math
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import IO, Any, BinaryIO, cast

from reboil.core.problems.serialization import from_json, to_line

#: What a `PythonProcess` runs: it reads its requests from a stream, and sends JSON data back.
Server = Callable[[BinaryIO, Callable[[Any], None]], object]

# Unlike multiprocessing, this neither runs the user's script again nor forks a solver's threads.
_PROGRAM = (
    "import json, sys; sys.path[:] = json.loads(sys.argv[1]); "
    "from reboil.core.runtime.child_process import _serve; _serve(*sys.argv[2:])"
)


class ProcessEndedError(Exception):
    """The process ended before it answered."""


class ChildProcess:
    """A program in its own process group: Ctrl-C passes it by, and a kill reaches its children.

    Args:
        command: The program and its arguments. No shell is involved.
        popen: Further arguments of `subprocess.Popen`.
    """

    def __init__(self, command: Sequence[str], **popen: Any) -> None:
        self._killed = False
        self._process: subprocess.Popen[bytes] = subprocess.Popen(
            command,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            **popen,
        )

    @property
    def alive(self) -> bool:
        return not self._killed and self._process.poll() is None

    def wait(self, seconds: float) -> int | None:
        """Its exit status, or None if it is still running after this long."""
        with suppress(subprocess.TimeoutExpired):
            return self._process.wait(seconds)
        return None

    def kill(self) -> None:
        if self._killed:
            return
        self._killed = True
        with suppress(OSError):
            if sys.platform == "win32":
                tree = ["taskkill", "/F", "/T", "/PID", str(self._process.pid)]
                subprocess.run(tree, capture_output=True, check=False)
            else:
                os.killpg(self._process.pid, signal.SIGKILL)

    def close(self, patience: float = 0.0) -> int:
        """End it for good, after `patience` seconds at most, and give its exit status."""
        self.wait(patience)
        self.kill()
        return self._process.wait()


class PythonProcess(ChildProcess):
    """A function in a new Python process, which dies with this one.

    One thread talks to it, and another may `kill` it meanwhile. Nothing that it prints or reads can
    garble the conversation.

    Args:
        server: A function at the top of a module. It is called with the stream of what `send`
            writes, and with a function whose argument `receive` returns.
        environment: Variables to add to this process's own.
    """

    def __init__(self, server: Server, environment: Mapping[str, str] | None = None) -> None:
        their_end, lifeline = os.pipe()
        self._lifeline = io.FileIO(lifeline, "w")
        path = json.dumps([str(entry) for entry in sys.path])
        arguments = [path, server.__module__, server.__name__, str(their_end)]
        try:
            super().__init__(
                [sys.executable, "-P", "-c", _PROGRAM, *arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env={**os.environ, **(environment or {})},
                pass_fds=[their_end] if os.name == "posix" else [],
            )
        except OSError:
            self._lifeline.close()
            raise
        finally:
            os.close(their_end)
        self._requests = cast(IO[bytes], self._process.stdin)
        self._answers = cast(IO[bytes], self._process.stdout)

    def send(self, request: bytes) -> None:
        try:
            self._requests.write(request)
            self._requests.flush()
        except OSError:
            raise ProcessEndedError from None

    def receive(self, seconds: float = math.inf) -> Any:
        """Its next answer. After `seconds` it is killed, and TimeoutError is raised."""
        if math.isinf(seconds):
            line = self._answers.readline()
        else:
            timer = threading.Timer(seconds, self.kill)
            timer.start()
            try:
                line = self._answers.readline()
            finally:
                timer.cancel()
            if self._killed:
                raise TimeoutError
        if not line.endswith(b"\n"):
            raise ProcessEndedError
        return from_json(line)

    def dismiss(self) -> None:
        """Let it leave by itself, so that it flushes what it printed and removes its files."""
        with suppress(OSError):
            self._requests.close()

    def close(self, patience: float = 0.0) -> int:
        if not patience:
            self.kill()  # Closing the requests would otherwise wait for it to read them.
        self.dismiss()
        status = super().close(patience)
        self._answers.close()
        self._lifeline.close()
        return status


def exit_reason(status: int) -> str:
    """An exit status in words."""
    with suppress(ValueError):
        return signal.Signals(-status).name
    return f"exit status {status}"


def _serve(module: str, name: str, lifeline: str) -> None:
    _die_with_the_parent(int(lifeline))
    requests, answers = _private_streams()

    def send(record: Any) -> None:
        sys.stdout.flush()
        answers.write(to_line(record))
        answers.flush()

    with suppress(BrokenPipeError, EOFError), answers:
        getattr(importlib.import_module(module), name)(requests, send)


def _private_streams() -> tuple[BinaryIO, BinaryIO]:
    """Take the pipes out of the model's reach: it reads nothing, and prints to standard error."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    nothing = os.open(os.devnull, os.O_RDONLY)
    os.dup2(nothing, 0)
    os.close(nothing)
    os.dup2(2, 1)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(line_buffering=True, errors="backslashreplace")
    return requests, answers


def _die_with_the_parent(lifeline: int) -> None:
    """Have the kernel end this process and its solvers when the parent's end of a pipe closes.

    That works after `kill -9` and inside native code. Elsewhere than on Linux, it leaves
    once the work under way is over.
    """
    if sys.platform == "linux":
        import fcntl
        import signal

        os.set_inheritable(lifeline, False)
        fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpgrp())
        fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)
