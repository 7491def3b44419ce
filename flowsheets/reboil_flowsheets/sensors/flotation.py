"""The mineral flotation plant of Smith and Ichiyen (1973), written as a user's model would be."""

from typing import Any

import pyomo.environ as pyo

# Inlets and outlets of three flotation cells and a mixer. A is copper and B is zinc.
_UNITS = {1: ([1], [2, 5]), 2: ([2], [3, 8]), 3: ([3], [4, 7]), 4: ([5, 8], [6])}


def streams() -> list[tuple[str, str | None, str | None]]:
    """Each stream's number and ends. The number is also the second letter of its variables."""
    names = {1: "cell 1", 2: "cell 2", 3: "cell 3", 4: "mixer"}
    enters = {s: names[unit] for unit, (inlets, _) in _UNITS.items() for s in inlets}
    leaves = {s: names[unit] for unit, (_, outlets) in _UNITS.items() for s in outlets}
    return [(str(s), leaves.get(s), enters.get(s)) for s in range(1, 9)]


def build() -> Any:
    """Flows F1 to F8 and fractions C1A to C8B, with three balances for each unit."""
    model = pyo.ConcreteModel("flotation")
    for stream in range(1, 9):
        for name in (f"F{stream}", f"C{stream}A", f"C{stream}B"):
            model.add_component(name, pyo.Var(domain=pyo.NonNegativeReals))

    def carried(stream: int, what: str) -> Any:
        flow = model.component(f"F{stream}")
        return flow if what == "total" else flow * model.component(f"C{stream}{what}")

    def balance(model: Any, unit: int, what: str) -> Any:
        inlets, outlets = _UNITS[unit]
        return sum(carried(s, what) for s in inlets) == sum(carried(s, what) for s in outlets)

    model.balance = pyo.Constraint(list(_UNITS), ["total", "A", "B"], rule=balance)
    return model
