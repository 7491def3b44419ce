"""Small random cases, and a brute force that shares no code with the flowsheet."""

import json
import math
import random
import shutil
import tomllib
from fractions import Fraction
from functools import cache
from importlib.resources import files
from itertools import combinations, count, pairwise, permutations, product
from pathlib import Path
from types import SimpleNamespace

import pytest

import reboil


@pytest.fixture
def tiny():
    """The contents of the tiny case, to be changed."""
    return tomllib.loads((files("reboil_flowsheets.batch") / "cases/tiny.toml").read_text())


@pytest.fixture
def load(tmp_path):
    numbers = count()

    def load(case, **settings):
        path = tmp_path / f"plant{next(numbers)}.json"
        path.write_text(json.dumps(case))
        return reboil.load("batch-plant", path, settings=settings)

    return load


@pytest.fixture
def folder(tmp_path):
    """`folder("stir", units=("R1", "R9"))` copies a synthetic case, with changes to its tables.

    A change is a pair of texts to replace, a whole new table, or None for no table.
    """
    numbers = count()

    def folder(case, **changes):
        path = tmp_path / f"{case}{next(numbers)}"
        shutil.copytree(Path(__file__).with_name("cases") / case, path)
        for name, change in changes.items():
            table = path / f"{name}.csv"
            if change is None:
                table.unlink()
            elif isinstance(change, str):
                table.write_text(change)
            else:
                assert change[0] in table.read_text()
                table.write_text(table.read_text().replace(*change))
        return path

    return folder


@pytest.fixture(scope="session")
def design():
    """`design("R1>R2", "R3", "C1|C2")` has a series, a single unit and two in parallel."""

    def design(*texts, blocks=("charge", "concentrate", "isolate")):
        rows = []
        for block, text in zip(blocks, texts, strict=True):
            mode = "series" if ">" in text else "parallel" if "|" in text else "single"
            rows.append({"block": block, "mode": mode, "units": text.replace(">", "|").split("|")})
        return {"blocks": rows}

    return design


@pytest.fixture(scope="session")
def random_cases():
    """(case, its valid designs as JSON text, each with its objectives), some with none."""
    cases = [_random_case(random.Random(seed)) for seed in range(60)]
    for seed, case in enumerate(cases):
        if seed % 2:
            _add_stirrers_hold_up_and_turns(case, random.Random(seed))
    return [(case, dict(BruteForce(case).valid_designs())) for case in cases]


@pytest.fixture(scope="session")
def random_books():
    """(case with orders, the objectives of its best plan), some with no plan."""
    books = [_random_book(random.Random(seed)) for seed in range(30)]
    return [(book, _best_plan(book)) for book in books]


def _add_stirrers_hold_up_and_turns(case, rng):
    case["max_staggered"] = rng.choice([1, case["max_parallel"], case["max_parallel"]])
    for unit in case["units"]:
        unit["volume_min"] = round(unit["volume"] * rng.choice([0, 0.1, 0.25, 0.5]), 3)
        unit["floor"] += rng.choice([0, 0, 0.5])
    for task in (task for task in case["tasks"] if task["operation"] != "transfer"):
        task["staggered"] = rng.random() < 0.7
        if task["scaling"] == "drops":
            task["holds"] = rng.choice(["feed", "receiver", "both"])
            task["volume"] *= rng.choice([1, 2, 4])
        elif rng.random() < 0.3:
            task["volume_min"] = task["volume"] / 2


def _random_case(rng):
    names = [f"U{i}" for i in range(rng.choice([4, 5, 6]))]
    density = rng.choice([0.35, 0.6, 0.8])
    units = [
        {
            "name": name,
            "class": "ab"[i % 2],
            "volume": rng.choice([2, 4, 6.3]),
            "lining": rng.choice(["glass", "glass", "steel"]),
            "temperature": [0, rng.choice([100, 200, 200])],
            "pressure": [0, 6],
            "floor": rng.randint(-1, 3),
            "to": [other for other in names if other != name and rng.random() < density],
        }
        for i, name in enumerate(names)
    ]
    tasks, ends = [], []
    for i in range(rng.choice([3, 4, 4])):
        before = rng.choice([ends[-1:]] * 3 + [[], rng.sample(ends, min(len(ends), 2)), ends[:1]])
        if before and rng.random() < 0.25:
            scaling = rng.choice(["constant", "linear"])
            moving = {"operation": "transfer", "hours": 0.4, "scaling": scaling, "after": before}
            tasks.append({"name": f"move{i}", **moving})
            before = [f"move{i}"]
            if rng.random() < 0.3:
                ends.append(before[0])
        operation = rng.choice(["a", "b", "a", "b", "any"])
        parts = rng.choice([1, 1, 2])
        for part in range(parts):
            name = f"task{i}" + "+" * part
            task = {
                "name": name,
                "operation": operation,
                "volume": rng.choice([1, 2.5, 3, 4.2]),
                "hours": rng.choice([0.25, 0.5, 1, 2.2, 6]),
                "scaling": rng.choice(["constant", "linear", "drops"][: 3 if i else 2]),
                "temperature": rng.choice([20] * 5 + [150]),
                "parallel": rng.random() < 0.7,
                "series": rng.random() < 0.4,
                "transfer_after": part == parts - 1,
                "after": before,
            }
            tasks.append(task | ({"linings": ["glass"]} if rng.random() < 0.15 else {}))
            before = [name]
        ends += before
    most = 3 if len(names) == 4 else 2
    return {
        "basis_kg": 100,
        "transfer_hours": rng.choice([0.1, 0.5, 1.5]),
        "max_parallel": most,
        "max_series": most,
        "operations": {"a": ["a"], "b": ["b"], "any": ["a", "b"]},
        "units": units,
        "tasks": tasks,
    }


class BruteForce:
    """The rules of the manual, word for word, for the cases of `_random_case`."""

    def __init__(self, case):
        self.case = case
        self.units = {unit["name"]: unit for unit in case["units"]}
        tasks = {task["name"]: task for task in case["tasks"]}
        self.blocks, self.direct = {}, []
        self.mandatory = {n: (t, [], []) for n, t in tasks.items() if t["operation"] == "transfer"}

        def senders(name):
            if name not in self.mandatory:
                return [name.rstrip("+")]
            return [block for before in tasks[name]["after"] for block in senders(before)]

        def transfers(name):
            if name not in self.mandatory:
                return []
            return [name, *(t for before in tasks[name]["after"] for t in transfers(before))]

        self.runs = []
        for name, task in tasks.items():
            if name in self.mandatory:
                self.mandatory[name][1].extend(senders(name))
                joined = [run for run in self.runs if run & set(transfers(name))]
                self.runs = [run for run in self.runs if run not in joined]
                self.runs.append({name}.union(*joined))
                continue
            self.blocks.setdefault(name.rstrip("+"), []).append(task)
            for before in task["after"] if not name.endswith("+") else []:
                for transfer in transfers(before):
                    self.mandatory[transfer][2].append(name)
                if before not in self.mandatory:
                    self.direct.append((before.rstrip("+"), name))
        self.forced = {p for _, a, b in self.mandatory.values() for p in product(a, b)}

    def timed_designs(self):
        for choice in product(*map(self.options, self.blocks.values())):
            chosen = dict(zip(self.blocks, choice, strict=True))
            if self.sharing_is_allowed(chosen) and (timing := self.timing(chosen)):
                yield chosen, timing

    def valid_designs(self):
        for chosen, timing in self.timed_designs():
            rows = [{"block": b, "mode": m, "units": u} for b, (m, u) in chosen.items()]
            throughput = self.case["basis_kg"] * timing.scale / timing.cycle(timing.scale)
            yield json.dumps({"blocks": rows}), (throughput, len(timing.used), timing.floors)

    def options(self, tasks):
        names = [
            name
            for name, unit in self.units.items()
            if all(
                unit["class"] in self.case["operations"][task["operation"]]
                and task["temperature"] <= unit["temperature"][1]
                and unit["lining"] in task.get("linings", [unit["lining"]])
                for task in tasks
            )
        ]
        found = [("single", (name,)) for name in names]
        for k in range(2, self.case["max_parallel"] + 1):
            if all(task["parallel"] for task in tasks):
                found += [("parallel", units) for units in combinations(names, k)]
        longest = max(tasks, key=lambda task: (task["hours"], task["series"]))
        for k in range(2, self.case["max_series"] + 1):
            if longest["series"] and all(task["scaling"] != "drops" for task in tasks):
                found += [("series", units) for units in permutations(names, k)]
        for k in range(2, self.case.get("max_staggered", 1) + 1):
            if all(task["staggered"] for task in tasks):
                found += [("staggered", units) for units in combinations(names, k)]
        return found

    @staticmethod
    def port(option, end):
        mode, units = option
        return {units[end]} if mode == "series" else set(units)

    def sharing_is_allowed(self, chosen):
        for name in self.units:
            users = [block for block, (_, units) in chosen.items() if name in units]
            linked = [p for p in {*self.direct, *self.forced} if p[0] in users and p[1] in users]
            if set(linked) != set(pairwise(users)) or self.forced & set(linked):
                return False
            for a, b in linked:
                if name not in self.port(chosen[a], -1) & self.port(chosen[b], 0):
                    return False
                if "staggered" in (chosen[a][0], chosen[b][0]) and chosen[a] != chosen[b]:
                    return False
        return True

    def timing(self, chosen):
        implied = {"hours": self.case["transfer_hours"], "scaling": "constant"}
        ends = [(self.port(chosen[a], -1), self.port(chosen[b], 0)) for a, b in self.direct]
        ends = [(out, into) for out, into in ends if out != into]
        for mode, units in chosen.values():
            ends += [({u}, {v}) for u, v in pairwise(units) if mode == "series"]
        timed = [(implied, out | into) for out, into in ends]
        movements = [list(product(*pair)) for pair in ends]
        for run in self.runs:
            movements.append([])
            for task, sources, targets in map(self.mandatory.get, run):
                out = [u for block in set(sources) for u in self.port(chosen[block], -1)]
                into = [u for block in set(targets) for u in self.port(chosen[block], 0)]
                timed.append((task, out + into))
                movements[-1] += product(out, into)
        if any(u != v and v not in self.units[u]["to"] for pairs in movements for u, v in pairs):
            return None
        floor = {name: unit["floor"] for name, unit in self.units.items()}
        floors = sum(max([0, *(floor[v] - floor[u] for u, v in pairs)]) for pairs in movements)

        fits, stirs, drop_sizes, work = [], [0], [], []
        links = {*self.direct, *self.forced}
        for block, (mode, units) in chosen.items():
            room = min(Fraction(str(self.units[u]["volume"])) for u in units)
            shares = len(units) if mode == "parallel" else 1
            room *= shares
            stirrer = max(Fraction(str(self.units[u].get("volume_min", 0))) for u in units)
            for task in self.blocks[block]:
                size = room / Fraction(str(task["volume"]))
                (drop_sizes if task["scaling"] == "drops" else fits).append(size)
                if task["scaling"] != "drops":
                    lowest = Fraction(str(task.get("volume_min", task["volume"])))
                    stirs.append(stirrer * shares / lowest)
                held = set()
                for a, b in links:
                    if b == block and task.get("holds") in ("feed", "both"):
                        held |= self.port(chosen[a], -1)
                    if a == block and task.get("holds") in ("receiver", "both"):
                        held |= self.port(chosen[b], 0)
                work.append((task, mode, units, size, held - set(units)))
        largest = min(fits)
        scales = {largest} | {n * d for d in drop_sizes for n in range(1, int(largest / d) + 1)}

        turns = {u: len(us) if m == "staggered" else 1 for m, us in chosen.values() for u in us}

        def jobs(s):
            """(units, the hours of each, the hours that it adds to the batch's way through)"""
            for task, units in timed:
                hours = task["hours"] * (s if task["scaling"] == "linear" else 1)
                yield units, hours, hours
            for task, mode, units, size, held in work:
                if task["scaling"] == "drops":
                    hours = task["hours"] * math.ceil(s / size)
                    yield held, hours - task["hours"], 0
                elif task["scaling"] == "linear":
                    hours = task["hours"] * s / (1 if mode == "staggered" else len(units))
                else:
                    hours = task["hours"] / (len(units) if mode == "series" else 1)
                yield units, hours, hours * (len(units) if mode == "series" else 1)

        def cycle(s):
            busy = dict.fromkeys(turns, 0.0)
            for units, hours, _ in jobs(s):
                for u in units:
                    busy[u] += hours / turns[u]
            return max(busy.values())

        if not (scales := [s for s in scales if s >= max(stirs)]):
            return None
        return SimpleNamespace(
            scale=max(scales, key=lambda s: (round(s / cycle(s), 10), s)),
            least=max(stirs),
            cycle=cycle,
            lead=lambda s: sum(way for _, _, way in jobs(s)),
            used=frozenset(turns),
            floors=floors,
        )


def _random_book(rng):
    """Recipes without branches. Cleaning from p0 to p1 may be far longer than by way of p2."""
    names = [f"U{i}" for i in range(rng.choice([3, 4]))]
    products = [f"p{i}" for i in range(rng.choice([2, 3, 3]))]
    units = [
        {
            "name": name,
            "class": "aba"[i % 3],
            "volume": rng.choice([2, 4, 6.3]),
            "lining": "glass",
            "temperature": [0, rng.choice([100, 200, 200])],
            "floor": 0,
            "to": [other for other in names if other != name and rng.random() < 0.8],
        }
        for i, name in enumerate(names)
    ]
    tasks = []
    for made in products:
        before = []
        for i in range(rng.choice([1, 2, 2])):
            if before and rng.random() < 0.3:
                moving = {"operation": "transfer", "hours": 0.4, "scaling": "linear"}
                tasks.append({"product": made, "name": "move", "after": before, **moving})
                before = ["move"]
            task = {
                "product": made,
                "name": f"task{i}",
                "operation": rng.choice(["a", "b", "any"][: 3 if i else 1]),
                "volume": rng.choice([1, 2.5, 3]),
                "hours": rng.choice([1, 2.2, 6]),
                "scaling": rng.choice(["constant", "linear", "drops"][: 3 if i else 2]),
                "temperature": rng.choice([20] * 7 + [150]),
                "parallel": rng.random() < 0.5,
                "series": rng.random() < 0.3,
                "after": before,
            }
            tasks.append(task)
            before = [task["name"]]
    orders = []
    for i in range(rng.choice([3, 3, 4])):
        kg, release = rng.choice([60, 400, 750, 1200]), rng.choice([0, 0, 5, 20])
        due = {"due": release + rng.choice([5, 15, 30, 60])} if rng.random() < 0.8 else {}
        made = products[i % len(products)]
        orders.append({"name": f"O{i}", "product": made, "kg": kg, "release": release, **due})
    starts = [rng.choice([0, 8, 12, 25, 40]) for _ in range(rng.randint(0, 3))]
    case = {
        "transfer_hours": 0.5,
        "max_parallel": 2,
        "max_series": 2,
        "operations": {"a": ["a"], "b": ["b"], "any": ["a", "b"]},
        "units": units,
        "tasks": tasks,
        "products": [{"product": made, "basis_kg": rng.choice([100, 150])} for made in products],
        "orders": orders,
        "changeovers": [
            {"hours": rng.choice([0, 2, 6])},
            {"from": "p0", "to": "p1", "hours": rng.choice([4, 90])},
            {"from": "p1", "units": [rng.choice(["a", "b", "U0"])], "hours": rng.choice([9, 70])},
        ],
        "outages": [
            {"unit": rng.choice(names), "start": start, "end": start + rng.choice([3, 10, 20])}
            for start in starts
        ],
    }
    _add_stirrers_hold_up_and_turns(case, rng)
    return case


def _campaigns(case, order):
    """The shortest hours for each set of units."""
    basis = next(row["basis_kg"] for row in case["products"] if row["product"] == order["product"])
    tasks = [task for task in case["tasks"] if task["product"] == order["product"]]
    found = {}
    for _, timing in BruteForce(case | {"tasks": tasks}).timed_designs():
        batches = math.ceil(order["kg"] / (basis * timing.scale))
        scale = max(Fraction(order["kg"], batches * basis), timing.least)
        hours = timing.lead(scale) + (batches - 1) * timing.cycle(scale)
        found[timing.used] = min(hours, found.get(timing.used, math.inf))
    return found


def _best_plan(case):
    """Every sequence with every set of units, each campaign at the first time that is allowed."""
    kinds = {unit["name"]: unit["class"] for unit in case["units"]}
    down = {
        u: {t for o in case["outages"] if o["unit"] == u for t in range(o["start"], o["end"])}
        for u in kinds
    }

    @cache
    def ready(unit, time, before, after):
        """Cleaning goes on hour by hour, as outages begin and end on the hour."""
        left = max(
            row["hours"] * (before not in (None, after))
            for row in case["changeovers"]
            if (row.get("from", before), row.get("to", after)) == (before, after)
            and {unit, kinds[unit]} & set(row.get("units", [unit]))
        )
        while left > 1e-9:
            step = math.floor(time) + 1 - time
            if math.floor(time) not in down[unit]:
                step = min(step, left)
                left -= step
            time += step
        return time

    choices = [_campaigns(case, order) for order in case["orders"]]
    best = None

    def extend(waiting, state, late, end, count):
        nonlocal best
        score = round(late, 7), round(end, 7), count
        if best and score >= best:
            return
        if not waiting:
            best = score
        for o in waiting:
            order, made = case["orders"][o], case["orders"][o]["product"]
            for units, hours in choices[o].items():
                start = max(order["release"], *(ready(u, *state[u], made) for u in units))
                for t in sorted(t for u in units for t in down[u]):
                    if start < t + 1 and t < start + hours - 1e-9:
                        start = t + 1
                over = max(start + hours - order.get("due", math.inf), 0)
                after = state | dict.fromkeys(units, (start + hours, made))
                last = max(end, start + hours)
                extend(waiting - {o}, after, late + over, last, count + len(units))

    extend(set(range(len(choices))), dict.fromkeys(kinds, (0, None)), 0, 0, 0)
    return best
