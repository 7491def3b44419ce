import json
import math
import shutil
import signal
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import reboil
from reboil import (
    Evaluation,
    FunctionProblem,
    GeneratorOptimizer,
    InputError,
    Integer,
    MaxEvaluations,
    Objective,
    Real,
    Space,
    Stagnation,
    Study,
    TimeLimit,
)

SPACE = Space({"n": Integer(0, 40), "x": Real(0, 1)})
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals and limits")


def bowl(design):
    n = design["n"]
    return {"value": (n - 17) ** 2 + design["x"] / (n % 5), "rim": n}


def problem_of(model=bowl, space=SPACE, upper=35):
    return FunctionProblem(model, space, constraints=[reboil.Constraint("rim", upper=upper)])


PROBLEM = problem_of()
resume = partial(reboil.resume, report=False)


def start(out, evaluations=30, optimizer="random", **keywords):
    return reboil.run(
        PROBLEM, optimizer=optimizer, max_evaluations=evaluations, out=out, report=False, **keywords
    )


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("optimizer", ["surrogate", "hi-pso"])
def test_an_extended_study_is_one_long_study(tmp_path, outcome, optimizer):
    start(tmp_path, 23, optimizer, seed=5)
    resume(tmp_path, problem=PROBLEM, max_evaluations=60)
    runs, seen = [], []
    counting = problem_of(lambda design: runs.append(design) or bowl(design))
    counting.name = PROBLEM.name
    extended = resume(
        tmp_path,
        problem=counting,
        max_evaluations=160,
        callbacks=[lambda study, trial: seen.append(trial.number)],
    )
    assert outcome(extended) == outcome(start(None, 160, optimizer, seed=5))
    assert seen == list(range(61, 161))
    assert len(runs) <= 100 + 3 + 1  # The check for a changed model, and the validation.
    assert [t.seconds for t in extended.trials] == sorted(t.seconds for t in extended.trials)
    assert json.loads((tmp_path / "result.json").read_text()) == extended.to_dict()
    assert outcome(resume(tmp_path, problem=PROBLEM)) == outcome(extended)


def test_a_log_cut_at_any_byte_gives_the_same_end(tmp_path, outcome):
    whole = start(tmp_path, 6)
    log = tmp_path / "evaluations.jsonl"
    written = log.read_bytes()
    ends = [i for i, byte in enumerate(written) if byte == ord("\n")]
    cuts = [0, 1, ends[0] - 1, ends[0], ends[0] + 1, ends[3] + 40, ends[-1]]
    tails = [written[:cut] for cut in cuts] + [written[: ends[2] + 9] + b"\0" * 99 + b"\n"]
    for content in (*tails, b"\xef\xbb\xbf" + written.replace(b"\n", b"\r\n") + b"\r\n"):
        log.write_bytes(content)
        assert outcome(resume(tmp_path, problem=PROBLEM)) == outcome(whole)
        lines = filter(None, log.read_bytes().splitlines())
        assert [json.loads(line)["number"] for line in lines] == [1, 2, 3, 4, 5, 6]


@pytest.mark.parametrize(
    ("line", "message"), [(b"{oops\n", "line 3 is damaged"), (b"", "line 3 should be evaluation 3")]
)
def test_damage_inside_the_log_is_named_and_nothing_is_erased(tmp_path, line, message):
    start(tmp_path, 6)
    lines = (tmp_path / "evaluations.jsonl").read_bytes().splitlines(keepends=True)
    (tmp_path / "evaluations.jsonl").write_bytes(b"".join([*lines[:2], line, *lines[3:]]))
    before = contents(tmp_path)
    with pytest.raises(InputError, match=message):
        resume(tmp_path, problem=PROBLEM)
    assert contents(tmp_path) == before


@pytest.mark.parametrize(("encoding", "newline"), [("utf-16", "\r\n"), ("utf-8", "\r")])
def test_a_log_saved_in_another_form_is_not_taken_for_a_torn_one(tmp_path, encoding, newline):
    start(tmp_path, 6)
    log = tmp_path / "evaluations.jsonl"
    log.write_text(log.read_text(), encoding=encoding, newline=newline)
    with pytest.raises(InputError, match="save it as UTF-8"):
        resume(tmp_path, problem=PROBLEM)


@linux_only
def test_kill_9_loses_nothing_and_the_folder_has_one_writer(kettle, wait_for, outcome):
    line = (
        "run",
        "kettle",
        "--optimizer",
        "hi-pso",
        "--max-evaluations",
        150,
        "--set",
        "pause=.004",
    )
    study = kettle.start(*line, "--out", "study")
    wait_for(lambda: len(kettle.pids("run")) > 20)
    study.send_signal(signal.SIGSTOP)
    with pytest.raises(InputError, match="in use by another run"):
        resume(kettle.folder / "study")
    study.kill()
    study.wait()
    resumed = kettle.command.json("resume", "study", "--no-report")
    # Beyond the budget: the run that was cut off, the check of the model, and the validation.
    assert len(kettle.pids("run")) <= 150 + 3
    assert outcome(resumed) == outcome(
        kettle.alone(optimizer="hi-pso", max_evaluations=150, pause=0.004)
    )

    plugin = kettle.folder / "kettle.py"
    plugin.write_text(plugin.read_text().replace("n % 11", "n % 13"))
    refused = kettle.command("resume", "study")
    assert (refused.returncode, refused.stdout, refused.stderr.count("\n")) == (2, "", 1)
    assert "the flowsheet's module kettle has changed" in refused.stderr


@linux_only
def test_a_full_disk_stops_the_study_with_its_best_design(tmp_path, outcome):
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (5000, before[1]))
    try:
        with pytest.raises(InputError, match=r"evaluations\.jsonl: cannot be written") as caught:
            start(tmp_path, 100)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    kept = len(
        [json.loads(line) for line in (tmp_path / "evaluations.jsonl").read_text().splitlines()]
    )
    assert (caught.value.result.evaluations, caught.value.result.ok) == (kept + 1, True)
    assert caught.value.__notes__[0].startswith(f"{kept} evaluations are kept")
    assert outcome(resume(tmp_path, problem=PROBLEM)) == outcome(start(None, 100))


def test_a_run_never_overwrites_an_earlier_one(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    late = Study(PROBLEM, out=tmp_path, report=False)
    start(tmp_path)
    before = contents(tmp_path)
    for attempt in (lambda: start(tmp_path), late.run):
        with pytest.raises(
            InputError, match=r"already holds a study: carry it on with `reboil res"
        ):
            attempt()
    with pytest.raises(InputError, match=r"notes\.txt: not a folder"):
        start(tmp_path / "notes.txt")
    assert contents(tmp_path) == before


def test_a_study_object_goes_on_in_its_folder_until_another_run_has_written(tmp_path, outcome):
    study = Study(PROBLEM, "random", out=tmp_path, report=False)
    study.run(MaxEvaluations(5))
    rule = MaxEvaluations(20) & Stagnation(3)
    ended = study.run(rule)
    with pytest.raises(InputError, match="stopping rule was made in Python"):
        resume(tmp_path, problem=PROBLEM)
    assert outcome(resume(tmp_path, problem=PROBLEM, stop=rule)) == outcome(ended)
    with pytest.raises(InputError, match="another run has written"):
        study.run(MaxEvaluations(99))


def test_a_new_limit_joins_the_stored_ones_and_drops_no_evaluation(tmp_path):
    start(tmp_path, 10, target=0.5)
    assert resume(tmp_path, problem=PROBLEM, max_evaluations=5).evaluations == 10
    assert resume(tmp_path, problem=PROBLEM, max_evaluations=999).stop_reason == "target"


@pytest.mark.parametrize(
    ("changed", "message"),
    [
        (problem_of(upper=30), "constraint rim: upper was 35 and is now 30"),
        (
            problem_of(space=Space({"n": Integer(0, 50), "x": Real(0, 1)})),
            "decision n: highest was 40 and is now 50",
        ),
        (
            FunctionProblem(bowl, SPACE, [Objective("value", maximise=True)], PROBLEM.constraints),
            "objective value: maximise was false and is now true",
        ),
        (
            problem_of(lambda design: bowl({**design, "x": design["x"] / 2})),
            r'for {"n":\d+, "x":[\d.]+} the model gave [\d.]+ and now gives',
        ),
        (None, r"made in Python, so resume it there"),
    ],
)
def test_a_changed_problem_is_refused_by_name(tmp_path, changed, message):
    start(tmp_path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=message):
        resume(tmp_path, problem=changed, max_evaluations=50)
    assert contents(tmp_path) == before


def test_an_optimizer_is_told_the_same_details_after_a_resume(tmp_path):
    told = []

    class Listener(GeneratorOptimizer):
        def search(self):
            (evaluation,) = yield [{"n": 1, "x": 0}]
            told.append(evaluation.details)

    details = {"worst": math.inf, "profile": np.array([0.1, -math.inf]), "name": "Kühler\n2"}
    problem = FunctionProblem(lambda d: Evaluation.feasible(1, details=details), SPACE)
    reboil.run(problem, optimizer=Listener, out=tmp_path, report=False)
    with pytest.raises(InputError, match="optimizer=Listener"):
        resume(tmp_path, problem=problem)
    resume(tmp_path, problem=problem, optimizer=Listener)
    assert told[1] == {**details, "profile": [0.1, -math.inf]}
    json.loads((tmp_path / "evaluations.jsonl").read_text(), parse_constant=pytest.fail)


def test_a_solver_that_gets_further_with_more_time_keeps_the_earlier_answer(tmp_path, caplog):
    class Solver(GeneratorOptimizer):
        def search(self):
            yield []
            yield [{"n": 17 if self.seconds_left() > 60 else 12, "x": 0}]
            while self.seconds_left() < 60:
                yield []

    keywords = {"problem": PROBLEM, "optimizer": Solver}
    first = Study(PROBLEM, Solver, out=tmp_path, report=False).run(TimeLimit(0.05))
    assert resume(tmp_path, **keywords).design == first.design
    assert not caplog.messages
    for _ in range(2):
        longer = resume(tmp_path, **keywords, time_limit=600)
        assert [trial.design["n"] for trial in longer.trials] == [12, 17]
    assert "left the stored path after 0 of 1 evaluations" in caplog.messages[0]


def test_a_format_1_folder_still_opens(tmp_path, outcome):
    """Never edit the fixture: it stands for the folders that users have."""
    folder = shutil.copytree(Path(__file__).parent / "format-1", tmp_path / "study")
    stored = json.loads((folder / "result.json").read_text())
    result = resume(folder, max_evaluations=20, validate=False)
    best = result.trials[stored["best_at_evaluation"] - 1]
    assert (best.design, best.evaluation.objectives[0]) == (
        stored["design"],
        stored["objectives"]["value"],
    )
    search = {key: stored[key] for key in ("case", "optimizer", "options", "seed")}
    fresh = reboil.run("integer-test", **search, max_evaluations=20)
    assert outcome(result)[1] == outcome(fresh)[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (None, "has no study.json, so no study has begun there"),
        ('{"format": 2}', "format 2 is from a later reboil"),
        ('{"format": 1}', "study.json: problem: Field required"),
        ('{"format": 1, "pro', "study.json: not valid JSON"),
    ],
)
def test_what_is_no_study_is_refused(tmp_path, text, message):
    if text:
        (tmp_path / "study.json").write_text(text)
    with pytest.raises(InputError, match=message):
        resume(tmp_path)
