"""What `--set` can change about a batch plant."""

from collections.abc import Callable
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from reboil.io import TextFormat


class BatchSettings(TextFormat):
    unavailable: tuple[str, ...] = ()
    """Units that are taken, such as R3,R5."""
    basis_kg: float | None = Field(default=None, ge=1e-9, le=1e9)
    """The product of a batch at scale 1, if not the file's."""
    transfer_hours: float | None = Field(default=None, ge=1e-9, le=1e9)
    """The time of a transfer that the design causes, if not the file's."""
    max_parallel: int | None = Field(default=None, ge=1)
    """The most units of a block in parallel, if not the file's."""
    max_series: int | None = Field(default=None, ge=1)
    """The most units of a block in series, if not the file's."""
    max_staggered: int | None = Field(default=None, ge=1)
    """The most units of a block that take batches in turn, if not the file's."""
    product: str | None = None
    """Design this one product of the file, and plan no orders."""
    plan_start: str | None = None
    """The date of an order book's hour 0, such as 2027-03-01 06:00, if not the file's."""
    alternatives: int = Field(default=3, ge=0, le=100)
    """How many runners-up to list."""
    proof_effort: float = Field(default=1.0, gt=0, le=1e6)
    """Multiplies the work that the second route of a proof may do."""
    simulator: str | Callable[..., Any] | None = None
    """FILE.py[:function], by default `simulate`, to replace the built-in timing."""
    simulator_command: str | None = None
    """A command to replace the built-in timing. It reads a design and prints a result, as JSON."""
    simulator_timeout: float = Field(default=60.0, gt=0, le=1e6)
    """The seconds after which a simulation counts as failed."""
    empty_flags: Literal["auto", "yes", "no"] = "auto"
    """What an empty cell means in a workbook's transfer_after, parallel, series and staggered."""

    @field_validator("unavailable")
    @classmethod
    def _without_blanks(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name for name in names if name)

    @model_validator(mode="after")
    def _one_simulator(self) -> Self:
        if self.simulator is not None and self.simulator_command is not None:
            raise ValueError("give simulator or simulator_command, not both")
        return self
