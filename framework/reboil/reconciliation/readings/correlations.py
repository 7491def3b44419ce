"""Reads the correlations between the errors of meters."""

from pathlib import Path

import numpy as np

from reboil.core.errors import InputError, did_you_mean
from reboil.io.tables import TableFormat, read_table
from reboil.reconciliation.plant.plant import Plant

_PAIR = ("first", "second")


def read_correlations(plant: Plant, path: Path, form: TableFormat) -> dict[tuple[int, int], float]:
    """The correlation of the errors of each listed pair of meters."""
    columns = (*_PAIR, "correlation")
    table = read_table(path, columns, form, names=_PAIR, sheet_setting="correlations_sheet")
    table.require(*columns)
    plant.warnings += table.warnings
    position = plant.meter_named
    pairs: dict[tuple[int, int], float] = {}
    for row in table.rows:
        for cell in (row["first"], row["second"]):
            if cell.text not in position:
                hint = did_you_mean(cell.text, position)
                raise cell.error(f"{cell.text!r} is not in {plant.sources[0]}{hint}")
        first, second = sorted(position[row[column].text] for column in _PAIR)
        value, _ = row["correlation"].amount()
        if first == second and value == 1:
            continue
        if first == second or not -1 < value < 1:
            raise row["correlation"].error("must lie between -1 and 1, and be of two variables")
        if pairs.setdefault((first, second), value) != value:
            raise row["correlation"].error("an earlier row gives this pair another correlation")
    involved = {i: n for n, i in enumerate(sorted({i for pair in pairs for i in pair}))}
    matrix = np.eye(len(involved))
    for (first, second), value in pairs.items():
        a, b = involved[first], involved[second]
        matrix[a, b] = matrix[b, a] = value
    if pairs and np.linalg.eigvalsh(matrix)[0] < 1e-10:
        raise InputError(
            "the correlations conflict: their matrix is not positive definite", file=path
        )
    return pairs
