"""`evaluations.jsonl`: a line for each model run, only ever added to."""

import codecs
import errno
import io
import math
import os
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from reboil.core.errors import InputError, file_error
from reboil.core.problems.serialization import add_evaluation, from_json, read_evaluation, to_line
from reboil.core.results.result import Trial
from reboil.core.spaces.space import start_of, with_start

# A written line survives the process. Only a power cut needs the sync, which a busy disk drags out.
_SECONDS_BETWEEN_SYNCS = 1.0
_WIDE_MARKS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


class EvaluationLog:
    def __init__(self, path: Path, name: str) -> None:
        self._path, self.name = path, name
        #: The whole records in the file, and the bytes that they take.
        self.count = self._size = 0
        self._unterminated = False
        self._file: io.FileIO | None = None
        self._sync_error: OSError | None = None

    def read(self) -> Iterator[Trial]:
        """Every whole record. A last one that was cut off is dropped when writing goes on."""
        torn = None
        with self._blaming("read"), suppress(FileNotFoundError), self._path.open("rb") as file:
            for number, line in enumerate(file, 1):
                if line.strip() and torn:
                    raise self._damage(torn, "is damaged")
                if not line.strip():
                    self._size += 0 if torn or not line.endswith(b"\n") else len(line)
                elif (trial := _parse(line)) is None:
                    if number == 1 and (line.startswith(_WIDE_MARKS) or b"}\r{" in line):
                        raise InputError(
                            f"{self.name} has been saved in another form: "
                            "save it as UTF-8, with LF or CRLF line ends"
                        )
                    torn = number
                elif trial.number != self.count + 1:
                    raise self._damage(number, f"should be evaluation {self.count + 1}")
                else:
                    self.count, self._size = trial.number, self._size + len(line)
                    self._unterminated = not line.endswith(b"\n")
                    yield trial

    @contextmanager
    def appending(self) -> Iterator[None]:
        with self._blaming("written"):
            self._file = io.FileIO(self._path, "a")
        with self._file:
            with self._blaming("written"):
                if self._path.stat().st_size < self._size:
                    raise InputError(f"{self.name} has been cut short since it was last written")
                self._file.truncate(self._size)
            over, self._sync_error = threading.Event(), None
            syncing = threading.Thread(target=self._sync, args=(self._file, over), daemon=True)
            syncing.start()
            try:
                yield
            finally:
                over.set()
                syncing.join()

    def catch_up(self, trials: Sequence[Trial]) -> None:
        """Write those of a study's trials that are not yet in the file."""
        assert self._file is not None
        try:
            for trial in trials[self.count :]:
                head = {"number": trial.number, "seconds": trial.seconds, "design": trial.design}
                if (start := start_of(trial.design)) is not None:
                    head["start"] = start
                line = b"\n" * self._unterminated + to_line(add_evaluation(head, trial.evaluation))
                written = self._file.write(line)
                while written < len(line):  # A disk that fills up takes a part, then refuses.
                    written += self._file.write(line[written:])
                self.count, self._size = trial.number, self._size + written
                self._unterminated = False
            if self._sync_error:  # A network's disk may say only then that it is full.
                raise self._sync_error
        except OSError as error:
            with suppress(OSError):
                self._file.truncate(min(self._size, self._path.stat().st_size))
            raise file_error(error, "cannot be written", self.name) from None

    def _sync(self, file: io.FileIO, over: threading.Event) -> None:
        synced, last = self._size, False
        while not last:
            last = over.wait(_SECONDS_BETWEEN_SYNCS)
            if self._size != synced:
                synced = self._size
                try:
                    os.fsync(file.fileno())
                except OSError as error:
                    self._sync_error = None if error.errno == errno.EINVAL else error

    def _damage(self, line: int, cause: str) -> InputError:
        return InputError(
            f"{self.name}, line {line} {cause}. Delete it and the lines after it, "
            "and those designs are evaluated again"
        )

    @contextmanager
    def _blaming(self, verb: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise file_error(error, f"cannot be {verb}", self.name) from None


def _parse(line: bytes) -> Trial | None:
    try:
        record = from_json(line)
        evaluation = read_evaluation(record)
        if evaluation.status not in ("feasible", "infeasible", "failed"):
            return None
        seconds = float(record["seconds"])
        ranked = evaluation.objectives if evaluation.status == "feasible" else ()
        if not all(map(math.isfinite, (seconds, *ranked))):
            return None
        design = with_start(record["design"], record.get("start"))
        return Trial(int(record["number"]), design, evaluation, seconds)
    except (ValueError, TypeError, KeyError, AttributeError, OverflowError, RecursionError):
        return None
