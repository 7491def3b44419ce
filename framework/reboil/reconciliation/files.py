"""From a user's files to results, or to a Pyomo model."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from reboil.core.errors import InputError
from reboil.reconciliation.episodes.series import Timeline
from reboil.reconciliation.estimation.nonlinear_fit import first_guess
from reboil.reconciliation.plant.plant import Plant
from reboil.reconciliation.readings.correlations import read_correlations
from reboil.reconciliation.readings.historian.reading import read_history
from reboil.reconciliation.readings.readings import readings_in_rows, readings_in_table
from reboil.reconciliation.reconciler import Reconciler
from reboil.reconciliation.results.result import ReconciledRows
from reboil.reconciliation.settings import ReconcileSettings


def reconcile_files(
    table: Path,
    readings: Path | None,
    model: Any,
    correlations: Path | None,
    settings: Mapping[str, Any],
) -> ReconciledRows:
    """A result for the table's own readings, or for each row of `readings`."""
    checked = ReconcileSettings.from_values(settings, "setting")
    plant = _plant(table, model, checked)
    if readings is None:
        if checked.average:
            raise InputError("average needs rows of readings: give --readings", key="average")
        reconciler = _reconciler(plant, correlations, checked)
        return ReconciledRows([reconciler.reconcile(readings_in_table(plant, checked))])
    # All rows are read first, so that a slip in the last does not come to light after an hour.
    history = read_history(plant, readings, checked)
    rows = readings_in_rows(plant, history, checked)
    timeline = Timeline(plant, history, checked)
    return _reconciler(plant, correlations, checked).reconcile_rows(rows, timeline)


def build(
    file: str | PathLike[str],
    *,
    model: Any = None,
    correlations: str | PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
) -> Any:
    """The reconciliation of a table's readings as a Pyomo model, ready for any NLP solver.

    Its block `reconciliation` has the objective, and the parameters `reading` and `weight`. They
    are indexed by the variable's name, or by the tag where a variable has several meters.

    Args:
        file: The stream table, with its column `measured`.
        model: `FILE.py[:function]` or a Pyomo model with the balances. It is not changed.
        correlations: A table with the columns `first`, `second` and `correlation`.
        settings: What `--set` gives on the command line.
    """
    checked = ReconcileSettings.from_values(settings or {}, "setting")
    plant = _plant(Path(file), model, checked)
    adjuster = _reconciler(plant, Path(correlations) if correlations else None, checked).adjuster
    readings, balances = readings_in_table(plant, checked), adjuster.balances
    block, weights = balances.block, adjuster.weights(readings.sd).tolist()
    block.weight.store_values(dict(zip(block.pairs, weights, strict=True)))
    values = np.nan_to_num(readings.values).tolist()
    block.reading.store_values(dict(zip(block.reading, values, strict=True)))
    start = first_guess(plant, balances, readings.values).tolist()
    for variable, value in zip(balances.equations.variables, start, strict=True):
        variable.set_value(value)
    return plant.model


def _plant(table: Path, model: Any, settings: ReconcileSettings) -> Plant:
    plant = Plant(table, model, settings)
    if settings.non_negative:
        if plant.own_model:
            cause = "non_negative is for a stream table; in your own model, bound the variables"
            raise InputError(cause, key="non_negative")
        for entry in filter(plant.runs_forwards, plant.entries):
            plant.variables[entry.name].setlb(0.0)
    return plant


def _reconciler(plant: Plant, correlations: Path | None, settings: ReconcileSettings) -> Reconciler:
    pairs = read_correlations(plant, correlations, settings) if correlations else {}
    return Reconciler(plant, pairs, settings.significance)
