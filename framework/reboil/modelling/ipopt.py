"""Chooses the Ipopt that Pyomo and IDAES will use."""

import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import pyomo.environ as pyo
from pyomo.common import Executable
from pyomo.contrib.solver.common.factory import SolverFactory
from pyomo.contrib.solver.solvers.ipopt import Ipopt

from reboil.modelling.casadi_ipopt import (
    ClassicInProcessIpopt,
    InProcessIpopt,
    LegacyInProcessIpopt,
    bundled_version,
)

_ORIGINS = {
    "idaes": "IDAES's binary",
    "path": "a binary on the PATH",
    "casadi": "CasADi's, in process",
}


@dataclass(frozen=True)
class IpoptChoice:
    """Which Ipopt runs."""

    source: Literal["idaes", "path", "casadi"]
    version: str

    def __str__(self) -> str:
        return f"Ipopt {self.version} ({_ORIGINS[self.source]})"


def use_ipopt() -> IpoptChoice:
    """Make `SolverFactory("ipopt")` and `"ipopt_v2"` work, and say which Ipopt they run.

    A working binary, IDAES's or one on the PATH, is left in place. Otherwise both names are given
    to the Ipopt inside CasADi. Calling it again changes nothing.
    """
    import idaes  # Puts IDAES's binaries on the PATH.

    if SolverFactory.get_class("ipopt") is not InProcessIpopt:
        if (binary := _working_binary()) is not None:
            path, version = binary
            from_idaes = idaes.bin_directory and path.parent == Path(idaes.bin_directory)
            return IpoptChoice("idaes" if from_idaes else "path", _dotted(version))
        about = "Ipopt from CasADi, in process"
        SolverFactory.register("ipopt", "ipopt_v2", about)(InProcessIpopt, LegacyInProcessIpopt)
        pyo.SolverFactory.register("ipopt", about)(ClassicInProcessIpopt)
    return bundled_ipopt()


def bundled_ipopt() -> IpoptChoice:
    """The Ipopt that solves compiled models."""
    return IpoptChoice("casadi", _dotted(bundled_version()))


def _working_binary() -> tuple[Path, tuple[int, ...]] | None:
    executable = Executable("ipopt")
    if not executable.available() and shutil.which("ipopt"):
        executable.rehash()  # Pyomo looked before IDAES extended the PATH.
    if not executable.available():
        return None
    try:
        version = Ipopt().version()
    except (OSError, subprocess.SubprocessError):
        return None
    return (Path(executable.path()), version) if version else None


def _dotted(version: tuple[int, ...]) -> str:
    return ".".join(map(str, version))
