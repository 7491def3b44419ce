"""A document as one HTML page, with no script and nothing to fetch."""

import math
from collections.abc import Mapping
from importlib.metadata import version
from itertools import count
from typing import Any
from urllib.parse import quote

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from reboil.reporting.document import Document, Facts
from reboil.reporting.svg import inline, legible

_MOST_ROWS = 1000


def page(document: Document, csv_files: Mapping[int, str], workbook: str) -> str:
    """`csv_files` has each table's file by the table's `id`."""
    numbers = count(1)

    def embedded(svg: str) -> dict[str, Any]:
        number = next(numbers)
        element, width = inline(svg, f"p{number}-")
        return {"element": Markup(element), "width": width, "number": number}

    environment = Environment(
        loader=PackageLoader("reboil.reporting"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"embedded": embedded, "grouped": _grouped, "shown": _shown}
    environment.filters |= {"csv_file": lambda table: csv_files[id(table)], "link": quote}
    environment.tests["numeric"] = lambda value: type(value) in (int, float)
    text = environment.get_template("page.html").render(
        document=document, workbook=workbook, most_rows=_MOST_ROWS, version=version("reboil")
    )
    return legible(text)


def _grouped(facts: Facts) -> list[tuple[str, list[str]]]:
    groups: list[tuple[str, list[str]]] = []
    for label, text in facts:
        if label or not groups:
            groups.append((label, []))
        groups[-1][1].append(text or "-")
    return groups


def _shown(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        whole = 1e6 <= abs(value) < 1e15
        return "" if math.isnan(value) else f"{value:,.0f}" if whole else f"{value:,.6g}"
    return "" if value is None else str(value)
