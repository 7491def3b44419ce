"""Any space as a vector of levels, for the optimizers that treat every decision as discrete."""

import numpy as np

from reboil import Design, Space
from reboil.plugin import Axis, Choices, Indices, Mask, Place

_PROBES = 32
_MOST_STEPS = 2**40


class Grid:
    """Gives each choice of a space the levels 0, 1, 2 and so on.

    An integer has a level for each value in the widest range that it was seen with. Where earlier
    decisions narrow that range, the levels are scaled onto it.

    Args:
        space: The designs.
        real_steps: The equal steps into which the range of a real decision is cut.

    Attributes:
        sizes: The number of levels of each choice.
        ordered: The choices whose neighbouring levels are alike: integers and reals.
        real: The real choices.
        level_type: The smallest integer type that holds every level.
    """

    def __init__(self, space: Space, real_steps: int) -> None:
        self._space = space
        # Bounds are arbitrary functions, so the choices can only be found by trying designs.
        rng = np.random.default_rng(0)
        probes = [space.build(lambda a: a.high, {}, ()), space.build(lambda a: a.low, {}, ())]
        choices: Choices = []
        for design in [*probes, *(space.sample(rng) for _ in range(_PROBES))]:
            space.read(design, {}, (), choices)
        self._steps: dict[Place, int] = {}
        for (place, kind, low, high), _ in choices:
            if low < high:
                steps = real_steps if kind == "real" else min(int(high - low), _MOST_STEPS)
                self._steps[place] = max(steps, self._steps.get(place, 0))
        kinds = {axis.place: axis.kind for axis, _ in choices}
        self.ordered: Mask = np.array([kinds[p] != "categorical" for p in self._steps], dtype=bool)
        self.real: Mask = np.array([kinds[p] == "real" for p in self._steps], dtype=bool)
        self.sizes: Indices = np.array(list(self._steps.values()), dtype=np.intp) + 1
        self.level_type = np.min_scalar_type(-int(self.sizes.max(initial=2)))

    def name(self, choice: int) -> str:
        """A choice as users would write it, such as `steps[2].steam`.

        Args:
            choice: Its position among the levels.
        """
        first, *rest = list(self._steps)[choice]
        return f"{first}" + "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in rest)

    def levels(self, design: Design) -> Indices:
        """The point of the grid that is nearest to a design.

        Args:
            design: A design of the space.
        """
        choices: Choices = []
        self._space.read(design, {}, (), choices)
        shares = {a.place: (v - a.low) / (a.high - a.low) for a, v in choices if a.low < a.high}
        levels = [round(shares.get(place, 0) * steps) for place, steps in self._steps.items()]
        return np.array(levels, dtype=np.intp)

    def design(self, levels: Indices) -> Design:
        """The design at a point of the grid.

        Args:
            levels: A level for each choice.
        """
        at, steps = dict(zip(self._steps, levels.tolist(), strict=True)), self._steps

        def choose(axis: Axis) -> float:
            if not (level := at.get(axis.place)):
                return axis.low
            if level == steps[axis.place]:
                return axis.high
            offset: float = (axis.high - axis.low) * level / steps[axis.place]
            return axis.low + (offset if axis.kind == "real" else round(offset))

        design: Design = self._space.build(choose, {}, ())
        return design
