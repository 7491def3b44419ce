"""Reads tables as people save them, and writes tables that a spreadsheet opens safely."""

from reboil.tables.reading import TableFormat, TextFormat, read_table
from reboil.tables.table import Cell, Row, Table
from reboil.tables.writing import write_csv, write_workbook

__all__ = [
    "Cell",
    "Row",
    "Table",
    "TableFormat",
    "TextFormat",
    "read_table",
    "write_csv",
    "write_workbook",
]
