"""Workers and study folders with a user's own Pyomo model."""

import shutil
import sys

import pytest

import reboil
from reboil import InputError

MODEL = """
from pathlib import Path

import pyomo.environ as pyo
import plant_limits


def build():
    price = float(Path("price.csv").read_text())
    with open("diary.txt", "a") as diary:
        diary.write("built")
    m = pyo.ConcreteModel()
    m.tanks = pyo.Var(domain=pyo.Integers, bounds=(1, plant_limits.TANKS), initialize=1)
    m.left = pyo.Var(bounds=(0, 1), initialize=0.5)
    m.balance = pyo.Constraint(expr=m.left * (1 + m.tanks) == 1)
    m.cost = pyo.Objective(expr=m.tanks + price * m.left)
    return m
"""
SEARCH = {"optimizer": "exhaustive", "max_evaluations": 3, "report": False}


@pytest.fixture
def plant(tmp_path, monkeypatch):
    folder = tmp_path / "plant"
    folder.mkdir()
    (folder / "model.py").write_text(MODEL)
    (folder / "plant_limits.py").write_text("TANKS = 9\n")
    (folder / "price.csv").write_text("49\n")
    (folder / "model.toml").write_text("starts = 1\n")
    monkeypatch.chdir(folder)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield folder
    sys.modules.pop("plant_limits", None)


def test_a_moved_project_resumes_on_workers_from_any_directory(plant, outcome, monkeypatch):
    whole = reboil.run("model.py", optimizer="exhaustive", max_evaluations=9)
    assert whole.design == {"tanks": 6}  # n + 49 / (1 + n) is least where 1 + n = 7.
    reboil.run("model.py", **SEARCH, out="runs/first")
    monkeypatch.chdir(plant.parent)
    moved = shutil.move(plant, plant.parent / "moved")
    (moved / "price.csv").write_bytes(b"49\r\n")
    resumed = reboil.resume("moved/runs/first", max_evaluations=9, workers=1)
    assert outcome(resumed)[0] == outcome(whole)[0]


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("model.py", MODEL.replace("== 1", "== 0.9"), "model.py has changed"),
        ("model.py", "def build(:", "model.py has changed"),
        ("plant_limits.py", "TANKS = 8\n", "plant_limits.py has changed"),
        ("price.csv", "50\n", "price.csv has changed"),
        ("price.csv", None, "price.csv is missing"),
        ("model.toml", "starts = 2", "model.toml has changed; setting starts was 1 and is now 2"),
    ],
    ids=["model", "broken", "neighbour", "data", "no data", "settings"],
)
def test_a_changed_file_is_named(plant, name, text, message):
    reboil.run("model.py", "model.toml", **SEARCH, out="study")
    (plant / name).unlink()
    if text:
        (plant / name).write_text(text)
    with pytest.raises(InputError, match=f"study cannot be resumed: [^;]*{message}\\. Undo"):
        reboil.resume("study")
