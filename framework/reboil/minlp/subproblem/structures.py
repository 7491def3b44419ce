"""The models that a builder gives for its arguments, each built and compiled once."""

import inspect
import json
import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import pyomo.environ as pyo

from reboil.core.arrays import Array
from reboil.core.errors import InputError
from reboil.core.problems.faults import is_bug, surviving_errors
from reboil.core.runtime.deadline import OutOfTimeError, check_time
from reboil.core.spaces.decisions import Axis, Decision
from reboil.core.spaces.space import Design, Space, chosen_design
from reboil.core.tolerances import NEARLY_WHOLE
from reboil.minlp.dependent_bounds import in_order
from reboil.minlp.records import after_failed_initialiser
from reboil.minlp.settings import TIED, ModelSettings
from reboil.minlp.source.components import binary_of, concrete, decidable, every, find
from reboil.minlp.source.domains import is_discrete
from reboil.minlp.source.expression_values import Evaluator
from reboil.minlp.source.overrides import (
    Restatement,
    leaves_of,
    quantities,
    quantity,
    tied_members,
)
from reboil.minlp.source.state import preserved
from reboil.minlp.subproblem.nearby import extended
from reboil.minlp.subproblem.subproblem import Subproblem
from reboil.modelling.casadi_ipopt import watching_solves

_KEPT = 16


@dataclass(frozen=True)
class ModelSpec:
    """All that a problem is made from.

    Attributes:
        build: Returns the model for some arguments.
        decide: Arguments of `build` and components of its models, with any values given for them.
        settings: The checked settings.
        initialise: The user's routine that is run for each design.
        limits: The worst value allowed for each of some quantities, by `[max:]NAME`.
        carried: The quantities of a front, whose variables count as used.
    """

    build: Callable[..., Any]
    decide: Mapping[str, Decision | None]
    settings: ModelSettings
    initialise: Callable[..., object] | None = None
    limits: Mapping[str, float] = field(default_factory=dict)
    carried: tuple[str, ...] = ()


class Structure:
    """One built model with its subproblem. If `strict`, all that is named must be in it."""

    #: How the last solve failed while the model was built, if it did.
    initialiser = ""

    def __init__(self, model: Any, spec: ModelSpec, named: Mapping[str, Any], strict: bool) -> None:
        self._model = concrete(model)
        # A smaller structure may lack a part that the largest has.
        named = {k: v for k, v in named.items() if strict or self.has(k.removeprefix(TIED))}
        tied = tuple(name.removeprefix(TIED) for name in named if name.startswith(TIED))
        #: The components that a design sets, although the model may have them fixed.
        self.released = [m for k in named for m in decidable(model, k.removeprefix(TIED)).values()]
        limits = {text: worst for text, worst in spec.limits.items() if self._varies(text)}
        #: By how much this structure misses the limits on quantities that are constant in it.
        self.missed = sum(
            self._miss(*pair) for pair in spec.limits.items() if pair[0] not in limits
        )
        self._restatement = Restatement(spec.settings.objective, limits, tied, spec.carried)
        # The first member of a tied variable is decided under the name of them all.
        leaders = {TIED + name: tied_members(model, name)[0].name for name in tied}
        renamed = {leader: name.removeprefix(TIED) for name, leader in leaders.items()}
        decide = {leaders.get(name, name): values for name, values in named.items()}
        with self.restated():
            self.subproblem = Subproblem(
                model, decide, spec.settings, spec.initialise, strict, renamed
            )
        self._tied = tied
        self._used: dict[str, list[int]] = {}

    def restated(self) -> AbstractContextManager[None]:
        """Inside this context, the user's model has the objective and limits that are solved."""
        return self._restatement.applied(self._model)

    def pinned(self, design: Design, pin: Callable[[Any], Decision]) -> dict[str, Decision | None]:
        """The named decisions, with those that the design sets held at its values."""
        return {
            TIED * (name in self._tied) + name: pin(design[name]) if name in design else values
            for name, values in self.subproblem.named.items()
        }

    def outputs(self, names: list[str], point: Array) -> dict[str, float | None]:
        """The values of the named quantities at a point. One that is undefined there is None."""
        evaluate, values = Evaluator(), point.tolist()
        evaluate.values = {key: values[position] for key, position in self._positions.items()}
        found = {}
        for name in filter(self.has, names):
            for alias, component in quantities(self._model, name, "output").items():
                number = float(evaluate(component).number)
                found[alias] = number + 0.0 if math.isfinite(number) else None
        return found

    def positions_in(self, name: str) -> list[int]:
        """Where the variables of a quantity stand in a point."""
        if name not in self._used:
            keys = map(id, leaves_of(self._model, name))
            self._used[name] = [self._positions[key] for key in keys if key in self._positions]
        return self._used[name]

    def has_variables_of(self, name: str) -> bool:
        """Whether every free variable of a quantity is in the subproblem."""
        leaves = leaves_of(self._model, name)
        return all(leaf.is_fixed() or id(leaf) in self._positions for leaf in leaves)

    def _varies(self, text: str) -> bool:
        released = set(map(id, self.released))
        return any(not v.is_fixed() or id(v) in released for v in leaves_of(self._model, text))

    def _miss(self, text: str, worst: float) -> float:
        component, maximise = quantity(self._model, text, "limit")
        value = float(Evaluator()(component).number)
        return max(worst - value if maximise else value - worst, 0.0)

    @cached_property
    def _positions(self) -> dict[int, int]:
        """Where the value of each of the user's components stands in a point, by its `id`."""
        partition, origins = self.subproblem.partition, self.subproblem.flat.origins
        return {
            id(component): position
            for position, variable in enumerate([*partition.unknowns, *partition.decided])
            if variable in origins
            for component in (origins[variable], binary_of(origins[variable]))
        }

    def has(self, name: str) -> bool:
        """Whether the model has a component of this name."""
        return find(self._model, name) is not None


class Structures:
    """The structures of a spec, by the values of its builder's arguments."""

    def __init__(self, spec: ModelSpec) -> None:
        self._spec = spec
        self.arguments = in_order(_arguments(spec.build, spec.decide))
        self._named = {k: v for k, v in spec.decide.items() if k not in self.arguments}
        self._cached = lru_cache(_KEPT)(self._read)
        self._all_must_exist = True
        #: The only model, or the one for the highest arguments, which should have the most parts.
        self.first = self._largest()
        self._all_must_exist = False

    def decisions(self) -> dict[str, Decision]:
        """What the study decides. Where the structure varies, only what every design can hold."""
        partition, named = self.first.subproblem.partition.by_name, self.first.subproblem.named
        inside = [name for name in partition if not self.arguments or name in named]
        return in_order({**self.arguments, **{name: partition[name].decision for name in inside}})

    def held_design(self) -> Design | None:
        """The builder's default arguments with the values that its model holds, if all have one."""
        subproblem = self.first.subproblem
        partition, held = subproblem.partition, subproblem.held_decisions
        if self.arguments:
            # The values inside are known only for the largest structure, and may suit no other.
            return self._defaults()
        if np.isnan(held).any() or subproblem.discrete_constraints.violations(held[None]).any():
            return None
        design = partition.design(held)
        return design if np.allclose(partition.vector(design), held, 0, NEARLY_WHOLE) else None

    def build(self, design: Design) -> Any:
        return self._spec.build(**{name: design[name] for name in self.arguments})

    def structure(self, design: Design) -> Structure:
        if not self.arguments:
            return self.first
        return self._cached(json.dumps({name: design[name] for name in self.arguments}))

    def _read(self, arguments: str) -> Structure:
        model, failure = self._built(json.loads(arguments))
        # What a failed solve leaves would spoil the scaling as well as the start.
        spare = self._spare_values if failure and self.arguments else {}
        with _started_from(model, spare) if spare else nullcontext():
            structure = Structure(model, self._spec, self._named, self._all_must_exist)
        structure.initialiser = failure or getattr(self._spec.build, "initialiser", "")
        return structure

    def _built(self, arguments: Design) -> tuple[Any, str]:
        """The model, and how the last solve failed while it was built, if it did."""
        with watching_solves() as last:
            try:
                return self.build(arguments), last.failure
            except Exception as error:
                if last.failure:
                    error.add_note(after_failed_initialiser("", last.failure))
                raise

    def _defaults(self) -> Design:
        parameters = inspect.signature(self._spec.build).parameters
        return {name: parameters[name].default for name in self.arguments}

    @cached_property
    def _spare_values(self) -> dict[str, float]:
        """The values of a structure whose initialiser does not fail, by name.

        The builder's defaults are tried, and then the middle of the ranges. Which structures have
        been built plays no part, so that an evaluation still depends on its design alone.
        """
        for arguments in (self._defaults(), chosen_design(Space(self.arguments), _middle)):
            if any(value is inspect.Parameter.empty for value in arguments.values()):
                continue
            with surviving_errors(), suppress(SystemExit):  # The builder may refuse them.
                model, failure = self._built(arguments)
                if not failure:
                    return {v.name: v.value for v in every(model, pyo.Var) if v.value is not None}
            check_time("building the model")
        return {}

    def _largest(self) -> Structure:
        if not self.arguments:
            return self._read("{}")
        space = Space(self.arguments)
        try:
            return self.structure(chosen_design(space, lambda axis: axis.high))
        except OutOfTimeError:
            raise
        except Exception as error:
            if is_bug(error):
                raise
            # The builder may refuse some arguments, which are then failed designs.
            rng = np.random.default_rng(0)
            others = [
                chosen_design(space, lambda axis: axis.low),
                *(space.sample(rng) for _ in range(3)),
            ]
            for arguments in others:
                try:
                    return self.structure(arguments)
                except Exception as other:
                    if is_bug(other):
                        raise
            raise error from None


@contextmanager
def _started_from(model: Any, values: Mapping[str, float]) -> Iterator[None]:
    """For a while, the free continuous variables have the values of another structure."""
    free = {v.name: v for v in every(concrete(model), pyo.Var) if not (v.fixed or is_discrete(v))}
    with preserved(model):
        for name, value in extended(values, free).items():
            if name in free:
                free[name].set_value(value, skip_validation=True)
        yield


def _middle(axis: Axis) -> float:
    return (axis.low + axis.high) / 2 if axis.kind == "real" else (axis.low + axis.high) // 2


def _arguments(
    build: Callable[..., Any], decide: Mapping[str, Decision | None]
) -> dict[str, Decision]:
    try:
        parameters = inspect.signature(build).parameters
    except ValueError:
        return {}
    spread = (inspect.Parameter.VAR_POSITIONAL, inspect.Parameter.VAR_KEYWORD)
    own = {name: p for name, p in parameters.items() if p.kind not in spread}
    arguments = {name: d for name, d in decide.items() if name in own and d is not None}
    for name, parameter in own.items():
        if parameter.default is parameter.empty and name not in arguments:
            raise InputError(
                f"the builder's argument {name} has no default. Give it a value or a range, as in "
                f"--decide {name}=1..9"
            )
    return arguments
