import json
import shlex
from collections.abc import Callable

import pytest
from click.testing import CliRunner
from pydantic import Field

import reboil
from reboil import InputError
from reboil.cli.commands import cli


@pytest.fixture(autouse=True)
def scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def output_of(line):
    done = CliRunner().invoke(cli, [*shlex.split(line), "--json"], catch_exceptions=False)
    assert done.exit_code == 0
    return json.loads(done.stdout)


@pytest.mark.parametrize(
    ("arguments", "command"),
    [
        ("integer-test --case f4", "run integer-test integer-test-f4.toml --case f4"),
        ("sensor-network", "run sensor-network sensor-network.csv"),
        ("sensor-network 'my plant.XLSX'", "run sensor-network 'my plant.XLSX'"),
        ("batch-plant --out .", "run batch-plant batch-plant.xlsx"),
        ("reconcile", "reconcile reconcile.csv"),
        ("reconcile --out new/day.xlsx", "reconcile new/day.xlsx"),
    ],
)
def test_the_command_that_is_printed_runs_without_a_warning(arguments, command):
    assert output_of(f"template {arguments}")["command"] == f"reboil {command}"
    result = output_of(command + " --max-evaluations 20" * ("integer" in command))
    assert result["status"] in ("optimal", "feasible", "reconciled")
    assert result.get("validation", result)["warnings"] == []


@pytest.mark.parametrize("suffix", ["toml", "json"])
@pytest.mark.parametrize(
    ("name", "case"),
    [("reactive-column", None), ("mixing-tank", None), ("mixing-tank", "shutdown")],
)
def test_a_settings_template_holds_the_defaults_of_its_case(name, case, suffix):
    path = reboil.template(name, f"mine.{suffix}", case=case)
    settings = reboil.load(name, path, case=case).settings
    assert settings.model_dump() == reboil.load(name, case=case).settings.model_dump()
    assert all(key in path.read_text(encoding="utf-8") for key, _ in settings)


def test_each_key_comes_with_its_meaning():
    text = reboil.template("mixing-tank", case="shutdown").read_text(encoding="utf-8")
    assert "\n# Mass fractions to reach. For shutdown, 0,0,1.\ngoal = [0.0, 0.0, 1.0]\n" in text


def test_a_flotation_case_as_a_stream_table_keeps_its_published_optimum():
    path = reboil.template("sensor-network", "cells.xlsx", case="flotation-1")
    assert reboil.run("sensor-network", path).objectives == {"cost": 1448}


def test_a_plugin_s_settings_need_no_code_to_get_a_template(tmp_path):
    class Settings(reboil.Options):
        feed: float
        """Flow, t/h."""
        prices: dict[str, float] = Field(default_factory=lambda: {"hot water": 2.5})
        rule: Callable = abs

    class Washer(reboil.Flowsheet):
        """A washer."""

        settings_type = Settings

    assert Washer.write_template(None, tmp_path / "a.toml") == ()
    assert (tmp_path / "a.toml").read_text().split("\n\n")[1:] == [
        "# Flow, t/h. This must be given.\n# feed =",
        'prices = {"hot water" = 2.5}',
        "# rule =\n",
    ]


@pytest.mark.parametrize(
    ("name", "path", "case", "message"),
    [
        ("sensor-network", "table.csv", None, "table.csv already exists, and is left as it is"),
        ("batch-plant", "a.csv", None, r"is a \.xlsx or \.toml or \.json file, or with no suffix"),
        ("batch-plant", None, "huge", "unknown case 'huge'"),
        ("batch", None, None, "unknown flowsheet 'batch'"),
        ("reconcile", "table.csv/a.csv", None, "cannot be written"),
    ],
)
def test_a_bad_request_writes_nothing(tmp_path, write, name, path, case, message):
    mine = write("mine")
    with pytest.raises(InputError, match=message):
        reboil.template(name, path, case=case)
    assert (list(tmp_path.iterdir()), mine.read_text()) == ([mine], "mine")
