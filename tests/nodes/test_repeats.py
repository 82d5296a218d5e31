import numpy as np
import pytest

from meshfree.errors import InputError, MeshfreeWarning
from meshfree.nodes import close_pairs, merge_close_nodes

CORNERS = np.array([(0.0, 0.0), (1.0, 0.0), (1.0, 1.0), (0.0, 1.0)])


@pytest.mark.parametrize("offset", [0, 5e-14])
@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-6, 0), (1e6, 0), (1, 5e6)])
def test_a_repeated_node_is_merged_with_a_warning(offset, scale, shift):
    nodes = np.insert(CORNERS, 3, CORNERS[1] + offset, axis=0) * scale + shift
    with pytest.warns(MeshfreeWarning, match="row 3 repeats row 1"):
        merged = merge_close_nodes(nodes)
    assert np.array_equal(merged, CORNERS * scale + shift)
    assert len(nodes) == 5


def test_nodes_that_are_merely_close_stay():
    nodes = np.vstack([CORNERS, [(1e-11, 0)]]) * 1e-6
    assert np.array_equal(merge_close_nodes(nodes), nodes)


def test_each_copy_is_paired_with_the_first_of_its_kind():
    assert close_pairs([3, 1, 3, 2, 1, 3 + 1e-15]).tolist() == [[0, 2], [1, 4], [0, 5]]
    assert close_pairs(np.ones((50_000, 2))).shape == (49_999, 2)
    assert close_pairs([(1, 2)]).shape == close_pairs(CORNERS).shape == (0, 2)


def test_nan_nodes_are_refused():
    with pytest.raises(InputError, match="Row 1"):
        merge_close_nodes([(0, 0), (np.nan, 1)])
