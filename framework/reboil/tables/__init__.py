"""Reads tables as people save them, and writes tables that a spreadsheet opens safely."""

from reboil.tables.table import Cell, Row, Table, TableFormat, read_table
from reboil.tables.writing import write_csv, write_workbook

__all__ = ["Cell", "Row", "Table", "TableFormat", "read_table", "write_csv", "write_workbook"]
