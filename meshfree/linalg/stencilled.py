"""A sparse matrix whose rows mostly repeat one stencil, kept so for as long as possible.

Writing those rows out would be most of the cost of assembly. Sums and products with other matrices
change only the few other rows, and an iterative solver needs no more than products with vectors.
"""

from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.sparse import csr_array

from meshfree.arrays import Array
from meshfree.linalg.factorization import Matrix
from meshfree.linalg.rows import add, own_columns, starts_of
from meshfree.linalg.threads import limit_threads

#: A product takes this many rows of a run as one, and as many of those at once as fit the cache.
_ROWS_TOGETHER, _ENTRIES_AT_ONCE = 16, 2**16


@dataclass(frozen=True)
class Stencilled:
    """Runs of `count` (r,) rows from the row `first` (r,) on, and the `rest` of the rows.

    The first row of a run has the `stencil` (k,) in its `columns` (r, k), and each further row has
    it one column on. The runs ascend, and in `rest` their rows are empty.
    """

    rest: csr_array
    stencil: Array
    first: Array
    count: Array
    columns: Array

    @property
    def shape(self) -> tuple[int, int]:
        return self.rest.shape

    @property
    def dtype(self) -> np.dtype:
        return np.result_type(self.rest.dtype, self.stencil)

    @property
    def nnz(self) -> int:
        return self.rest.nnz + int(self.count.sum()) * len(self.stencil)

    @property
    def T(self) -> csr_array:
        return self.tocsr().T

    def diagonal(self) -> Array:
        return self._diagonal.copy()

    @cached_property
    def _diagonal(self) -> Array:
        diagonal = self.rest.diagonal().astype(self.dtype)
        own = (self.columns == self.first[:, None]) @ self.stencil
        diagonal[self._rows] = own.repeat(self.count)
        return diagonal

    def __getitem__(self, rows: Array) -> csr_array:
        """Some rows, by their indices or flags."""
        rows = np.arange(self.shape[0])[rows]
        is_in_run = np.zeros(self.shape[0], dtype=bool)
        is_in_run[self._rows] = True
        return self.rest[rows] + self._of_runs(rows) if is_in_run[rows].any() else self.rest[rows]

    def __matmul__(self, x: Array) -> Array:
        """The product with a vector."""
        starts, toeplitz, results = self._segments
        span, step = len(toeplitz) // starts.shape[1], max(1, _ENTRIES_AT_ONCE // len(toeplitz))
        windows = sliding_window_view(np.append(x, np.zeros(span)), span)
        sums = np.empty((len(starts), _ROWS_TOGETHER), np.result_type(x, toeplitz))
        with limit_threads(to_one=True):  # each product is too small to share
            for some in (slice(first, first + step) for first in range(0, len(starts), step)):
                sums[some] = windows[starts[some]].reshape(-1, len(toeplitz)) @ toeplitz
        product = (self.rest @ x).astype(np.result_type(x, self.dtype), copy=False)
        product[self._rows] = sums.take(results)
        return product

    @cached_property
    def _segments(self) -> tuple[Array, Array, Array]:
        """The runs in segments of a few rows, which all have the same small matrix.

        The stencil consists of lines of consecutive columns. Returns where each line starts for
        each segment, the matrix that takes the values on those lines to the segment's rows, and
        which of all these rows exist.
        """
        is_break = np.append((np.diff(self.columns) != 1).any(axis=0), True)
        length = int(np.gcd.reduce(np.flatnonzero(is_break) + 1))
        lines, counts = self.stencil.reshape(-1, length), -(-self.count // _ROWS_TOGETHER)
        toeplitz = np.zeros((len(lines), length + _ROWS_TOGETHER - 1, _ROWS_TOGETHER), lines.dtype)
        for row in range(_ROWS_TOGETHER):
            toeplitz[:, row : row + length, row] = lines
        along = _ROWS_TOGETHER * _ranges(0 * counts, counts)
        starts = self.columns[:, ::length].repeat(counts, axis=0) + along[:, None]
        results = _ranges(_ROWS_TOGETHER * (np.cumsum(counts) - counts), self.count)
        return starts, toeplitz.reshape(-1, _ROWS_TOGETHER), results

    def __add__(self, other: Matrix) -> "Stencilled":
        other = csr_array(other)
        kept, moved = self._apart(np.diff(other.indptr) > 0)
        return replace(kept, rest=add(self.rest, other if moved is None else other + moved))

    def between(self, left: csr_array, right: csr_array) -> "Stencilled":
        """Lᵀ A R, where most columns of L and R just pick one row or column of A."""
        rows, columns = own_columns(left), own_columns(right)
        is_shared = np.bincount(left.indices, minlength=left.shape[1])[rows] > 1
        kept, moved = self._apart((rows < 0) | is_shared)
        is_broken = ~are_consecutive(rows, kept.first[:, None], kept.count)
        is_broken |= ~are_consecutive(columns, kept.columns, kept.count)
        is_broken |= (np.diff(rows[kept.first]) < 0).any()
        is_listed = np.zeros(len(rows), dtype=bool)
        is_listed[kept._rows] = is_broken.repeat(kept.count)
        kept, broken = kept._apart(is_listed)
        rest = reduce(add, (part for part in (moved, broken) if part is not None), self.rest)
        rest = csr_array(left.T) @ (rest @ right)
        return replace(kept, rest=rest, first=rows[kept.first], columns=columns[kept.columns])

    def tocsr(self) -> csr_array:
        rest, width, lengths = self.rest, len(self.stencil), np.diff(self.rest.indptr)
        lengths[self._rows] = width
        starts = starts_of(lengths)
        data = np.empty(starts[-1], self.dtype)
        indices = np.empty(starts[-1], starts.dtype)
        longest = self.count.max(initial=0)
        values = np.tile(self.stencil, longest)
        steps = np.arange(longest, dtype=starts.dtype).repeat(width).reshape(longest, width)
        done, taken = 0, 0  # entries of the result, and of the rest
        for start, count, columns in zip(
            starts[self.first].tolist(), self.count.tolist(), self.columns, strict=True
        ):
            gap, stop = slice(taken, taken + start - done), start + count * width
            data[done:start], indices[done:start] = rest.data[gap], rest.indices[gap]
            data[start:stop] = values[: stop - start]
            np.add(steps[:count], columns, out=indices[start:stop].reshape(count, width))
            done, taken = stop, gap.stop
        data[done:], indices[done:] = rest.data[taken:], rest.indices[taken:]
        return csr_array((data, indices, starts), rest.shape)

    @cached_property
    def _rows(self) -> Array:
        return _ranges(self.first, self.count)

    def _of_runs(self, rows: Array) -> csr_array:
        """Some rows (m,), which are empty unless they lie in a run."""
        run = np.searchsorted(self.first, rows, side="right") - 1
        step = (rows - self.first[run]).astype(self.columns.dtype)
        is_in = (run >= 0) & (step < self.count[run])
        indices = (self.columns[run[is_in]] + step[is_in, None]).ravel()
        entries = np.tile(self.stencil, is_in.sum()), indices, starts_of(is_in * len(self.stencil))
        return csr_array(entries, (len(rows), self.shape[1]))

    def _apart(self, flags: Array) -> tuple["Stencilled", csr_array | None]:
        """The matrix without the flagged rows (n,) of its runs, and those rows if there are any."""
        rows = self._rows
        if not (is_moved := flags[rows]).any():
            return self, None
        run = np.arange(len(self.count)).repeat(self.count)
        step = (rows - self.first[run]).astype(self.columns.dtype)
        is_first = ~is_moved & ((step == 0) | np.roll(is_moved, 1))
        count = np.bincount(np.cumsum(is_first)[~is_moved] - 1)
        columns = self.columns[run[is_first]] + step[is_first, None]
        moved = self._of_runs(np.where(flags, np.arange(len(flags)), -1))
        return Stencilled(self.rest, self.stencil, rows[is_first], count, columns), moved


def written_out(matrix: Matrix) -> Matrix:
    """A NumPy or SciPy array for any matrix."""
    return matrix.tocsr() if isinstance(matrix, Stencilled) else matrix


def _ranges(first: Array, count: Array) -> Array:
    """`count` (r,) integers from each `first` (r,) on."""
    return np.arange(count.sum()) + (first - np.cumsum(count) + count).repeat(count)


def are_consecutive(numbers: Array, starts: Array, count: Array) -> Array:
    """Whether `numbers` counts up from each of a run's `starts` (r, k), for `count` (r,) places.

    A negative number stands for none.
    """
    breaks = np.append(0, np.cumsum(np.diff(numbers) != 1))
    is_whole = breaks[starts] == breaks[starts + (count[:, None] - 1)]
    return (is_whole & (numbers[starts] >= 0)).all(axis=1)
