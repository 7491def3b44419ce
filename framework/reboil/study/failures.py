"""What a study says of errors. One that ends it keeps its type, and takes the best design along."""

import contextlib
import traceback
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from reboil.core.errors import InputError, one_line
from reboil.core.problems.faults import bug_warnings
from reboil.core.results.result import Result

_MESSAGE = "_reboil_message"


def blame_optimizer(error: Exception, name: str) -> None:
    """Mark an exception as the optimizer's fault, unless it is a refusal in its own words."""
    if isinstance(error, InputError):
        return
    frames = traceback.extract_tb(error.__traceback__)
    outside = [f for f in frames if not Path(f.filename).is_relative_to(Path(__file__).parents[1])]
    outside = [frame for frame in outside if frame.filename != contextlib.__file__]
    # The last line of the optimizer's own file says more than the depths of a library.
    own = [frame for frame in outside if frame.filename == outside[0].filename]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    attach(error, _MESSAGE, f"optimizer {name!r} broke down{place}: {one_line(error)}")


@contextlib.contextmanager
def blaming_optimizer(name: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        blame_optimizer(error, name)
        raise


def with_bug_warnings(result: Result) -> Result:
    """The result with a warning of each bug in reboil that has been noted."""
    if not (warnings := bug_warnings()):
        return result
    if (check := result.validation) is None:
        return replace(result, details={**result.details, "bugs": warnings})
    return replace(result, validation=replace(check, warnings=(*check.warnings, *warnings)))


def add_remedy(error: Exception, remedy: str) -> None:
    if message := explanation(error):
        attach(error, _MESSAGE, f"{message.rstrip('.')}. {remedy}")
    error.add_note(remedy)


def explanation(error: BaseException) -> str | None:
    """A message to show in place of a traceback. None for a fault of reboil's own."""
    return getattr(error, _MESSAGE, str(error) if isinstance(error, InputError) else None)


def attach(error: Exception, name: str, value: object) -> None:
    with contextlib.suppress(AttributeError):
        setattr(error, name, value)
