"""The `reboil` command."""

from reboil.cli import compare, new, reconcile, report  # noqa: F401 (each registers its command)
from reboil.cli.commands import main

__all__ = ["main"]
