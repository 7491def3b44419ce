"""The options of `surrogate`."""

from typing import Annotated

from pydantic import Field, PositiveInt

from reboil import Options

Share = Annotated[float, Field(gt=0, le=1)]


class SurrogateOptions(Options):
    batch: Annotated[int, Field(gt=0, le=1000)] = 1
    """Designs in each step of a descent. Set it to the number of workers, to keep them busy."""
    sample: Annotated[int, Field(gt=0, le=100_000)] = 2
    """Designs in each fresh sample, as a multiple of the number of decisions plus one."""
    neighbours: PositiveInt = 10
    """Designs that the model is fitted to, likewise as a multiple."""
    radius: Share = 0.25
    """The first and widest step, as a share of each decision's range."""
    resolution: Share = 1e-3
    """The finest step of a real decision, as a share of its range."""
    patience: PositiveInt = 6
    """Failed steps of the finest size, for each decision, before the search starts afresh."""
    give_up_after: PositiveInt | None = None
    """With no limit given, a search of over a minute ends after so many designs without a gain."""
