"""What `--set` can change about a reconciliation."""

from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import Field, field_validator

from reboil.io.tables import TableFormat
from reboil.io.times import hours_in


class ReconcileSettings(TableFormat):
    significance: float = Field(default=0.05, ge=1e-12, lt=1)
    """The chance that a test raises an alarm at readings with random errors alone."""
    non_negative: bool = False
    """Hold the flows of a stream table at 0 or above, but for those that are reversible."""
    percent_of: Literal["nominal", "reading"] = "nominal"
    """What a percentage in sd is of, where it does not say so and the stream has a nominal flow."""
    average: str | None = None
    """Reconcile the mean readings of each period, such as 8h or 1d, or of all."""
    period: str | None = None
    """The time between a tank's opening and closing stock, such as 24h."""
    missing: tuple[float, ...] = ()
    """Further numbers that stand for no reading."""
    day_first: bool | None = None
    """Whether 01/02/2026 is in February, for a file that does not show it."""
    timezone: str | None = None
    """The time zone of the readings' clock, such as Europe/Berlin or UTC."""
    tag_column: str | None = None
    """In a long export, the heading of the meters' names."""
    time_column: str | None = None
    """The heading of the time stamps."""
    value_column: str | None = None
    """In a long export, the heading of the readings."""
    unit_column: str | None = None
    """In a long export, the heading of the units of measure."""
    quality_column: str | None = None
    """The heading of the quality flags."""
    good: tuple[str, ...] = ()
    """The flags that mark a good reading. A reading with any other flag is left out."""
    totalisers: tuple[str, ...] = ()
    """The meters whose readings are running totals, or none; by default the readings show it."""
    readings_sheet: str | None = None
    """The sheet of the workbook that --readings names."""
    correlations_sheet: str | None = None
    """The sheet of the workbook that --correlations names."""

    @field_validator("timezone")
    @classmethod
    def _a_zone(cls, name: str | None) -> str | None:
        try:
            return name and ZoneInfo(name).key
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError("is no known time zone, such as Europe/Berlin or UTC") from None

    @field_validator("good", "totalisers", mode="before")
    @classmethod
    def _as_texts(cls, given: object) -> object:
        if isinstance(given, str):
            return given
        return tuple(map(str, given if isinstance(given, list | tuple) else [given]))

    @field_validator("average", "period")
    @classmethod
    def _a_time(cls, text: str | None, about: object) -> str | None:
        if text is not None and (text != "all" or getattr(about, "field_name", "") == "period"):
            hours_in(text)
        return text
