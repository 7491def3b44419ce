"""The plant at its nominal point, for the design of a sensor network."""
