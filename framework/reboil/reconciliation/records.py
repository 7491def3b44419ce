"""The parts of a result: estimates, tests and faults of one row, and episodes and totals."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Estimate:
    """One variable, or one of several meters on it. What is unobservable has None for all figures.

    Attributes:
        measured: The reading. Of several meters, it is their weighted mean.
        measured_sd: Its standard deviation.
        reconciled: The value that closes the balances.
        sd: The standard deviation of that.
        half_width_95: 1.96 times `sd`.
        kind: `redundant`, `nonredundant`, `observable` or `unobservable`; in JSON, `class`.
        z: The measurement test's statistic, for a redundant reading.
        unit: The unit of measure of these figures, if one is stated.
        tag: The tag of the variable's meter, if it has one meter.
        variable: For one of several meters, the variable that it reads.
    """

    measured: float | None
    measured_sd: float | None
    reconciled: float | None
    sd: float | None
    half_width_95: float | None
    kind: str
    z: float | None
    unit: str = ""
    tag: str = ""
    variable: str = ""


@dataclass(frozen=True, slots=True)
class GlobalTest:
    """Whether the adjustments are as small as random error alone would make them.

    Attributes:
        statistic: The weighted sum of the squared adjustments.
        degrees_of_freedom: The number of independent checks that the balances give.
        critical: The largest statistic that passes.
        p_value: The chance of a larger statistic from random error alone.
        passed: The verdict, or None if there was nothing to test.
    """

    statistic: float
    degrees_of_freedom: int
    critical: float
    p_value: float
    passed: bool | None


@dataclass(frozen=True, slots=True)
class GrossError:
    """A reading that the others contradict.

    Attributes:
        variable: The variable that is misread.
        z: The measurement test's statistic.
        critical: The largest size of `z` that passes.
        bias: By how much the meter reads too high, in its own unit.
        alike: Meters of which an error would look exactly the same.
        tag: The meter's tag, if it has one.
        alike_leaks: Units at which a leak would look exactly the same.
    """

    variable: str
    z: float
    critical: float
    bias: float
    alike: tuple[str, ...]
    tag: str = ""
    alike_leaks: tuple[str, ...] = ()

    @property
    def meter(self) -> str:
        """The meter's tag, or else the variable's name."""
        return self.tag or self.variable


@dataclass(frozen=True, slots=True)
class Leak:
    """A unit from which less flows out than in.

    Attributes:
        unit: The unit of the plant.
        loss: The flow that is lost. It is negative if the unit gains material.
        z: The test's statistic.
        critical: The largest size of `z` that passes.
        alike: Other units at which a leak would look exactly the same.
        loss_unit: The unit of measure of `loss`, if one is stated.
    """

    unit: str
    loss: float
    z: float
    critical: float
    alike: tuple[str, ...] = ()
    loss_unit: str = ""


@dataclass(frozen=True, slots=True)
class Explanation:
    """Whether biased meters or leaks explain the readings better.

    Attributes:
        best: `bias`, `leak`, `both` if it takes some of each, or `either` if they look the same.
        statistic: The sum of squares that is left once the faults found are allowed for.
        with_biases: What is left by as many biased meters alone.
        with_leaks: What is left by as many leaks alone; None if no leak can be tested.
    """

    best: str
    statistic: float
    with_biases: float | None
    with_leaks: float | None


@dataclass(frozen=True, slots=True)
class Corrected:
    """A variable once the suspect meters are left out and the leaks are allowed for.

    Attributes:
        reconciled: Its value, or None if it is unobservable.
        sd: The standard deviation of that.
    """

    reconciled: float | None
    sd: float | None


@dataclass(frozen=True, slots=True)
class Cause:
    """One fault that would explain an episode.

    Attributes:
        kind: `step`, `drift`, `frozen` or `leak`.
        where: The stream or variable that is misread, or the unit that leaks.
        size: By how much the meter reads too high, or the flow that is lost.
        unit: The unit of measure of `size`, if one is stated.
        tag: The meter's tag, if it has one.
    """

    kind: str
    where: str
    size: float
    unit: str
    tag: str = ""


@dataclass(frozen=True, slots=True)
class Episode:
    """A fault or a shutdown, from its start to its end.

    Attributes:
        kind: `step`, `drift`, `frozen`, `leak` or `shutdown`, by the likeliest cause.
        where: All the streams and units that would look the same, likeliest first. For a shutdown,
            the units that are down.
        start: The time of its first row, in ISO form if the stamps are dates.
        end: The time of the first row after it, or of the last row if it is `ongoing`.
        size: That of the likeliest cause; for a drift, at the end. For a frozen meter it is the
            mean error, and for a shutdown the feed that is missing.
        unit: The unit of measure of `size`, if one is stated.
        ongoing: Whether it lasts to the last row.
        rows: The positions of its first and last rows.
        size_sd: The standard deviation of `size`, where the balances give it.
        z: The test's statistic, where the balances give it.
        causes: Each fault that would explain it, likeliest first.
        next_meter: The row of the table without readings whose meter would best tell them apart.
        next_meter_decides: Whether that meter would tell all of them apart.
    """

    kind: str
    where: tuple[str, ...]
    start: str
    end: str
    size: float
    unit: str
    ongoing: bool
    rows: tuple[int, int]
    size_sd: float | None = None
    z: float | None = None
    causes: tuple[Cause, ...] = ()
    next_meter: str | None = None
    next_meter_decides: bool = False


@dataclass(frozen=True, slots=True)
class Total:
    """One variable over the whole period.

    Attributes:
        measured: What its meters read, faults and all, with their gaps interpolated.
        reconciled: What closes the balances and allows for the episodes; None if unobservable.
        sd: The standard deviation of that.
        unit: The unit of measure of these figures, such as t for a flow in t/h.
        basis: `total`; `stock` for a tank's; or `mean` for what does not add up over time.
        filled: The share of the period for which its meter had no usable reading.
    """

    measured: float | None
    reconciled: float | None
    sd: float | None
    unit: str
    basis: str
    filled: float | None
