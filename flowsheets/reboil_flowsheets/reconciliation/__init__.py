"""Data reconciliation: readings adjusted, by weighted least squares, to close the balances."""

from reboil_flowsheets.reconciliation.files import build

__all__ = ["build"]
