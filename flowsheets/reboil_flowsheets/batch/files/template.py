"""Writes a built-in case as a file for users to start from."""

import json
import tomllib
from pathlib import Path

from reboil.io import write_csv, write_workbook
from reboil_flowsheets.batch.files.checks import check_case
from reboil_flowsheets.batch.files.sheets.writing import NOTES, case_sheets


def write_case(source: Path, path: Path) -> None:
    """`path` without a suffix is a folder of CSV files."""
    text, suffix = source.read_text(encoding="utf-8"), path.suffix.lower()
    data = tomllib.loads(text)
    if suffix == ".xlsx":
        write_workbook(path, {**case_sheets(check_case(data)[0]), "notes": NOTES})
    elif suffix:
        content = text if suffix == ".toml" else f"{json.dumps(data, indent=2, default=str)}\n"
        path.write_text(content, encoding="utf-8")
    else:
        path.mkdir()
        for name, (header, rows) in case_sheets(check_case(data)[0]).items():
            write_csv(path / f"{name}.csv", header, rows)
