import pytest

import reboil


@pytest.mark.parametrize(
    ("case", "x", "minimum"),
    [
        ("f1", [0, 0, 0, 0, 0], 0),
        ("f2", [0, 11, 22, 16, 6], -737),
        ("f2", [0, 12, 23, 17, 6], -737),
        ("f3", [1, 1], 0),
        ("f4", [2, -1], -6),
        ("f5", [0, 1], -3833.12),
    ],
)
def test_the_published_minima(case, x, minimum):
    result = reboil.evaluate("integer-test", case=case, design={"x": x})
    assert result.objectives == {"value": pytest.approx(minimum)}
    assert result.ok


def test_enumeration_proves_a_minimum():
    result = reboil.run("integer-test", case="f5", optimizer="exhaustive")
    assert (result.status, result.evaluations, result.design) == ("optimal", 201**2, {"x": [0, 1]})
