"""Finds the parts of a pyomo.dae model that change with the time itself.

A procedure is simulated with one set of equations, so they would be lost. Two tests look for them.
One compares the constraints at several times. The other calls each rule with a stand-in for the
time, which notices a pulse however short or late it is.
"""

import contextlib
import io
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept
from pyomo.core.expr.visitor import identify_variables
from pyomo.dae import DerivativeVar
from pyomo.dae.flatten import flatten_dae_components
from pyomo.util.slices import slice_component_along_sets

from reboil.core.tolerances import SUM_ROUNDING
from reboil.modelling.pyomo_private import bounds_rule, rule_of, set_unchecked, stored_values
from reboil.procedures.actions import is_number

if TYPE_CHECKING:
    from reboil.procedures.dae.model import DaeModel


def over_time(member: Any, time: Any) -> dict[float, Any]:
    """A variable, mutable parameter or expression at each time. Empty if it has no time."""
    found = slice_component_along_sets(member, (time,))
    if found is member:
        return {}
    component = member.parent_component()
    if component.ctype is pyo.Param:
        list(component.values())  # Members with the default value exist only once asked for.
    return dict(found.wildcard_items())


def time_dependent(model: "DaeModel") -> list[str]:
    """The names of the variables and constraints that differ from one time to another."""
    steered = {id(series[model.end]) for series in model.controls.values()}
    found = [
        series[model.end].name
        for series in model.series(pyo.Var)
        if id(series[model.end]) not in steered and _fixed_unevenly(series, model.first, model.end)
    ]
    given = [series[model.end] for series in model.controls.values()]
    with LoggingIntercept(io.StringIO(), "pyomo"):
        spoilt = _Copy(model, [*given, *(profile.member for profile in model.inputs)])
        return list(dict.fromkeys([*found, *spoilt.compare_times(), *spoilt.probe_rules()]))


class _Probe:
    """Stands for a number in a rule. It serves as an index, and notes any other use."""

    def __init__(self, value: float, uses: list[object], first: float | None = None) -> None:
        self._value, self._uses, self._first = value, uses, first

    def __hash__(self) -> int:
        return hash(self._value)

    def __repr__(self) -> str:
        return repr(self._value)

    def __eq__(self, other: object) -> bool:
        numeric = is_number(other) or hasattr(other, "is_expression_type")
        harmless = (
            self._first is not None and is_number(other) and other in (self._first, self._value)
        )
        if numeric and not harmless:
            self._use()
        return self is other or (is_number(other) and other == self._value)

    def __bool__(self) -> bool:
        return self != 0

    def _use(self, *_: object, **__: object) -> Any:
        self._uses.append(self)
        raise ValueError("the value is used")

    def _above(self, other: Any) -> bool:
        """A rule may set the first time apart."""
        if self._first is None or not is_number(other) or other > self._first:
            self._use()
        return True

    def _below(self, other: Any) -> bool:
        return not self._above(other)

    __gt__ = __ge__ = _above
    __lt__ = __le__ = _below
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __pow__ = __rpow__ = _use
    __truediv__ = __rtruediv__ = __floordiv__ = __rfloordiv__ = __mod__ = __rmod__ = _use
    __neg__ = __pos__ = __abs__ = __divmod__ = __round__ = __float__ = __int__ = __array__ = _use


class _Copy:
    """A discretised copy of the model, to spoil."""

    def __init__(self, model: "DaeModel", given: list[Any]) -> None:
        self._block = block = model.block.clone()
        self._first, self._end = model.first, model.end
        self._time = time = block.find_component(pyo.ComponentUID(model.time))
        copies = [block.find_component(pyo.ComponentUID(member)) for member in given]
        self._given = {id(member): member for member in copies}
        self._uses: list[object] = []
        #: A rule that names the original model gains no times, and does not see this copy.
        self._own_rules = False
        with contextlib.suppress(KeyError, ValueError):
            discretisation = pyo.TransformationFactory("dae.finite_difference")
            discretisation.apply_to(block, wrt=time, nfe=len(time) + 5)
            self._own_rules = True
        #: Each constraint at all of its times, with the last time last.
        self._rows = []
        for rows in self._series(pyo.Constraint):
            last = dict(rows.items()).get(self._end)
            if last is not None and last.active and "_disc_eq" not in last.name:
                self._rows.append([*(r for r in rows.values() if r.active and r is not last), last])

    def compare_times(self) -> Iterator[str]:
        """What differs from one time to another when the variables are alike at all times."""
        rng, end, between = np.random.default_rng(0), self._end, set()
        for series in self._series(pyo.Var):
            if any(_tighter(series[t], series[end]) for t in series if t != self._first):
                yield f"the bounds of {series[end].name}"
            value = (series[end].value or 0.5) * (1 + 0.01 * rng.random())
            for variable in series.values():
                variable.set_value(value, skip_validation=True)
            between |= {id(series[t]) for t in series if t not in (self._first, end)}
        for rate in self._block.component_data_objects(DerivativeVar):
            rate.set_value(0.5, skip_validation=True)
        for member in self._given.values():
            for other in (
                over_time(member, self._time).values() if member.ctype is pyo.Param else ()
            ):
                other.set_value(member.value)
        for rows in self._rows:
            sides = np.array([_sides(row) for row in rows])
            earlier = not between.isdisjoint(map(id, identify_variables(rows[-1].expr)))
            if earlier or not np.allclose(sides, sides[-1], 10 * SUM_ROUNDING, 0, equal_nan=True):
                yield rows[-1].name

    def probe_rules(self) -> Iterator[str]:
        """What a rule makes of the time, directly or through a Param, Var or Expression."""
        known = [rows[-1] for rows in self._rows if not np.isnan(_sides(rows[-1])[1])]
        before = [np.isnan(_sides(row)).sum() for row in known]
        for param, index, probed in self._at_the_end(pyo.Param):
            rules = (rule_of(param), _spread(param.default()))
            if id(stored_values(param).get(index)) in self._given:
                continue
            if any(self._uses_time(rule, param, probed) for rule in rules):
                if param.mutable:
                    set_unchecked(param[index], np.nan)
                elif self._own_rules:
                    stored_values(param)[index] = _Probe(param[index], self._uses)
                else:
                    yield param.name
        for var, index, probed in self._at_the_end(pyo.Var):
            if self._uses_time(bounds_rule(var), var, probed):
                yield f"the bounds of {var[index].name}"
            constant = var[index].fixed and id(var[index]) not in self._given
            if constant and self._uses_time(rule_of(var), var, probed):
                var[index].set_value(np.nan, skip_validation=True)
        for expression, index, probed in self._at_the_end(pyo.Expression):
            if self._uses_time(rule_of(expression), expression, probed):
                expression[index].set_value(np.nan)
        yield from (
            r.name for r, n in zip(known, before, strict=True) if np.isnan(_sides(r)).sum() > n
        )
        for constraint, index, probed in self._at_the_end(pyo.Constraint):
            if constraint[index].active and self._uses_time(constraint.rule, constraint, probed):
                yield constraint[index].name
        for blocks, index, probed in self._at_the_end(pyo.Block):
            # The rules of IDAES's blocks build whole models, and never read the time.
            plain = type(blocks).__module__.startswith("pyomo.")
            if plain and self._uses_time(rule_of(blocks), blocks, probed, blocks[index]):
                yield blocks[index].name

    def _series(self, ctype: Any) -> list[Any]:
        found: list[Any] = flatten_dae_components(self._block, self._time, ctype, active=True)[1]
        return found

    def _at_the_end(self, ctype: Any) -> Iterator[tuple[Any, Any, Any]]:
        """Each component that the time indexes, each index at the end, and that with a probe."""
        probe = _Probe(self._end, self._uses, self._first)
        for component in list(self._block.component_objects(ctype, active=True)):
            if not component.is_indexed() or component.is_reference():
                continue
            place = 0
            for subset in component.index_set().subsets():
                if subset is self._time or not isinstance(subset.dimen, int):
                    break
                place += subset.dimen
            for index in list(component) if subset is self._time else ():
                parts = index if isinstance(index, tuple) else (index,)
                if parts[place] == self._end:
                    probed = (*parts[:place], probe, *parts[place + 1 :])
                    yield component, index, probed if isinstance(index, tuple) else probe

    def _uses_time(self, rule: Any, component: Any, index: Any, block: Any = None) -> bool:
        self._uses.clear()
        if rule is not None:
            with contextlib.suppress(Exception):  # The probe ends a rule in this way.
                rule(component.parent_block() if block is None else block, index)
        return bool(self._uses)


def _spread(default: Any) -> Callable[[Any, Any], Any] | None:
    """A Param's default as a rule of the block and the whole index, if it is a function."""
    if not callable(default) or isinstance(default, type):
        return None
    return lambda block, index: default(block, *(index if isinstance(index, tuple) else (index,)))


def _fixed_unevenly(series: Any, first: float, end: float) -> bool:
    if series[end].fixed:
        return any(variable.value != series[end].value for variable in series.values())
    return any(series[t].fixed for t in series if t != first)


def _sides(row: Any) -> list[float]:
    try:
        values = [pyo.value(side, exception=False) for side in row.to_bounded_expression()]
    except (ArithmeticError, ValueError):
        values = [None] * 3
    return [value if isinstance(value, int | float) else np.nan for value in values]


def _tighter(variable: Any, other: Any) -> bool:
    """Whether the variable has a bound that the other's bounds do not cover."""
    (low, high), (other_low, other_high) = variable.bounds, other.bounds
    return (low is not None and (other_low is None or low > other_low)) or (
        high is not None and (other_high is None or high < other_high)
    )
