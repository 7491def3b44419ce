import json
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
from hypothesis import settings

# A bug in reboil is a warning to a user, and an error here, also in workers and commands.
os.environ["REBOIL_RAISE_BUGS"] = "1"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


class Command:
    """Runs `reboil` in a process of its own, with a folder from which plugins can be installed."""

    def __init__(self, folder):
        self.folder = folder
        self.environment = {**os.environ, "PYTHONPATH": str(folder)}

    def install(self, package, source, **groups):
        (self.folder / f"{package}.py").write_text(source)
        info = self.folder / f"{package}-1.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {package}\nVersion: 1.0\n")
        sections = (f"[reboil.{group}]\n{entries}\n" for group, entries in groups.items())
        (info / "entry_points.txt").write_text("".join(sections))

    def python(self, *arguments):
        return subprocess.run(
            [sys.executable, *map(str, arguments)],
            capture_output=True,
            text=True,
            cwd=self.folder,
            env=self.environment,
            timeout=280,
        )

    def __call__(self, *arguments):
        return self.python("-m", "reboil", *arguments)

    def json(self, *arguments, status=0):
        done = self(*arguments, "--json")
        assert done.returncode == status, done.stderr
        return json.loads(done.stdout)


@pytest.fixture
def command(tmp_path):
    return Command(tmp_path)


@pytest.fixture(scope="session")
def shared_data():
    """Finds a data file that the project may not hold a copy of, or skips the test."""

    def find(name):
        path = Path(__file__).parents[2] / "shared" / "data" / name
        if not path.exists():
            pytest.skip(f"{name} may not be copied into the project, and ../shared is absent")
        return path

    return find


@pytest.fixture
def write(tmp_path):
    """Writes text, without its indentation, to a new file."""

    def write_file(text, name="table.csv"):
        (tmp_path / name).write_text(textwrap.dedent(text).lstrip("\n"), encoding="utf-8")
        return tmp_path / name

    return write_file
