"""A search for problems that can rule designs out without running their model."""
