"""Sums of small dense matrices into a sparse one, with memory in proportion to the result.

Adding up the rows that belong to one unknown is a product with a matrix of ones. SciPy's sparse
product needs no sorting, so this is many times faster than summing (row, column, value) triplets.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csc_array, csr_array

from meshfree.arrays import Array
from meshfree.linalg.rows import starts_of

_GROWTH = 1.125  # of the room for entries; what is spare counts towards the peak of memory


class Rows:
    """Rows that add up to a sparse matrix: row k here goes to row `index[k]` of that.

    `+=` appends others. The entries lie in one array that grows in place, since the memory of
    many small ones would not be given back.
    """

    def __init__(self, index: Array, lengths: Array, columns: Array, values: Array) -> None:
        self._index, self._lengths, self._count = [index], [lengths], len(values)
        self._columns, self._values = (np.require(a, requirements="O") for a in (columns, values))

    def __iadd__(self, other: "Rows") -> "Rows":
        dtype = np.result_type(self._values, other._values)
        self._values = self._values.astype(dtype, copy=False)
        start, self._count = self._count, self._count + other._count
        for own, new in (self._columns, other._columns), (self._values, other._values):
            if len(own) < self._count:
                own.resize(int(_GROWTH * self._count), refcheck=False)
            own[start : self._count] = new[: other._count]
        self._index += other._index
        self._lengths += other._lengths
        return self

    def summed(self, shape: tuple[int, int]) -> csr_array:
        index, starts = np.concatenate(self._index), starts_of(np.concatenate(self._lengths))
        entries = self._values[: self._count], self._columns[: self._count]
        stacked = csr_array((*entries, starts), shape=(len(index), shape[1]))
        return row_sums(index, shape[0]).tocsr() @ stacked


def sum_local_matrices(parts: Sequence[tuple[Array, Array, Array]]) -> Rows:
    """The sum over parts of matrices (b or 1, k, l), placed at rows (b, k) and columns (b, l)."""
    lengths = np.repeat([c.shape[1] for _, _, c in parts], [rows.size for _, rows, _ in parts])
    starts = starts_of(lengths)
    # A product has a cost for each column, so the few that occur are numbered anew.
    index, target = _distinct([rows for _, rows, _ in parts])
    is_square = all(rows is columns for _, rows, columns in parts)
    used, number = (index, target) if is_square else _distinct([part[2] for part in parts])

    is_one_array = len(parts) == 1 and parts[0][0].size == starts[-1]
    dtype = np.result_type(*{local.dtype for local, _, _ in parts})
    data = parts[0][0].ravel() if is_one_array else np.empty(starts[-1], dtype)
    indices, stop = np.empty(starts[-1], np.int32), 0
    for local, rows, columns in parts:
        here = slice(stop, stop := stop + rows.size * columns.shape[1])
        own, number = number[: columns.size], number[columns.size :]
        indices[here].reshape(*rows.shape, -1)[...] = own.reshape(len(rows), 1, -1)
        if not is_one_array:
            data[here].reshape(*rows.shape, -1)[...] = local
    stacked = csr_array((data, indices, starts), shape=(len(lengths), len(used)))
    total = row_sums(target, len(index)).tocsr() @ stacked
    return Rows(index, np.diff(total.indptr), used.take(total.indices), total.data)


def _distinct(arrays: Sequence[Array]) -> tuple[Array, Array]:
    """The distinct entries, and the place of each entry among them, in 32 bits."""
    found, place = np.unique(np.concatenate([a.ravel() for a in arrays]), return_inverse=True)
    return found.astype(np.int32), place.astype(np.int32)


def row_sums(target: Array, count: int) -> csc_array:
    """The matrix whose product adds row k of another to row target[k] of `count` rows."""
    starts = np.arange(len(target) + 1, dtype=np.int32)
    return csc_array((np.ones(len(target)), target.astype(np.int32), starts), (count, len(target)))
