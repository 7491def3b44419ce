"""The least-squares fit, and the precision of its estimates."""
