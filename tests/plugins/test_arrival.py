import itertools

import numpy as np
import pytest

import reboil
from reboil.procedures import Actions, Leg, ProcedureProblem, Process
from reboil_plugins.arrival.guide import remaining_seconds


class Boat(Process):
    """Sails in straight lines through a current, and must keep off a round island."""

    start, tolerance, affordable_steps = (0.0, 0.0), 0.3, 1500

    def __init__(self, goal):
        self.goal = np.array(goal)

    def follow(self, state, steps):
        legs = []
        for (east, north), seconds in steps:
            here, velocity = complex(*state), complex(east + 0.13, north - 0.07)
            when = min(max(((2 + 0.2j - here) / velocity).real, 0), seconds)
            end = here + velocity * seconds
            state = (end.real, end.imag)
            legs.append(Leg(state, abs(here + velocity * when - 2 - 0.2j) - 1, when))
        return legs

    def distance(self, states):
        return np.linalg.norm(states.T - self.goal, axis=1)


def voyage(goal, **limits):
    actions = Actions({"east": [0, 1], "north": [-1, 0, 1]}, [1, 1.5], **limits)
    return ProcedureProblem(Boat(goal), actions)


def brute_force(problem, most_actions):
    numbers = range(len(problem.actions))
    evaluations = (
        problem.model(problem.actions.design(actions))
        for count in range(most_actions + 1)
        for actions in itertools.product(numbers, repeat=count)
    )
    return min(e.objectives[0] for e in evaluations if e.status == "feasible")


@pytest.mark.parametrize("goal", [(3.9, 0.2), (3.3, -1.0)])
def test_it_finds_what_brute_force_finds_round_an_obstacle(goal):
    problem = voyage(goal)
    shortest = brute_force(problem, 3)
    assert shortest <= 4  # So no procedure of more actions is quicker.
    for seed in (1, 2):
        result = reboil.run(problem, options={"sweeps": 2}, seed=seed)
        assert (result.status, result.objectives["seconds"]) == ("feasible", shortest)


def test_a_goal_upstream_ends_with_the_closest_safe_state():
    result = reboil.run(voyage((-3, 0)), options={"sweeps": 1})
    assert (result.status, result.details["closest_safe_state"]) == ("infeasible", [0, 0])


def test_it_keeps_to_the_most_steps_and_to_few_actions_at_a_time():
    result = reboil.run(voyage((6, 0), max_steps=2), options={"sweeps": 2, "branching": 10})
    assert (result.status, len(result.design["steps"])) == ("feasible", 2)


def test_a_sweep_stops_at_the_time_limit():
    result = reboil.run("mixing-tank", options={"effort": 20}, time_limit=1e-3)
    assert (result.stop_reason, result.details["safe"]) == ("time_limit", True)


def test_of_parallel_edges_the_shortest_counts():
    sources, targets = np.array([0, 0, 0, 1, 3]), np.array([1, 1, 2, 2, 3])
    finish = np.array([np.inf, np.inf, 5, np.inf])
    found = remaining_seconds(sources, targets, np.array([4.0, 1, 9, 2, 1]), finish)
    assert found.tolist() == [8, 7, 5, np.inf, np.inf]


@pytest.mark.parametrize("optimizer", ["earliest-arrival", "micro-ga", "ga", "seeded-ga"])
def test_other_problems_are_refused(optimizer):
    with pytest.raises(reboil.InputError, match="needs a problem that is a sequence of actions"):
        reboil.run("integer-test", optimizer=optimizer)
