"""The genetic algorithms' options. The defaults are the paper's for startup."""

from typing import Annotated

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveInt, field_validator

from reboil import Options

Probability = Annotated[float, Field(ge=0, le=1)]
Population = Annotated[int, Field(ge=2, le=1_000_000)]


class GeneticOptions(Options):
    population: Population = 100
    """Individuals in a generation."""
    generations: PositiveInt = 250
    """Generations, after which the search ends."""
    first_length: tuple[PositiveInt, PositiveInt] = (25, 30)
    """The fewest and most genes of a random chromosome."""
    crossover: Probability = 0.8
    """Chance that two parents are crossed at two points."""
    elitist_crossover: Probability = 0.7
    """Chance that a crossover takes the best individual as one parent."""
    crossover_and_mutate: Probability = 0.5
    """Chance that a crossover also moves one control in one gene of each child."""
    mutation: Probability = 0.0008
    """Chance that a gene of a child is replaced by a random action."""
    shrink: Probability = 0.25
    """Chance that a child loses a gene."""
    grow: Probability = 0.08
    """Chance that a child gains a random gene."""
    swap: Probability = 0.008
    """Chance that two genes of a child change places."""
    parameter_change: Probability = 0.1
    """Chance that a gene of a child gets another duration."""
    time_weight: Annotated[float, Field(ge=0, lt=1)] = 0.01
    """Weight of the time in generation 0 (w_max). That of the miss is 1 less this."""
    time_weight_decay: NonNegativeFloat = 0
    """The time's weight in generation k is divided by 1 + k times this (m)."""
    distance_weight: NonNegativeFloat = 15
    """Weight of the miss, as a share of the distance from the start to the goal (L)."""
    violation_weight: NonNegativeFloat = 50
    """Weight of the square of the number of unsafe steps (a)."""
    depth_weight: NonNegativeFloat = 50
    """Weight of the deepest violation (b)."""

    trim: bool = True
    """Also try the fittest individual cut off where it first reaches the goal, without breeding."""

    @field_validator("first_length")
    @classmethod
    def _in_order(cls, lengths: tuple[int, int]) -> tuple[int, int]:
        if lengths[0] > lengths[1]:
            raise ValueError("must give the lower end first")
        return lengths


class SeededOptions(GeneticOptions):
    seed_walks: Annotated[int, Field(ge=1, le=10_000)] | None = None
    """Tabu searches, of which the best gives the seed. By default 300; fewer for a slow model."""
    seed_neighbours: PositiveInt = 60
    """Random actions that a tabu search tries from each state."""
    seed_tabu: NonNegativeInt = 3
    """The latest actions, which it may repeat only to come nearer the goal than ever."""
    seed_depth: PositiveInt = 40
    """The number of actions that it expects to need (N)."""
    seed_goal_weight: NonNegativeFloat = 2
    """Its weight of the distance to the goal (A)."""
    seed_progress_weight: NonNegativeFloat = 18
    """Its first reward for the distance from the start (B)."""


class MicroOptions(SeededOptions):
    population: Population = 5
    """Individuals in a generation."""
    generations: PositiveInt = 40
    """Generations in an epoch."""
    epochs: PositiveInt = 20
    """Fresh random populations, each joined by the best individual so far."""
