"""Runs one section, in a process that run.py starts for it: `measure.py SOURCE OUTPUT`."""

import importlib
import json
import logging
import sys
from pathlib import Path

import common


def main(source, output):
    module, function, *arguments = source.split(":")
    logging.disable(logging.INFO)  # IDAES would bury the tables.
    parts = []
    for part in getattr(importlib.import_module(module), function)(*arguments):
        parts.append(part)
        if isinstance(part, str):
            print(part, end="\n\n", flush=True)
    measured = {
        "blocks": [part for part in parts if isinstance(part, str)],
        "headlines": [part for part in parts if isinstance(part, common.Headline)],
        "sheet": next(([p.header, *p.rows] for p in parts if isinstance(p, common.Sheet)), None),
        "cpu": common.processor_seconds() + sum(common.reused.values()),
    }
    Path(output).write_text(json.dumps(measured, default=str), encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
