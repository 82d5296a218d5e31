"""Sums and products that copy most rows must equal SciPy's, which look at every entry."""

from unittest.mock import patch

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csr_array

from meshfree.linalg import rows
from meshfree.linalg.stencilled import Stencilled

SIZE = 120


def some_rows(random, shape, count):
    flags = np.isin(np.arange(shape[0]), random.choice(shape[0], count))
    return csr_array(flags[:, None] * (random.random(shape) < 0.03) * random.normal(size=shape))


def stencilled(random):
    """Two runs of the stencil 1, -2, 3, 4 among other rows, and the same as an array."""
    first, count = np.array([5, 70]), np.array([50, 40])
    columns = first[:, None] + np.array([-1, 0, 7, 8])
    dense = some_rows(random, (SIZE, SIZE), 60).toarray()
    dense[5:55] = dense[70:110] = 0
    matrix = Stencilled(csr_array(dense), np.array([1.0, -2, 3, 4]), first, count, columns)
    for row in [*range(5, 55), *range(70, 110)]:
        dense[row, [row - 1, row, row + 7, row + 8]] = 1, -2, 3, 4
    return matrix, dense


def extension(random):
    """Most functions stay. A few are shared out among others, or merged into one."""
    dense, dropped = np.eye(SIZE), random.choice(SIZE, 3)
    dense[dropped[0], random.choice(SIZE, 3)] = random.normal(size=3)
    dense[dropped[1], random.choice(SIZE)] = 1
    dense = np.delete(dense, dropped[: random.integers(4)], axis=1)
    return dense[:, ::-1] if random.random() < 0.2 else dense


@given(st.integers(0, 10**6))
def test_sums_and_extensions(seed):
    random = np.random.default_rng(seed)
    (matrix, dense), joining = stencilled(random), extension(random)
    small, sparse = 1j * some_rows(random, dense.shape, 4), csr_array(joining)
    expected = joining.T @ dense @ joining
    assert np.allclose((matrix + small).tocsr().toarray(), dense + small)
    assert np.allclose(matrix.between(sparse, sparse).tocsr().toarray(), expected)
    vector, some = random.normal(size=(SIZE, 2)) @ [1, 1j], random.choice(SIZE, 9)
    assert np.allclose((matrix + small) @ vector, (dense + small) @ vector)
    assert np.allclose(
        matrix.between(sparse, sparse) @ (vector @ joining), expected @ (vector @ joining)
    )
    assert np.array_equal(matrix[some].toarray(), dense[some])
    assert np.array_equal(matrix.diagonal(), dense.diagonal())
    with patch.multiple(rows, _LEAST_ENTRIES=50, _ENTRIES_A_RUN=1):
        order = random.permutation(SIZE)
        parts = [(order[:9], 0, small[order[:9]]), (order, SIZE, sparse[order])]
        whole = rows.from_parts(parts, (SIZE, SIZE + joining.shape[1])).toarray()
        is_listed = np.isin(np.arange(SIZE), order[:9])[:, None]
        assert np.array_equal(whole, np.hstack([is_listed * small.toarray(), joining]))
        assert np.allclose(rows.add(csr_array(dense), small).toarray(), dense + small)
        assert np.allclose(rows.between(sparse, csr_array(dense)).toarray(), expected)
