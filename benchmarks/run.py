"""Reruns the benchmarks, and rewrites their tables in docs/benchmarks.md."""

import csv
import fnmatch
import importlib.util
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import click
from filelock import FileLock

import machine
import page
from sections import SECTIONS

ROOT = Path(__file__).resolve().parents[1]
PAGE = ROOT / "docs" / "benchmarks.md"
RESULTS = ROOT / "benchmarks" / "results"
SCRATCH = ROOT / "build" / "benchmarks"
FOLDER = click.Path(file_okay=False, resolve_path=True, path_type=Path)
#: Data that the project may not hold: the option that names its folder, and a file in it.
DATA = {
    "carnero": "carnero-82.csv",
    "minlplib": "best-known.csv",
    "minlplib_large": "best-known.csv",
    "gdplib": "gdplib/biofuel/problem_data.xlsx",
}


def chosen(patterns):
    names = [section.name for section in SECTIONS]
    for pattern in patterns:
        if not fnmatch.filter(names, pattern):
            raise click.UsageError(f"no section is called {pattern!r}; --list shows them")
    return [s for s in SECTIONS if any(fnmatch.fnmatch(s.name, p) for p in patterns or "*")]


def obstacle(section, folders):
    for need in section.needs:
        if need not in DATA and not importlib.util.find_spec(need):
            return f"{need} is not installed"
        if need in DATA and not (folders[need] and (folders[need] / DATA[need]).exists()):
            return f"give the folder that has {DATA[need]} with --{need.replace('_', '-')}"
    return None


def measure(section, environment):
    """In a new process, which keeps its memory, imports and crashes from the others."""
    with tempfile.TemporaryDirectory() as folder:
        output = Path(folder) / "measured.json"
        line = [sys.executable, Path(__file__).with_name("measure.py"), section.source, output]
        if subprocess.run(line, env={**os.environ, **environment}).returncode:
            return None
        return json.loads(output.read_text("utf-8"))


def rewritten(text, section, measured):
    set_up = machine.set_up()
    minutes = f"{measured['cpu'] / 60:.1f} CPU minutes"
    note = f"<sub>`{section.name}`: {minutes}, {set_up[0]}</sub>"
    if measured["sheet"]:
        note = f"[The full table](../benchmarks/results/{section.name}.csv). {note}"
    text = page.with_block(text, section.name, "\n\n".join([*measured["blocks"], note]))
    owners = [each.name for each in SECTIONS]
    text = page.with_rows(text, "standing", section.name, measured["headlines"], owners)
    in_use = sorted(set(re.findall(r"CPU minutes, (.+?)</sub>", text)))
    return page.with_rows(text, "machines", set_up[0], [set_up], in_use)


def save(path, section, measured):
    """Reads the page anew, as another run or an editor may have changed it meanwhile."""
    with FileLock(SCRATCH / "page.lock"):
        draft = path.with_name(f".{path.name}.draft")
        draft.write_text(rewritten(path.read_text("utf-8"), section, measured), "utf-8")
        draft.replace(path)


def save_sheet(folder, section, rows):
    folder.mkdir(exist_ok=True)
    with (folder / f"{section.name}.csv").open("w", newline="", encoding="utf-8") as file:
        plain = ([re.sub(r"`|\*\*", "", str(cell)) for cell in row] for row in rows)
        csv.writer(file, lineterminator="\n").writerows(plain)


def show_list(sections, folders):
    text = PAGE.read_text("utf-8")
    for section in sections:
        cost = re.search(r"([\d.]+) CPU minutes", page.block(text, section.name))
        notes = ["wants an idle machine"] * section.timed + [obstacle(section, folders)]
        minutes = cost[1] if cost else "?"
        click.echo(f"{section.name:16} {minutes:>5} min  {'; '.join(filter(None, notes))}".rstrip())


@click.command(help=__doc__ + " Name SECTIONS, or patterns such as 'tank-*', to run only those.")
@click.argument("patterns", nargs=-1, metavar="[SECTIONS]...")
@click.option("--list", "listing", is_flag=True, help="Show the sections, and what each last took.")
@click.option("--quick", is_flag=True, help="A small trial, into build/benchmarks/quick.md.")
@click.option("--resume", is_flag=True, help="Reuse the runs that the last command finished.")
@click.option("--carnero", type=FOLDER, help="The folder of carnero-28.csv, -52 and -82.")
@click.option("--minlplib", type=FOLDER, help="The folder of the .nl files and best-known.csv.")
@click.option("--minlplib-large", type=FOLDER, help="The same, for the large models.")
@click.option("--gdplib", type=FOLDER, help="The unpacked source archive of gdplib 20.6.2.")
def main(patterns, listing, quick, resume, **folders):
    sections, text = chosen(patterns), PAGE.read_text("utf-8")
    for name in {*page.SHARED, *(section.name for section in sections)} - {*page.names(text)}:
        raise click.UsageError(f"{PAGE} lacks the lines <!-- {name} --> and <!-- /{name} -->")
    if listing:
        return show_list(sections, folders)
    path = SCRATCH / "quick.md" if quick else PAGE
    runs = SCRATCH / ("quick-runs" if quick else "runs")
    if not resume:
        shutil.rmtree(runs, ignore_errors=True)
    runs.mkdir(parents=True, exist_ok=True)
    if quick:
        warning = "**A quick trial, with few seeds and small budgets. Do not quote it.**\n\n"
        path.write_text(warning + page.emptied(text), "utf-8")
    environment = {
        "BENCHMARK_QUICK": str(int(quick)),
        "BENCHMARK_RUNS": str(runs),
        **{f"BENCHMARK_{name.upper()}": str(path) for name, path in folders.items() if path},
        "OMP_NUM_THREADS": "1",
    }
    left, failed = [], False
    for section in sections:
        click.echo(f"== {section.name}")
        if reason := obstacle(section, folders):
            left.append(f"{section.name} is skipped: {reason}")
        elif measured := measure(section, environment):
            if measured["sheet"]:
                save_sheet(SCRATCH if quick else RESULTS, section, measured["sheet"])
            save(path, section, measured)
        else:
            left.append(f"{section.name} failed: its error is above")
            failed = True
    click.echo(f"Wrote {len(sections) - len(left)} of {len(sections)} sections to {path}")
    for line in left:
        click.echo(line, err=True)
    sys.exit(int(failed))


if __name__ == "__main__":
    main()
