"""Starting, waiting for and ending the work of an outside simulator."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

T = TypeVar("T")


def start_process(words: list[str], **streams: Any) -> "subprocess.Popen[bytes]":
    """In a session of its own, so that it can be ended with all that it has started."""
    return subprocess.Popen(words, start_new_session=True, **streams)


def end_process(process: "subprocess.Popen[bytes]") -> None:
    if sys.platform != "win32" and process.returncode is None:
        with contextlib.suppress(OSError):
            os.killpg(process.pid, signal.SIGKILL)
    process.kill()
    process.wait()
    for pipe in filter(None, (process.stdin, process.stdout)):
        with contextlib.suppress(OSError):
            pipe.close()


def within(seconds: float, work: Callable[[], T]) -> T:
    """The result of `work`, or a TimeoutError. A late thread is abandoned, and ends with Python."""
    outcome: Future[T] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome.result(seconds)
