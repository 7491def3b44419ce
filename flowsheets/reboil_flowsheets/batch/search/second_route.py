"""Tries to refute what a search claims about one recipe's designs."""

import math
from collections.abc import Iterable
from itertools import islice

import numpy as np

from reboil import Design, Evaluation, Problem, ProofCheck
from reboil_flowsheets.batch.design.enumeration import Enumeration
from reboil_flowsheets.batch.design.layout import Layout
from reboil_flowsheets.batch.design.plant import Plant
from reboil_flowsheets.batch.search.moves import Mover

#: The steps of backtracking at a `proof_effort` of 1, and those that an evaluation counts as.
STEPS, _STEPS_AN_EVALUATION = 15_000, 10
#: A throughput counts as higher from this share on.
_GAIN = 1e-6
ROUTE = "plain backtracking"


def check_claim(
    problem: Problem,
    plant: Plant,
    best: tuple[Design, Evaluation],
    bound: float | None,
    steps: int,
    most_units: float,
) -> ProofCheck | str:
    """The arguments and the value are those of `Problem.check_proof`."""
    design, evaluation = best
    listing, found = Enumeration(plant, steps), evaluation.status == "feasible"

    def objection(layouts: Iterable[Layout]) -> str | None:
        for layout in layouts:
            listing.steps += _STEPS_AN_EVALUATION
            other = problem.evaluate(plant.design(layout))
            if other.status == "feasible" and (
                problem.compare(other, evaluation) < 0
                if bound is None
                else other.objectives[0] > bound * (1 + _GAIN)
            ):
                figures = "{:.6g} kg/h with {:g} units and {:g} floors".format(*other.objectives)
                return f"the second route found a design that makes {figures}"
        return None

    throughput = bound if bound is not None else evaluation.objectives[0] if found else 0.0
    if reason := objection(listing.layouts(throughput * (1 + _GAIN), most_units)):
        return reason
    none_faster, tried = not listing.cut_short, f"{steps:,} steps of {ROUTE}"
    if found and bound is None:
        ties = listing.layouts(throughput * (1 - _GAIN), evaluation.objectives[1])
        if reason := objection(ties):
            return reason
        if listing.cut_short:
            neighbours = Mover(plant).layouts(plant.layout(design), np.random.default_rng(0))
            if reason := objection(neighbours):
                return reason
            tried += " and all the design's neighbours"
    if not listing.cut_short:
        return ProofCheck(f"{ROUTE} over all designs confirms it")
    if none_faster:
        return ProofCheck(f"{tried} confirm the throughput, and could not refute the rest")
    return ProofCheck(f"{tried} could not refute it")


def check_list(problem: Problem, plant: Plant) -> ProofCheck | str:
    """With a simulator, a proof rests on the list of all valid designs."""
    listed = {plant.layout(design) for design in problem.space.designs()}
    for layout in islice(Enumeration(plant, math.inf).layouts(), len(listed) + 1):
        if layout not in listed:
            return f"{ROUTE} found a valid design that was not simulated"
    return ProofCheck(f"{ROUTE} finds no valid design that was not simulated")
