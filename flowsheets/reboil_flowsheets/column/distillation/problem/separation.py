"""The separation that the settings ask for, with its names resolved and its coefficients found."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from reboil import InputError
from reboil.io import quantity_in
from reboil.plugin import Array, unknown_name
from reboil_flowsheets.column.distillation.chemistry.mixture import Pair
from reboil_flowsheets.column.distillation.chemistry.names import (
    Identity,
    UnknownChemicalError,
    identify,
)
from reboil_flowsheets.column.distillation.chemistry.pairs import mixture_of
from reboil_flowsheets.column.distillation.chemistry.phases import FeedState, feed_state
from reboil_flowsheets.column.distillation.chemistry.pure import GIVEN, chemical
from reboil_flowsheets.column.distillation.problem.limits import (
    Limit,
    Product,
    read_limit,
    with_number,
)
from reboil_flowsheets.column.distillation.problem.settings import (
    DistillationSettings,
    ReactionData,
)

PASCALS_PER_BAR = 1e5
_MOST_CHEMICALS = 10
#: The share of the reactants' mass that a reaction may lose, through rounded molar masses.
_MASS_TOLERANCE = 1e-3


@dataclass(frozen=True)
class Reaction:
    #: For each component.
    coefficients: tuple[float, ...]
    data: ReactionData


class Separation:
    """The mixture, feeds, reactions and limits of a column. Raises `InputError` for bad ones."""

    def __init__(self, settings: DistillationSettings) -> None:
        self.settings = settings
        self._identities: dict[str, Identity | None] = {}
        self._states: dict[float, list[FeedState]] = {}
        self._name_components()
        count = len(self._identities)
        stoichiometries = [
            self._by_component(each.stoichiometry, f"reactions.{n}.stoichiometry")
            for n, each in enumerate(settings.reactions, 1)
        ]
        self.reactions = [
            Reaction(tuple(numbers.get(i, 0.0) for i in range(count)), data)
            for numbers, data in zip(stoichiometries, settings.reactions, strict=True)
        ]
        given = self._by_component(settings.chemicals, "chemicals")
        chemicals = [
            chemical(
                label,
                identity,
                given[i].model_dump(exclude_none=True) if i in given else {},
                reacts=any(i in numbers for numbers in stoichiometries),
            )
            for i, (label, identity) in enumerate(self._identities.items())
        ]
        self.molar_masses = np.array([each.molar_mass for each in chemicals])
        #: A row for each feed, mol/s.
        self.flows = settings.feed_scale * np.array([*self._feed_flows()])
        self._check_reactions()
        self.limits = [*self._limits("top"), *self._limits("bottom")]
        self._check_limits()
        ends = settings.pressure_range or (settings.pressure, settings.pressure)
        #: The pressure at which pairs are estimated, Pa.
        self.usual_pressure = PASCALS_PER_BAR * math.sqrt(ends[0] * ends[1])
        self.mixture = mixture_of(chemicals, settings.activity, self._pairs(), self.usual_pressure)
        self.feed_states(self.usual_pressure)

    @property
    def doubts(self) -> list[str]:
        """Warnings about names that could also have meant another chemical."""
        return [each.doubt for each in self._identities.values() if each and each.doubt]

    def feed_states(self, pressure: float) -> list[FeedState]:
        """The state of each feed, when the condenser is at this pressure in Pa."""
        if pressure not in self._states:
            states = []
            for n, (flows, feed) in enumerate(zip(self.flows, self.settings.feeds, strict=True), 1):
                at = PASCALS_PER_BAR * feed.pressure if feed.pressure else pressure
                state = feed.temperature, feed.vapour_fraction or 0.0
                with _at(f"feeds.{n}"):
                    states.append(feed_state(self.mixture, flows / flows.sum(), at, *state))
            self._states[pressure] = states
        return self._states[pressure]

    @cached_property
    def distillate_share(self) -> float | None:
        """A share of the products that could be distillate, by the balances and the limits alone.

        It is the middle of the range that they allow, and None if they allow no two products.
        """
        from scipy.optimize import linprog

        count, fed = len(self.molar_masses), self.flows.sum(axis=0) / self.flows.sum()
        made = np.reshape([each.coefficients for each in self.reactions], (-1, count)).T
        odds = np.array([limit.odds(self.molar_masses) for limit in self.limits])
        excess = odds[:, 1] - odds[:, 0]
        excess /= np.abs(excess).max(axis=1, keepdims=True) ** 0.5
        rows = {
            "A_eq": np.c_[np.eye(count), np.eye(count), -made],
            "b_eq": fed,
            "A_ub": np.pad(excess, ((0, 0), (0, len(self.reactions)))),
            "b_ub": np.zeros(len(excess)),
        }
        extents = [(None if each.data.equilibrium else 0, None) for each in self.reactions]
        top = np.r_[np.ones(count), np.zeros(count + len(self.reactions))]
        shares = []
        for sign in (1, -1):
            found = linprog(sign * top, **rows, bounds=[(0, None)] * 2 * count + extents)
            if not found.success:
                return None
            shares.append(found.x[:count].sum() / found.x[: 2 * count].sum())
        middle = float(np.mean(shares))
        return middle if 1e-9 < middle < 1 - 1e-9 else None

    def _name_components(self) -> None:
        """Components come in the order of their first mention in a feed or a reaction."""
        settings = self.settings
        if not settings.feeds:
            raise InputError("a column needs a feed: add [[feeds]] with its flows", key="feeds")
        tables = {f"feeds.{n}.flows": each.flows for n, each in enumerate(settings.feeds, 1)}
        for n, reaction in enumerate(settings.reactions, 1):
            tables[f"reactions.{n}.stoichiometry"] = reaction.stoichiometry
        for where, table in tables.items():
            for label in table:
                with _at(where):
                    if self._find(label) is None:
                        self._identities[label] = self._identify(label)
        if not 2 <= len(self._identities) <= _MOST_CHEMICALS:
            cause = f"a column takes 2 to {_MOST_CHEMICALS} chemicals, not {len(self._identities)}"
            raise InputError(cause, where="feeds", key="feeds")

    def _identify(self, label: str) -> Identity | None:
        try:
            return identify(label)
        except UnknownChemicalError:
            if label in self.settings.chemicals and self.settings.chemicals[label].molar_mass:
                return None
            raise

    def _find(self, label: str) -> int | None:
        """The number of the component that a name stands for, however it was first written."""
        if label in self._identities:
            return list(self._identities).index(label)
        cas = getattr(self._identify(label), "cas", None)
        known = enumerate(self._identities.values())
        return next((i for i, each in known if each and each.cas == cas), None)

    def number(self, label: str) -> int:
        """Of the component with this name, which must be one of the column's."""
        try:
            number = self._find(label)
        except UnknownChemicalError:
            number = None
        if number is None:
            cause = unknown_name("chemical", label, self._identities)
            raise InputError(f"{cause}, from the feeds and reactions")
        return number

    def _by_component(self, table: Mapping[str, Any], where: str) -> dict[int, Any]:
        labels: dict[int, str] = {}
        with _at(where):
            for label in table:
                if (first := labels.setdefault(self.number(label), label)) != label:
                    raise InputError(f"{first!r} and {label!r} are the same chemical")
        return {number: table[label] for number, label in labels.items()}

    def _feed_flows(self) -> Iterator[Array]:
        for n, feed in enumerate(self.settings.feeds, 1):
            flows, labels = np.zeros(len(self.molar_masses)), list(self._identities)
            for i, written in self._by_component(feed.flows, f"feeds.{n}.flows").items():
                with _at(f"feeds.{n}.flows.{labels[i]}"):
                    flows[i] = _molar_flow(written, self.molar_masses[i])
            if not flows.any():
                raise InputError("nothing flows", where=f"feeds.{n}", key=f"feeds.{n}")
            yield flows

    def _check_reactions(self) -> None:
        for n, reaction in enumerate(self.reactions, 1):
            masses = self.molar_masses * reaction.coefficients
            used, made = -masses[masses < 0].sum(), masses[masses > 0].sum()
            if not used or abs(made - used) > _MASS_TOLERANCE * used:
                cause = f"it turns {abs(used):.5g} kg into {made:.5g} kg (a reactant is negative)"
                raise InputError(cause, where=f"reactions.{n}.stoichiometry", key="reactions")

    def _limits(self, product: Product) -> Iterator[Limit]:
        table, labels = dict(getattr(self.settings, product)), list(self._identities)
        if (number := getattr(self.settings, key := f"{product}_purity")) is not None:
            if not table:
                raise InputError(f"there is no limit under {product}", where=key, key=key)
            first = next(iter(table))
            table[first] = with_number(table[first], number)
        for i, written in self._by_component(table, product).items():
            with _at(f"{product}.{labels[i]}"):
                if not (self.flows[:, i].any() or any(r.coefficients[i] for r in self.reactions)):
                    raise InputError("none of it is fed")
                for each in written if isinstance(written, list) else [written]:
                    yield Limit(product, i, labels[i], *read_limit(each))

    def _check_limits(self) -> None:
        ways = {limit.wants_distillate for limit in self.limits}
        if not ways:
            raise InputError('give limits under top and bottom, as in top = { ethanol = ">= 0.8" }')
        if len(ways) == 1:
            drawn, other = ("bottoms", "top") if ways.pop() else ("distillate", "bottom")
            raise InputError(
                f"a column that draws almost no {drawn} would meet these limits best: add a purity "
                f"under {other}, or the least recovery of a chemical in the {drawn}"
            )

    def _pairs(self) -> list[Pair]:
        pairs: dict[frozenset[int], Pair] = {}
        for n, each in enumerate(self.settings.pairs, 1):
            with _at(f"pairs.{n}"):
                i, j = map(self.number, each.between)
                if self.settings.activity == "ideal":
                    raise InputError('an ideal liquid has no pairs: set activity to "nrtl"')
                if i == j or frozenset((i, j)) in pairs:
                    raise InputError("each pair is of two different chemicals, and is given once")
            pairs[frozenset((i, j))] = Pair(i, j, each.a, each.b, each.alpha, GIVEN)
        return list(pairs.values())


def _molar_flow(written: Any, molar_mass: float) -> float:
    try:
        flow = quantity_in(str(written), "mol/s")
    except InputError as error:
        try:
            flow = quantity_in(str(written), "g/s") / molar_mass
        except InputError:
            raise error from None
    if not 0 <= flow < math.inf:
        raise InputError(f"{written!r} is no possible flow")
    return flow


@contextmanager
def _at(key: str) -> Iterator[None]:
    """Names the key in the errors of the block."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error), where=key, key=key) from None
