"""The `sweep` command."""

from typing import Any

import click

from reboil.api import sweeping
from reboil.cli.commands import (
    _conclude,
    _json_flag,
    _limit_flags,
    _no_report_flag,
    _problem_flags,
    _scenario_flags,
    _search_flags,
    _worker_flags,
    cli,
)


@cli.command()
@click.option(
    "--over",
    multiple=True,
    required=True,
    metavar="NAME=VALUES",
    help="A parameter with its range, as LOW:HIGH or 20%, or its values, as A,B,C. At most two.",
)
@click.option(
    "--points", type=int, metavar="N", help="Points in each range; by default 11, or 7 for two."
)
@click.option("--design", metavar="JSON_OR_FILE", help="Only evaluate this design or saved result.")
@_problem_flags
@_scenario_flags
@_search_flags
@_limit_flags
@_worker_flags
@click.option("--out", metavar="DIR", help="Keep the sweep and its report in this folder.")
@_no_report_flag
@_json_flag
def sweep(as_json: bool, **arguments: Any) -> None:
    """Find the best design at each value of one or two parameters.

    TARGET and FILE are as for `run`, and a limit applies to each point. Over one range, the values
    at which the best design changes are located too. Ctrl-C keeps the points so far.
    """
    _conclude(lambda: sweeping.sweep(**arguments, progress=True), as_json)
