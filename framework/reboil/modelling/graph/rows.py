"""A constraint in the form that the compiler takes."""

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True, eq=False)
class Row:
    """`residual == 0` or `residual <= 0`, wherever the binary `indicator` is 1 or there is none."""

    name: str
    residual: Any
    equality: bool
    indicator: Any
    variables: tuple[Any, ...]
    constraint: Any
