"""The tests that find biased meters and leaks."""
