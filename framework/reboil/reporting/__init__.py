"""Results for people: the summary, pandas frames, and a page with pictures and tables.

A `Document` holds what a report says, and `files` writes it as HTML, CSV and Excel. The names here
let a plugin draw in the same style. matplotlib is imported only when something is drawn.
"""

from reboil.core.problems.picture import Records
from reboil.reporting.alignment import text_table
from reboil.reporting.search_pictures import Sweeps, against_decisions
from reboil.reporting.style import BLUE, GREEN, GREY, INK, ORANGE, PALE, PURPLE, RED, SKY, shortened

__all__ = [
    "BLUE",
    "GREEN",
    "GREY",
    "INK",
    "ORANGE",
    "PALE",
    "PURPLE",
    "RED",
    "SKY",
    "Records",
    "Sweeps",
    "against_decisions",
    "shortened",
    "text_table",
]
