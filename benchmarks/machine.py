"""What the figures were measured on."""

import hashlib
import os
import platform
import re
from contextlib import suppress
from importlib import metadata
from pathlib import Path

_LIBRARIES = "reboil numpy scipy pyomo idaes-pse casadi highspy pymoo optuna nevergrad distributed"


def _text(path):
    return Path(path).read_text() if Path(path).exists() else ""


def set_up():
    """A short name for this machine with these versions, then both in words."""
    named = re.search(r"model name\s*: (.*)", _text("/proc/cpuinfo"))
    processor = named[1] if named else platform.processor() or platform.machine()
    machine = f"{os.cpu_count()} cores of {processor}, {platform.system()}"
    versions = [f"Python {platform.python_version()}"]
    for library in _LIBRARIES.split():
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{library} {metadata.version(library)}")
    described = [machine, ", ".join(versions)]
    return [hashlib.sha256(repr(described).encode()).hexdigest()[:4], *described]


def ticks():
    """Processor time that a virtual machine has used, and lost to other guests. Linux only."""
    fields = _text("/proc/stat").split()[1:9] or [0] * 8
    user, nice, system, *_, stolen = map(int, fields)
    return user + nice + system, stolen


def share_stolen(since):
    used, stolen = (now - then for now, then in zip(ticks(), since, strict=True))
    return stolen / (used + stolen or 1)
