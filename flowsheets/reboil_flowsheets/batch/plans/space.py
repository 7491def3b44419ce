"""The plans of an order book as a search space, and a user's plan as one of them."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from reboil import Design, InputError, Space
from reboil.plugin import Axis, Choices, Chooser, Decision, Earlier, Place, unknown_name
from reboil_flowsheets.batch.plans.book import OrderBook
from reboil_flowsheets.batch.search.finding import Finder
from reboil_flowsheets.batch.search.space import Blocks, LayoutSpace, read_layout

_KEY = "campaigns"


class PlanSpace(Space):
    """A sequence of the orders, and a design for each. Every campaign starts as early as it can."""

    def __init__(self, book: OrderBook, finders: Sequence[Finder]) -> None:
        super().__init__({_KEY: _Campaigns(book)})
        self._book = book
        self._designs = [LayoutSpace(*pair) for pair in zip(book.plants, finders, strict=True)]

    def sample(self, rng: np.random.Generator) -> Design:
        orders = [self._book.orders[o] for o in rng.permutation(len(self._book.orders))]
        return {_KEY: [{"order": o.name, **self._designs[o.product].sample(rng)} for o in orders]}


class _Campaigns(Decision):
    """First each order's design, then each place in the sequence among the orders that are left."""

    def __init__(self, book: OrderBook) -> None:
        self._book = book
        self._blocks = {
            order.name: Blocks(book.plants[order.product], (_KEY, order.name, "blocks"))
            for order in book.orders
        }

    def build(self, choose: Chooser, earlier: Earlier, place: Place) -> Any:
        left = [
            {"order": name, "blocks": blocks.build(choose, earlier, place)}
            for name, blocks in self._blocks.items()
        ]
        return [left.pop(int(choose(_axis(i, len(left))))) for i in range(len(left))]

    def read(self, value: Any, earlier: Earlier, place: Place, choices: Choices) -> Any:
        rows = _rows(self._book, value, ("order", "blocks"))
        read = {
            name: blocks.read(rows[name].get("blocks"), earlier, place, choices)
            for name, blocks in self._blocks.items()
        }
        left = list(read)
        for i, name in enumerate(rows):
            choices.append((_axis(i, len(left)), left.index(name)))
            left.remove(name)
        return [{"order": name, "blocks": read[name]} for name in rows]


def _axis(i: int, count: int) -> Axis:
    return Axis((_KEY, i, "order"), "categorical", 0, count - 1)


def read_plan(book: OrderBook, design: Mapping[str, Any]) -> Design:
    """Check the form and the names of a user's plan, in which a campaign may have a `start`."""
    for key in design:
        if key != _KEY:
            raise InputError(unknown_name("key", key, [_KEY]))
    plants = {order.name: book.plants[order.product] for order in book.orders}
    found = []
    for name, row in _rows(book, design.get(_KEY), ("order", "blocks", "start")).items():
        try:
            layout = read_layout(plants[name], {"blocks": row.get("blocks")})
        except InputError as error:
            raise error.within(f"order {name!r}") from None
        found.append({"order": name, **plants[name].design(layout)})
        if (start := row.get("start")) is not None:
            if (
                isinstance(start, bool)
                or not isinstance(start, int | float)
                or not math.isfinite(start)
            ):
                raise InputError(f"order {name!r}: start must be a number of hours, not {start!r}")
            found[-1]["start"] = float(start)
    if all("start" in row for row in found):
        found.sort(key=lambda row: row["start"])
    return {_KEY: found}


def _rows(book: OrderBook, value: Any, keys: tuple[str, ...]) -> dict[str, Mapping[str, Any]]:
    """The rows by their orders, each of which must have one."""
    names = [order.name for order in book.orders]
    if not isinstance(value, list | tuple) or not all(isinstance(row, Mapping) for row in value):
        raise InputError(f"{_KEY} must be a list of objects with order and blocks")
    rows: dict[str, Mapping[str, Any]] = {}
    for i, row in enumerate(value):
        for key in row:
            if key not in keys:
                raise InputError(f"{_KEY}[{i}]: {unknown_name('key', key, keys)}")
        if (name := row.get("order")) not in names:
            raise InputError(f"{_KEY}[{i}]: {unknown_name('order', name, names)}")
        if rows.setdefault(name, row) is not row:
            raise InputError(f"{_KEY}[{i}]: order {name!r} is given twice")
    if missing := [name for name in names if name not in rows]:
        raise InputError(f"{_KEY}: there is none for {', '.join(map(repr, missing))}")
    return rows
