"""The ideal reactive distillation column, A + B ⇌ C + D.

The names below load on first use, since importing IDAES takes seconds.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from reboil_flowsheets.column.block import ReactiveColumn
    from reboil_flowsheets.column.initializer import ReactiveColumnInitializer
    from reboil_flowsheets.column.settings import Process

__all__ = ["Process", "ReactiveColumn", "ReactiveColumnInitializer"]

_MODULES = {
    "Process": "settings",
    "ReactiveColumn": "block",
    "ReactiveColumnInitializer": "initializer",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
