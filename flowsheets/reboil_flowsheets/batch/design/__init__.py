"""One recipe in the plant: its blocks, the rules for a design, and the timing."""
