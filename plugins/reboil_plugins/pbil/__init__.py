"""Population-based incremental learning, after Carnero, Hernández and Sánchez (2013)."""
