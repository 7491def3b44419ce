"""Reads users' files and tables as people save them, and writes tables that open safely.

`read_table` reads one table and `Book` several, as rows of cells that know their place and can
convert their units. `read_data` reads TOML or JSON, and `load_function` a user's script.

Inside, `files` and `decoding` turn bytes into text, `tables` turns text or a workbook into cells,
`times` reads time stamps, and `inputs` notices when a file has changed.
"""

from reboil.io.files import read_data
from reboil.io.python_files import load_function, split_target
from reboil.io.quantities import quantity_in
from reboil.io.tables.book import Book, TableSpec
from reboil.io.tables.lists import list_in, list_text, range_in
from reboil.io.tables.reading import TableFormat, TextFormat, read_table
from reboil.io.tables.table import Cell, Row, Table
from reboil.io.tables.writing import write_csv, write_example, write_workbook

__all__ = [
    "Book",
    "Cell",
    "Row",
    "Table",
    "TableFormat",
    "TableSpec",
    "TextFormat",
    "list_in",
    "list_text",
    "load_function",
    "quantity_in",
    "range_in",
    "read_data",
    "read_table",
    "split_target",
    "write_csv",
    "write_example",
    "write_workbook",
]
