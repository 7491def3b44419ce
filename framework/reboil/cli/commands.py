"""The commands, their flags and their exit statuses."""

import functools
import gc
import json
import sys
from collections.abc import Callable
from dataclasses import asdict
from typing import Any, NoReturn

import click

from reboil.api import diagnosis, resuming, verbs
from reboil.cli.listing import list_all, list_one
from reboil.cli.streams import chatter_to_stderr, notices_at_the_end
from reboil.core.results.result import Result
from reboil.reporting.summary import columns
from reboil.study.failures import explanation
from reboil.sweeps.result import Sweep

_NO_DESIGN, _BAD_INPUT, _INTERRUPTED = 1, 2, 130


def main() -> None:
    """Run the command line, turning bad input into a short message."""
    # By default, collections take a fifth of the time that the modelling libraries need to load.
    gc.set_threshold(100_000)
    try:
        with notices_at_the_end():
            cli.main(prog_name="reboil", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message())
    except click.ClickException as error:
        _refuse(error.format_message())
    except click.Abort:
        sys.exit(_INTERRUPTED)
    except Exception as error:
        if (message := explanation(error)) is None:
            raise
        _refuse(message)
    finally:
        # Python's last collection would spend a second on Pyomo's objects just before they go.
        gc.freeze()


def _refuse(message: str) -> NoReturn:
    click.echo(f"reboil: error: {message}", err=True)
    sys.exit(_BAD_INPUT)


def _pairs(context: click.Context, flag: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    pairs: dict[str, str] = {}
    for text in given:
        key, equals, value = (part.strip() for part in text.partition("="))
        if not key or not equals:
            raise click.BadParameter(f"{text!r} should be KEY=VALUE")
        pairs[key] = value
    return pairs


def _keys(flag: str, name: str, text: str) -> Callable[[Any], Any]:
    return click.option(flag, name, multiple=True, callback=_pairs, metavar="KEY=VALUE", help=text)


_json_flag = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
_no_report_flag = click.option(
    "--no-report", "report", flag_value=False, default=True, help="Write no page and no tables."
)


def _flags(*flags: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """One decorator for several flags, which the help lists in this order."""
    return lambda command: functools.reduce(lambda so_far, add: add(so_far), flags[::-1], command)


_problem_flags = _flags(
    click.argument("problem", metavar="TARGET"),
    click.argument("file", required=False),
    click.option("--case", metavar="NAME", help="One of the flowsheet's cases."),
    click.option("--model", metavar="MODEL.py", help="Your Pyomo model, for sensor-network."),
    click.option(
        "--decide",
        multiple=True,
        metavar="NAME[=RANGE]",
        help="Decide this variable, mutable parameter or argument of build(). "
        "RANGE is LOW:HIGH, LOW..HIGH or A,B,C.",
    ),
    click.option(
        "--objective", metavar="[max:]NAME", help="Optimise this component of your Pyomo model."
    ),
    click.option(
        "--output", multiple=True, metavar="NAME", help="Record this component for every design."
    ),
    click.option(
        "--pareto", metavar="NAME,NAME[,NAME]", help="Find the trade-off between these quantities."
    ),
    _keys("--set", "settings", "Change the problem; `reboil list TARGET` shows the keys."),
)
_scenario_flags = _flags(
    click.option("--scenarios", metavar="TABLE", help="One design must suit every row of this."),
    click.option(
        "--uncertain",
        multiple=True,
        metavar="NAME=RANGE",
        help="One design must suit this range, given as 20% or LOW:HIGH.",
    ),
    click.option(
        "--shared",
        multiple=True,
        metavar="NAME",
        help="This variable is the same in all scenarios.",
    ),
    click.option(
        "--adjust", multiple=True, metavar="NAME", help="This decision may differ by scenario."
    ),
    click.option(
        "--risk",
        type=click.Choice(["mean", "worst"]),
        help="Optimise the scenarios' weighted mean (the default) or the worst.",
    ),
)
_search_flags = _flags(
    click.option(
        "--optimizer", metavar="NAME", help="The search method; by default the flowsheet's."
    ),
    _keys("--option", "options", "Change the optimizer; `reboil list OPTIMIZER` shows the keys."),
    click.option(
        "--seed", type=int, default=1, metavar="N", help="Seed of the search; by default 1."
    ),
    click.option(
        "--start", multiple=True, metavar="JSON_OR_FILE", help="Begin from this design or result."
    ),
)
_limit_flags = _flags(
    click.option("--max-evaluations", type=int, metavar="N", help="Stop after N model runs."),
    click.option("--time-limit", type=float, metavar="SECONDS", help="Stop after this time."),
    click.option("--target", type=float, metavar="VALUE", help="Stop at an objective this good."),
    click.option("--stagnation", type=int, metavar="N", help="Stop after N runs without a gain."),
)
_worker_flags = _flags(
    click.option("--workers", type=int, metavar="N", help="Evaluate on N processes."),
    click.option("--scheduler", metavar="ADDRESS", help="Evaluate on this Dask cluster."),
    click.option(
        "--evaluation-timeout",
        type=float,
        metavar="SECONDS",
        help="Count a model run as failed after this time.",
    ),
)


def _answer(data: Any, text: str, as_json: bool, ok: bool = True) -> None:
    click.echo(json.dumps(data, allow_nan=False, default=str) if as_json else text)
    if not ok:
        sys.exit(_NO_DESIGN)


def _conclude(find: Callable[[], Result | Sweep], as_json: bool) -> None:
    try:
        with chatter_to_stderr():
            result = find()
    except Exception as error:
        if isinstance(salvaged := getattr(error, "result", None), Result):
            _show(salvaged, as_json)
        raise
    _show(result, as_json)
    if not result.ok:
        sys.exit(_NO_DESIGN)


def _show(result: Result | Sweep, as_json: bool) -> None:
    with chatter_to_stderr():
        text = "" if as_json else str(result)
    for warning in result.warnings if as_json else ():
        click.echo(f"WARNING: {warning}", err=True)
    _answer(result.to_dict(), text, as_json)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="reboil")
def cli() -> None:
    """Optimise the discrete decisions in a chemical process.

    Try: reboil run reactive-column
    """


@cli.command()
@_problem_flags
@_scenario_flags
@_search_flags
@_limit_flags
@_worker_flags
@click.option("--out", metavar="DIR", help="Keep the study and its report in this folder.")
@_no_report_flag
@_json_flag
def run(as_json: bool, **arguments: Any) -> None:
    """Search for the best design, and validate it.

    TARGET is a flowsheet's name, or your own model as MODEL.py[:name] or MODEL.nl. FILE is the
    target's input: the stream table of sensor-network, the plant and recipe of batch-plant, the
    .dat file of an AbstractModel, and otherwise settings as TOML or JSON. Ctrl-C ends the search
    and gives the best design so far.
    """
    _conclude(lambda: verbs.run(**arguments, progress=True), as_json)


@cli.command()
@click.argument("folder", metavar="DIR")
@_limit_flags
@_worker_flags
@_no_report_flag
@_json_flag
def resume(as_json: bool, **arguments: Any) -> None:
    """Carry on a study or a sweep that was run with --out DIR.

    It ends as an unbroken run would. A limit counts from the study's start and replaces the stored
    one, so a higher one extends a finished study.
    """
    _conclude(lambda: resuming.resume(**arguments, progress=True), as_json)


@cli.command()
@_problem_flags
@_scenario_flags
@click.option(
    "--design", required=True, metavar="JSON_OR_FILE", help="A design, or a saved result."
)
@click.option("--out", metavar="DIR", help="Write the result and its report to this folder.")
@_json_flag
def evaluate(as_json: bool, **arguments: Any) -> None:
    """Evaluate and validate one design."""
    _conclude(lambda: verbs.evaluate(**arguments), as_json)


@cli.command("list")
@click.argument("name", required=False)
@_json_flag
def list_plugins(name: str | None, as_json: bool) -> None:
    """Show the flowsheets and optimizers.

    With NAME, show the keys that this one takes.
    """
    with chatter_to_stderr():
        data, text = list_all() if name is None else list_one(name)
    _answer(data, text, as_json)


@cli.command()
@_json_flag
def doctor(as_json: bool) -> None:
    """Check the libraries, solvers and plugins."""
    with chatter_to_stderr():
        checks = diagnosis.doctor()
    ok = all(check.ok for check in checks)
    text = columns((f"{'ok  ' if c.ok else 'FAIL'}  {c.name}", c.detail) for c in checks)
    _answer({"ok": ok, "checks": list(map(asdict, checks))}, text, as_json, ok)
