"""The compiler: `from_pyomo` translates `rows` to a `graph` of `operations`."""
