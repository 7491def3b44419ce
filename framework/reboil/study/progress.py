"""The progress bar, on standard error."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import TYPE_CHECKING

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

if TYPE_CHECKING:
    from reboil.study.loop import Loop
    from reboil.study.study import Study

_SECONDS_BETWEEN_FRAMES = 0.1
_SECONDS_BETWEEN_LOG_LINES = 10.0


def progress_bar(study: "Study", loop: "Loop") -> AbstractContextManager[Callable[[], None]]:
    return progress_line(lambda: _state(study, loop), loop.share_done)


@contextmanager
def progress_line(
    state: Callable[[], str], share_done: Callable[[], float | None]
) -> Iterator[Callable[[], None]]:
    """Give a function that shows how far some work is. Without a terminal it logs lines."""
    console = Console(stderr=True)
    live = console.is_terminal or console.is_jupyter
    interval = _SECONDS_BETWEEN_FRAMES if live else _SECONDS_BETWEEN_LOG_LINES
    columns = (BarColumn(30), TimeElapsedColumn(), TextColumn("{task.description}", markup=False))
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    task = bar.add_task("starting", total=None)
    due = time.monotonic() + interval

    def update() -> None:
        nonlocal due
        if time.monotonic() < due:
            return
        due = time.monotonic() + interval
        if not live:
            console.out(state(), highlight=False)
        elif (done := share_done()) is None:
            bar.update(task, description=state())
        else:
            bar.update(task, description=state(), total=1.0, completed=min(done, 0.999))

    if live:
        with bar:
            yield update
    else:
        yield update


def _state(study: "Study", loop: "Loop") -> str:
    if (replay := loop.replay).active:
        return f"replaying {replay.reached:,} of {len(study.trials):,} stored evaluations"
    if loop.awaits_workers:
        return "waiting for the workers to build the problem and give their first answer"
    count = f"{len(study.trials):,} evaluations"
    if study.best is None or study.best.evaluation.status != "feasible":
        return f"{count}, none feasible yet"
    objective, value = study.problem.objectives[0], study.best.evaluation.objectives[0]
    return f"{count}, best {objective.name} {value:.6g} {objective.unit}".rstrip()
