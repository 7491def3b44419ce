"""Each rule catches a plugin that breaks it, and passes one that does not."""

import itertools
import random
import time

import numpy as np
import pytest

import reboil
from reboil import Evaluation, Integer, Objective, Space, Validation
from reboil.testing import (
    FLOWSHEET_RULES,
    OPTIMIZER_RULES,
    ConformanceError,
    check_flowsheet,
    check_optimizer,
    optimizer_rules,
)


class Sampler(reboil.GeneratorOptimizer):
    def search(self):
        while True:
            evaluations = yield [self.propose() for _ in range(3)]
            self.learn(evaluations)

    def propose(self):
        return self.problem.space.sample(self.rng)

    def learn(self, evaluations):
        pass


class Strays(Sampler):
    def propose(self):
        return dict.fromkeys(self.problem.space.decisions, 999)


class Overstates(Sampler):
    def learn(self, evaluations):
        self.bound = -1000.0 if self.problem.objectives[0].maximise else 1000.0


class Boasts(Sampler):
    def search(self):
        yield [self.propose()]
        self.proof = "it felt right"


class Unseeded(Sampler):
    def propose(self):
        return self.problem.space.sample(np.random.default_rng())


class SharesTheGlobalGenerator(Sampler):
    def search(self):
        random.seed(int(self.rng.integers(99)))
        return super().search()

    def propose(self):
        return self.problem.space.sample(np.random.default_rng(random.getrandbits(32)))


class Peeks(Sampler):
    def learn(self, evaluations):
        self.problem.evaluate(self.propose())


class Overruns(Sampler):
    planned_designs = 3


class Silent(Sampler):
    def search(self):
        yield from ()


class IgnoresTheClock(Sampler):
    def propose(self):
        until = time.process_time() + (0.1 if self.seconds_left() < 1 else 0)
        while time.process_time() < until:
            pass
        return super().propose()


class ReadsEveryObjective(Sampler):
    def learn(self, evaluations):
        self.values = [evaluation.objectives[0] for evaluation in evaluations]


class NeedsOneAnswer(Sampler):
    answers = ()

    def learn(self, evaluations):
        self.answers += tuple(e for e in evaluations if e.status != "failed")
        self.batches = getattr(self, "batches", 0) + 1
        if self.batches == 5:
            self.leader = self.answers[0]


class NeedsATuple(Sampler):
    """JSON gives a list back."""

    def learn(self, evaluations):
        if any(e.details.get("pair") == (1, 2) for e in evaluations):
            self.rng.random()


class FollowsHashes(Sampler):
    def propose(self):
        self.rng.random(hash("pump") % 9973)
        return super().propose()


class Sound(reboil.Flowsheet):
    default_optimizer = "random"

    def __init__(self, case, settings):
        super().__init__(Space({"n": Integer(0, 500)}), [Objective("cost")])

    def model(self, design):
        if design["n"] % 7 == 2:
            raise RuntimeError("diverged")
        return Evaluation.feasible(self.cost(design["n"]), details={"pair": (1, 2)})

    def cost(self, n):
        return abs(n - 40) + 1


class TableTooShort(Sound):
    def cost(self, n):
        return list(range(500))[n]


class RefusesItsOwnDesigns(Sound):
    def check_design(self, design):
        return Space({"n": Integer(1, 500)}).check(design)


class WarmStarts(Sound):
    last = 0

    def cost(self, n):
        value, self.last = n + 1e-9 * self.last, n
        return value


class NoBudget(Sound):
    default_evaluations = 0


class NoSuchOptimizer(Sound):
    default_optimizer = "simplex-2000"


class Penalises(Sound):
    def cost(self, n):
        return 1e20 if n > 250 else n


class NeverAnswers(Sound):
    def model(self, design):
        return {"price": 1.0}


class MissesByNothing(Sound):
    def model(self, design):
        return Evaluation.infeasible(0)


class KeepsObjects(Sound):
    def model(self, design):
        return Evaluation.feasible(1, details={"solver": itertools.count()})


class HashesItsCosts(Sound):
    def cost(self, n):
        return hash("pump") % 10**9 + n


class Disagrees(Sound):
    def validate(self, design, evaluation):
        return Validation.of("by hand", evaluation.objectives[0], -1.0, 1e-6)


class ValidatesFromMemory(Sound):
    def cost(self, n):
        self.memory = {**getattr(self, "memory", {}), n: n + 1.0}
        return self.memory[n]

    def validate(self, design, evaluation):
        return Validation.of("memory", evaluation.objectives[0], self.memory[design["n"]], 1e-6)


BROKEN_OPTIMIZERS = [
    (Strays, "bounds", "outside the space"),
    (Overstates, "bounds", "gave the bound 1000"),
    (Boasts, "bounds", "claims a proof"),
    (Unseeded, "determinism", "same seed, evaluation 1 is"),
    (SharesTheGlobalGenerator, "determinism", "same seed, evaluation 4 is"),
    (Peeks, "budgets", "do not evaluate them yourself"),
    (Overruns, "budgets", "planned 3 designs"),
    (Silent, "budgets", "no design"),
    (IgnoresTheClock, "budgets", "under a time limit"),
    (ReadsEveryObjective, "failures", "some evaluations fail: IndexError"),
    (NeedsOneAnswer, "failures", "all evaluations fail: IndexError"),
    (NeedsATuple, "resume", "after a resume"),
    (FollowsHashes, "processes", "in a new process, evaluation"),
]
BROKEN_FLOWSHEETS = [
    (TableTooShort, "bounds", "'n': 500.* IndexError"),
    (RefusesItsOwnDesigns, "bounds", "n is 0, outside"),
    (WarmStarts, "determinism", "in another order"),
    (NoBudget, "budgets", "default_evaluations"),
    (NoSuchOptimizer, "budgets", "unknown optimizer"),
    (Penalises, "failures", "penalty"),
    (NeverAnswers, "failures", "every design failed.* no 'cost'"),
    (MissesByNothing, "failures", "positive violation"),
    (KeepsObjects, "resume", "not plain data"),
    (HashesItsCosts, "processes", "in a new process, .* has the objectives"),
    (Disagrees, "validation", "by hand does not confirm"),
    (ValidatesFromMemory, "validation", "could not be checked: AttributeError"),
]


def test_sound_plugins_pass_and_every_rule_has_a_breaker():
    check_optimizer(Sampler, evaluations=20)
    check_flowsheet(Sound)
    assert {rule for _, rule, _ in BROKEN_OPTIMIZERS} == set(OPTIMIZER_RULES)
    assert {rule for _, rule, _ in BROKEN_FLOWSHEETS} == set(FLOWSHEET_RULES)


@pytest.mark.parametrize(("optimizer", "rule", "finding"), BROKEN_OPTIMIZERS)
def test_a_broken_optimizer_is_caught(optimizer, rule, finding, monkeypatch):
    if optimizer is IgnoresTheClock:
        monkeypatch.setattr(optimizer_rules, "_GRACE_CPU_SECONDS", 0.05)
    with pytest.raises(ConformanceError, match=f"(?s){optimizer.__name__}.*{rule}: .*{finding}"):
        check_optimizer(optimizer, Sound.load(None, {}, None), evaluations=30, rules=[rule])


@pytest.mark.parametrize(("flowsheet", "rule", "finding"), BROKEN_FLOWSHEETS)
def test_a_broken_flowsheet_is_caught(flowsheet, rule, finding):
    with pytest.raises(ConformanceError, match=f"(?s){flowsheet.__name__}.*{rule}: .*{finding}"):
        check_flowsheet(flowsheet, rules=[rule])


def test_the_report_names_all_the_broken_rules_and_no_other():
    with pytest.raises(ConformanceError) as caught:
        check_optimizer(Unseeded, evaluations=12, rules=OPTIMIZER_RULES[:-1])
    rules = [line.split(":")[0].strip() for line in str(caught.value).splitlines()[1:]]
    assert rules == ["determinism", "resume"]


def test_the_problem_is_left_as_it_was():
    problem = Sound.load(None, {}, None)
    before = dict(vars(problem))
    check_optimizer(Sampler, problem, evaluations=9, rules=OPTIMIZER_RULES[:-1])
    assert vars(problem) == before


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: check_optimizer("random", rules=["speed"]), "unknown rule 'speed'"),
        (lambda: check_optimizer("random", rules=[]), "unknown rule"),
        (lambda: check_optimizer("randum"), "did you mean 'random'"),
        (lambda: check_optimizer(Sound), "an optimizer's name or class"),
        (lambda: check_optimizer("random", "integer-test"), "reboil.load"),
        (lambda: check_optimizer("random", options={"x": 1}), "unknown random option"),
        (lambda: check_flowsheet(Sampler), "a flowsheet's name or class"),
        (lambda: check_flowsheet("integer-test", evaluations=0), "evaluations must be"),
    ],
)
def test_a_mistake_in_the_call_is_not_blamed_on_the_plugin(call, message):
    with pytest.raises(reboil.InputError, match=message):
        call()
