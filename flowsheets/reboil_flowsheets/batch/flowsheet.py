"""The `batch-plant` flowsheet."""

import copy
import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np

from reboil import (
    Design,
    Evaluation,
    Flowsheet,
    InputError,
    Objective,
    Picture,
    ProofCheck,
    Result,
    Trial,
    Validation,
)
from reboil.plugin import unknown_name
from reboil.protocols import Move, MoveKind, SearchTree
from reboil_flowsheets.batch.design.layout import Layout, used_units
from reboil_flowsheets.batch.design.plant import Plant
from reboil_flowsheets.batch.design.rules import faults, floors_pumped
from reboil_flowsheets.batch.design.timing import Schedule
from reboil_flowsheets.batch.files.source import CaseSource
from reboil_flowsheets.batch.results import description, doubts
from reboil_flowsheets.batch.search import second_route
from reboil_flowsheets.batch.search.finding import Finder
from reboil_flowsheets.batch.search.limits import LimitedTree
from reboil_flowsheets.batch.search.moves import Mover
from reboil_flowsheets.batch.search.obstacles import obstacle
from reboil_flowsheets.batch.search.space import LayoutSpace, read_layout
from reboil_flowsheets.batch.search.tree import LayoutTree
from reboil_flowsheets.batch.settings import BatchSettings
from reboil_flowsheets.batch.simulator import outside_simulator, simulate

if TYPE_CHECKING:
    from reboil_flowsheets.batch.timetable import Timetable

_CASES = Path(__file__).with_name("cases")
_OBJECTIVES = (
    Objective("throughput", maximise=True, unit="kg/h"),
    Objective("units"),
    Objective("floors"),
)


class BatchPlant(Flowsheet[BatchSettings]):
    """The vessels of an existing plant that run a batch recipe, or that make a book of orders."""

    cases = ("tiny", "small", "medium", "large", "orders")
    settings_type = BatchSettings
    template_suffixes = (".xlsx", ".toml", ".json", "")
    default_optimizer = "tabu-exact"
    default_evaluations = 1500
    # With the start and the validation, a run then takes less than a minute.
    default_seconds = 50.0
    validation_description = (
        "HiGHS solves the Pyomo model of the plant with this design fixed. It must accept the "
        "design and give the same objectives, but for an outside simulator's throughput."
    )

    #: The most units and floors, in one step along a Pareto front.
    _most = (math.inf, math.inf)

    def __init__(
        self,
        case: str,
        settings: BatchSettings,
        file: Path | None = None,
        source: CaseSource | None = None,
    ) -> None:
        source = source or CaseSource(file or _CASES / f"{case}.toml", settings)
        recipe = source.recipe()
        with source.blaming(str(file or case)):
            self.plant = Plant(recipe, settings.unavailable)
        self.case, self.settings = source.contents.name or case, settings
        self.input_warnings = tuple(source.warnings)
        self._finder, self._mover = Finder(self.plant), Mover(self.plant)
        self._simulator = outside_simulator(settings)
        own = self._simulator.sources if self._simulator else ()
        self.sources = (*source.files, *own) if file else own
        super().__init__(LayoutSpace(self.plant, self._finder), _OBJECTIVES)

    @classmethod
    def load(cls, case: str | None, settings: Mapping[str, Any], file: Path | None) -> Self:
        """FILE holds the plant and the recipe, and never a setting: it cannot start a command."""
        if file and case is not None:
            raise InputError("give a FILE or a case, not both")
        if case is not None and case not in cls.cases:
            raise InputError(unknown_name("case", case, cls.cases))
        name = file.stem if file else case or cls.cases[0]
        checked = BatchSettings.from_values(settings)
        source = CaseSource(file or _CASES / f"{name}.toml", checked)
        if not source.has_orders:
            return cls(name, checked, file, source)
        from reboil_flowsheets.batch.plans.problem import OrderPlanning

        planning = OrderPlanning(name, checked, source)
        planning.sources = source.files if file else ()
        return cast(Self, planning)

    @classmethod
    def write_template(cls, case: str | None, path: Path) -> Sequence[str]:
        from reboil_flowsheets.batch.files.template import write_case

        write_case(_CASES / f"{case or 'template'}.toml", path)
        return ()

    def check_design(self, design: Mapping[str, Any]) -> Design:
        """Any of the plant's units will do here: an unsuitable one makes the design infeasible."""
        return self.plant.design(read_layout(self.plant, design))

    def model(self, design: Design) -> Evaluation:
        layout = self.plant.layout(design)
        if broken := list(faults(self.plant, layout)):
            reason = "; ".join(broken)
            if self._obstacle:
                reason = f"{self._obstacle}. In this design, {reason}"
            return Evaluation.infeasible(len(broken), reason)
        counts = used_units(layout).bit_count(), floors_pumped(self.plant, layout)
        if excess := sum(max(n - most, 0) for n, most in zip(counts, self._most, strict=True)):
            return Evaluation.infeasible(
                excess, "it has more units or floors than the limits allow"
            )
        if self._simulator:
            return simulate(self._simulator, design, *counts)
        return Evaluation.feasible(Schedule(self.plant, layout).throughput, *counts)

    def validate(self, design: Design, evaluation: Evaluation) -> Validation:
        from reboil_flowsheets.batch.validation import validate_layout

        again = super().validate(design, evaluation) if self._simulator else None
        check = validate_layout(self.plant, design, evaluation, again)
        warnings = () if self._simulator else self._doubts(self.plant.layout(design))
        return replace(check, warnings=(*check.warnings, *self.input_warnings, *warnings))

    def check_proof(
        self, design: Design, evaluation: Evaluation, bound: float | None
    ) -> ProofCheck | str:
        if self._simulator:
            return second_route.check_list(self, self.plant)
        steps = math.ceil(self.settings.proof_effort * second_route.STEPS)
        return second_route.check_claim(
            self, self.plant, (design, evaluation), bound, steps, self._most[0]
        )

    def _doubts(self, layout: Layout) -> Iterator[str]:
        yield from doubts.cut_tasks(self.plant, layout, Schedule(self.plant, layout).scale)
        if self._feed_held:
            throughput = Schedule(self._feed_held, layout).throughput
            yield doubts.hold_up_warning(self.plant, f"this design makes {throughput:.6g} kg/h")

    @cached_property
    def _feed_held(self) -> Plant | None:
        return doubts.with_feed_held(self.plant) if doubts.unsaid_hold_up(self.plant) else None

    def details(self, design: Design, evaluation: Evaluation) -> Mapping[str, Any]:
        layout = self.plant.layout(design)
        if evaluation.status != "feasible":
            return {"faults": list(faults(self.plant, layout))}
        if self._simulator:
            return {"blocks": description.block_rows(self.plant, layout), **evaluation.details}
        details = description.describe(self.plant, layout)
        if self._feed_held:
            details["throughput_with_feed_held"] = Schedule(self._feed_held, layout).throughput
        return details

    def search_details(self, trials: Sequence[Trial], best: Trial) -> Mapping[str, Any]:
        count = self.settings.alternatives
        return {"alternatives": description.alternatives(self, trials, best, count)}

    def summarise(self, result: Result) -> list[tuple[str, str]]:
        return description.summary_rows(result)

    def report_pictures(self, result: Result) -> Iterator[Picture]:
        from reboil_flowsheets.batch.results import pictures

        if result.design and (timetable := self._timetable(result)):
            yield pictures.gantt(self.plant, self.plant.layout(result.design), timetable)
        if result.design and result.status in ("optimal", "feasible"):
            yield pictures.route(self.plant, self.plant.layout(result.design))

    def report_tables(self, result: Result) -> Mapping[str, Any]:
        from reboil_flowsheets.batch.results.tables import report_tables

        return report_tables(self.plant, result.details, self._timetable(result))

    def _timetable(self, result: Result) -> "Timetable | None":
        """An outside simulator does not say what happens when."""
        from reboil_flowsheets.batch.timetable import Timetable

        if self._simulator or not result.design or result.status not in ("optimal", "feasible"):
            return None
        return Timetable(self.plant, self.plant.layout(result.design))

    def moves(
        self, design: Design, kinds: Collection[MoveKind], rng: np.random.Generator
    ) -> Iterator[Move]:
        """The valid designs that lie one move away."""
        if not all(self.plant.eligible):
            return iter(())
        return self._mover.moves(self.plant.layout(design), kinds, rng)

    def search_tree(self, rng: np.random.Generator) -> SearchTree | None:
        """The bounds come from the built-in timing, so an outside simulator has none."""
        if self._simulator:
            return None
        tree = LayoutTree(self._finder.structure, rng, self.settings.alternatives)
        return LimitedTree(tree, self._most) if "_most" in vars(self) else tree

    def limited(self, objective: str, limits: Mapping[str, float]) -> Self | None:
        if objective != "throughput" or self._simulator:
            return None
        problem = copy.copy(self)
        problem._most = limits.get("units", math.inf), limits.get("floors", math.inf)
        return problem

    @cached_property
    def _obstacle(self) -> str | None:
        return obstacle(self.plant, self._finder)
