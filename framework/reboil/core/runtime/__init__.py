"""Deadlines, interrupts and child processes."""
