"""A sparse matrix whose rows mostly repeat one stencil, kept so until it is complete.

Writing those rows out is most of the cost of assembly. It is done once, after all sums and
products, which change only the few other rows.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from meshfree.arrays import Array
from meshfree.linalg.rows import own_columns, starts_of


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
    def nnz(self) -> int:
        return self.rest.nnz + int(self.count.sum()) * len(self.stencil)

    @property
    def T(self) -> csr_array:
        return self.tocsr().T

    def plus(self, other: csr_array) -> "Stencilled":
        apart = self._without(np.diff(other.indptr) > 0)
        return replace(apart, rest=apart.rest + other)

    def between(self, left: csr_array, right: csr_array) -> "Stencilled":
        """Lᵀ A R, where most columns of L and R just pick one row or column of A."""
        rows, columns = own_columns(left), own_columns(right)
        is_shared = np.bincount(left.indices, minlength=left.shape[1])[rows] > 1
        apart = self._without((rows < 0) | is_shared)
        is_broken = ~are_consecutive(rows, apart.first[:, None], apart.count)
        is_broken |= ~are_consecutive(columns, apart.columns, apart.count)
        if (np.diff(rows[apart.first]) < 0).any():
            is_broken[:] = True
        is_listed = np.zeros(len(rows), dtype=bool)
        is_listed[apart._rows()] = is_broken.repeat(apart.count)
        apart = apart._without(is_listed)
        rest = csr_array(left.T) @ (apart.rest @ right)
        return replace(apart, rest=rest, first=rows[apart.first], columns=columns[apart.columns])

    def tocsr(self) -> csr_array:
        rest, width, lengths = self.rest, len(self.stencil), np.diff(self.rest.indptr)
        lengths[self._rows()] = width
        starts = starts_of(lengths)
        data = np.empty(starts[-1], np.result_type(rest.dtype, self.stencil))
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

    def _rows(self) -> Array:
        before = np.cumsum(self.count) - self.count
        return np.arange(self.count.sum()) + (self.first - before).repeat(self.count)

    def _without(self, flags: Array) -> "Stencilled":
        """The same matrix, with the flagged rows (n,) moved from the runs to the rest."""
        rows = self._rows()
        if not (is_moved := flags[rows]).any():
            return self
        run = np.arange(len(self.count)).repeat(self.count)
        step = (rows - self.first[run]).astype(self.columns.dtype)
        lengths = np.bincount(rows[is_moved], minlength=len(flags)) * len(self.stencil)
        indices = (self.columns[run[is_moved]] + step[is_moved, None]).ravel()
        values = np.tile(self.stencil, is_moved.sum())
        rest = self.rest + csr_array((values, indices, starts_of(lengths)), self.rest.shape)

        is_first = ~is_moved & ((step == 0) | np.roll(is_moved, 1))
        count = np.bincount(np.cumsum(is_first)[~is_moved] - 1)
        columns = self.columns[run[is_first]] + step[is_first, None]
        return Stencilled(rest, self.stencil, rows[is_first], count, columns)


def are_consecutive(numbers: Array, starts: Array, count: Array) -> Array:
    """Whether `numbers` counts up from each of a run's `starts` (r, k), for `count` (r,) places.

    A negative number stands for none.
    """
    breaks = np.append(0, np.cumsum(np.diff(numbers) != 1))
    is_whole = breaks[starts] == breaks[starts + (count[:, None] - 1)]
    return (is_whole & (numbers[starts] >= 0)).all(axis=1)
