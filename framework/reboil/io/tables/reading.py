"""From a user's file to a table, with a word on each choice that the file left open."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import Literal

from pydantic import field_validator

from reboil.core.errors import InputError, unknown_name
from reboil.core.options import Options
from reboil.io.decoding import doubt_about
from reboil.io.files import OLD_EXCEL_MARK, ZIP_MARK, read_bytes
from reboil.io.tables.body import Body, uncomputed
from reboil.io.tables.grids import MAX_ROWS, USUAL_LIMITS, Grid, Limits, placed, text_grids
from reboil.io.tables.headers import Columns, Header, find_header, folded
from reboil.io.tables.numbers import SIGNS, Mark, is_ambiguous, marks_in, readings, without_percent
from reboil.io.tables.table import Cell, Row, Table
from reboil.io.tables.texts import Dated, Exact, Uncomputed
from reboil.io.tables.workbooks import sheet_grids

_MONEY = re.compile("cost|price|budget")


class TextFormat(Options):
    """What the text in a file may leave ambiguous."""

    decimal: Literal["auto", "point", "comma"] = "auto"
    """The decimal mark, for a table in which no number shows it."""
    encoding: str | None = None
    """The code page of a file that is not Unicode, such as cp1250; by default a guess."""

    @field_validator("encoding")
    @classmethod
    def _known(cls, name: str | None) -> str | None:
        try:
            b"a".decode(name or "ascii", errors="replace")
        except (LookupError, ValueError):
            raise ValueError("is no known encoding, such as cp1250 or cp1252") from None
        return name


class TableFormat(TextFormat):
    """What a table's file may leave ambiguous."""

    sheet: str | None = None
    """The sheet of a workbook that holds the table; by default the one with most of its columns."""


def read_table(
    path: Path,
    columns: Collection[str] | Callable[[str], str | None],
    form: TableFormat,
    names: Collection[str] = (),
    joined: Collection[str] = (),
    *,
    aliases: Mapping[str, str] | None = None,
    is_record: Callable[[Row], bool] = lambda row: False,
    limit: tuple[int, str] = (MAX_ROWS, "rows"),
    sheet_setting: str = "sheet",
) -> Table:
    """The table under the row that has most of the `columns`, in a CSV, TSV or Excel file.

    Args:
        path: The file. Its content decides how it is read, not its name.
        columns: The columns to look for, in small letters with underscores between words; or a
            function from a heading to its column, or to None.
        form: The user's settings for what the file leaves ambiguous.
        names: The columns that hold no numbers.
        joined: The columns that may be there twice, as a date and a time are.
        aliases: Other headings, each with the column that it stands for.
        is_record: Says whether a row that looks like a total or a note is data after all.
        limit: The most rows to accept, and what the message calls them.
        sheet_setting: The field of `form` that names this table's sheet.
    """
    wanted = Columns(columns, names, joined, aliases or {})
    header, warnings = find_table(path, wanted, form, sheet_setting)
    table = table_under(header, wanted, form, is_record, limit)
    table.warnings += warnings
    return table


def find_table(
    path: Path, wanted: Columns, form: TextFormat, sheet_setting: str, limits: Limits = USUAL_LIMITS
) -> tuple[Header, list[str]]:
    """The likeliest header in the file, and a warning if another sheet has one too."""
    grids = read_grids(path, form, limits)
    if (sheet := getattr(form, sheet_setting)) is not None:
        searched = [_named_sheet(grids, sheet, sheet_setting)]
    else:
        searched = [grid for grid in grids if not grid.hidden]
    if not (headers := ranked_headers(searched, wanted)):
        hidden = ranked_headers([grid for grid in grids if grid.hidden], wanted)
        if hidden and sheet is None:
            advice = f"to read it, name it with --set {sheet_setting}="
            raise InputError(f"{hidden[0].grid.where} is hidden; {advice}", file=path, where="")
        raise no_header(searched, wanted, path, searched[0].where if sheet else "")
    best, *others = headers
    if best.score == 1:
        _refuse_transposed(best.grid, wanted)
    rivals = ", ".join(repr(h.grid.name) for h in others if h.score > max(1, best.score / 2))
    warning = (
        f"{best.grid.where} is read, but {rivals} could hold the table too. "
        f"Say which with --set {sheet_setting}=NAME."
    )
    return best, [warning] if rivals and not best.grid.delimiter else []


def read_grids(path: Path, form: TextFormat, limits: Limits = USUAL_LIMITS) -> list[Grid]:
    """The ways in which the file might hold a table. Its content decides, not its name."""
    raw = read_bytes(path, limits.size)
    if raw.startswith((ZIP_MARK, OLD_EXCEL_MARK)):
        return sheet_grids(raw, path)
    return text_grids(raw, path, form.encoding, limits)


def ranked_headers(grids: list[Grid], columns: Columns) -> list[Header]:
    """The header of each grid that has one, likeliest first."""
    found = filter(None, (find_header(grid, columns) for grid in grids))
    return sorted(found, key=lambda header: (-header.score, header.body >= len(header.grid.top)))


def no_header(grids: list[Grid], columns: Columns, file: Path, where: str) -> InputError:
    for grid in grids:
        if grid.fault:
            return grid.fault
        for number, cells in grid.top:
            if isinstance(formula := next(filter(None, cells)), Uncomputed):
                return uncomputed(grid, formula)
            pieces = re.split("[,;]", cells[0], maxsplit=50)
            if len({key for key, _ in columns.match(pieces)} - {None}) > 1:
                return grid.error(
                    "the whole row is in one cell; split it with the spreadsheet's Text to Columns",
                    number,
                )
    known = "" if callable(columns.known) else f", such as {', '.join(list(columns.known)[:4])}"
    split = ", split by commas, semicolons or tabs" if grids and grids[0].delimiter else ""
    return placed(f"no row names the columns{known}{split}", file, where)


def table_under(
    header: Header,
    columns: Columns,
    form: TextFormat,
    is_record: Callable[[Row], bool],
    limit: tuple[int, str],
) -> Table:
    keys, grid = header.keys, header.grid
    ignored = [text for text, key in zip(header.headings, keys, strict=True) if text and not key]
    units = {key: unit for key, unit in zip(keys, header.units, strict=True) if key and unit}
    table = Table(grid.where, header.row, list(dict.fromkeys(filter(None, keys))), ignored, units)
    table.file = grid.file
    for key, count in Counter(keys).items():
        if key and count > 1 and key not in columns.joined:
            raise table.error(f"the column {key!r} is there twice", key)
    Body(table, header, columns, is_record).read(limit)
    settle_mark(table, form, grid.delimiter, set(table.columns) - set(columns.names))
    _doubt_names(table, columns, grid.guessed_code_page)
    return table


def settle_mark(table: Table, form: TextFormat, delimiter: str, columns: Collection[str]) -> None:
    """Find the decimal mark from the numbers that show it, the setting, or the delimiter."""
    texts = {
        text
        for row in table.rows
        for column, text in row.texts.items()
        if column in columns and not isinstance(text, Exact)
    }
    marks = marks_in(texts)
    shown: Mark | None = next(iter(marks)) if len(marks) == 1 else None
    doubt, money = "", frozenset(filter(_MONEY.search, columns))
    if form.decimal != "auto":
        # The setting may be meant for another file of the same command.
        unused = not any(SIGNS[form.decimal] in text for text in texts)
        unused &= not any(is_ambiguous(cell.text) for cell in _cells(table, money))
        table.mark = shown if shown and unused else form.decimal
        if shown not in (None, form.decimal):
            doubt = f"other numbers have a decimal {shown}, and the setting says {form.decimal}"
    elif marks or delimiter == ";" or any("," in text for text in texts):
        table.mark = shown
        # Semicolons go with decimal commas, so there a point in one column says little of another.
        if delimiter == ";" and shown == "point":
            own = {key: [row.texts[key] for row in table.rows] for key in columns}
            columns = {k for k in own if not marks_in(own[k]) and "," not in "".join(own[k])}
            doubt = "if the point marks thousands there, write the number without it"
    else:
        table.mark = "point"
        if delimiter != ",":
            doubt = "if the point marks thousands, say so with --set decimal=comma"
    if doubt and form.decimal == "auto":
        # Prices often have thousands and seldom three decimals, and nothing else checks them.
        table.unsettled = money.intersection(columns)
        columns = set(columns) - table.unsettled
    if doubt and table.mark and (open_ones := set(filter(is_ambiguous, texts))):
        for cell in _cells(table, columns):
            if cell.text in open_ones and not isinstance(cell.text, Exact):
                value = readings(without_percent(cell.text))[table.mark]
                cause = f"{cell.text!r} is read as {value:.10g}; {doubt}."
                table.warnings.append(cell.remark(cause))
                break


def _refuse_transposed(grid: Grid, columns: Columns) -> None:
    # Meters' names run down the side of a long export too, but there the first row has no figures.
    if callable(columns.known) and not any(text[:1].isdigit() for text in grid.top[0][1]):
        return
    labels = [next(filter(None, cells)) for _, cells in grid.top]
    if len({key for key, _ in columns.match(labels)} - {None}) > 2:
        raise grid.error(
            "the headings run down the side. Transpose the table, so that they stand in one row"
        )


def _named_sheet(grids: list[Grid], name: str, setting: str) -> Grid:
    for same in () if grids[0].delimiter else (str, folded):
        if found := [grid for grid in grids if same(grid.name) == same(name)]:
            return found[0]
    unknown = unknown_name("sheet", name, (grid.name for grid in grids))
    cause, file = "only a workbook has sheets" if grids[0].delimiter else unknown, grids[0].file
    raise InputError(cause, file=file, key=setting, where=f"{file}: setting {setting}")


def _doubt_names(table: Table, columns: Columns, guess: str | None) -> None:
    for cell in _cells(table, columns.names):
        if isinstance(cell.text, Dated) and cell.column not in columns.joined:
            cause = f"the name is a date, {cell.text}. If it was 1-2 or MAR1, retype it as text."
            table.warnings.append(cell.remark(cause))
            break
    if (
        guess
        and (
            foreign := next((c for c in _cells(table, columns.names) if not c.text.isascii()), None)
        )
        is not None
    ):
        table.warnings.append(foreign.remark(doubt_about(foreign.text, guess)))
    elif guess and (heading := next((h for h in table.ignored if not h.isascii()), None)):
        table.warnings.append(str(table.error(doubt_about(heading, guess))))


def _cells(table: Table, columns: Collection[str]) -> Iterator[Cell]:
    return (row[key] for row in table.rows for key in table.columns if key in columns)
