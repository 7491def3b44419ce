"""Brings a fresh optimizer back to where a stored study was, by answering it from the log."""

import logging

from reboil.core.results.result import Trial

_log = logging.getLogger("reboil")


class Replay:
    """The study already holds the logged trials. This follows the optimizer through them."""

    def __init__(self) -> None:
        #: While true, the optimizer is retracing its steps and no limit can stop it.
        self.active = False
        self.seconds = 0.0
        self.reached = self._count = 0
        self._proposed = bytearray()

    def expect(self, logged: Trial) -> None:
        self.active, self.seconds, self._count = True, logged.seconds, logged.number
        self._proposed.append(False)

    def claim(self, trial: Trial) -> bool:
        """Whether a known design is a logged one, proposed for the first time since the resume."""
        if trial.number > self._count or self._proposed[trial.number - 1]:
            return False
        self._proposed[trial.number - 1] = True
        self.reached += 1
        if trial.number == self._count:
            self.end()
        return True

    def end(self) -> None:
        if self.active and self.reached < self._count:
            _log.warning(
                "The optimizer has left the stored path after %s of %s evaluations, as a time "
                "limit or another version can make it. All are kept, but the result may differ "
                "from an unbroken run's.",
                f"{self.reached:,}",
                f"{self._count:,}",
            )
        self.active = False
