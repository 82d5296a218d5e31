"""The matrix from a few cells, as the sum of one local matrix for each cell.

Finding the bands of so small a matrix takes longer than computing its entries. Here the place of
each local entry is found once, and serves every pair of components and every step of an iteration.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from meshfree.arrays import Array
from meshfree.caching import Cache
from meshfree.spaces.spline.bands import Term, contract_each
from meshfree.spaces.spline.raw import RawSplines

#: Up to this many entries, the local matrices stay in the cache, as does a flag for each entry of
#: the whole matrix.
_MOST_ENTRIES = 2**19


@dataclass(frozen=True)
class _Pattern:
    """The structure of a CSR matrix, and the place in it of each entry of the local matrices."""

    indices: Array
    starts: Array
    places: Array

    @property
    def nbytes(self) -> int:
        return self.places.nbytes + self.indices.nbytes + self.starts.nbytes


_patterns: Cache[_Pattern] = Cache(16, 2**25)


def is_small(test: RawSplines, trial: RawSplines, cells: int) -> bool:
    local = ((test.degree + 1) * (trial.degree + 1)) ** len(test.knots)
    return max(cells * local, test.supports.count * trial.supports.count) <= _MOST_ENTRIES


def sum_by_cells(
    test: RawSplines, trial: RawSplines, pieces: Array, moments: dict[Term, Array]
) -> csr_array:
    """The matrix between raw splines, from the moments (b, (p + p' + 1)^d) on `pieces` (b,)."""
    shape, dim = (test.supports.count, trial.supports.count), len(test.knots)
    rows, columns = (
        splines.supports.active(pieces).reshape(-1, *[splines.degree + 1] * dim)
        for splines in (test, trial)
    )
    key = (shape, rows.shape, columns.shape, rows.tobytes(), columns.tobytes())
    pattern = _patterns.get(key, lambda: _pattern(rows, columns, shape))
    local = _local_matrices(test, trial, test.grid.cell[pieces], moments).ravel()
    entries = np.bincount(pattern.places, local.real, len(pattern.indices))
    if np.iscomplexobj(local):
        entries = entries + 1j * np.bincount(pattern.places, local.imag, len(entries))
    matrix = csr_array((entries, pattern.indices.copy(), pattern.starts.copy()), shape)
    matrix.eliminate_zeros()
    return matrix


def _local_matrices(
    test: RawSplines, trial: RawSplines, cell: Array, moments: dict[Term, Array]
) -> Array:
    """For the cells (b, d), as (b, test, trial, test, trial, ...), a pair for each axis."""
    count, bands = len(cell), test.degree + trial.degree + 1

    def products(k: int, alpha: int, beta: int) -> Array:
        table = test.knots[k].products(trial.knots[k], cell[:, k], (alpha, beta))
        return table.reshape(count, -1, bands).mT / test.grid.widths[k] ** (alpha + beta)

    return contract_each(moments, products)


def _pattern(rows: Array, columns: Array, shape: tuple[int, int]) -> _Pattern:
    """From the active splines (b, p + 1, ..., p + 1) on each cell."""
    (met_rows, rows), (met_columns, columns) = (
        np.unique(active, return_inverse=True) for active in (rows, columns)
    )
    pairs, width = range(1, 2 * rows.ndim - 1, 2), len(met_columns)
    flat = np.expand_dims(rows * width, [axis + 1 for axis in pairs])
    flat = (flat + np.expand_dims(columns, list(pairs))).ravel()
    if len(met_rows) * width > 4 * _MOST_ENTRIES:
        entries, places = np.unique(flat, return_inverse=True)
    else:  # flags need no sorting
        is_entry = np.zeros(len(met_rows) * width, dtype=bool)
        is_entry[flat] = True
        entries, numbers = np.flatnonzero(is_entry), np.empty(len(is_entry), dtype=np.int32)
        numbers[entries] = np.arange(len(entries))
        places = numbers[flat].astype(np.intp)
    starts = np.searchsorted(entries, width * np.searchsorted(met_rows, np.arange(shape[0] + 1)))
    return _Pattern(met_columns[entries % width].astype(np.int32), starts.astype(np.int32), places)
