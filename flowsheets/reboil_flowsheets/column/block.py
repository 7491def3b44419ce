"""The column as an IDAES unit model."""

from typing import TYPE_CHECKING, Any

from idaes.core import declare_process_block_class
from idaes.core.util.exceptions import ConfigurationError
from pyomo.common.config import ConfigValue, IsInstance

from reboil_flowsheets.column.costing import add_costing
from reboil_flowsheets.column.economics import CostBasis
from reboil_flowsheets.column.initializer import ReactiveColumnInitializer
from reboil_flowsheets.column.layout import COMPONENTS
from reboil_flowsheets.column.stages import ColumnStagesData

if TYPE_CHECKING:
    ReactiveColumn: Any  # declare_process_block_class puts it in this module.

_DESCRIPTION = """An ideal reactive column with a partial reboiler and a total condenser.

    As built, the feeds, the pressure and the reactive holdup are fixed, and no degree of freedom is
    left. At steady state `distillate_spec` and `bottoms_spec` set the purities. In a dynamic
    flowsheet two PI loops do. Each port has `flow_mol` and `mole_frac_comp`.

    To rate a column, deactivate the two specifications and fix `reflux` and `boilup`. The variables
    `x`, `liquid` and `vapour` have no bounds, because Ipopt would push the traces of a tall column
    off them, so initialise before you solve.

    The sub-block `costing` has the sizes under their names in a result's `details`, and
    `capital_cost[item]`, `annual_cost[item]` and `total_annual_cost`.

    In a dynamic flowsheet, time is in seconds. Discretise, initialise, and then call `fix_feeds()`
    and `fix_initial_state()` before you change an input. The parameters `gain` and `reset_time`
    tune the loops. With `Process(feed_trim=True)` the flow of A is a result, and its input is
    `feed_a_untrimmed`.

    Args:
        stripping: The number of trays below the reactive section.
        reactive: The number of trays on which the reaction runs.
        rectifying: The number of trays above the reactive section.
        feed_a_tray: The tray on which A enters. By default the lowest reactive one.
        feed_b_tray: The tray on which B enters. By default the highest reactive one.
        pressure: In bar.
        reactive_holdup: The liquid on a reactive tray, mol. By default the process's `holdup`.
        process: The chemistry, the feeds and the purities, as a `Process`.
        cost_basis: A `CostBasis`, which adds the sub-block `costing` to a steady-state column.
        args: Indexing sets, as for any Pyomo block.
        kwargs: The arguments above, and those of any IDAES unit model.
    """


@declare_process_block_class("ReactiveColumn", doc=_DESCRIPTION)
class ReactiveColumnData(ColumnStagesData):
    """One `ReactiveColumn`."""

    CONFIG = ColumnStagesData.CONFIG()
    CONFIG.declare("cost_basis", ConfigValue(None, IsInstance(CostBasis), "Adds `costing`"))

    default_initializer = ReactiveColumnInitializer

    def build(self) -> None:
        """Add the stages, the ports and any costing. IDAES calls this."""
        super().build()
        if self.config.cost_basis is not None:
            if self.config.dynamic:
                raise ConfigurationError(
                    f"{self.name} is dynamic, and only a steady state is costed"
                )
            add_costing(self, self.config.cost_basis)

    def _get_performance_contents(self, time_point: float = 0) -> dict[str, Any]:
        shown = {"Boil-up": self.boilup[time_point], "Reflux": self.reflux[time_point]}
        contents = {"vars": {**shown, "Pressure": self.pressure}}
        if self.config.cost_basis is not None:
            contents["exprs"] = {
                "Diameter": self.costing.diameter,
                "Height": self.costing.height,
                "Reboiler duty": self.costing.reboiler_duty,
                "Condenser duty": self.costing.condenser_duty,
                "Cost, $ a year": self.costing.total_annual_cost,
            }
        return contents

    def _get_stream_table_contents(self, time_point: float = 0) -> Any:
        import pandas as pd

        def stream(name: str) -> dict[str, float]:
            port = self.component(name)
            fractions = {f"x {j}": port.mole_frac_comp[time_point, j].value for j in COMPONENTS}
            return {"flow, mol/s": port.flow_mol[time_point].value, **fractions}

        return pd.DataFrame({n: stream(n) for n in ("feed_a", "feed_b", "distillate", "bottoms")})
