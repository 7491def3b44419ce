"""The `reconcile` command."""

import sys
from typing import Any

import click

from reboil.cli.commands import _json_flag, _keys, cli
from reboil.cli.streams import chatter_to_stderr
from reboil.reconciliation import api


@cli.command()
@click.argument("file")
@click.option("--model", metavar="MODEL.py", help="Take the balances from your Pyomo model.")
@click.option("--correlations", metavar="FILE", help="A table of first, second and correlation.")
@click.option("--readings", metavar="FILE", help="A historian's export, or other rows of readings.")
@_keys(
    "--set",
    "settings",
    "Change significance (0.05), non_negative, percent_of, average, period, missing, day_first, "
    "timezone, totalisers, tag_column, time_column, value_column, unit_column, quality_column, "
    "good, decimal, encoding, sheet, readings_sheet or correlations_sheet.",
)
@click.option("--out", metavar="DIR", help="Write the result and its report to this new folder.")
@_json_flag
def reconcile(file: str, readings: str | None, as_json: bool, **arguments: Any) -> None:
    """Reconcile plant readings, and point at faulty meters.

    FILE is a table with the columns stream, from, to, sd and measured.
    """
    from reboil.reconciliation.results.export import json_text
    from reboil.reconciliation.results.like_warnings import series_warnings

    with chatter_to_stderr():
        if readings is None:
            results = [api.reconcile(file, **arguments)]
        else:
            results = api.reconcile_rows(file, readings, **arguments)
    if as_json:
        for warning in series_warnings(results):
            click.echo(f"WARNING: {warning}", err=True)
        sys.stdout.writelines(json_text(results))
    else:
        click.echo(str(results[0] if readings is None else results))
    outcomes = {result.status for result in results}
    if "failed" in outcomes or "reconciled" not in outcomes:
        sys.exit(1)
