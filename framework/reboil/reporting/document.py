"""What a report says, before it becomes a page and sheets."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, Self

from reboil.core.errors import one_line
from reboil.core.problems.faults import show_if_bug
from reboil.core.problems.picture import Picture, Records
from reboil.core.problems.serialization import as_json
from reboil.reporting.summary import show_record, show_value

#: Labelled lines. One without a label carries on the line above.
Facts = Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Drawing:
    title: str
    caption: str
    svg: str


@dataclass(frozen=True)
class Table:
    """`name` also names its CSV file and its sheet."""

    name: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    #: A long log belongs in the files alone.
    on_page: bool = True

    @classmethod
    def of(cls, name: str, records: Records, *, on_page: bool = True) -> Self:
        """A record may leave out keys that others have."""
        listed = list(records)
        keys = list(dict.fromkeys(key for record in listed for key in record))
        rows = [[cell(record.get(key)) for key in keys] for record in listed]
        return cls(str(name), list(map(str, keys)), rows, on_page)


@dataclass(frozen=True)
class Section:
    title: str
    facts: Facts = ()
    drawings: Sequence[Drawing] = ()
    tables: Sequence[Table] = ()
    notes: Sequence[str] = ()
    #: What should be here and is not, and why.
    gaps: Sequence[str] = ()

    @classmethod
    def drawn(cls, title: str, pictures: Iterable[Picture], facts: Facts = ()) -> Self:
        drawings, gaps = draw_all(lambda: pictures)
        return cls(title, facts, drawings, gaps=gaps)

    def __bool__(self) -> bool:
        return bool(self.facts or self.drawings or self.tables or self.gaps)


@dataclass(frozen=True, kw_only=True)
class Document:
    title: str
    verdict: str
    tone: Literal["good", "caution", "bad"]
    #: The few figures that the reader came for, each under its name.
    headline: Facts = ()
    #: How the answer was checked, in a sentence.
    check: str = ""
    warnings: Sequence[str] = ()
    sections: Sequence[Section]
    #: What only the model could supply, to be kept for when it is not at hand.
    kept: Mapping[str, Any] = field(default_factory=dict)

    @property
    def tables(self) -> list[Table]:
        return [table for section in self.sections for table in section.tables]


def cell(value: Any) -> Any:
    """One number, truth value or text. A list of names becomes one text."""
    if type(value) in (str, int, float, bool, type(None)):
        return value
    plain = as_json(value, non_finite=float)
    if isinstance(plain, list) and all(isinstance(item, str) for item in plain):
        return ", ".join(plain)
    return show_value(plain, ".15g") if isinstance(plain, list | dict) else plain


def facts_of(data: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """JSON data as labelled lines."""
    for key, value in data.items():
        if isinstance(value, dict):
            yield prefix + key, show_record(value)
        else:
            yield prefix + key, value if isinstance(value, str) else show_value(value)


def draw_all(pictures: Callable[[], Iterable[Picture]]) -> tuple[list[Drawing], list[str]]:
    """The drawings, and a sentence for each picture that broke. That costs no other."""
    from reboil.reporting.drawing import as_svg

    drawings, gaps = [], []
    try:
        for picture in pictures():
            title, caption = str(picture.title), str(picture.caption)
            try:
                drawings.append(Drawing(title, caption, as_svg(picture)))
            except Exception as error:
                show_if_bug(error)
                gaps.append(f"The picture {title!r} could not be drawn: {one_line(error)}")
    except Exception as error:
        show_if_bug(error)
        gaps.append(f"Some pictures could not be drawn: {one_line(error)}")
    return drawings, gaps
