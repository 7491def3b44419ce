"""Optimizers, and the rules that stop them."""
