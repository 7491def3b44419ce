"""Reads the segments of an .nl file. A subclass says what its expressions are built of."""

import math
from abc import ABC, abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, ClassVar

from reboil.core.errors import InputError
from reboil.core.runtime.deadline import check_time
from reboil.modelling.nl.tokens import TextTokens

#: The number of operands, and the function that builds the expression.
Operator = tuple[int, Callable[..., Any]]
#: In place of that number: the file gives the length of a list, or the number of pairs in it.
LIST, PAIRS = -1, -2

_REAL_SUFFIX = 4


class Segments(ABC):
    """What a file holds, in its order. The kinds are v (variables), C, L (logic) and O.

    Attributes:
        counts: How many there are of each kind.
        names: Their names.
        variables: What `new_variables` gave.
        parts: The nonlinear part of each row, by its kind and number.
        limits: The lower and upper limits of the variables (b) and of the constraints (r).
        maximise: Whether each objective is maximised.
        start: The starting values that are given.
        duals: The starting multipliers that are given.
        suffixes: Values by position, for each kind of target (0 to 3) and suffix's name.
    """

    operators: ClassVar[Mapping[int, Operator]]
    #: Makes an operand of a number, if a plain number will not do.
    constant: ClassVar[Any] = None

    def __init__(self, tokens: TextTokens, path: Path) -> None:
        self.tokens, self.path = tokens, path
        self.parts: dict[tuple[str, int], Any] = {}
        self.limits: dict[str, list[tuple[float, float]]] = {}
        self.maximise: dict[int, bool] = {}
        self.start: dict[int, float] = {}
        self.duals: dict[int, float] = {}
        self.suffixes: dict[tuple[int, str], dict[int, float]] = defaultdict(dict)
        self._linear: dict[tuple[str, int], Any] = {}
        self._functions: dict[int, Callable[..., Any]] = {}
        #: The variables that each constraint or objective lists in its J or G segment.
        self._listed: dict[tuple[str, int], set[int]] = {}
        self._letters: dict[str, None] = {}

    @abstractmethod
    def new_variables(self) -> list[Any]:
        """A symbol for each variable. It is called once the header has been read."""

    @abstractmethod
    def linear_sum(self, terms: list[tuple[Any, float]]) -> Any:
        """The sum of some symbols, each times its factor."""

    @abstractmethod
    def external(self, name: str) -> Callable[..., Any]:
        """The external function of that name."""

    @abstractmethod
    def build(self) -> Any:
        """The model. It is called once the whole file has been read."""

    def defined(self, number: int, value: Any) -> Any:
        """What stands for an expression that several others share."""
        return value

    def variables_in(self, expression: Any) -> Iterable[Any]:
        """The variables of an expression, for the files of writers that do not list them all."""
        return ()

    def body(self, kind: str, number: int) -> Any:
        """The whole expression of a constraint or an objective."""
        return self.parts[kind, number] + self._linear.get((kind, number), 0)

    def read(self) -> Any:
        """What `build` gives. Raises InputError with the place that cannot be read."""
        try:
            self._read_header()
            work = f"reading {self.path}"
            while not self.tokens.at_end():
                check_time(work)
                self._read_segment(self.tokens.letter())
            self._check_complete()
            return self.build()
        except InputError:
            raise
        except EOFError:
            raise self.tokens.error("the file ends too early", self.path) from None
        except (ValueError, LookupError, TypeError, ArithmeticError, RuntimeError) as error:
            raise self.tokens.error(f"cannot be read: {error}", self.path) from None

    def _read_header(self) -> None:
        self.tokens.read_header()
        sizes = [*self.tokens.header[0], 0, 0, 0]
        self.counts = counts = {"v": sizes[0], "C": sizes[1], "L": sizes[5], "O": sizes[2]}
        if not all(0 <= count <= self.tokens.size for count in counts.values()):
            raise EOFError
        stems = {"v": "x", "C": "c", "L": "logic", "O": "objective"}
        self.names = {k: [f"{stems[k]}[{i}]" for i in range(n)] for k, n in counts.items()}
        if counts["O"] == 1:
            self.names["O"] = ["objective"]
        self.variables = self.new_variables()
        self._symbols = dict(enumerate(self.variables))

    def _read_segment(self, letter: str) -> None:
        tokens = self.tokens
        self._letters[letter] = None
        match letter:
            case "C" | "L" | "O":
                number = self._position(letter)
                if letter == "O":
                    self.maximise[number] = bool(tokens.integer())
                self.parts[letter, number] = self._expression()
            case "J" | "G":
                kind = "C" if letter == "J" else "O"
                number, count = self._position(kind), tokens.integer()
                self._linear[kind, number] = self._total(terms := self._terms(count))
                self._listed[kind, number] = {id(symbol) for symbol, _ in terms}
            case "V":
                number, count, _ = tokens.integer(), tokens.integer(), tokens.integer()
                value = self._total(self._terms(count)) + self._expression()
                self._symbols[number] = self.defined(number, value)
            case "r" | "b":
                names = self.names["C" if letter == "r" else "v"]
                self.limits[letter] = [self._read_limits(name) for name in names]
            case "x" | "d":
                values, kind = (self.start, "v") if letter == "x" else (self.duals, "C")
                for _ in range(tokens.integer()):
                    position = self._position(kind)
                    values[position] = tokens.number()
            case "k" | "K":
                for _ in range(tokens.integer()):
                    tokens.integer()
            case "S":
                flags, count, name = tokens.integer(), tokens.integer(), tokens.word()
                read = tokens.number if flags & _REAL_SUFFIX else tokens.integer
                for _ in range(count):
                    position = (
                        self._position("vCO"[flags & 3]) if flags & 3 < 3 else tokens.integer()
                    )
                    self.suffixes[flags & 3, name][position] = read()
            case "F":
                number, *_ = tokens.integer(), tokens.integer(), tokens.integer()
                self._functions[number] = self.external(tokens.word())
            case _:
                raise ValueError(f"no segment starts with {letter!r}")

    def _position(self, kind: str) -> int:
        if not 0 <= (position := self.tokens.integer()) < self.counts[kind]:
            what = {"v": "variable", "O": "objective"}.get(kind, "constraint")
            raise ValueError(f"the header has no {what} {position}")
        return position

    def _symbol(self) -> Any:
        if (position := self.tokens.integer()) not in self._symbols:
            raise ValueError(f"there is no variable {position}")
        return self._symbols[position]

    def _terms(self, count: int) -> list[tuple[Any, float]]:
        return [(self._symbol(), self.tokens.number()) for _ in range(count)]

    def _total(self, terms: list[tuple[Any, float]]) -> Any:
        return self.linear_sum([term for term in terms if term[1]])

    def _read_limits(self, name: str) -> tuple[float, float]:
        kind, number = self.tokens.letter(), self.tokens.number
        if kind == "5":
            cause = f"{name} is a complementarity condition. Write it with binary variables"
            raise self.tokens.error(cause, self.path)
        if kind not in "01234":
            raise ValueError(f"the bounds of {name} cannot start with {kind!r}")
        low = number() if kind in "024" else -math.inf
        high = number() if kind in "01" else low if kind == "4" else math.inf
        if math.isnan(low) or math.isnan(high):
            raise ValueError(f"a bound of {name} is NaN")
        return low, high

    def _expression(self) -> Any:
        """One expression in prefix form, read with a stack since it may nest thousands deep."""
        tokens = self.tokens
        waiting: list[tuple[int, Callable[..., Any], list[Any]]] = []
        leaves = {"n": tokens.number, "s": tokens.short, "l": tokens.integer, "v": self._symbol}
        while True:
            if (letter := tokens.letter()) == "o":
                waiting.append((*self._operator(), []))
                continue
            if letter == "f":
                function = self._functions[tokens.integer()]
                waiting.append((tokens.integer(), function, []))
                continue
            if letter not in leaves:
                raise ValueError(f"no term of an expression starts with {letter!r}")
            value = leaves[letter]()
            if self.constant and letter != "v":
                value = self.constant(value)
            while waiting:
                count, function, operands = waiting[-1]
                operands.append(value)
                if len(operands) < count:
                    break
                value = function(*waiting.pop()[2])
            else:
                return value

    def _operator(self) -> Operator:
        if (code := self.tokens.integer()) not in self.operators:
            raise ValueError(f"the operator o{code} is not supported")
        count, function = self.operators[code]
        if count in (LIST, PAIRS):
            count = self.tokens.integer() * (2 if count == PAIRS else 1)
        return count, function

    def _check_complete(self) -> None:
        """A file that was cut off between two segments would read as another model."""
        counts = self.counts
        bounded = all(counts[k] == len(self.limits.get(s, ())) for s, k in ("rC", "bv"))
        defined = len(self.parts) == counts["C"] + counts["L"] + counts["O"]
        if not bounded or not defined or self._lacks_linear_parts():
            raise EOFError

    def _lacks_linear_parts(self) -> bool:
        """The header's counts of nonzeros are upper limits, so a shortfall alone proves nothing.

        AMPL also counts the variables of logical constraints. SCIP, which writes the bounds first
        and no k segment, counts those of nonlinear terms without listing them.
        """
        counts = dict(zip("CO", [*self.tokens.header[6], 0, 0], strict=False))
        # The G segments come last, so one of them shows that the constraints are whole.
        if any(kind == "O" for kind, _ in self._listed):
            return False
        order = "".join(self._letters).replace("L", "C").replace("O", "C")
        unlisted = "k" not in order.lower() and 0 <= order.find("b") < order.find("C")
        used = {key: set(own) for key, own in self._listed.items()}
        for key, part in self.parts.items():
            if unlisted or key[0] == "L":
                used.setdefault(key, set()).update(map(id, self.variables_in(part)))
        found = {
            kinds: sum(len(v) for k, v in used.items() if k[0] in kinds) for kinds in ("CL", "O")
        }
        return found["CL"] < counts["C"] or found["O"] < counts["O"]
