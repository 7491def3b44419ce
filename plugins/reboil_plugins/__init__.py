"""The built-in optimizers, a package for each family."""
