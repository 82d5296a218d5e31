"""Sums of small dense matrices into a sparse one, with memory in proportion to the result.

Adding up the rows that belong to one unknown is a product with a matrix of ones. SciPy's sparse
product needs no sorting, so this is many times faster than summing (row, column, value) triplets.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csc_array, csr_array, vstack

from meshfree.arrays import Array


@dataclass(frozen=True)
class Rows:
    """Some rows of a sparse matrix: row k of `matrix` is row `index[k]` of the whole."""

    index: Array
    matrix: csr_array


def sum_local_matrices(parts: Sequence[tuple[Array, Array, Array]], width: int) -> Rows:
    """The sum over parts of matrices (b or 1, k, l), placed at rows (b, k) and columns (b, l)."""
    lengths = np.repeat([c.shape[1] for _, _, c in parts], [rows.size for _, rows, _ in parts])
    starts = np.append(0, np.cumsum(lengths)).astype(np.int32)
    is_one_array = len(parts) == 1 and parts[0][0].size == starts[-1]
    dtype = np.result_type(*{local.dtype for local, _, _ in parts})
    data = parts[0][0].ravel() if is_one_array else np.empty(starts[-1], dtype)
    indices, stop = np.empty(starts[-1], np.int32), 0
    for local, rows, columns in parts:
        here = slice(stop, stop := stop + rows.size * columns.shape[1])
        indices[here].reshape(*rows.shape, -1)[...] = columns.astype(np.int32)[:, None]
        if not is_one_array:
            data[here].reshape(*rows.shape, -1)[...] = local
    stacked = csr_array((data, indices, starts), shape=(len(lengths), width))
    all_rows = np.concatenate([rows.ravel() for _, rows, _ in parts])
    index, target = np.unique(all_rows, return_inverse=True)
    return Rows(index, row_sums(target, len(index)).tocsr() @ stacked)


def sum_rows(parts: Sequence[Rows], shape: tuple[int, int]) -> csr_array:
    """The matrix that is the sum of all parts."""
    if not parts:
        return csr_array(shape)
    stacked = vstack([part.matrix for part in parts], format="csr")
    return row_sums(np.concatenate([part.index for part in parts]), shape[0]).tocsr() @ stacked


def row_sums(target: Array, count: int) -> csc_array:
    """The matrix whose product adds row k of another to row target[k] of `count` rows."""
    starts = np.arange(len(target) + 1, dtype=np.int32)
    return csc_array((np.ones(len(target)), target.astype(np.int32), starts), (count, len(target)))
