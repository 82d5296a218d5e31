"""The searches and root finders under the geometry."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from meshfree.geometry import search
from meshfree.geometry.ragged import components
from meshfree.geometry.roots import sign_changes
from meshfree.geometry.search import BoxTree


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.integers(1, 4), st.integers(0, 70))
def test_the_tree_finds_what_comparing_all_pairs_finds(seed, dim, count):
    lower, upper = np.sort(np.random.default_rng(seed).integers(0, 9, (2, count, dim)), axis=0) / 8
    expected = ((lower[:, None] <= upper) & (upper[:, None] >= lower)).all(axis=2)
    found = zip(*BoxTree(lower, upper).overlaps(lower, upper), strict=True)
    assert sorted(found) == list(zip(*np.nonzero(expected), strict=True))


@pytest.mark.parametrize("centre", [0.003, 0.41, 0.5, 0.98])
def test_two_roots_between_samples_are_found_and_a_touch_is_none(centre):
    depths = np.array([1e-8, 0, -1e-8])
    index, t = sign_changes(lambda i, t: np.exp(t) * ((t - centre) ** 2 - depths[i]), 3, 9, 1e-15)
    assert index.tolist() == [0, 0]
    assert_allclose(t, [centre - 1e-4, centre + 1e-4], atol=1e-12)


def test_components_of_a_graph():
    assert components(6, np.array([5, 3, 4]), np.array([3, 1, 2])).tolist() == [0, 1, 2, 1, 2, 1]


def test_a_long_list_of_boxes_loses_no_pair():
    many = search.grid(np.zeros(2), np.ones(2), (61, 53))
    corners = np.random.default_rng(0).random((40, 2))
    few = corners, corners + 0.05
    meets = ((many[0][:, None] < few[1]) & (many[1][:, None] > few[0])).all(axis=2)
    assert np.array_equal(search.overlapping_pairs(many, few), np.nonzero(meets))
