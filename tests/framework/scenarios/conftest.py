import math
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

EXAMPLES = Path(__file__).parents[3] / "examples"


def cost(tanks, volume, flow=1.0, k0=0.5, price=1.0):
    """The closed form of heated_tanks.py, or None where the heater is too weak."""
    rate = (20 ** (1 / tanks) - 1) * flow / volume
    rise = max(math.log(rate / k0) / 0.04, 0.0)
    return None if rise > 15 else tanks * (4 + 10 * volume**0.8) + price * flow * rise


@pytest.fixture(scope="session")
def tanks():
    file = EXAMPLES / "heated_tanks.py"
    designs = [(n, volume) for n in range(1, 9) for volume in (1, 2, 3, 4, 6, 8)]
    return SimpleNamespace(
        file=str(file),
        seasons=str(EXAMPLES / "seasons.csv"),
        build=runpy.run_path(str(file))["build"],
        cost=cost,
        designs=designs,
    )
