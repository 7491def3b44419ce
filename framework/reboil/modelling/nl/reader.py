"""Builds a Pyomo model from the segments of an .nl file."""

import math
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from reboil.core.errors import InputError
from reboil.core.runtime.deadline import check_time
from reboil.modelling.nl.names import Components, read_names
from reboil.modelling.nl.operators import LIST, OPERATORS, PIECEWISE, piecewise
from reboil.modelling.nl.tokens import open_tokens

_REAL_SUFFIX = 4


def name_files(path: Path) -> dict[str, Path]:
    """Those of the .col and .row files that lie beside an .nl file, by their suffix."""
    spellings = [path.with_suffix(suffix) for suffix in (".COL", ".ROW", ".col", ".row")]
    return {file.suffix.lower(): file for file in spellings if file.is_file()}


def read_nl_model(path: Path) -> Any:
    """The Pyomo model in an .nl file. Of several objectives, only the first is active.

    Without .col and .row files, the names are `x[0]`, `c[0]` and `objective`, in the file's order.
    """
    reader = _Reader(path)
    try:
        return reader.read()
    except InputError:
        raise
    except EOFError:
        raise reader.tokens.error("the file ends too early", path) from None
    except (ValueError, LookupError, TypeError, ArithmeticError) as error:
        raise reader.tokens.error(f"cannot be read: {error}", path) from None


class _Reader:
    def __init__(self, path: Path) -> None:
        self.tokens, self._path = open_tokens(path), path
        self._model = pyo.ConcreteModel(name=path.stem)
        self._components = Components(self._model)
        #: The nonlinear parts by the segment's letter (C, L or O) and number, and the linear ones.
        self._parts: dict[tuple[str, int], Any] = {}
        self._linear: dict[tuple[str, int], Any] = {}
        self._limits: dict[str, list[tuple[float | None, float | None]]] = {}
        self._senses: dict[int, Any] = {}
        #: The variables that each constraint or objective lists in its J or G segment.
        self._listed: dict[tuple[str, int], set[int]] = {}
        self._letters: dict[str, None] = {}
        self._suffixes: dict[tuple[int, str], dict[int, float]] = defaultdict(dict)

    def read(self) -> Any:
        self.tokens.read_header()
        sizes = [*self.tokens.header[0], 0, 0, 0]
        self._counts = {"v": sizes[0], "C": sizes[1], "L": sizes[5], "O": sizes[2]}
        if not all(0 <= count <= self.tokens.size for count in self._counts.values()):
            raise EOFError
        self._read_names()
        self._variables = [self._components.variable(name) for name in self._names["v"]]
        self._symbols = dict(enumerate(self._variables))
        while not self.tokens.at_end():
            check_time(f"reading {self._path}")
            self._read_segment(self.tokens.letter())
        self._check_complete()
        self._set_domains()
        self._add_suffixes([self._variables, *self._add_rows()])
        return self._model

    def _read_names(self) -> None:
        counts, files = self._counts, name_files(self._path)
        stems = {"v": "x", "C": "c", "L": "logic", "O": "objective"}
        self._names = {k: [f"{stems[k]}[{i}]" for i in range(n)] for k, n in counts.items()}
        if counts["O"] == 1:
            self._names["O"] = ["objective"]
        if ".col" in files:
            self._names["v"] = read_names(files[".col"], [counts["v"]])
        if ".row" in files:
            algebraic, rows = counts["C"], counts["C"] + counts["L"]
            names = read_names(files[".row"], [rows + counts["O"], rows])
            self._names["C"], self._names["L"] = names[:algebraic], names[algebraic:rows]
            self._names["O"] = names[rows:] or self._names["O"]

    def _read_segment(self, letter: str) -> None:
        tokens = self.tokens
        self._letters[letter] = None
        match letter:
            case "C" | "L" | "O":
                number = self._position(letter)
                if letter == "O":
                    self._senses[number] = pyo.maximize if tokens.integer() else pyo.minimize
                self._parts[letter, number] = self._expression()
            case "J" | "G":
                kind = "C" if letter == "J" else "O"
                number, count = self._position(kind), tokens.integer()
                terms = self._terms(count)
                self._linear[kind, number] = _total(terms)
                self._listed[kind, number] = {id(symbol) for symbol, _ in terms}
            case "V":
                number, count, _ = tokens.integer(), tokens.integer(), tokens.integer()
                value = _total(self._terms(count)) + self._expression()
                name = f"defined[{number}]"
                self._symbols[number] = self._components.add(name, pyo.Expression, value)
            case "r" | "b":
                names = self._names["C" if letter == "r" else "v"]
                self._limits[letter] = [self._read_limits(name) for name in names]
            case "x":
                for _ in range(tokens.integer()):
                    variable = self._variables[self._position("v")]
                    variable.set_value(tokens.number(), skip_validation=True)
            case "d":
                for _ in range(tokens.integer()):
                    tokens.integer(), tokens.number()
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
                    self._suffixes[flags & 3, name][position] = read()
            case "F":
                *_, name = tokens.integer(), tokens.integer(), tokens.integer(), tokens.word()
                cause = f"it calls the external function {name}. Give the model as a Python file"
                raise tokens.error(cause, self._path)
            case _:
                raise ValueError(f"no segment starts with {letter!r}")

    def _position(self, kind: str) -> int:
        if not 0 <= (position := self.tokens.integer()) < self._counts[kind]:
            what = {"v": "variable", "O": "objective"}.get(kind, "constraint")
            raise ValueError(f"the header has no {what} {position}")
        return position

    def _symbol(self) -> Any:
        if (position := self.tokens.integer()) not in self._symbols:
            raise ValueError(f"there is no variable {position}")
        return self._symbols[position]

    def _terms(self, count: int) -> list[tuple[Any, float]]:
        return [(self._symbol(), self.tokens.number()) for _ in range(count)]

    def _read_limits(self, name: str) -> tuple[float | None, float | None]:
        kind, number = self.tokens.letter(), self.tokens.number
        if kind == "5":
            cause = f"{name} is a complementarity condition. Write it with binary variables"
            raise self.tokens.error(cause, self._path)
        if kind not in "01234":
            raise ValueError(f"the bounds of {name} cannot start with {kind!r}")
        low = number() if kind in "024" else -math.inf
        high = number() if kind in "01" else low if kind == "4" else math.inf
        if math.isnan(low) or math.isnan(high):
            raise ValueError(f"a bound of {name} is NaN")
        return (None if low == -math.inf else low), (None if high == math.inf else high)

    def _expression(self) -> Any:
        """One expression in prefix form, read with a stack since it may nest thousands deep."""
        tokens = self.tokens
        waiting: list[tuple[int, Callable[..., Any], list[Any]]] = []
        leaves = {"n": tokens.number, "s": tokens.short, "l": tokens.integer, "v": self._symbol}
        while True:
            if (letter := tokens.letter()) == "o":
                waiting.append((*self._operator(), []))
                continue
            if letter not in leaves:
                raise ValueError(f"no term of an expression starts with {letter!r}")
            value = leaves[letter]()
            while waiting:
                count, function, operands = waiting[-1]
                operands.append(value)
                if len(operands) < count:
                    break
                value = function(*waiting.pop()[2])
            else:
                return value

    def _operator(self) -> tuple[int, Callable[..., Any]]:
        if (code := self.tokens.integer()) == PIECEWISE:
            return 2 * self.tokens.integer(), piecewise
        if code not in OPERATORS:
            raise ValueError(f"the operator o{code} is not supported")
        count, function = OPERATORS[code]
        return (self.tokens.integer() if count == LIST else count), function

    def _check_complete(self) -> None:
        """A file that was cut off between two segments would read as another model."""
        counts = self._counts
        bounded = all(counts[k] == len(self._limits.get(s, ())) for s, k in ("rC", "bv"))
        defined = len(self._parts) == counts["C"] + counts["L"] + counts["O"]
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
        for key, part in self._parts.items():
            if unlisted or key[0] == "L":
                used.setdefault(key, set()).update(map(id, identify_variables(part)))
        found = {
            kinds: sum(len(v) for k, v in used.items() if k[0] in kinds) for kinds in ("CL", "O")
        }
        return found["CL"] < counts["C"] or found["O"] < counts["O"]

    def _set_domains(self) -> None:
        """The format marks integers by their place: last in each group of variables."""
        in_rows, in_objectives, in_both = [*self.tokens.header[3], 0][:3]
        binaries, integers, *nonlinear = [*self.tokens.header[5], 0, 0, 0][:5]
        total = len(self._variables)
        groups = zip((in_both, in_rows, in_objectives), nonlinear, strict=True)
        whole = {i for end, count in groups for i in range(max(end - count, 0), min(end, total))}
        for i, variable in enumerate(self._variables):
            variable.bounds = bounds = self._limits["b"][i]
            if i in whole or i >= total - integers:
                variable.domain = pyo.Binary if bounds == (0, 1) else pyo.Integers
            elif i >= total - integers - binaries:
                variable.domain = pyo.Binary

    def _add_rows(self) -> tuple[list[Any], list[Any]]:
        add, constraints, objectives = self._components.add, [], []
        for i, name in enumerate(self._names["C"]):
            check_time(f"reading {self._path}")
            body, (low, high) = self._body("C", i), self._limits["r"][i]
            if isinstance(body, int | float):  # Pyomo refuses a comparison of two plain numbers.
                body = add(f"constant[{i}]", pyo.Expression, body)
            free = low is None and high is None
            relation = body == low if low == high and not free else (low, body, high)
            constraints.append(None if free else add(name, pyo.Constraint, relation))
        for i, name in enumerate(self._names["L"]):
            add(name, pyo.LogicalConstraint, pyo.lor(False, self._parts["L", i]))
        for i, name in enumerate(self._names["O"]):
            objectives.append(add(name, pyo.Objective, self._body("O", i)))
            objectives[i].sense = self._senses[i]
            if i:
                objectives[i].deactivate()
        return constraints, objectives

    def _body(self, kind: str, number: int) -> Any:
        return self._parts[kind, number] + self._linear.get((kind, number), 0)

    def _add_suffixes(self, targets: list[list[Any]]) -> None:
        factors = [
            (components[position], value)
            for kind, components in enumerate(targets)
            for position, value in self._suffixes[kind, "scaling_factor"].items()
            if components[position] is not None
        ]
        if factors:
            suffix = pyo.Suffix(direction=pyo.Suffix.EXPORT)
            self._components.unique("scaling_factor", suffix).update(factors)
        # A positive `sosno` marks a set of type 1, and a negative one a set of type 2.
        sets, weights = defaultdict(list), self._suffixes[0, "ref"]
        for position, number in self._suffixes[0, "sosno"].items():
            sets[int(number)].append(position)
        sets.pop(0, None)
        for number, members in sets.items():
            members.sort(key=lambda position: weights.get(position, 0.0))
            rule = _listing([self._variables[position] for position in members])
            ordered_set = pyo.SOSConstraint(rule=rule, sos=1 if number > 0 else 2)
            self._components.unique(f"sos{abs(number)}", ordered_set)


def _total(terms: list[tuple[Any, float]]) -> Any:
    return pyo.quicksum(factor * symbol for symbol, factor in terms if factor)


def _listing(variables: list[Any]) -> Callable[[Any], list[Any]]:
    return lambda model: variables
