"""Synthetic separations of two to four common solvents, as settings of `distillation`."""

import numpy as np

#: In the order of their boiling points.
SOLVENTS = [
    *("diethyl ether", "dichloromethane", "acetone", "methyl acetate", "chloroform", "methanol"),
    *("tetrahydrofuran", "hexane", "ethyl acetate", "ethanol", "2-butanone", "benzene"),
    *("cyclohexane", "acetonitrile", "isopropanol", "1-propanol", "heptane", "water"),
    *("1,4-dioxane", "toluene", "1-butanol", "acetic acid", "p-xylene", "DMF"),
]


def separation(seed):
    """A split between two neighbours by boiling point, with no regard to azeotropes."""
    rng = np.random.default_rng(seed)
    names = [SOLVENTS[i] for i in sorted(rng.choice(len(SOLVENTS), rng.integers(2, 5), False))]
    flows = dict(zip(names, rng.uniform(2, 20, len(names)).round(1).tolist(), strict=True))
    cut = rng.integers(1, len(names))
    light, heavy = names[cut - 1], names[cut]

    def limit(own, other, is_alone):
        impurity = float(f"{10 ** rng.uniform(-3.3, -1):.2g}")
        basis = rng.choice(["mole", "mass", "recovery"], p=[0.6, 0.25, 0.15])
        if basis == "recovery":
            return {other: f"<= {impurity} recovery"}
        return (
            {own: f">= {1 - impurity} {basis}"} if is_alone else {other: f"<= {impurity} {basis}"}
        )

    state = rng.choice([0.0, 0.5, 1.0], p=[0.7, 0.15, 0.15])
    return {
        "feeds": [{"flows": flows, "vapour_fraction": float(state)}],
        "top": limit(light, heavy, cut == 1),
        "bottom": limit(heavy, light, cut == len(names) - 1),
    }
