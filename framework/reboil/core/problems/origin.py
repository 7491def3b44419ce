"""How a problem was loaded, so that a worker or a resumed study can load it again."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Origin:
    """The arguments of a call of `load`, the directory it was made in, and the files it read."""

    target: str
    file: str | None
    case: str | None
    settings: Mapping[str, Any]
    directory: str
    files: Mapping[str, str]
    #: The names of the front that was then asked for, if any.
    pareto: tuple[str, ...] = ()
