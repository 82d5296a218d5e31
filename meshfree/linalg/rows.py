"""Work on the rows of a large CSR matrix, at about the cost of one plain copy.

SciPy's sums and products look at every entry, and go through arrays as large as the matrix.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array

from meshfree.arrays import Array

#: Copying a run of rows has the overhead of about this many entries in one of SciPy's sums.
_ENTRIES_A_RUN = 1000
_LEAST_ENTRIES = 100_000  # that are worth the trouble; so many also stay in the cache


def runs(flags: Array) -> tuple[Array, Array]:
    """Where each run of set flags (n,) starts, and where it stops."""
    changes = np.flatnonzero(np.diff(flags, prepend=False, append=False))
    return changes[::2], changes[1::2]


def in_portions(starts: Array) -> Iterator[tuple[slice, slice]]:
    """Rows whose entries together stay in the cache, and those entries."""
    marks = np.arange(0, starts[-1], _LEAST_ENTRIES, dtype=starts.dtype)
    for first, stop in itertools.pairwise([*np.searchsorted(starts, marks), len(starts) - 1]):
        yield slice(first, stop), slice(starts[first], starts[stop])


def from_parts(parts: list[tuple[Array, int, csr_array]], shape: tuple[int, int]) -> csr_array:
    """The matrix that holds each part in some rows (r,), from some column on. Empties `parts`.

    Parts that share a row must not share a column in it.
    """
    lengths = np.zeros(shape[0], dtype=int)
    for rows, _, part in parts:
        lengths[rows] += np.diff(part.indptr)
    starts, dtype = starts_of(lengths), np.result_type(*{part.dtype for _, _, part in parts})
    data, indices = np.empty(starts[-1], dtype), np.empty(starts[-1], starts.dtype)
    free = starts[:-1].astype(np.intp)
    parts.reverse()
    while parts:
        rows, left, part = parts.pop()
        counts, shifts = np.diff(part.indptr), free[rows] - part.indptr[:-1]
        for some, entries in in_portions(part.indptr):
            places = shifts[some].repeat(counts[some]) + np.arange(entries.start, entries.stop)
            data[places], indices[places] = part.data[entries], part.indices[entries] + left
        free[rows] += counts
    return csr_array((data, indices, starts), shape)


def add(large: csr_array, small: csr_array) -> csr_array:
    """The sum of two matrices, of which the second may have many empty rows."""
    is_changed = np.diff(small.indptr) > 0
    if not _are_few(is_changed, large):
        return large + small
    rows = np.flatnonzero(is_changed)
    kept = np.flatnonzero(~is_changed)
    return _spliced(large, kept, large[rows] + small[rows], is_changed)


def between(extension: csr_array, matrix: csr_array) -> csr_array:
    """Eᵀ A E, where most columns of E just pick one row or column of A."""
    combine = csr_array(extension.T)
    if matrix.nnz < _LEAST_ENTRIES:
        return combine @ (matrix @ extension)
    number = own_columns(extension).astype(matrix.indices.dtype)
    columns, is_mixed = np.empty_like(matrix.indices), np.zeros(matrix.shape[0], dtype=bool)
    for start in range(0, len(columns), _LEAST_ENTRIES):
        some = slice(start, start + _LEAST_ENTRIES)
        lost = start + np.flatnonzero(number.take(matrix.indices[some], out=columns[some]) < 0)
        is_mixed[np.searchsorted(matrix.indptr, lost.astype(matrix.indptr.dtype), "right") - 1] = 1
    source = own_columns(combine)
    is_changed = (source < 0) | is_mixed[source]
    if not _are_few(is_changed, matrix):
        return combine @ (matrix @ extension)
    renumbered = csr_array((matrix.data, columns, matrix.indptr), extension.shape)
    changed = combine[np.flatnonzero(is_changed)] @ matrix @ extension
    return _spliced(renumbered, source[~is_changed], changed, is_changed)


def own_columns(matrix: csr_array) -> Array:
    """For each row that is a single 1, and the only such row for its column: that; else -1."""
    first = matrix.indptr[:-1]
    is_single = (np.diff(matrix.indptr) == 1) & (matrix.data.take(first, mode="clip") == 1)
    column = np.where(is_single, matrix.indices.take(first, mode="clip"), -1)
    column[np.bincount(column + 1)[column + 1] > 1] = -1
    return column


def _are_few(is_changed: Array, matrix: csr_array) -> bool:
    """Whether enough of the matrix stays, and in long enough runs, to be worth copying."""
    staying = matrix.nnz * (1 - is_changed.mean()) if matrix.nnz > _LEAST_ENTRIES else 0
    return bool(staying > max(matrix.nnz / 2, _ENTRIES_A_RUN * len(runs(is_changed)[0])))


def _spliced(old: csr_array, kept: Array, new: csr_array, is_new: Array) -> csr_array:
    """The rows `kept` of one matrix and all rows of another, taking turns as `is_new` says."""
    row = np.empty(len(is_new), dtype=int)
    row[~is_new], row[is_new] = kept, np.arange(new.shape[0])
    lengths = np.empty(len(row), dtype=old.indptr.dtype)
    lengths[~is_new], lengths[is_new] = np.diff(old.indptr)[kept], np.diff(new.indptr)
    firsts = np.flatnonzero(np.append(True, (np.diff(row) != 1) | np.diff(is_new)))
    lasts = np.append(firsts[1:], len(row)) - 1
    parts = []
    for is_from_new, first, last in zip(is_new[firsts], row[firsts], row[lasts], strict=True):
        source = new if is_from_new else old
        parts.append((source, slice(source.indptr[first], source.indptr[last + 1])))
    data = np.concatenate([source.data[entries] for source, entries in parts])
    indices = np.concatenate([source.indices[entries] for source, entries in parts])
    return csr_array((data, indices, starts_of(lengths)), (len(row), old.shape[1]))


def starts_of(lengths: Array) -> Array:
    """Where rows of these lengths start and stop (n + 1,), in 32 bits if they fit."""
    starts = np.zeros(len(lengths) + 1, dtype=np.int32 if lengths.sum() < 2**31 else np.int64)
    np.cumsum(lengths, out=starts[1:])
    return starts
