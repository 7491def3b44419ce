"""Runs a study's evaluations: in its own process, on worker processes or on a Dask cluster."""
