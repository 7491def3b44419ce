"""The kinds of decision that a search space is made of.

Every decision is a series of numeric choices, each on an `Axis`. Sampling, enumerating and
moving through a space are then all ways of answering those choices in order.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Real as Number
from operator import attrgetter
from typing import Any, ClassVar, Literal, NamedTuple

from reboil.core.errors import InputError, OutOfRangeError, unknown_name

Earlier = Mapping[str, Any]
Bound = float | Callable[[Earlier], float]
Place = tuple[str | int, ...]
Kind = Literal["integer", "real", "categorical"]


class Axis(NamedTuple):
    """One numeric choice, with its bounds as the earlier choices leave them.

    Attributes:
        place: The keys that lead to the choice in a design.
        kind: "integer", "real" or "categorical".
        low: Its least value.
        high: Its greatest value.
    """

    place: Place
    kind: Kind
    low: float
    high: float


Chooser = Callable[[Axis], float]
Choices = list[tuple[Axis, float]]


def spell(place: Place) -> str:
    """A place in a design as users would write it, such as `steps[2].steam`."""
    parts = (f"[{part}]" if isinstance(part, int) else f".{part}" for part in place)
    return "".join(parts).removeprefix(".") or "the design"


def _error_at(place: Place, cause: str) -> InputError:
    return InputError(cause, where=spell(place), key=spell(place))


class Decision(ABC):
    """A part of a design. Subclass it for a kind that the built-in ones cannot express."""

    @abstractmethod
    def build(self, choose: Chooser, earlier: Earlier, place: Place) -> Any:
        """The value that results from asking `choose` for each choice.

        Args:
            choose: Gives a value on each `Axis` that it is shown.
            earlier: The decisions before this one, by name.
            place: The keys that lead to this decision in a design, for `Axis` and for messages.
        """

    @abstractmethod
    def read(self, value: Any, earlier: Earlier, place: Place, choices: Choices) -> Any:
        """Check a value, and return it as plain data. It is the inverse of `build`.

        Args:
            value: The value. Raise `InputError` if it is not allowed.
            earlier: The decisions before this one, by name.
            place: The keys that lead to this decision in a design, for `Axis` and for messages.
            choices: Append to this each axis with the choice that gives the value.
        """


@dataclass(frozen=True)
class _Range(Decision):
    low: Bound
    high: Bound
    _kind: ClassVar[Kind]

    def __post_init__(self) -> None:
        if not callable(self.low) and not callable(self.high):
            self._axis({}, (repr(self),))

    def _axis(self, earlier: Earlier, place: Place) -> Axis:
        try:
            low = self.low(earlier) if callable(self.low) else self.low
            high = self.high(earlier) if callable(self.high) else self.high
        except KeyError as error:
            raise InputError(
                f"{spell(place)}: a bound uses {error}, which is not an earlier decision"
            ) from error
        if not (math.isfinite(low) and math.isfinite(high)):
            raise _error_at(place, f"bounds must be finite, not {low} and {high}")
        if self._kind == "integer":
            low, high = math.ceil(low), math.floor(high)
        if low > high:
            after = f" after {dict(earlier)}" if earlier else ""
            raise _error_at(place, f"no value lies from {low:g} to {high:g}{after}")
        return Axis(place, self._kind, low, high)

    def _plain(self, number: float) -> float:
        return int(number) if self._kind == "integer" else float(number)

    def build(self, choose: Chooser, earlier: Earlier, place: Place) -> Any:
        return self._plain(choose(self._axis(earlier, place)))

    def read(self, value: Any, earlier: Earlier, place: Place, choices: Choices) -> Any:
        if isinstance(value, bool) or not isinstance(value, int | float | Number):
            raise InputError(f"{spell(place)} must be a number, not {value!r}")
        number: Any = value
        axis = self._axis(earlier, place)
        if not axis.low <= number <= axis.high:
            name = spell(place)
            raise OutOfRangeError(
                f"{name} is {value}, outside {axis.low:g} to {axis.high:g}", key=name
            )
        plain = self._plain(number)
        if self._kind == "integer" and plain != number:
            raise InputError(f"{spell(place)} must be a whole number, not {value}")
        choices.append((axis, plain))
        return plain


def has_dependent_bound(decision: Decision) -> bool:
    """Whether this is a range with an end that is a function of earlier decisions."""
    return isinstance(decision, _Range) and (callable(decision.low) or callable(decision.high))


def ends_of(decision: Decision, design: Earlier) -> tuple[Any, Any]:
    """The least and the greatest value of a range, given the decisions before it."""
    low, high = (decision.build(attrgetter(end), design, ()) for end in ("low", "high"))
    return low, high


class Integer(_Range):
    """A whole number in a range.

    Args:
        low: The least value, or a function of the earlier decisions that gives it.
        high: The greatest value, or such a function.
    """

    _kind = "integer"


class Real(_Range):
    """A real number in a range.

    Args:
        low: The least value, or a function of the earlier decisions that gives it.
        high: The greatest value, or such a function.
    """

    _kind = "real"


class Categorical(Decision):
    """One of several unordered values.

    Args:
        values: A list of distinct strings, numbers, booleans or None.
    """

    def __init__(self, values: Iterable[str | float | bool | None]) -> None:
        self.values = tuple(values)
        if isinstance(values, str | set | frozenset):
            # A set's order changes between processes, and with it the result of a seed.
            raise InputError(f"Categorical takes a list of values, not {values!r}")
        for value in self.values:
            if not isinstance(value, str | int | float | None):
                raise InputError(f"Categorical values must be strings or numbers, not {value!r}")
        if not self.values or len(set(self.values)) < len(self.values):
            raise InputError(f"Categorical needs one or more distinct values, not {self.values}")

    def _axis(self, place: Place) -> Axis:
        return Axis(place, "categorical", 0, len(self.values) - 1)

    def build(self, choose: Chooser, earlier: Earlier, place: Place) -> Any:
        return self.values[int(choose(self._axis(place)))]

    def read(self, value: Any, earlier: Earlier, place: Place, choices: Choices) -> Any:
        if value not in self.values:
            known = ", ".join(map(repr, self.values))
            name = spell(place)
            raise OutOfRangeError(f"{name} is {value!r}, not one of {known}", key=name)
        index = self.values.index(value)
        choices.append((self._axis(place), index))
        return self.values[index]


class Binary(Categorical):
    """A yes-or-no decision, whose values are 0 and 1."""

    def __init__(self) -> None:
        super().__init__((0, 1))


class Subset(Decision):
    """A list of any of some names, in their given order.

    Args:
        items: The names.
        always: Those of them that every design includes.
    """

    def __init__(self, items: Iterable[str], always: Iterable[str] = ()) -> None:
        self.items = tuple(items)
        self.always = frozenset(always)
        named = all(isinstance(item, str) for item in self.items)
        if isinstance(items, str | set | frozenset) or not named:
            raise InputError(f"Subset takes a list of names, not {items!r}")
        self._known = frozenset(self.items)
        if len(self._known) < len(self.items) or not self.always <= self._known:
            raise InputError("Subset needs distinct items, and `always` must be among them")
        self._axes_at: dict[Place, dict[str, Axis]] = {}

    def _axes(self, place: Place) -> dict[str, Axis]:
        if place not in self._axes_at:
            free = (item for item in self.items if item not in self.always)
            self._axes_at[place] = {i: Axis((*place, i), "categorical", 0, 1) for i in free}
        return self._axes_at[place]

    def build(self, choose: Chooser, earlier: Earlier, place: Place) -> Any:
        axes = self._axes(place)
        return [item for item in self.items if item not in axes or choose(axes[item])]

    def read(self, value: Any, earlier: Earlier, place: Place, choices: Choices) -> Any:
        try:
            given = set(value) if isinstance(value, list | tuple | set | frozenset) else None
        except TypeError:
            given = None
        if given is None:
            raise InputError(f"{spell(place)} must be a list of names, not {value!r}")
        if not given <= self._known:
            stranger = next(item for item in value if item not in self._known)
            raise InputError(f"{spell(place)}: {unknown_name('name', stranger, self.items)}")
        choices.extend([(axis, int(item in given)) for item, axis in self._axes(place).items()])
        given |= self.always
        return [item for item in self.items if item in given]


class Sequence(Decision):
    """A list of like items.

    Args:
        item: Any decision, or a `Space` for a list of records.
        min_length: The least length, or a function of the earlier decisions that gives it.
        max_length: The greatest length, or such a function. By default it is `min_length`.
    """

    def __init__(self, item: Decision, min_length: Bound, max_length: Bound | None = None) -> None:
        if not isinstance(item, Decision):
            raise InputError(f"a Sequence's item must be a decision or a Space, not {item!r}")
        if not callable(min_length) and min_length < 0:
            raise InputError(f"a Sequence's min_length cannot be {min_length}")
        self.item = item
        self._length = Integer(min_length, min_length if max_length is None else max_length)

    def build(self, choose: Chooser, earlier: Earlier, place: Place) -> Any:
        length = self._length.build(choose, earlier, (*place, "length"))
        return [self.item.build(choose, earlier, (*place, i)) for i in range(length)]

    def read(self, value: Any, earlier: Earlier, place: Place, choices: Choices) -> Any:
        items = value.tolist() if hasattr(value, "tolist") else value
        if not isinstance(items, list | tuple):
            raise InputError(f"{spell(place)} must be a list, not {value!r}")
        self._length.read(len(items), earlier, (*place, "length"), choices)
        return [self.item.read(v, earlier, (*place, i), choices) for i, v in enumerate(items)]
