"""Notices Ctrl-C even where a solver or a model swallows the KeyboardInterrupt."""

import signal
import threading
from types import FrameType, TracebackType
from typing import Self


class InterruptWatch:
    """Remembers a Ctrl-C that was pressed inside its `with` block.

    CasADi turns an interrupt into an ordinary error, which would pass for a failed evaluation.
    """

    def __init__(self) -> None:
        #: While true, the first Ctrl-C waits for the next `check`.
        self.deferring = False
        self._pressed = False
        self._installed = False

    def check(self) -> None:
        """Raise KeyboardInterrupt if Ctrl-C was pressed."""
        if self._pressed:
            raise KeyboardInterrupt

    def __enter__(self) -> Self:
        self._installed = (
            threading.current_thread() is threading.main_thread()
            and signal.getsignal(signal.SIGINT) is signal.default_int_handler
        )
        if self._installed:
            signal.signal(signal.SIGINT, self._on_signal)
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, traceback: TracebackType | None
    ) -> None:
        if self._installed:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        if not isinstance(error, KeyboardInterrupt):
            self.check()

    def _on_signal(self, number: int, frame: FrameType | None) -> None:
        wait = self.deferring and not self._pressed
        self._pressed = True
        if not wait:
            raise KeyboardInterrupt
