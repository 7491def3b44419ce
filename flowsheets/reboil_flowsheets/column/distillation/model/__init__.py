"""The equations of a stage, the Pyomo block, and the size and cost of a solved column."""
