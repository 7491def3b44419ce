"""Which variables a design sets, and the constraints on those alone."""
