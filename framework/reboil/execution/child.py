"""The program of a worker process.

It reads a pickled payload, builds the problem and answers with a line of JSON. Each further line
holds a list of proposals, and is answered with one line for each as soon as it is evaluated.
"""

import math
import os
import pickle
import time
from collections.abc import Callable, Sequence
from typing import Any, BinaryIO

from reboil.core.errors import message_of
from reboil.core.problems.faults import RAISE_BUGS, show_if_bug
from reboil.core.problems.serialization import add_evaluation, from_json, to_line
from reboil.core.runtime.deadline import GRACE_SECONDS, time_limit
from reboil.core.spaces.space import Design, start_of, with_start


def request(designs: Sequence[Design], until: float) -> bytes:
    """The line that asks for these evaluations. `until` is the study's limit, as a Unix time."""
    limit = until if math.isfinite(until) else None
    return to_line({"designs": designs, "starts": list(map(start_of, designs)), "until": limit})


def serve(requests: BinaryIO, send: Callable[[Any], None]) -> None:
    os.environ.pop(RAISE_BUGS, None)  # The study raises them, and a worker must live to tell it.
    payload = pickle.load(requests)
    try:
        problem = payload.build()
    except (Exception, SystemExit) as error:
        show_if_bug(error)
        send({"error": message_of(error)})
        return
    send({"error": None})
    for line in requests:
        task = from_json(line)
        until = task["until"] or math.inf
        for design in map(with_start, task["designs"], task["starts"]):
            started = time.perf_counter()
            with time_limit(max(until - time.time(), 0.0) + GRACE_SECONDS):
                evaluation = problem.evaluate(design)
            send(add_evaluation({"seconds": time.perf_counter() - started}, evaluation))
