"""A stored study is replayed through the optimizer, so these must match NumPy to the last bit."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from reboil_plugins.surrogate.archive import _quantile
from reboil_plugins.surrogate.descent import _distinct_rows

FRACTIONS = st.floats(0, 1) | st.sampled_from([-0.0, 0.0, 0.25, 1.0])


@settings(derandomize=True)
@given(arrays(float, array_shapes(min_dims=2, max_dims=2, max_side=8), elements=FRACTIONS))
def test_distinct_rows_are_numpys_in_its_order(points):
    for stored in (points, np.asfortranarray(points)):
        assert np.array_equal(_distinct_rows(stored), np.unique(points, axis=0))


@settings(derandomize=True)
@given(st.lists(FRACTIONS, min_size=1, max_size=40), FRACTIONS)
def test_quantiles_are_numpys(values, share):
    assert _quantile(sorted(values), share) == np.quantile(values, share)
