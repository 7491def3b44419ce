"""Optimizers of other libraries. Each library is an optional extra, imported when it is used."""
