"""The sections of the page, in its order."""

from typing import NamedTuple


class Section(NamedTuple):
    name: str
    #: "module:generator", with any arguments after further colons.
    source: str
    #: Optional libraries, and the data that run.py has an option for.
    needs: tuple = ()
    #: Whether it reads the wall clock or runs to a time limit, and so wants an idle machine.
    timed: bool = False


LIBRARIES = ("pymoo", "optuna", "nevergrad")
SECTIONS = [
    Section("minlplib", "minlplib:field", ("minlplib",), timed=True),
    Section("minlplib-local", "minlplib:local_solvers", ("minlplib",), timed=True),
    Section("minlplib-large", "large_models:minlplib", ("minlplib_large",), timed=True),
    Section("gdplib", "large_models:gdplib", ("gdplib", "openpyxl"), timed=True),
    Section("long-plan", "large_models:long_plan"),
    Section("pyomo-field", "pyomo_field:field", timed=True),
    Section("false-claims", "false_claims:claims", timed=True),
    Section("safeguards", "false_claims:teeth"),
    Section("published", "published_flowsheets:solves", ("watertap", "idaes_examples")),
    Section("published-scenarios", "published_flowsheets:salinities", ("watertap",)),
    Section("scenarios", "scenario_speed:growth"),
    Section("sweep", "scenario_speed:sweep"),
    Section("black-boxes", "black_boxes:field", LIBRARIES),
    Section("column-trays", "column_search:trays", LIBRARIES),
    Section("column-front", "column_search:front", ("pymoo",)),
    Section("column-third-loop", "column_search:third_loop"),
    Section("distillation-optima", "distillation:optima"),
    Section("distillation-mixtures", "distillation:mixtures"),
    Section("distillation-idaes", "distillation:beside_idaes"),
    Section("sensor-proofs", "sensor_speed:proofs", ("carnero",), timed=True),
    Section("reconciliation", "reconciliation:rows"),
    Section("episodes", "reconciliation:months"),
    Section("tank-default", "tank_search:default"),
    Section("batch-speed", "batch_exact:speed"),
    Section("batch-plans", "batch_plans:sites", timed=True),
    Section("papers", "papers:reproduced", ("carnero",)),
    Section("workers", "workers:gains", ("distributed",), timed=True),
]
