"""An exception that ends a study keeps its type, and takes the best design so far along."""

import traceback
from contextlib import suppress
from pathlib import Path

from reboil.errors import InputError, one_line

_MESSAGE = "_reboil_message"


def blame_optimizer(error: Exception, name: str) -> None:
    """Mark an exception as the optimizer's fault, unless it is a refusal in its own words."""
    if isinstance(error, InputError):
        return
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [f for f in frames if not Path(f.filename).is_relative_to(Path(__file__).parent)]
    place = f" ({Path(theirs[-1].filename).name}, line {theirs[-1].lineno})" if theirs else ""
    attach(error, _MESSAGE, f"optimizer {name!r} broke down{place}: {one_line(error)}")


def add_remedy(error: Exception, remedy: str) -> None:
    if message := explanation(error):
        attach(error, _MESSAGE, f"{message.rstrip('.')}. {remedy}")
    error.add_note(remedy)


def explanation(error: BaseException) -> str | None:
    """A message to show in place of a traceback. None for a fault of reboil's own."""
    return getattr(error, _MESSAGE, str(error) if isinstance(error, InputError) else None)


def attach(error: Exception, name: str, value: object) -> None:
    with suppress(AttributeError):
        setattr(error, name, value)
