"""Results, and what they may claim."""
