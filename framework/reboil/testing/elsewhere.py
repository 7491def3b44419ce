"""Calls a function in a new process, where strings hash differently and so sets change order."""

import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from reboil.core.problems.serialization import from_json
from reboil.execution.payload import pickled
from reboil.testing.trying import require

_CHILD = """
import pathlib, pickle, sys
answer, *sys.path = sys.argv[1:]
from reboil.core.problems.serialization import to_line
function, arguments = pickle.load(sys.stdin.buffer)
pathlib.Path(answer).write_bytes(to_line(function(*arguments)))
"""


def call_elsewhere(function: Callable[..., Any], *arguments: Any) -> Any:
    """What the function returns there, which must be plain data."""
    hash_seed = "2" if os.environ.get("PYTHONHASHSEED") == "1" else "1"
    with TemporaryDirectory() as folder:
        answer = Path(folder, "answer.json")
        done = subprocess.run(
            [sys.executable, "-c", _CHILD, str(answer), *sys.path],
            input=pickled((function, arguments)),
            capture_output=True,
            env={**os.environ, "PYTHONHASHSEED": hash_seed},
        )
        last_line = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        require(not done.returncode, f"it does not run in a new process: {last_line}")
        return from_json(answer.read_bytes())
