"""Tries to refute what a search claims about the plans of an order book.

The designs are listed afresh by plain backtracking, and SCIP solves the Pyomo model over them.
"""

import time
from collections.abc import Sequence

from reboil import ProofCheck
from reboil_flowsheets.batch.design.enumeration import Enumeration
from reboil_flowsheets.batch.plans.book import OBJECTIVE_WORDS, OrderBook, Plan, beats
from reboil_flowsheets.batch.plans.catalogue import Catalogue
from reboil_flowsheets.batch.plans.solvers import BOUND_HOURS, MOST_CAMPAIGNS, solve_level
from reboil_flowsheets.batch.search.finding import Finder
from reboil_flowsheets.batch.search.second_route import ROUTE, STEPS

#: SCIP's CPU seconds at a `proof_effort` of 1, for a proof and for a bound.
_PROOF_SECONDS, _BOUND_SECONDS = 8.0, 2.0


def check_no_plan(book: OrderBook, effort: float) -> ProofCheck | str:
    """No plan exists if, and only if, some product has no design."""
    undecided = False
    for plant in book.plants:
        listing = Enumeration(plant, effort * STEPS)
        if next(listing.layouts(), None) is None:
            if not listing.cut_short:
                return ProofCheck(f"{ROUTE} over all designs confirms it")
            undecided = True
    if undecided:
        return ProofCheck(f"{effort * STEPS:,.0f} steps of {ROUTE} could not refute it")
    return f"{ROUTE} found a design for every order"


def check_plan(
    book: OrderBook, finders: Sequence[Finder], plan: Plan, bound: float | None, effort: float
) -> ProofCheck | str:
    """Whether the plan is the best or, given a `bound`, whether no plan is less late than that."""
    if bound is not None and bound <= 0:
        return ProofCheck("no lateness is negative", rigorous=True)
    catalogue, whole = Catalogue(book, finders, keep_dominated=True), True
    for o, campaign in plan:
        catalogue.add(book.orders[o].product, campaign.layout)
    for p, plant in enumerate(book.plants):
        listing = Enumeration(plant, effort * STEPS)
        for layout in listing.layouts():
            catalogue.add(p, layout)
        whole &= not listing.cut_short
    designs = f"{'all' if whole else 'the first'} {catalogue.designs:,} designs that {ROUTE} lists"
    if catalogue.unit_sets > MOST_CAMPAIGNS:
        catalogue.keep_dominated = False
        designs += ", less the dominated ones"

    best = book.score(plan)
    claimed = best if bound is None else (bound,)
    until = time.process_time() + effort * (_PROOF_SECONDS if bound is None else _BOUND_SECONDS)
    confirmed = []
    for level, value in enumerate(claimed):
        if value > 0:
            if (seconds := until - time.process_time()) <= 0:
                break
            answer = solve_level("SCIP", book, catalogue, best, level, seconds)
            if answer.plan and beats((score := book.score(answer.plan))[: len(claimed)], claimed):
                figures = "{:.6g} h late, ends at {:.6g} h and takes {} units".format(*score)
                return f"SCIP found a plan that is {figures}"
            if answer.bound < value - BOUND_HOURS:
                break
        confirmed.append(OBJECTIVE_WORDS[level])
    verdict = "could not refute it in its time"
    if whole and len(confirmed) == len(claimed):
        verdict = f"confirms it to {BOUND_HOURS:g} h"
    elif whole and confirmed:
        verdict = f"confirms the {' and the '.join(confirmed)}, and could not refute the rest"
    return ProofCheck(f"SCIP, on the Pyomo model with {designs}, {verdict}")
