"""The problem that `batch-plant` poses for a case with orders."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property
from itertools import islice
from typing import Any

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
    Validation,
)
from reboil.protocols import SearchTree
from reboil_flowsheets.batch.design.plant import Plant
from reboil_flowsheets.batch.design.rules import faults
from reboil_flowsheets.batch.design.timing import Schedule
from reboil_flowsheets.batch.files.source import CaseSource
from reboil_flowsheets.batch.plans import description
from reboil_flowsheets.batch.plans.book import TIE_HOURS, OrderBook, Plan
from reboil_flowsheets.batch.plans.campaigns import CampaignTimer
from reboil_flowsheets.batch.plans.catalogue import Catalogue
from reboil_flowsheets.batch.plans.space import PlanSpace, read_plan
from reboil_flowsheets.batch.plans.tree import NoPlans, PlanTree
from reboil_flowsheets.batch.results import doubts
from reboil_flowsheets.batch.search.finding import Finder
from reboil_flowsheets.batch.search.obstacles import obstacle
from reboil_flowsheets.batch.settings import BatchSettings

#: The most designs that are listed for a proof. They take about a minute and 200 MB.
MOST_DESIGNS = 300_000

_OBJECTIVES = (
    Objective("lateness", unit="h", tolerance=0.0, absolute_tolerance=TIE_HOURS),
    Objective("end", unit="h", tolerance=0.0, absolute_tolerance=TIE_HOURS),
    Objective("units"),
)


class OrderPlanning(Flowsheet[BatchSettings]):
    """The design and the start of each order's campaign, for the least lateness."""

    settings_type = BatchSettings
    default_optimizer = "campaigns"
    default_seconds = 50.0
    validation_description = (
        "A separate replay times each campaign again from the tables, and checks every unit for "
        "overlaps, outages and cleaning. HiGHS checks each design in the Pyomo model of its recipe."
    )

    def __init__(self, case: str, settings: BatchSettings, source: CaseSource) -> None:
        if settings.simulator is not None or settings.simulator_command is not None:
            raise InputError(
                "a simulator cannot time an order book; name a product with --set product=",
                where="setting simulator",
                key="simulator",
            )
        contents, plants = source.contents, {}
        for order in contents.orders:
            if (product := order.product or contents.product_names[0]) not in plants:
                recipe = source.recipe(product)
                with source.blaming():
                    plants[product] = Plant(recipe, settings.unavailable)
        self.book = OrderBook(contents, plants)
        self.finders = [Finder(plant) for plant in self.book.plants]
        self.case, self.settings = contents.name or case, settings
        self.input_warnings = tuple(source.warnings)
        self._numbers = {order.name: o for o, order in enumerate(self.book.orders)}
        super().__init__(PlanSpace(self.book, self.finders), _OBJECTIVES)

    def spell(self, plan: Plan) -> Design:
        """A plan as a design of the space."""
        orders, plants = self.book.orders, self.book.plants
        return {
            "campaigns": [
                {"order": orders[o].name, **plants[orders[o].product].design(campaign.layout)}
                for o, campaign in plan
            ]
        }

    def check_design(self, design: Mapping[str, Any]) -> Design:
        """A campaign may also have a `start`, and any of the plant's units."""
        return read_plan(self.book, design)

    def model(self, design: Design) -> Evaluation:
        if broken := list(self._faults(design)):
            return Evaluation.infeasible(len(broken), "; ".join(self._obstacles or broken))
        return Evaluation.feasible(*self.book.score(*self._timed(design)))

    def settles(self, evaluation: Evaluation) -> bool:
        return evaluation.status != "failed"

    def validate(self, design: Design, evaluation: Evaluation) -> Validation:
        from reboil_flowsheets.batch.plans.replay import replay

        plan, starts = self._timed(design)
        check = replay(
            self.book, description.order_rows(self.book, plan, starts), evaluation.objectives
        )
        return replace(check, warnings=(*check.warnings, *self.input_warnings, *self._doubts(plan)))

    def check_proof(
        self, design: Design, evaluation: Evaluation, bound: float | None
    ) -> ProofCheck | str | None:
        from reboil_flowsheets.batch.plans.second_route import check_no_plan, check_plan

        effort = self.settings.proof_effort
        if evaluation.status == "feasible":
            return check_plan(self.book, self.finders, self._timed(design)[0], bound, effort)
        return check_no_plan(self.book, effort) if bound is None else None

    def details(self, design: Design, evaluation: Evaluation) -> Mapping[str, Any]:
        if evaluation.status != "feasible":
            return {"faults": list(self._faults(design))}
        orders = description.order_rows(self.book, *self._timed(design))
        return {"orders": orders, "scope": description.scope(self.book)}

    def summarise(self, result: Result) -> list[tuple[str, str]]:
        return description.summary_rows(result)

    def report_pictures(self, result: Result) -> Iterator[Picture]:
        from reboil_flowsheets.batch.plans.pictures import gantt

        if orders := result.details.get("orders"):
            yield gantt(self.book, orders)

    def report_tables(self, result: Result) -> Mapping[str, Any]:
        return description.report_tables(self.book, result.details)

    def search_tree(self, rng: np.random.Generator) -> SearchTree:
        if any(next(finder.layouts(), None) is None for finder in self.finders):
            return NoPlans()
        return PlanTree(self.book, self.whole_catalogue, self.spell)

    @cached_property
    def whole_catalogue(self) -> Catalogue:
        """The campaigns of all designs. Raises `InputError` if there are too many, or none."""
        catalogue = Catalogue(self.book, self.finders)
        for p, product in enumerate(self.book.products):
            # Counting is quick, and timing is not.
            left = MOST_DESIGNS - catalogue.designs
            if sum(1 for _ in islice(self.finders[p].layouts(), left + 1)) > left:
                raise InputError(
                    f"the products have over {MOST_DESIGNS:,} designs, too many to list. The "
                    "default optimizer plans with a shortlist"
                )
            catalogue.list_more(p, left + 1)
            if not catalogue.has_design(p):
                raise InputError("; ".join(self._obstacles) or f"{product!r} has no design")
        return catalogue

    def _timed(self, design: Design) -> tuple[Plan, list[float]]:
        """The campaigns of a design whose layouts are valid, and their starts."""
        book, plan, wished = self.book, [], {}
        for row in design["campaigns"]:
            order = book.orders[o := self._numbers[row["order"]]]
            layout = book.plants[order.product].layout(row)
            plan.append((o, book.timers[order.product].campaigns(layout, [order.kg])[0]))
            if "start" in row:
                wished[o] = row["start"]
        return plan, book.starts(plan, wished)

    def _faults(self, design: Design) -> Iterator[str]:
        rows, valid = design["campaigns"], True
        for row in rows:
            plant = self.book.plants[self.book.orders[self._numbers[row["order"]]].product]
            for fault in faults(plant, plant.layout(row)):
                valid = False
                yield f"in order {row['order']!r}, {fault}"
        if valid and any("start" in row for row in rows):
            for row, start in zip(rows, self._timed(design)[1], strict=True):
                if start > row.get("start", start) + TIE_HOURS:
                    yield (
                        f"order {row['order']!r} cannot start at {row['start']:g} h: its release, "
                        f"earlier campaigns, cleaning and outages next allow {start:.10g} h"
                    )

    @cached_property
    def _obstacles(self) -> list[str]:
        """Why some orders cannot be made at all."""
        found = []
        for p, (plant, finder) in enumerate(zip(self.book.plants, self.finders, strict=True)):
            if reason := obstacle(plant, finder):
                names = ", ".join(repr(o.name) for o in self.book.orders if o.product == p)
                found.append(f"no design can make order {names}, as {reason}")
        return found

    def _doubts(self, plan: Plan) -> Iterator[str]:
        book = self.book
        for p, plant in enumerate(book.plants):
            own = [(book.orders[o], c) for o, c in plan if book.orders[o].product == p]
            for order, campaign in own:
                for cut in doubts.cut_tasks(plant, campaign.layout, campaign.scale):
                    yield f"Order {order.name}: {cut}"
            if doubts.unsaid_hold_up(plant):
                held = doubts.with_feed_held(plant)
                timer = CampaignTimer(held)
                effects = (
                    f"the design of {order.name} makes {Schedule(held, c.layout).throughput:.6g} "
                    f"kg/h and takes {timer.campaigns(c.layout, [order.kg])[0].hours:.6g} h in "
                    f"place of {c.hours:.6g}"
                    for order, c in own
                )
                yield doubts.hold_up_warning(plant, "; ".join(effects))
