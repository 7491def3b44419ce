"""Synthetic plants for the batch benchmarks: a built-in case with its pipes and sizes redrawn."""

import json
import random
import tomllib
from importlib.resources import files

import reboil


def _renamed(entry, copy):
    after = {"after": [f"{name}.{copy}" for name in entry["after"]]} if "after" in entry else {}
    return {**entry, "name": f"{entry['name']}.{copy}", **after}


def redrawn(folder, case, seed, copies=1, **settings):
    """Hours, volumes, floors and pipes change. With copies, the recipe and the units repeat."""
    rng = random.Random(seed)
    data = tomllib.loads((files("reboil_flowsheets.batch") / f"cases/{case}.toml").read_text())
    units = data["units"]
    density = sum(len(unit["to"]) for unit in units) / len(units) / (len(units) - 1)
    for key in ("units", "tasks"):
        data[key] = [_renamed(entry, copy) for copy in range(copies) for entry in data[key]]
    units = data["units"]
    volumes = [(unit["class"], unit["volume"]) for unit in units]
    for unit in units:
        unit["volume"] = rng.choice([size for kind, size in volumes if kind == unit["class"]])
        unit["floor"] = rng.randint(0, 4)
        unit["to"] = [u["name"] for u in units if u is not unit and rng.random() < density]
    for task in data["tasks"]:
        task["hours"] = round(task["hours"] * rng.uniform(0.6, 1.4), 1)
        task["volume"] = round(task["volume"] * rng.uniform(0.7, 1.3), 2)
    path = folder / f"{case}-{seed}.json"
    path.write_text(json.dumps(data))
    return reboil.load("batch-plant", path, settings=settings)
