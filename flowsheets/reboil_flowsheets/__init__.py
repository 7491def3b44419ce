"""The built-in process models, a package for each process."""
