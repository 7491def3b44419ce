"""The flat model as an expression graph, with its bounds, scaling and derivatives."""
