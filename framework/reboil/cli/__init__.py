"""The `reboil` command."""

from reboil.cli.commands import main

__all__ = ["main"]
