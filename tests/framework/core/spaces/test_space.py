import itertools
import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from reboil import Binary, Categorical, Encoding, InputError, Integer, Real, Sequence, Space, Subset

STEP = Space({"seconds": Categorical([15, 21, 30]), "opening": Real(0, lambda d: d["limit"])})
MIXED = Space(
    {
        "trays": Integer(3, 12),
        "feed": Integer(2, lambda d: d["trays"] - 1),
        "limit": Real(0.5, 2),
        "recycle": Binary(),
        "lining": Categorical(["glass", "steel", None]),
        "steps": Sequence(STEP, 0, lambda d: d["trays"] // 3),
    }
)
VALID = {"trays": 6, "feed": 2, "limit": 1.0, "recycle": 1, "lining": None, "steps": []}
seeds = st.integers(0, 2**32)


def assert_within_mixed(design):
    assert 2 <= design["feed"] < design["trays"] <= 12
    assert len(design["steps"]) <= design["trays"] // 3
    assert all(0 <= step["opening"] <= design["limit"] for step in design["steps"])
    assert json.loads(json.dumps(design)) == design


@given(seeds)
def test_samples_respect_dependent_bounds_and_survive_encoding(seed):
    design = MIXED.sample(np.random.default_rng(seed))
    assert_within_mixed(design)
    encoding = Encoding(MIXED)
    assert encoding.decode(encoding.encode(design)[0]) == design


@given(seeds)
def test_any_vector_decodes_into_the_space(seed):
    encoding = Encoding(MIXED)
    vector = np.random.default_rng(seed).normal(0, 8, len(encoding.kinds))
    assert_within_mixed(encoding.decode(vector))
    assert_within_mixed(encoding.decode_unit(vector))


def test_samples_reach_both_ends_of_a_range():
    space, rng = Space({"n": Integer(1, 3)}), np.random.default_rng(0)
    assert {space.sample(rng)["n"] for _ in range(100)} == {1, 2, 3}


def test_enumeration_matches_nested_loops():
    space = Space(
        {
            "a": Integer(1, 3),
            "b": Integer(lambda d: d["a"], 3),
            "bits": Sequence(Binary(), 1, lambda d: d["a"]),
        }
    )
    expected = [
        {"a": a, "b": b, "bits": list(bits)}
        for a in range(1, 4)
        for b in range(a, 4)
        for length in range(1, a + 1)
        for bits in itertools.product((0, 1), repeat=length)
    ]
    assert list(space.designs()) == expected


def test_a_real_decision_cannot_be_enumerated():
    with pytest.raises(InputError, match="limit is real"):
        next(MIXED.designs())


def test_check_gives_plain_numbers():
    checked = MIXED.check({**VALID, "trays": np.int64(6), "feed": 2.0, "limit": 1})
    assert json.dumps(checked) == json.dumps(VALID)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"feed": 6}, "feed is 6, outside 2 to 5"),
        ({"feed": 2.5}, "feed must be a whole number"),
        ({"feed": "2"}, "feed must be a number"),
        ({"feed": True}, "feed must be a number"),
        ({"limit": float("nan")}, "limit is nan"),
        ({"lining": "gold"}, "lining is 'gold', not one of 'glass'"),
        ({"tray": 1}, "unknown decision 'tray' .did you mean 'trays'"),
        ({"steps": 3}, "steps must be a list"),
        ({"steps": [{"seconds": 15}]}, r"steps\[0\].opening is missing"),
        ({"steps": [{"seconds": 15, "opening": 0}] * 3}, "steps.length is 3, outside 0 to 2"),
    ],
)
def test_a_bad_design_is_refused_with_its_place(change, message):
    with pytest.raises(InputError, match=message):
        MIXED.check({**VALID, **change})


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Integer(5, 1), "no value lies from 5 to 1"),
        (lambda: Real(0, float("inf")), "must be finite"),
        (lambda: Categorical([]), "one or more"),
        (lambda: Categorical({"a", "b"}), "a list of values"),
        (lambda: Space({"n": (1, 5)}), "maps names to decisions"),
        (lambda: next(Space({"a": Integer(0, lambda d: d["b"])}).designs()), "not an earlier"),
    ],
)
def test_a_bad_space_is_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_a_subset_is_kept_in_order_and_holds_what_it_always_must():
    space = Space({"kept": Subset(["a", "b", "c"], always=["b"])})
    assert [d["kept"] for d in space.designs()] == [["b"], ["b", "c"], ["a", "b"], ["a", "b", "c"]]
    assert space.check({"kept": ["c", "a", "c"]}) == {"kept": ["a", "b", "c"]}
    with pytest.raises(InputError, match="kept: unknown name 'd'"):
        space.check({"kept": ["d"]})
    with pytest.raises(InputError, match="must be a list of names"):
        space.check({"kept": [["a"]]})
