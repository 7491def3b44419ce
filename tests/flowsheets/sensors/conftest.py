"""Small synthetic plants, judged by circuit theory instead of linear algebra."""

import csv
import functools
import itertools
import math

import numpy as np
import pytest

COLUMNS = "stream from to flow cost sd required max_sd max_residual_sd estimability installed"


class RandomPlant:
    """Rings of streams through up to five units, with every kind of requirement."""

    def __init__(self, seed, folder, orders=1, losses=True, streams=8, prices=None):
        rng = np.random.default_rng(seed)
        nodes = ["", "A", "B", "C", "D", "E"]
        self.rows = []
        while len(self.rows) < streams - 1:
            ring = rng.choice(nodes, min(rng.integers(2, 5), streams - len(self.rows)), False)
            for source, target in zip(ring, np.roll(ring, 1), strict=True):
                flow = round(10 ** rng.uniform(0, orders), 4)
                row = dict.fromkeys(COLUMNS.split(), "")
                row |= {"stream": f"S{len(self.rows)}", "from": str(source), "to": str(target)}
                row |= {"flow": flow, "sd": flow * rng.choice([0.01, 0.02, 0.03])}
                row["cost"] = "" if rng.random() < 0.1 else int(rng.integers(0, 30))
                if prices and row["cost"]:
                    row["cost"] = float(10 ** rng.uniform(*prices))
                row["installed"] = "yes" if rng.random() < 0.1 else ""
                self.rows.append(row)
        self.by_name = {row["stream"]: row for row in self.rows}
        self.installed = frozenset(row["stream"] for row in self.rows if row["installed"])
        self.items = [r["stream"] for r in self.rows if r["cost"] != "" and not r["installed"]]
        self.variance = functools.cache(self._variance)
        for row in rng.choice(self.rows, 4, replace=False):
            sd = row["sd"]
            wishes = [("required", "yes"), *(("max_sd", sd * k) for k in (0.8, 0.95, 1, 1.6))]
            if losses:
                wishes += [("max_residual_sd", sd * k) for k in (1, 3)]
                wishes += [("estimability", k) for k in (2, 3)]
            for i in rng.permutation(len(wishes)):
                column, row[wishes[i][0]] = wishes[i]
                # One plant in eight may ask for more than its meters can give.
                if seed % 8 == 7 or self.feasible(self.items):
                    break
                row[column] = ""
        self.path = folder / f"plant-{seed}.csv"
        with self.path.open("w", newline="") as file:
            writer = csv.DictWriter(file, COLUMNS.split())
            writer.writeheader()
            writer.writerows(self.rows)

    def _variance(self, key, measured):
        """A meter conducts its variance, and an unmetered stream is a short circuit. The key's
        variance is its own meter in series with the rest of the plant between its ends."""
        others = [row for row in self.rows if row["stream"] != key]
        node = {end: end for row in self.rows for end in (row["from"], row["to"])}
        for row in others:
            if row["stream"] not in measured:
                old, new = node[row["from"]], node[row["to"]]
                node = {end: new if at == old else at for end, at in node.items()}
        a, b = (node[self.by_name[key][end]] for end in ("from", "to"))
        links = dict.fromkeys(itertools.product(set(node.values()), repeat=2), 0.0)
        for row in others:
            links[node[row["from"]], node[row["to"]]] += row["sd"] ** 2
            links[node[row["to"]], node[row["from"]]] += row["sd"] ** 2
        left = set(node.values())
        for hub in sorted(left - {a, b}):
            left.remove(hub)
            if total := sum(links[hub, other] for other in left):
                for x, y in itertools.permutations(left, 2):
                    links[x, y] += links[x, hub] * links[hub, y] / total
        information = 0.0 if a == b else 1 / links[a, b]
        information += self.by_name[key]["sd"] ** -2 if key in measured else 0.0
        return 1 / information if information else math.inf

    def feasible(self, bought):
        measured = frozenset(bought) | self.installed

        def holds(key, losses, limit):
            lost = itertools.combinations(sorted(measured), min(losses, len(measured)))
            worst = max(self.variance(key, measured - set(loss)) for loss in lost)
            return worst < math.inf and math.sqrt(worst) <= limit * (1 + 1e-7)

        return all(
            (not row["required"] or holds(key, 0, math.inf))
            and (not row["max_sd"] or holds(key, 0, row["max_sd"]))
            and (not row["max_residual_sd"] or holds(key, 1, row["max_residual_sd"]))
            and (not row["estimability"] or holds(key, row["estimability"] - 1, math.inf))
            for key, row in self.by_name.items()
        )

    @functools.cached_property
    def feasible_sets(self):
        """A row for each, over the items."""
        every = np.array(list(itertools.product([False, True], repeat=len(self.items))))
        return every[[self.feasible(itertools.compress(self.items, row)) for row in every]]

    @property
    def optimum(self):
        costs = self.feasible_sets @ [self.by_name[item]["cost"] for item in self.items]
        return min(costs, default=None)


@pytest.fixture
def random_plant(tmp_path):
    return lambda seed, **shape: RandomPlant(seed, tmp_path, **shape)
