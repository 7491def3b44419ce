"""The default search on one model of GDPlib: `gdplib_models.py FOLDER MODEL SECONDS`.

The folder is the unpacked source archive of gdplib 20.6.2, whose wheel lacks the data files. The
answer is printed as a line of JSON.
"""

import importlib
import json
import logging
import sys
import time
import types
import warnings
from pathlib import Path

import reboil
from reboil.modelling import use_ipopt

_EXCHANGERS = ("conventional", "integer_modular_option", "discrete_modular_option")
#: Each model's package and builder. The archive's other packages fail with today's Pyomo.
MODELS = {
    "biofuel": ("biofuel", "build_model"),
    "stranded_gas": ("stranded_gas", "build_model"),
    "modprodnet, quarter": ("modprodnet", "build_quarter_distributed_model"),
    "batch_processing": ("pyomo_examples", "build_batch_processing_model"),
    "disease_model": ("pyomo_examples", "build_disease_model"),
    "med_term_purchasing": ("pyomo_examples", "build_med_term_purchasing_model"),
    "jobshop": ("pyomo_examples", "build_jobshop_model"),
    **{
        f"modprodnet, {case}": ("modprodnet", f"build_cap_expand_{case}")
        for case in ("growth", "dip", "decay")
    },
    **{f"mod_hens, {form}": ("mod_hens", f"build_{form}") for form in _EXCHANGERS},
}


def build(folder, name):
    # The package's own __init__.py imports every model, and so needs more libraries.
    sys.modules["gdplib"] = package = types.ModuleType("gdplib")
    package.__path__ = [str(Path(folder) / "gdplib")]
    use_ipopt()  # The exchanger networks fit their cost curves as they are built.
    module, builder = MODELS[name]
    return getattr(importlib.import_module(f"gdplib.{module}"), builder)()


def main(folder, name, seconds):
    logging.disable(logging.ERROR)
    warnings.simplefilter("ignore")
    model = build(folder, name)
    started = time.perf_counter()
    result = reboil.run(model, time_limit=float(seconds))
    feasible = [trial.seconds for trial in result.trials if trial.evaluation.status == "feasible"]
    answer = {
        "status": result.status,
        "objective": next(iter(result.objectives.values())) if result.ok else None,
        "variables": len(result.details.get("variables", ())) + len(result.design or ()),
        "first": min(feasible, default=None),
        "seconds": time.perf_counter() - started,
    }
    print(json.dumps(answer))


if __name__ == "__main__":
    main(*sys.argv[1:])
