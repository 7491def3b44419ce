"""The parameters of a problem that may vary, and the problem at other values of them.

A parameter is a mutable Param, a fixed variable, an argument of the builder, or a flowsheet's
setting. The first two can be inputs of a compiled model. The others need the model built anew.
"""

import inspect
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from numbers import Real
from typing import Any, Literal, get_args

import pyomo.environ as pyo

from reboil.core.errors import InputError, unknown_name
from reboil.core.options import Options
from reboil.core.problems.problem import Problem
from reboil.core.spaces.decisions import Categorical, Decision
from reboil.minlp.problem import ModelProblem, restated, solutions_of
from reboil.minlp.settings import ModelSettings
from reboil.minlp.source.builders import BuiltModel
from reboil.minlp.source.components import decidable, domain_of, every, find, unit_text
from reboil.minlp.source.state import align_booleans, assign, preserved
from reboil.minlp.subproblem.structures import ModelSpec

#: Loads the flowsheet again with these further settings.
Reload = Callable[[Mapping[str, Any]], Problem]

_KEPT_MODELS = 16


@dataclass(frozen=True)
class Parameter:
    """A number in a problem that the design does not set.

    Attributes:
        name: Its name, as the user spells it.
        kind: What holds it.
        nominal: Its value in the problem as given, if that is a number.
        lower: The least value that it can take.
        upper: The greatest value that it can take.
        whole: Whether it takes only separate values, such as whole numbers.
        component: The Pyomo component, if it is one.
    """

    name: str
    kind: Literal["component", "argument", "setting"]
    nominal: float | None
    lower: float = -math.inf
    upper: float = math.inf
    whole: bool = False
    component: Any = None

    @property
    def unit(self) -> str:
        return "" if self.component is None else unit_text(self.component)

    def check(self, value: Any) -> None:
        """Raise InputError if it cannot take this value."""
        if self.component is None and not _is_number(value):
            return
        if not _is_number(value):
            raise InputError(f"{self.name} takes a number, and not {value!r}")
        if not self.lower <= value <= self.upper:
            limit = f"least {self.lower:g}" if value < self.lower else f"most {self.upper:g}"
            raise InputError(f"{self.name} cannot be {value:g}: it must be at {limit}")
        if self.component is not None and value not in domain_of(self.component):
            domain = domain_of(self.component).name
            raise InputError(f"{self.name} cannot be {value:g}: its domain is {domain}")
        if self.component is None and self.whole and value % 1:
            raise InputError(f"{self.name} cannot be {value:g}: it must be a whole number")


class Parameters:
    """Finds a problem's parameters by name.

    Args:
        problem: The problem at its nominal values.
        reload: For a flowsheet, how to load it with other settings.
    """

    def __init__(self, problem: Problem, reload: Reload | None) -> None:
        self.problem, self._reload = problem, reload
        self._found: dict[str, Parameter] = {}
        self._solutions = solutions_of(problem) if isinstance(problem, ModelProblem) else None
        self._rebuilt = lru_cache(_KEPT_MODELS)(self._build)

    def __getitem__(self, name: str) -> Parameter:
        """The one parameter of this name. Raises InputError, with the reason, if there is none."""
        if name not in self._found:
            if len(members := self.members(name)) != 1:
                raise InputError(f"{name} is indexed: name one member, such as {members[0]}")
            self._found[name] = replace(self._read(members[0]), name=name)
        return self._found[name]

    def members(self, name: str) -> list[str]:
        """The parameters that a name stands for, which are several if it is indexed."""
        if name in self._arguments or name in self._settings:
            return [name]
        component: Any = None if self._model is None else find(self._model, name)
        kind = getattr(component, "ctype", None)
        if kind in (pyo.Var, pyo.BooleanVar) or (
            kind is pyo.Param and component.parent_component().mutable
        ):
            if members := list(decidable(self._model, name)):
                return members
            raise InputError(f"{name} has no members")
        if kind is pyo.Param or _is_number(component):
            raise InputError(f"{name} is not mutable: declare it as a Param with mutable=True")
        if kind is not None:
            raise InputError(
                f"{name} is this model's {kind.__name__}, and not a mutable Param or fixed variable"
            )
        raise InputError(unknown_name("parameter", name, self.names), key=name)

    def exists(self, name: str) -> bool:
        """Whether the problem has anything of this name, even if it cannot vary."""
        known = name in self._arguments or name in self._settings
        return known or (self._model is not None and find(self._model, name) is not None)

    @cached_property
    def names(self) -> list[str]:
        """All that can vary, those nearest to the top of the model first."""
        parts = []
        if self._model is not None:
            parts = [v.name for v in every(self._model, pyo.Var) if v.fixed]
            for param in self._model.component_objects(pyo.Param):
                parts += [member.name for member in param.values()] if param.mutable else []
        return [*self._settings, *self._arguments, *sorted(parts, key=lambda n: n.count("."))]

    def nominal(self, name: str) -> float | None:
        return self[name].nominal

    def is_input(self, name: str) -> bool:
        """Whether a compiled model takes the parameter as an input."""
        return self[name].kind == "component"

    def rebuilt(self, values: Mapping[str, Any]) -> tuple[Problem, ModelSpec | None]:
        """The problem for the settings among the values, and its spec for the builder's arguments.

        The spec's builder gives the same model each time. Its components keep their nominal values.
        """
        fixed = tuple((name, value) for name, value in values.items() if not self.is_input(name))
        problem, spec = self._rebuilt(fixed)
        if spec is not None:  # One value in `decide` only sets the nominal value.
            spec = replace(spec, decide={k: v for k, v in spec.decide.items() if k not in values})
        return problem, spec

    @contextmanager
    def fixed_at(self, values: Mapping[str, Any]) -> Iterator[Problem]:
        """The problem of one model at these values. The user's model is put back afterwards."""
        problem, spec = self.rebuilt(values)
        if spec is None:
            yield problem
            return
        assert isinstance(problem, ModelProblem)
        build = spec.build
        with ExitStack() as borrowed:

            def set_up(**arguments: Any) -> Any:
                borrowed.enter_context(preserved(model := build(**arguments)))
                for name in filter(self.is_input, values):
                    if (component := find(model, name)) is not None:
                        assign(component, values[name])
                        if component.ctype is not pyo.Param:
                            component.fix()
                align_booleans(model)
                return model

            variant = restated(problem, replace(spec, build=with_signature(set_up, build)))
            variant.default_optimizer = problem.default_optimizer
            yield variant

    def _build(self, fixed: tuple[tuple[str, Any], ...]) -> tuple[Problem, ModelSpec | None]:
        given = {name: _as_given(self[name], value) for name, value in fixed}
        settings = {name: value for name, value in given.items() if name in self._settings}
        problem = self._reload(settings) if settings and self._reload else self.problem
        if not isinstance(problem, ModelProblem):
            return problem, None
        solutions = solutions_of(problem)
        spec, first = solutions.spec, solutions.structures.first
        arguments = {name: value for name, value in given.items() if name not in settings}
        if not arguments and not solutions.structures.arguments:
            return problem, replace(spec, build=BuiltModel(first.subproblem.source))

        @lru_cache(_KEPT_MODELS)
        def build(**decided: Any) -> Any:
            return spec.build(**decided, **arguments)

        return problem, replace(spec, build=with_signature(build, spec.build, arguments))

    @property
    def _model(self) -> Any:
        return self._solutions and self._solutions.structures.first.subproblem.source

    @cached_property
    def _arguments(self) -> dict[str, inspect.Parameter]:
        if self._solutions is None:
            return {}
        named = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)
        every_one = inspect.signature(self._solutions.spec.build).parameters
        return {name: p for name, p in every_one.items() if p.kind in named}

    @cached_property
    def _settings(self) -> dict[str, Any]:
        settings = getattr(self.problem, "settings", None)
        own = isinstance(settings, Options) and not isinstance(settings, ModelSettings)
        # A flowsheet whose settings hold tables may name the numbers in them.
        nested = getattr(self.problem, "settings_by_path", {})
        return {**dict(settings), **nested} if own and settings and self._reload else {}

    def _read(self, name: str) -> Parameter:
        if name in getattr(self.problem, "settings_by_path", ()):
            return Parameter(name, "setting", self._settings[name])
        if name in self._settings:
            return _setting(name, self.problem.settings)  # type: ignore[attr-defined]
        assert self._solutions is not None
        only = _only_value(name, self._solutions.spec.decide)
        if name in self._arguments:
            default = self._arguments[name].default if only is None else only
            return Parameter(name, "argument", default if _is_number(default) else None)
        subproblem, component = self._solutions.structures.first.subproblem, find(self._model, name)
        if only is None and subproblem.flat.copy_of(component) is not None:
            solved = any(
                v is subproblem.flat.copy_of(component) for v in subproblem.partition.unknowns
            )
            role = "is solved for: fix it in the model" if solved else "is a decision"
            raise InputError(f"{name} is no parameter, as it {role}")
        domain = domain_of(component)
        low, high = component.bounds if component.ctype is pyo.Var else domain.bounds()
        nominal = component.value if only is None else only
        return Parameter(
            name,
            "component",
            float(nominal) if isinstance(nominal, Real) else None,
            -math.inf if low is None else low,
            math.inf if high is None else high,
            domain.isdiscrete(),
            component,
        )


def with_signature(
    function: Callable[..., Any], like: Callable[..., Any], without: Mapping[str, Any] | None = None
) -> Callable[..., Any]:
    """Show the arguments of `like` on a function that stands in for that builder."""
    signature = inspect.signature(like)
    kept = [p for name, p in signature.parameters.items() if name not in (without or {})]
    function.__signature__ = signature.replace(parameters=kept)  # type: ignore[attr-defined]
    return function


def _only_value(name: str, decide: Mapping[str, Decision | None]) -> Any:
    """The value that `decide` pins a name to, or None if it does not name it."""
    if name not in decide:
        return None
    if not isinstance(decision := decide[name], Categorical) or len(decision.values) > 1:
        raise InputError(f"{name} is no parameter, as it is a decision")
    return decision.values[0]


def _setting(name: str, settings: Options) -> Parameter:
    field, value = type(settings).model_fields[name], getattr(settings, name)
    sides = ("ge", "gt", "le", "lt")
    ends = {side: getattr(m, side) for m in field.metadata for side in sides if hasattr(m, side)}
    # A member of a union may be annotated in turn, as in `PositiveInt | None`.
    kinds = [(get_args(k) or [k])[0] for k in get_args(field.annotation) or [field.annotation]]
    return Parameter(
        name,
        "setting",
        value if _is_number(value) else None,
        ends.get("ge", ends.get("gt", -math.inf)),
        ends.get("le", ends.get("lt", math.inf)),
        int in kinds and float not in kinds,
    )


def _as_given(parameter: Parameter, value: Any) -> Any:
    """A whole number as an int where the default is one, since it may count something."""
    counts = parameter.whole or isinstance(parameter.nominal, int)
    return int(value) if counts and isinstance(value, float) and value.is_integer() else value


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
