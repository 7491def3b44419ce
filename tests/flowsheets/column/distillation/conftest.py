import pytest

import reboil

SIMPLE_COST = {"per_tray": 4000, "per_reboiler_kw": 250}


@pytest.fixture(scope="session")
def column():
    """Loads the problem of these feeds, each a dict of flows, with the simple cost."""

    def load(top, bottom, *feeds, **settings):
        listed = [feed if "flows" in feed else {"flows": feed} for feed in feeds]
        given = {"top": top, "bottom": bottom, "feeds": listed, **SIMPLE_COST, **settings}
        return reboil.load("distillation", settings=given)

    return load


@pytest.fixture(scope="session")
def methanol(column):
    """Methanol and water at 99.9 %, with any other settings."""

    def load(feed=None, top=None, bottom=None, **settings):
        feed = {"flows": {"methanol": 10, "water": 15}, **(feed or {})}
        return column(top or {"methanol": 0.999}, bottom or {"water": 0.999}, feed, **settings)

    return load
