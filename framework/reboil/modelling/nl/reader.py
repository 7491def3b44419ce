"""Builds a Pyomo model from the segments of an .nl file."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from reboil.core.runtime.deadline import check_time
from reboil.modelling.nl.names import Components, read_names
from reboil.modelling.nl.operators import OPERATORS
from reboil.modelling.nl.segments import Segments
from reboil.modelling.nl.tokens import open_tokens


def name_files(path: Path) -> dict[str, Path]:
    """Those of the .col and .row files that lie beside an .nl file, by their suffix."""
    spellings = [path.with_suffix(suffix) for suffix in (".COL", ".ROW", ".col", ".row")]
    return {file.suffix.lower(): file for file in spellings if file.is_file()}


def read_nl_model(path: Path) -> Any:
    """The Pyomo model in an .nl file. Of several objectives, only the first is active.

    Without .col and .row files, the names are `x[0]`, `c[0]` and `objective`, in the file's order.
    """
    return _ToPyomo(path).read()


class _ToPyomo(Segments):
    operators = OPERATORS

    def __init__(self, path: Path) -> None:
        super().__init__(open_tokens(path), path)
        self._model = pyo.ConcreteModel(name=path.stem)
        self._components = Components(self._model)

    def new_variables(self) -> list[Any]:
        self._read_names()
        return [self._components.variable(name) for name in self.names["v"]]

    def linear_sum(self, terms: list[tuple[Any, float]]) -> Any:
        return pyo.quicksum(factor * symbol for symbol, factor in terms)

    def defined(self, number: int, value: Any) -> Any:
        return self._components.add(f"defined[{number}]", pyo.Expression, value)

    def variables_in(self, expression: Any) -> Iterable[Any]:
        return list(identify_variables(expression))

    def external(self, name: str) -> Callable[..., Any]:
        cause = f"it calls the external function {name}. Give the model as a Python file"
        raise self.tokens.error(cause, self.path)

    def build(self) -> Any:
        for position, value in self.start.items():
            self.variables[position].set_value(value, skip_validation=True)
        self._set_domains()
        self._add_suffixes([self.variables, *self._add_rows()])
        return self._model

    def _read_names(self) -> None:
        counts, files = self.counts, name_files(self.path)
        if ".col" in files:
            self.names["v"] = read_names(files[".col"], [counts["v"]])
        if ".row" in files:
            algebraic, rows = counts["C"], counts["C"] + counts["L"]
            names = read_names(files[".row"], [rows + counts["O"], rows])
            self.names["C"], self.names["L"] = names[:algebraic], names[algebraic:rows]
            self.names["O"] = names[rows:] or self.names["O"]

    def _set_domains(self) -> None:
        """The format marks integers by their place: last in each group of variables."""
        in_rows, in_objectives, in_both = [*self.tokens.header[3], 0][:3]
        binaries, integers, *nonlinear = [*self.tokens.header[5], 0, 0, 0][:5]
        total = len(self.variables)
        groups = zip((in_both, in_rows, in_objectives), nonlinear, strict=True)
        whole = {i for end, count in groups for i in range(max(end - count, 0), min(end, total))}
        for i, variable in enumerate(self.variables):
            variable.bounds = bounds = _or_none(self.limits["b"][i])
            if i in whole or i >= total - integers:
                variable.domain = pyo.Binary if bounds == (0, 1) else pyo.Integers
            elif i >= total - integers - binaries:
                variable.domain = pyo.Binary

    def _add_rows(self) -> tuple[list[Any], list[Any]]:
        add, constraints, objectives = self._components.add, [], []
        for i, name in enumerate(self.names["C"]):
            check_time(f"reading {self.path}")
            body, (low, high) = self.body("C", i), _or_none(self.limits["r"][i])
            if isinstance(body, int | float):  # Pyomo refuses a comparison of two plain numbers.
                body = add(f"constant[{i}]", pyo.Expression, body)
            free = low is None and high is None
            relation = body == low if low == high and not free else (low, body, high)
            constraints.append(None if free else add(name, pyo.Constraint, relation))
        for i, name in enumerate(self.names["L"]):
            add(name, pyo.LogicalConstraint, pyo.lor(False, self.parts["L", i]))
        for i, name in enumerate(self.names["O"]):
            objectives.append(add(name, pyo.Objective, self.body("O", i)))
            objectives[i].sense = pyo.maximize if self.maximise[i] else pyo.minimize
            if i:
                objectives[i].deactivate()
        return constraints, objectives

    def _add_suffixes(self, targets: list[list[Any]]) -> None:
        factors = [
            (components[position], value)
            for kind, components in enumerate(targets)
            for position, value in self.suffixes[kind, "scaling_factor"].items()
            if components[position] is not None
        ]
        if factors:
            suffix = pyo.Suffix(direction=pyo.Suffix.EXPORT)
            self._components.unique("scaling_factor", suffix).update(factors)
        # A positive `sosno` marks a set of type 1, and a negative one a set of type 2.
        sets, weights = defaultdict(list), self.suffixes[0, "ref"]
        for position, number in self.suffixes[0, "sosno"].items():
            sets[int(number)].append(position)
        sets.pop(0, None)
        for number, members in sets.items():
            members.sort(key=lambda position: weights.get(position, 0.0))
            rule = _listing([self.variables[position] for position in members])
            ordered_set = pyo.SOSConstraint(rule=rule, sos=1 if number > 0 else 2)
            self._components.unique(f"sos{abs(number)}", ordered_set)


def _or_none(limits: tuple[float, float]) -> tuple[float | None, float | None]:
    low, high = limits
    return (None if low == -math.inf else low), (None if high == math.inf else high)


def _listing(variables: list[Any]) -> Callable[[Any], list[Any]]:
    return lambda model: variables
