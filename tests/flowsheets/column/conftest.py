import pytest

import reboil


@pytest.fixture(scope="session")
def column():
    """Shared, since compiling takes seconds and an evaluation depends on its design alone."""
    return reboil.load("reactive-column", case="feeds")


@pytest.fixture(scope="session")
def design():
    names = ("stripping", "reactive", "rectifying", "pressure", "feed_a_tray", "feed_b_tray")
    return lambda *values: dict(zip(names, values, strict=False))
