"""The sections of the page, in its order."""

from typing import NamedTuple


class Section(NamedTuple):
    name: str
    #: "module:generator", with any arguments after further colons.
    source: str
    #: Optional libraries, and "carnero" for the data of the three plants.
    needs: tuple = ()
    #: Whether it reads the wall clock or runs to a time limit, and so wants an idle machine.
    timed: bool = False


LIBRARIES = ("pymoo", "optuna", "nevergrad")
SECTIONS = [
    Section("column-trays", "column_search:field:trays", LIBRARIES),
    Section("column-pressure", "column_search:field:pressure", LIBRARIES),
    Section("column-feeds", "column_search:field:feeds", LIBRARIES),
    Section("sensor-field", "sensor_field:field", ("carnero", *LIBRARIES)),
    Section("adapters", "adapters:verdicts", ("optuna", "nevergrad")),
    Section("pyomo-field", "pyomo_field:field", timed=True),
    Section("column-thesis", "column_thesis:optima"),
    Section("column-variants", "column_search:variants"),
    Section("column-grid", "column_grid:convergence"),
    Section("column-speed", "column_speed:speed", timed=True),
    Section("test-functions", "swarms:integer_functions"),
    Section("rastrigin", "swarms:rastrigin"),
    Section("sensor-pbil", "sensor_search:pbil", ("carnero",)),
    Section("sensor-proofs", "sensor_speed:proofs", ("carnero",)),
    Section("sensor-large", "sensor_speed:large", timed=True),
    Section("sensor-scan", "sensor_speed:scan", ("carnero",)),
    Section("sensor-trees", "sensor_search:trees"),
    Section("sensor-cutsets", "sensor_search:cutsets", ("carnero",)),
    Section("tank-genetic", "tank_genetic:genetic"),
    Section("tank-default", "tank_search:default", timed=True),
    Section("tank-settings", "tank_search:other_settings"),
    Section("tank-positions", "tank_search:positions"),
    Section("batch-tabu", "batch_tabu:success"),
    Section("batch-seeds", "batch_exact:proofs"),
    Section("batch-speed", "batch_exact:speed", timed=True),
    Section("batch-milp", "batch_exact:milp", timed=True),
    Section("batch-union", "batch_exact:union"),
    Section("own-search", "own_models:search"),
    Section("own-speed", "own_models:speed"),
    Section("time-spent", "time_spent:shares"),
    Section("workers", "workers:gains", ("distributed",), timed=True),
    Section("study-cost", "study_cost:cost"),
    Section("column-batch", "column_batch:rounds"),
]
