"""The batch plant's default search, as a whole command."""

from common import command, scaled
from page import table


def speed():
    def row(case):
        run = command("batch-plant", "--case", case)
        found = "{:.2f}, {:g}, {:g}".format(*run.result["objectives"].values())
        return [f"`{case}`", found, run.result["status"], f"{run.cpu:.0f}"]

    cases = scaled(("small", "medium", "large"), ("tiny",))
    yield table(["case", "kg/h, units, floors", "status", "CPU s"], map(row, cases))
