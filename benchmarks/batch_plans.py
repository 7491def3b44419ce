"""Order books on synthetic sites of 30 units, with 6 products and 20 orders.

`python benchmarks/batch_plans.py SEED > site.json` writes a site, for `reboil run batch-plant`.
"""

import json
import random
import sys
import tempfile
from pathlib import Path

from common import Headline, command, scaled
from page import table

#: For each class: its tag, how many there are, their volumes in m3, and their floors.
CLASSES = {
    "reactor": ("R", 13, (2.5, 4, 6.3, 6.3, 10), (2, 3)),
    "crystalliser": ("K", 4, (4, 6.3, 10), (2,)),
    "tank": ("T", 2, (6.3, 10), (1, 2)),
    "centrifuge": ("C", 4, (0.2, 0.32, 0.5), (1,)),
    "filter": ("F", 2, (0.8, 1.6), (1,)),
    "dryer": ("D", 5, (1.6, 2.5, 4), (0,)),
}
FEEDS = {
    "reactor": ("reactor", "crystalliser", "tank", "centrifuge", "filter"),
    "crystalliser": ("tank", "centrifuge", "filter"),
    "tank": ("centrifuge", "filter"),
    "centrifuge": ("dryer",),
    "filter": ("dryer",),
    "dryer": (),
}
OPERATIONS = {
    "react": ["reactor"],
    "crystallise": ["crystalliser", "reactor"],
    "hold": ["crystalliser", "reactor", "tank"],
    "separate": ["centrifuge", "filter"],
    "dry": ["dryer"],
}


def _units(rng):
    units = [
        {
            "name": f"{tag}{i}",
            "class": kind,
            "volume": (volume := rng.choice(volumes)),
            "volume_min": round(0.15 * volume, 3) if tag in "RK" else 0,
            "lining": "glass" if i % 2 else "steel",
            "temperature": [-20 if tag == "K" or i % 4 == 0 else 5, 180],
            "floor": rng.choice(floors),
            "attachments": ["condenser"] * (tag == "R" and i % 3 > 0),
        }
        for kind, (tag, count, volumes, floors) in CLASSES.items()
        for i in range(1, count + 1)
    ]
    for unit in units:
        onward = [u for u in units if u is not unit and u["class"] in FEEDS[unit["class"]]]
        unit["to"] = [u["name"] for u in onward if rng.random() < 0.6]
    return units


def _recipe(rng, product):
    def task(name, operation, volumes, hours, **more):
        volume, time = (round(rng.uniform(*ends), 1) for ends in (volumes, hours))
        own = {"name": name, "operation": operation, "volume": volume, "hours": time}
        return {"product": product, **own, "series": False, **more}

    tasks = []
    for step in range(1, rng.choice([2, 2, 3])):
        linings = ["glass"] * (rng.random() < 0.6)
        tasks += [
            task(f"charge {step}", "react", (1.5, 2), (1, 2), transfer_after=False),
            task(f"react {step}", "react", (2, 3.5), (6, 20), linings=linings),
        ]
    if rng.random() < 0.6:
        boiling = {"scaling": "linear", "needs": ["condenser"], "volume_min": 1.2, "series": True}
        tasks.append(task("concentrate", "react", (2.5, 3.5), (2, 5), **boiling))
    tasks.append(task("crystallise", "crystallise", (2, 3), (5, 10), temperature=-5))
    if rng.random() < 0.5:
        tasks.append(task("stand", "hold", (2, 3), (0.2, 0.4)))
    tasks.append(task("isolate", "separate", (0.5, 1), (1, 2.5), scaling="drops", holds="feed"))
    return [*tasks, task("dry", "dry", (0.6, 1), (8, 20))]


def site(seed, orders=20):
    """The orders are released over four weeks, and each is due 4 to 10 days after its release."""
    rng = random.Random(seed)
    units, products = _units(rng), [f"P{i}" for i in range(1, 7)]
    releases = sorted(24 * rng.randrange(28) for _ in range(orders))
    starts = [24 * rng.randrange(28) for _ in range(4)]
    return {
        "name": f"site {seed}",
        "transfer_hours": 0.5,
        "max_parallel": 2,
        "max_series": 2,
        "max_staggered": 2,
        "operations": OPERATIONS,
        "units": units,
        "tasks": [task for product in products for task in _recipe(rng, product)],
        "products": [{"product": p, "basis_kg": rng.randrange(250, 550, 50)} for p in products],
        "orders": [
            {
                "name": f"O{i + 1}",
                "product": products[i] if i < len(products) else rng.choice(products),
                "kg": rng.randrange(2000, 9000, 500),
                "release": release - releases[0],
                "due": release - releases[0] + 24 * rng.randint(4, 10),
            }
            for i, release in enumerate(releases)
        ],
        "changeovers": [
            {"hours": 8},
            {"units": ["centrifuge", "filter", "dryer"], "hours": 16},
            {"from": "P1", "hours": 36},
        ],
        "outages": [
            {"unit": rng.choice(units)["name"], "start": start, "end": start + 48}
            for start in starts
        ],
    }


def by_due_date(path, case):
    """The lateness of the orders by due date, each on its product's design of most kg an hour."""
    import reboil

    fastest = {}
    for row in case["products"]:
        settings = {"product": row["product"], "alternatives": 0}
        fastest[row["product"]] = reboil.run("batch-plant", path, settings=settings).design
    orders = sorted(case["orders"], key=lambda order: (order["due"], order["release"]))
    plan = {"campaigns": [{"order": o["name"], **fastest[o["product"]]} for o in orders]}
    return reboil.evaluate("batch-plant", path, design=plan).objectives["lateness"]


def sites():
    rows, shares = [], []
    short, long = scaled((10, 60), (1, 2))
    with tempfile.TemporaryDirectory() as folder:
        for seed in scaled((1, 2, 3), (1,)):
            path, case = Path(folder) / f"site{seed}.json", site(seed, scaled(20, 6))
            path.write_text(json.dumps(case))
            row, rule = [seed], by_due_date(path, case)
            for seconds in (short, long):
                # The start and the replay come on top of the search's limit.
                run = command("batch-plant", path, "--time-limit", max(seconds - 5, 1))
                late = run.result["objectives"]["lateness"]
                row.append(f"{late:,.0f} h in {run.seconds:.0f} s")
            shares.append(late / rule if rule else 1.0)
            rows.append([*row, f"{rule:,.0f} h", f"{shares[-1]:.2f}"])
    yield table(["site", "short run", "long run", "by due date", "long run / by due date"], rows)
    yield Headline(
        "Order books of a batch plant",
        f"{min(shares):.0%} to {max(shares):.0%} of the lateness",
        "the orders by due date, each on its fastest design",
    )


if __name__ == "__main__":
    print(json.dumps(site(int(sys.argv[1])), indent=1))
