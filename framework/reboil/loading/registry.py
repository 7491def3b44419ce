"""Finds flowsheets and optimizers through entry points, and loads each only when it is used."""

import inspect
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.metadata import EntryPoint, EntryPoints, entry_points
from typing import Any, Generic, TypeVar, cast

import numpy as np

from reboil.core.errors import InputError, PluginError, one_line, unknown_name
from reboil.core.problems.problem import Problem
from reboil.core.search.optimizer import Optimizer
from reboil.loading.flowsheet import Flowsheet

Base = TypeVar("Base")


@dataclass(frozen=True)
class Plugin:
    """An installed plugin. One that cannot be used has an `error`."""

    name: str
    description: str = ""
    cases: tuple[str, ...] = ()
    error: str | None = None


class Registry(Generic[Base]):
    """The plugins of one entry-point group."""

    def __init__(self, what: str, base: type) -> None:
        self._what = what
        self._base = base

    def names(self) -> list[str]:
        return sorted(_installed(f"reboil.{self._what}s").names)

    def load(self, name: str) -> type[Base]:
        claims = list(_installed(f"reboil.{self._what}s").select(name=name))
        if not claims:
            raise InputError(unknown_name(self._what, name, self.names()))
        if len(claims) > 1:
            origins = " and ".join(sorted(map(_origin, claims)))
            raise PluginError(
                f"duplicate {self._what} name {name!r}, from {origins}: uninstall or rename one"
            )
        broken = f"{self._what} {name!r} from {_origin(claims[0])} is broken"
        try:
            plugin = claims[0].load()
        except (Exception, SystemExit) as error:
            raise PluginError(f"{broken}: {one_line(error)}") from error
        if not (isinstance(plugin, type) and issubclass(plugin, self._base)):
            raise PluginError(f"{broken}: it is not a subclass of reboil.{self._base.__name__}")
        if inspect.isabstract(plugin):
            missing = ", ".join(sorted(getattr(plugin, "__abstractmethods__", ())))
            raise PluginError(f"{broken}: it does not define {missing}")
        return cast(type[Base], plugin)

    def survey(self) -> list[Plugin]:
        """Every plugin, the broken ones too."""
        return [self._describe(name) for name in self.names()]

    def _describe(self, name: str) -> Plugin:
        try:
            plugin = self.load(name)
        except PluginError as error:
            return Plugin(name, error=str(error))
        description = (plugin.__doc__ or "").strip().partition("\n")[0]
        return Plugin(name, description, tuple(getattr(plugin, "cases", ())))


@cache
def _installed(group: str) -> EntryPoints:
    return entry_points(group=group)


def _origin(entry: EntryPoint) -> str:
    return f"{entry.dist.name} ({entry.value})" if entry.dist else entry.value


FLOWSHEETS: Registry[Flowsheet[Any]] = Registry("flowsheet", Flowsheet)
OPTIMIZERS: Registry[Optimizer[Any]] = Registry("optimizer", Optimizer)


def make_optimizer(
    optimizer: str | type[Optimizer[Any]],
    problem: Problem,
    rng: np.random.Generator,
    options: Mapping[str, Any] | None = None,
) -> Optimizer[Any]:
    """An optimizer that is ready to be asked, as a study would make it.

    Args:
        optimizer: The name of an installed optimizer, or its class.
        problem: What it is to optimise. Its `default_options` for that optimizer apply.
        rng: The source of its random numbers.
        options: Options by name, as `reboil.run` takes them.
    """
    name = optimizer if isinstance(optimizer, str) else optimizer.__name__
    method = OPTIMIZERS.load(optimizer) if isinstance(optimizer, str) else optimizer
    values = {**problem.default_options(name), **(options or {})}
    return method(problem, method.options_type.from_values(values, f"{name} option"), rng)
