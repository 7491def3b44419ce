"""The check of a solution in the user's own model."""
