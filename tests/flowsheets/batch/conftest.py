"""Small random cases, and a brute force that shares no code with the flowsheet."""

import json
import math
import random
import tomllib
from fractions import Fraction
from importlib.resources import files
from itertools import combinations, count, pairwise, permutations, product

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
    return [(case, dict(BruteForce(case).valid_designs())) for case in cases]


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

    def valid_designs(self):
        for choice in product(*map(self.options, self.blocks.values())):
            chosen = dict(zip(self.blocks, choice, strict=True))
            if self.sharing_is_allowed(chosen) and (objectives := self.objectives(chosen)):
                rows = [{"block": b, "mode": m, "units": u} for b, (m, u) in chosen.items()]
                yield json.dumps({"blocks": rows}), objectives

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
            if any(t["series"] for t in tasks) and all(t["scaling"] != "drops" for t in tasks):
                found += [("series", units) for units in permutations(names, k)]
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
        return True

    def objectives(self, chosen):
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

        fits, drop_sizes, work = [], [], []
        for block, (mode, units) in chosen.items():
            room = min(Fraction(str(self.units[u]["volume"])) for u in units)
            room *= len(units) if mode == "parallel" else 1
            for task in self.blocks[block]:
                size = room / Fraction(str(task["volume"]))
                (drop_sizes if task["scaling"] == "drops" else fits).append(size)
                work.append((task, mode, units, size))
        largest = min(fits)
        scales = {largest} | {n * d for d in drop_sizes for n in range(1, int(largest / d) + 1)}

        def throughput(s):
            busy = dict.fromkeys(self.units, 0.0)
            for task, units in timed:
                for u in units:
                    busy[u] += task["hours"] * (s if task["scaling"] == "linear" else 1)
            for task, mode, units, size in work:
                for u in units:
                    if task["scaling"] == "drops":
                        busy[u] += task["hours"] * math.ceil(s / size)
                    elif task["scaling"] == "linear":
                        busy[u] += task["hours"] * s / len(units)
                    else:
                        busy[u] += task["hours"] / (len(units) if mode == "series" else 1)
            return self.case["basis_kg"] * s / max(busy.values())

        used = {u for _, units in chosen.values() for u in units}
        return max(map(throughput, scales)), len(used), floors
