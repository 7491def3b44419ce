"""Phrases that messages and flags share."""


def few(names: list[str]) -> str:
    """The first five names, and how many more there are."""
    return ", ".join(names[:5]) + (f" and {len(names) - 5} more" if len(names) > 5 else "")


def split_sense(text: str) -> tuple[str, bool | None]:
    """The name in `[max:|min:]NAME`, and whether it is to be maximised, if the text says."""
    sense, colon, name = text.partition(":")
    if colon and sense.strip().lower() in ("min", "max"):
        return name.strip(), sense.strip().lower() == "max"
    return text.strip(), None
