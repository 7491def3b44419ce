"""Against a real scheduler and two workers, started as the manual says, on loopback."""

import ctypes
import json
import os
import signal
import socket
import subprocess
import sys
import time

import psutil
import pytest

import reboil
from reboil import FunctionProblem, InputError, Integer, Space
from reboil.execution import cluster as dask_pool

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's signals and libc")

LINE = Space({"n": Integer(0, 11)})


class Cluster:
    def __init__(self, folder):
        self.folder, self.processes = folder, []
        self.file = folder / "scheduler.json"

    def start(self, role, *flags):
        private = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        line = [sys.executable, "-m", "dask", role, *private, "--scheduler-file", self.file, *flags]
        self.processes.append(subprocess.Popen(line, cwd=self.folder, stderr=subprocess.DEVNULL))

    def address(self):
        try:
            return json.loads(self.file.read_text())["address"]
        except (OSError, ValueError):
            return None


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, wait_for):
    made = Cluster(tmp_path_factory.mktemp("dask"))
    try:
        made.start("scheduler", "--port", "0")
        for _ in range(2):
            made.start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", ".")
        with distributed.Client(wait_for(made.address), set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield made
    finally:
        for process in made.processes:
            process.kill()
            process.wait()


def test_a_study_on_dask_ends_as_it_does_in_one_process(
    cluster, kettle, outcome, wait_for, is_gone
):
    line = ("run", "kettle", "--optimizer", "hi-pso", "--seed", 4, "--set", "pause=0.02")
    run = kettle.command.json
    found = run(
        *line,
        "--max-evaluations",
        150,
        "--scheduler",
        cluster.address(),
        "--out",
        "dask",
        "--no-report",
    )
    study, *helpers = kettle.pids("build")
    assert set(kettle.pids("run")) - {study} == set(helpers)
    assert len(helpers) == 2
    assert wait_for(lambda: all(map(is_gone, helpers)))
    alone = kettle.alone(
        kettle.folder / "alone", 0.02, optimizer="hi-pso", seed=4, max_evaluations=150
    )
    assert outcome(found) == outcome(alone)
    logs = [(kettle.folder / name / "evaluations.jsonl").open() for name in ("dask", "alone")]
    with logs[0], logs[1]:
        for first, second in zip(*logs, strict=True):
            assert outcome(json.loads(first)) == outcome(json.loads(second))


def test_a_timeout_works_and_a_borrowed_client_stays_open(cluster):
    problem = FunctionProblem(lambda d: ctypes.PyDLL(None).sleep(200 * (d["n"] == 6)), LINE)
    with distributed.Client(cluster.address(), set_as_default=False) as client:
        result = reboil.run(problem, optimizer="exhaustive", scheduler=client, evaluation_timeout=1)
        assert len(client.nthreads()) == 2
    failed = [(t.design, t.evaluation.reason) for t in result.trials if t.evaluation.reason]
    assert (result.evaluations, failed) == (12, [({"n": 6}, "timed out after 1 s")])


def test_a_study_outlives_a_dask_worker_and_is_kept_when_the_scheduler_dies(cluster, tmp_path):
    """This leaves the cluster in ruins, so it is the last to use it."""
    scheduler, *workers = (process.pid for process in cluster.processes)

    def model(design):
        if design["n"] == 2 and not (tmp_path / "killed").exists():
            (tmp_path / "killed").touch()
            assert os.getppid() in workers
            os.kill(os.getppid(), signal.SIGKILL)
        time.sleep(0.15)
        return design["n"]

    def sabotage(study, trial):
        if trial.number == 5:
            psutil.Process(scheduler).kill()

    problem, out = FunctionProblem(model, Space({"n": Integer(0, 19)})), tmp_path / "study"
    with pytest.raises(InputError, match="the connection is lost") as caught:
        reboil.run(
            problem,
            optimizer="exhaustive",
            scheduler=cluster.address(),
            callbacks=[sabotage],
            out=out,
        )
    assert sum(process.poll() is not None for process in cluster.processes[1:]) >= 1
    assert (caught.value.result.design, caught.value.result.failed_evaluations) == ({"n": 0}, 0)
    assert reboil.resume(out, problem=problem).status == "optimal"


def test_a_scheduler_that_does_not_answer_leaves_no_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(dask_pool, "_SECONDS_TO_CONNECT", 0.3)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(InputError, match=f"scheduler {address}: cannot connect"):
            reboil.run("integer-test", scheduler=address, out=tmp_path / "study")
    assert not (tmp_path / "study").exists()


def test_a_malformed_address_gets_one_line(command):
    done = command("run", "integer-test", "--scheduler", "tpc://127.0.0.1:1")
    assert (done.returncode, done.stderr.count("\n")) == (2, 1)
    assert "unknown address scheme 'tpc'" in done.stderr


def test_without_the_extra_the_message_names_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match='needs the extra "dask"'):
        reboil.run("integer-test", scheduler="tcp://127.0.0.1:1")
