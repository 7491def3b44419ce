"""A surrogate-guided search for costly mixed-integer black boxes."""
