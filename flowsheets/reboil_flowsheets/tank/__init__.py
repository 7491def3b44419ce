"""The mixing tank of Batres (2013): steam, propylene and air, and a flammable envelope.

The names below load on first use, since importing IDAES takes seconds.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from reboil_flowsheets.tank.block import MixingTank
    from reboil_flowsheets.tank.settings import Vessel

__all__ = ["MixingTank", "Vessel"]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{'settings' if name == 'Vessel' else 'block'}"), name)
