"""Workers that each run a search of their own, and trade their best designs with the study's."""

import logging
import os
import pickle
import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any, BinaryIO

import numpy as np

from reboil.core.errors import message_of
from reboil.core.problems.faults import RAISE_BUGS, show_if_bug
from reboil.core.runtime.child_process import ProcessEndedError, PythonProcess, exit_reason
from reboil.core.runtime.deadline import OutOfTimeError, time_limit
from reboil.core.search.optimizer import Exchange, PartnerFactory, Supervisor, supervised_by
from reboil.core.spaces.space import Design, start_of, with_start
from reboil.execution.payload import Payload, pickled
from reboil.execution.threads import thread_limits

_log = logging.getLogger("reboil")


class _Mailbox(Exchange):
    """One thread fills it while another searches."""

    def __init__(self, send: Callable[[Any], None]) -> None:
        self._send = send
        self.inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def post(self, design: Design) -> None:
        self._send({"design": dict(design), "start": start_of(design)})

    def take(self) -> list[Design]:
        """Each message beats the one before, so only the latest counts."""
        messages = [self.inbox.get() for _ in range(self.inbox.qsize())]
        return [with_start(message["design"], message["start"]) for message in messages[-1:]]


class _Partner:
    """One process, seen from the study. Two threads talk to it, so that the study never waits."""

    def __init__(self, task: bytes) -> None:
        self._outbox: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._outbox.put(task)
        self.mailbox = _Mailbox(lambda message: self._outbox.put(pickle.dumps(message)))
        self._closed = False
        self._process = PythonProcess(serve, thread_limits())
        self._threads = [threading.Thread(target=f, daemon=True) for f in (self._write, self._read)]
        for thread in self._threads:
            thread.start()

    def close(self) -> None:
        self._closed = True
        self._process.kill()
        self._outbox.put(None)
        for thread in self._threads:
            thread.join()
        self._process.close()

    def _write(self) -> None:
        with suppress(ProcessEndedError):
            while (message := self._outbox.get()) is not None:
                self._process.send(message)

    def _read(self) -> None:
        try:
            while "design" in (message := self._process.receive()):
                self.mailbox.inbox.put(message)
            error = message["error"]
        except ProcessEndedError:
            error = "" if self._closed else exit_reason(self._process.wait(1.0) or 0)
        if error:
            _log.warning("A worker's search has ended (%s). The study goes on without it.", error)


class Partners(Exchange):
    """The study's end. `until` is the time limit, as a Unix time."""

    def __init__(self, payload: Payload, make: PartnerFactory, seeds: range, until: float) -> None:
        self._partners = [_Partner(pickled((payload, make, seed, until))) for seed in seeds]

    def post(self, design: Design) -> None:
        for partner in self._partners:
            partner.mailbox.post(design)

    def take(self) -> list[Design]:
        return [design for partner in self._partners for design in partner.mailbox.take()]

    def close(self) -> None:
        while self._partners:
            self._partners.pop().close()


class _InWorker(Supervisor):
    def __init__(self, mailbox: _Mailbox, until: float) -> None:
        self._mailbox, self._until = mailbox, until

    def seconds_left(self) -> float:
        return max(self._until - time.time(), 0.0)

    def checkpoint(self) -> None:
        if not self.seconds_left():
            raise OutOfTimeError

    def partners(self, make: PartnerFactory) -> Exchange:
        return self._mailbox


def serve(requests: BinaryIO, send: Callable[[Any], None]) -> None:
    """The worker's program. It sends designs, and at last an error or the empty text."""
    os.environ.pop(RAISE_BUGS, None)
    mailbox, error = _Mailbox(send), ""

    def listen() -> None:
        with suppress(EOFError):
            while True:
                mailbox.inbox.put(pickle.load(requests))

    try:
        payload, make, seed, until = pickle.load(requests)
        threading.Thread(target=listen, daemon=True).start()
        problem, supervisor = payload.build(), _InWorker(mailbox, until)
        with supervised_by(supervisor), time_limit(supervisor.seconds_left()):
            optimizer = make(problem, rng=np.random.default_rng(seed))
            while supervisor.seconds_left() and (batch := optimizer.ask()):
                optimizer.tell(list(map(problem.evaluate, batch)))
    except OutOfTimeError:
        pass
    except (Exception, SystemExit) as caught:  # The user's code runs in here.
        show_if_bug(caught)
        error = message_of(caught)
    send({"error": error})
    os._exit(0)  # Python aborts if it ends while another thread reads a stream.
