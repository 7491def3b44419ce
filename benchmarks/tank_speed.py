"""Wall time and memory of whole `reboil run mixing-tank` commands, validation included. Unix only.

Usage: tank_speed.py [SEEDS]
"""

import json
import os
import statistics
import subprocess
import sys
import time

from common import table


def command(case, seed):
    arguments = ["run", "mixing-tank", "--case", case, "--seed", str(seed), "--json"]
    started = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, "-m", "reboil", *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    ) as process:
        result = json.load(process.stdout)
        usage = os.wait4(process.pid, 0)[2]
    assert result["validation"]["agrees"], result
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    cpu = usage.ru_utime + usage.ru_stime
    return result["objectives"]["seconds"], time.perf_counter() - started, cpu, megabytes


def row(case, seeds):
    runs = [command(case, seed) for seed in range(1, seeds + 1)]
    found, wall, cpu, memory = zip(*runs, strict=True)
    times = (f"{value:.1f}" for value in (statistics.median(wall), max(wall), max(cpu)))
    return case, f"{max(found):g}", *times, f"{max(memory):.0f}"


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if sys.argv[1:] else 10
    header = ["case", "longest procedure, s", "median run, s", "slowest", "most CPU s", "most MB"]
    table(header, (row(case, seeds) for case in ("startup", "shutdown")))
