"""The stages joined: a compiled model, and one for each structure of a builder."""
