"""Synthetic months of hourly readings, with their true totals and the faults that were planted.

A plant's flows are sums of routes through it, each with its own slow swings, so they close the
balances. Every meter has noise of its stated deviation, a lasting offset, and gaps.
"""

from collections import defaultdict
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from itertools import pairwise
from typing import NamedTuple

import numpy as np

START, HOURS, FAULT_HOURS, FAULT_SIZE = datetime(2026, 6, 1), 720, 48, 3.0
#: In stated deviations: a month's offsets are uniform within one of these.
OFFSETS = (0.0, 0.25, 0.5, 1.0)
_MISSING, _OUTSIDE = 0.005, "."


@dataclass
class Plant:
    """`routes` maps units such as ". drum column ." to a flow, and perhaps a grade in per cent."""

    routes: dict
    unmetered: tuple = ()
    #: The deviation of each tank's gauge.
    tanks: dict = field(default_factory=dict)
    #: The routes that run for a third of the time, at three times their flow.
    batches: tuple = ()


PLANTS = {
    "splitters": Plant({". a .": 30, ". a b c .": 45, ". a b d .": 25}),
    "recycles": Plant(
        {
            ". mix react flash .": 12,
            ". mix react flash column .": 60,
            ". react flash column finish .": 28,
            "mix react flash mix": 40,
            "mix react flash column finish mix": 15,
        },
        unmetered=("react-flash",),
    ),
    "tanks": Plant(
        {". T1": 100, "T1 still top T2": 35, "T1 still top .": 20, "T1 still T3": 45}
        | {"T2 .": 35, "T3 blend .": 45, ". blend .": 20},
        tanks={"T1": 3.0, "T2": 1.0, "T3": 1.0},
        batches=(". T1", "T2 ."),
    ),
    "assays": Plant(
        {
            ". rough clean .": (15, 12.0),
            ". rough scavenge .": (85, 0.3),
            "rough clean rough": (15, 3.0),
            "rough scavenge rough": (20, 2.0),
        },
        unmetered=("clean-rough",),
    ),
}


def random_plant(rng):
    """Six to twelve units with branches, recycles, streams without meters and up to two tanks."""
    units = [f"u{i}" for i in range(rng.integers(6, 13))]
    routes = {" ".join([_OUTSIDE, *units, _OUTSIDE]): rng.uniform(30, 60)}
    for _ in range(len(units) // 2 + 1):
        own = [units[i] for i in np.sort(rng.choice(len(units), rng.integers(2, 4), replace=False))]
        ends = [*own, own[0]] if rng.random() < 0.3 else [_OUTSIDE, *own, _OUTSIDE]
        routes[" ".join(ends)] = rng.uniform(15, 60)
    streams = sorted({stream for route in routes for stream in _streams(route)})
    tanks = {str(u): rng.uniform(0.5, 3) for u in rng.choice(units, rng.integers(3), replace=False)}
    return Plant(routes, tuple(s for s in streams if rng.random() < 0.1), tanks)


class Fault(NamedTuple):
    where: str
    start: datetime
    #: By how many standard deviations it moves the best test of one hour.
    effect: float


class Month:
    """`kind` is None, "step" or "leak". `totals` has the true total of each stream."""

    def __init__(self, plant, rng, kind=None, hours=HOURS):
        self._plant, self._rng, self._hours = plant, rng, hours
        self._flows, self._metal = defaultdict(float), defaultdict(float)
        nominal = defaultdict(float)
        load = self._swing(0.08)
        for route, own in plant.routes.items():
            flow, grade = own if isinstance(own, tuple) else (own, 0.0)
            running = (np.arange(hours + 1) + rng.integers(36)) // 12 % 3 == 0
            series = 3.0 * flow * running if route in plant.batches else flow * load
            self._carry(_streams(route), series * self._swing(0.03), grade * self._swing(0.05))
            for stream in _streams(route):
                nominal[stream] += flow * (3 if route in plant.batches else 1)
        self._nominal = nominal
        self._sd = {s: flow * rng.uniform(0.01, 0.02) for s, flow in nominal.items()}
        self._meters = [stream for stream in nominal if stream not in plant.unmetered]
        self._bias = {}
        self.fault = self._plant_fault(kind) if kind else None
        # With tanks, the first row only gives the opening stocks.
        self._first = 0 if plant.tanks else 1
        self.totals = {stream: flow[1:].sum() for stream, flow in self._flows.items()}

    def write(self, folder, spread):
        """The paths of the stream table and of readings whose offsets have this spread."""
        rng, lines, truth = self._rng, ["stream,component,from,to,tank,sd,unit"], {}
        for stream, flow in self._flows.items():
            ends = ",".join(end.strip(_OUTSIDE) for end in _ends(stream))
            lines.append(f"{stream},,{ends},,{self._sd[stream]:.5g},t/h")
            if stream in self._meters:
                truth[stream] = flow + self._bias.get(stream, 0.0), self._sd[stream]
            if np.any(self._metal[stream]):
                grade = self._metal[stream] / flow
                truth[f"{stream}.Cu"] = grade, 0.03 * grade.mean()
                lines.append(f"{stream},Cu,,,,{0.03 * grade.mean():.5g},")
        for tank, sd in self._plant.tanks.items():
            lines.append(f"{tank},,,,{tank},{sd:.5g},t")
            truth[tank] = 20_000 + np.cumsum(self._gain(tank)), sd
        (folder / "plant.csv").write_text("\n".join(lines))
        columns = []
        for values, sd in truth.values():
            # Half of the offsets are errors of the meter's factor, and so move with the load.
            offset = rng.uniform(-spread, spread) * (values / values.max()) ** rng.integers(2)
            columns.append(values + sd * (rng.standard_normal(len(values)) + offset))
        lines = [",".join(["time", *truth])]
        for hour, row in list(enumerate(np.array(columns).T.tolist()))[self._first :]:
            cells = ("Bad" if rng.random() < _MISSING else f"{value:.4f}" for value in row)
            lines.append(",".join([str(START + timedelta(hours=hour)), *cells]))
        (folder / "readings.csv").write_text("\n".join(lines))
        return folder / "plant.csv", folder / "readings.csv"

    def _swing(self, size):
        periods, phases = self._rng.uniform(20, 300, (3, 1)), self._rng.uniform(0, 7, (3, 1))
        waves = np.sin(2 * np.pi * np.arange(self._hours + 1) / periods + phases)
        return 1 + size * waves.sum(axis=0) / 1.5

    def _carry(self, streams, flow, grade):
        for stream in streams:
            self._flows[stream] += flow
            self._metal[stream] += flow * grade

    def _gain(self, unit):
        lost = self._bias.get(unit, 0.0)
        return sum(_sign(unit, stream) * flow for stream, flow in self._flows.items()) - lost

    def _plant_fault(self, kind):
        """Three deviations of a meter or of a unit's balance, where the flow balances check it."""
        rng, plant, streams = self._rng, self._plant, list(self._flows)
        units = sorted({end for stream in streams for end in _ends(stream)} - {_OUTSIDE})
        incidence = np.array([[_sign(unit, stream) for stream in streams] for unit in units])
        variances = np.array([self._sd[s] ** 2 if s in self._meters else 1e9 for s in streams])
        gauges = np.diag([2 * plant.tanks.get(unit, 0.0) ** 2 for unit in units])
        covariance = (incidence * variances) @ incidence.T + gauges
        inverse = np.linalg.inv(covariance)
        if kind == "step":
            columns = zip(streams, incidence.T, strict=True)
            places = {s: (self._sd[s], column) for s, column in columns if s in self._meters}
        else:
            own = np.abs(incidence) @ np.where(variances < 1e9, variances, 0.0) + gauges.diagonal()
            places = dict(zip(units, zip(own**0.5, np.eye(len(units)), strict=True), strict=True))
        effects = {k: FAULT_SIZE * sd * np.sqrt(c @ inverse @ c) for k, (sd, c) in places.items()}
        where = str(rng.choice([place for place, effect in effects.items() if effect > 0.01]))
        start, hours = int(rng.integers(24, self._hours - FAULT_HOURS)), np.arange(self._hours + 1)
        size = FAULT_SIZE * places[where][0] * ((hours >= start) & (hours < start + FAULT_HOURS))
        self._bias[where] = size * (rng.choice([-1, 1]) if kind == "step" else 1)
        if kind == "leak" and where not in plant.tanks:
            self._feed_leak(where, size)
        return Fault(where, START + timedelta(hours=start), effects[where])

    def _feed_leak(self, unit, size):
        """More flows along a route up to the unit, with the grade of what leaves it."""
        outlets = [stream for stream in self._flows if _sign(unit, stream) < 0]
        grade = sum(self._metal[s] for s in outlets) / sum(self._flows[s] for s in outlets)
        route = next(r.split() for r in self._plant.routes if unit in r.split()[1:-1])
        self._carry(_streams(" ".join(route[: route.index(unit) + 1])), size, grade)


def _streams(route):
    return [f"{a}-{b}".replace(_OUTSIDE, "world") for a, b in pairwise(route.split())]


def _ends(stream):
    return stream.replace("world", _OUTSIDE).split("-")


def _sign(unit, stream):
    source, target = _ends(stream)
    return (target == unit) - (source == unit)
