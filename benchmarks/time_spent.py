"""Where the slowest default runs spend their time, by sampling the stack of the whole command."""

import json
import signal
import subprocess
import sys
import time
from collections import Counter

PARTS = ("imports", "building and compiling", "evaluations", "optimizer", "validation", "other")
RUNS = [
    *(("reactive-column", "--case", case) for case in ("trays", "pressure", "feeds")),
    ("mixing-tank", "--case", "shutdown"),
    ("batch-plant", "--case", "large"),
]


def part_of(frame):
    calls = set()
    while frame := frame.f_back:
        calls.add(frame.f_code.co_qualname)
    names = {call.rpartition(".")[2] for call in calls}
    found = (
        "_find_and_load" in calls,
        "Superstructure.__init__" in calls and "evaluate" in names,
        "evaluate" in names and "conclude" not in names,
        "ask" in names or "tell" in names,
        "conclude" in names,
        True,
    )
    return PARTS[found.index(True)]


def sample_command():
    """Run the command line, then print each part's CPU seconds as the last line."""
    spent = Counter()

    def sample(*_):
        # A signal waits for a solver to return, so the clock is read, and samples are not counted.
        spent[part_of(sys._getframe())] += time.process_time() - spent.total()

    signal.signal(signal.SIGPROF, sample)
    signal.setitimer(signal.ITIMER_PROF, 0.01, 0.01)
    try:
        from reboil.cli import main

        main()
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        print(json.dumps(spent))


def row(arguments):
    line = [sys.executable, __file__, "run", *map(str, arguments), "--seed", "1", "--json"]
    output = subprocess.run(line, capture_output=True, check=True, text=True).stdout
    spent = Counter(json.loads(output.splitlines()[-1]))
    shares = (f"{100 * spent[part] / spent.total():.0f} %" for part in PARTS)
    return [f"`{arguments[0]}`, `{arguments[-1]}`", f"{spent.total():.1f}", *shares]


def shares():
    # The sampled command runs this file too, and must start with nothing imported.
    from common import scaled
    from page import table

    yield table(["default run, seed 1", "CPU s", *PARTS], map(row, scaled(RUNS, RUNS[-1:])))


if __name__ == "__main__":
    sample_command()
