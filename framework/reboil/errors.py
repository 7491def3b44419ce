"""The errors that reboil raises on purpose, and the wording that they share."""

from collections.abc import Iterable
from difflib import get_close_matches

_MOST_NAMES = 40


class InputError(ValueError):
    """Something that the user gave cannot be used. The message names the place and the cause."""


class PluginError(InputError):
    """A plugin cannot be loaded, or two plugins claim one name."""


def unknown_name(what: str, name: object, known: Iterable[str]) -> str:
    """A message for a name that is not among the known ones, with the likeliest correction."""
    names = list(known)
    if not names:
        return f"unknown {what} {name!r}: there are none"
    more = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    listed = ", ".join(names[:_MOST_NAMES]) + more
    return f"unknown {what} {name!r}{did_you_mean(name, names)}. Known: {listed}"


def did_you_mean(name: object, known: Iterable[str]) -> str:
    """A remark in brackets on the known name that is closest to `name`, if any is close."""
    folded = {candidate.lower(): candidate for candidate in known}
    close = get_close_matches(str(name).lower(), folded, n=1)
    return f" (did you mean {folded[close[0]]!r}?)" if close else ""


def one_line(error: BaseException) -> str:
    """An exception's type and message, short enough for a table or a log."""
    message = " ".join(str(error).split())
    if len(message) > 300:
        message = message[:297] + "..."
    return f"{type(error).__name__}: {message}" if message else type(error).__name__
