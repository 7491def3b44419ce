"""The `reboil` command. Importing a command's module registers it.

A command only turns its flags into a call of the Python interface. `commands` has the shared flags
and the exit statuses, and `streams` keeps standard output for the answer alone.
"""

from reboil.cli import compare, new, reconcile, report, sweep, template  # noqa: F401
from reboil.cli.commands import main

__all__ = ["main"]
