"""The `reboil` command. Importing a command's module registers it."""

from reboil.cli import compare, new, reconcile, report, template  # noqa: F401
from reboil.cli.commands import main

__all__ = ["main"]
