import pytest

import reboil


def procedure(*rows):
    names = ("steam", "propylene", "air", "seconds")
    return {"steps": [dict(zip(names, row, strict=True)) for row in rows]}


@pytest.fixture(name="procedure")
def procedure_fixture():
    return procedure


@pytest.fixture
def published():
    """The best startup of Batres (2013)."""
    return procedure(
        (1, 0.1, 0, 135),
        (0.1, 1, 0.1, 15),
        (0, 1, 1, 30),
        (0, 0.1, 1, 30),
        (0, 1, 1, 30),
        (0, 0.1, 1, 210),
    )


@pytest.fixture
def unchecked():
    """Loads the tank without its validation, which takes seconds."""

    def load(case=None, **settings):
        problem = reboil.load("mixing-tank", case=case, settings=settings)
        problem.validate = lambda design, evaluation: reboil.Validation("none", True)
        return problem

    return load
