"""The errors that reboil raises on purpose, and the wording that they share."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Something that the user gave cannot be used. The message names the place and the cause."""


class PluginError(InputError):
    """A plugin cannot be loaded, or two plugins claim one name."""


def unknown_name(what: str, name: object, known: Iterable[str]) -> str:
    """A message for a name that is not among the known ones, with the likeliest correction."""
    names = list(known)
    if not names:
        return f"unknown {what} {name!r}: there are none"
    close = get_close_matches(str(name).lower(), names, n=1)
    hint = f" (did you mean {close[0]!r}?)" if close else ""
    return f"unknown {what} {name!r}{hint}. Known: {', '.join(names)}"


def one_line(error: BaseException) -> str:
    """An exception's type and message, short enough for a table or a log."""
    message = " ".join(str(error).split())
    if len(message) > 300:
        message = message[:297] + "..."
    return f"{type(error).__name__}: {message}" if message else type(error).__name__
