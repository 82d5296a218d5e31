"""LAPACK's factorisations of a band matrix.

A band holds more zeros than a general sparse factor, but LAPACK works through it several times
faster than SuperLU, and wide stencils leave few of those zeros.
"""

from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
from scipy.sparse.csgraph import connected_components, dijkstra, reverse_cuthill_mckee

from meshfree.arrays import Array
from meshfree.linalg.factorization import Factorization, Matrix
from meshfree.linalg.threads import limit_threads

_THREADS_FROM_WIDTH = 500

_ROWS_AT_A_TIME = 128  # so that the index arrays stay in the cache


@dataclass(frozen=True)
class Band:
    """A numbering in which no entry is more than `width` places from the diagonal."""

    #: The new number of each unknown.
    position: Array
    width: int


def narrow_band(matrix: Matrix) -> Band:
    """The narrowest of a few numberings of a CSR matrix."""
    size = matrix.shape[0]
    unknowns = np.arange(size, dtype=matrix.indices.dtype)
    # A grid numbered row by row is hard to beat, once the components of a vector take turns.
    positions = [
        unknowns % (size // count) * count + unknowns // (size // count)
        for count in (1, 2, 3)
        if size % count == 0
    ]
    order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
    positions.append(np.argsort(order).astype(unknowns.dtype))
    # A sample of the rows is enough to choose, but the width must hold for all of them.
    sample = unknowns[:: 1 + size // 500]
    sampled = matrix[sample]
    best = min(positions, key=lambda position: _width(sampled, position[sample], position))
    return Band(best, _width(matrix, best, best))


def _width(matrix: Matrix, rows: Array, columns: Array) -> int:
    is_filled = np.diff(matrix.indptr) > 0
    reached, starts, rows = (
        columns.take(matrix.indices),
        matrix.indptr[:-1][is_filled],
        rows[is_filled],
    )
    left, right = np.minimum.reduceat(reached, starts), np.maximum.reduceat(reached, starts)
    return int(np.maximum(rows - left, right - rows).max(initial=0))


def steps_across(matrix: Matrix, band: Band) -> int:
    """The width of the domain across the band, in steps from an unknown to one that it couples to.

    A band treats each cross-section as dense. That wastes little if this number is small: in a
    strip, and above all in a solid, whose cross-sections are large without being wide.
    """
    section = np.flatnonzero(np.abs(band.position - len(band.position) // 2) <= band.width)
    graph = (matrix[section][:, section] != 0).astype(float)
    count, parts = connected_components(graph, directed=False)  # holes cut it into parts
    steps = np.zeros(len(section))
    for _ in range(2):  # the farthest point from any point is at one end
        ends = np.lexsort((steps, parts))[np.cumsum(np.bincount(parts)) - 1]
        steps = dijkstra(graph, directed=False, indices=ends, min_only=True)
    longest = np.zeros(count)
    np.maximum.at(longest, parts, steps)
    return int(longest.sum()) + 1


def _threads_for(band: Band) -> AbstractContextManager[Any]:
    """The blocks of a narrow band are too small for threads, which wait long on a busy machine."""
    return limit_threads(to_one=band.width < _THREADS_FROM_WIDTH)


def banded_cholesky(matrix: Matrix, band: Band) -> Factorization | None:
    """Cholesky's factorisation of a Hermitian matrix, or None if it is not positive definite."""
    pbtrf, pbtrs = scipy.linalg.get_lapack_funcs(["pbtrf", "pbtrs"], dtype=matrix.dtype)
    with _threads_for(band):
        factor, failed = pbtrf(
            _pack(matrix, band, is_hermitian=True), lower=True, overwrite_ab=True
        )
    if failed:
        return None
    order = np.argsort(band.position)
    return Factorization(
        lambda rhs: pbtrs(factor, rhs[order], lower=True)[0][band.position], definite=True
    )


def banded_lu(matrix: Matrix, band: Band) -> Factorization:
    """LU with partial pivoting, whose row exchanges double the width above the diagonal."""
    gbtrf, gbtrs = scipy.linalg.get_lapack_funcs(["gbtrf", "gbtrs"], dtype=matrix.dtype)
    width, order = band.width, np.argsort(band.position)
    packed = _pack(matrix, band, is_hermitian=False)
    with _threads_for(band):
        factor, pivots, zero_pivot = gbtrf(packed, width, width, overwrite_ab=True)
    if zero_pivot:
        raise np.linalg.LinAlgError
    # The exchanges seldom fill all the room above the band, and a solve would read its zeros.
    empty = int(np.append(factor[:width].any(axis=1), True).argmax())
    above, storage = width - empty, np.asarray(packed.base)
    factor = storage[empty : empty + factor.size].reshape(factor.shape, order="F")
    return Factorization(
        lambda rhs: gbtrs(factor, width, above, rhs[order], pivots)[0][band.position],
        definite=False,
    )


def _pack(matrix: Matrix, band: Band, is_hermitian: bool) -> Array:
    """LAPACK's band storage with `above` superdiagonals: entry (i, j) is at [above + i - j, j]."""
    above = 0 if is_hermitian else 2 * band.width
    size, height = matrix.shape[0], above + band.width + 1
    # The spare entries take what is left out, and let a view begin some rows further down.
    storage = np.zeros(size * height + band.width + 1, dtype=matrix.dtype)
    position, starts = band.position.astype(np.intp), matrix.indptr
    for first in range(0, size, _ROWS_AT_A_TIME):
        last = min(first + _ROWS_AT_A_TIME, size)
        entries = slice(starts[first], starts[last])
        own = np.repeat(position[first:last], np.diff(starts[first : last + 1]))
        others = position.take(matrix.indices[entries])
        # Cholesky takes each row for the column that mirrors it, which keeps the writes together.
        rows, columns = (others, own) if is_hermitian else (own, others)
        rows -= columns - above
        values = matrix.data[entries].conj() if is_hermitian else matrix.data[entries]
        np.add.at(storage, np.where(rows >= 0, columns * height + rows, -1), values)
    return storage[: size * height].reshape(size, height).T
