"""Sum factorisation: from the moments on a box of cells to the bands of a matrix.

Test spline i meets the trial splines i - p, ..., i + p' along each axis. So an entry of the
matrix has a row and a band for each axis, and each axis is contracted on its own.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, partial

import numpy as np

from meshfree.arrays import Array, Derivative
from meshfree.spaces.spline.knots import Knots

#: The derivatives of the test and of the trial function.
Term = tuple[Derivative, Derivative]

ENTRIES_IN_CACHE = 2**16
_FLOPS_TO_SCATTER = 100  # that take as long as adding one number at a given place
_ROWS_AT_ONCE = 4  # fewer make products too narrow for BLAS, and more fill them with zeros


@dataclass(frozen=True)
class Axis:
    """One axis of a tile: its `cells` of some `width`, and the `rows` that are wanted.

    If both sides have the same factors along the axis, then entry (i, j) equals entry (j, i).
    The axis `is_folded`, and only the bands with j ≥ i are computed.
    """

    test: Knots
    trial: Knots
    width: float
    cells: range
    rows: range
    is_folded: bool

    @property
    def bands(self) -> int:
        """The number of bands, which is also that of the moments of a cell."""
        return self.test.degree + self.trial.degree + 1

    @property
    def stored_rows(self) -> range:
        return range(self.cells.start, self.rows.stop) if self.is_folded else self.rows

    @property
    def stored_bands(self) -> int:
        return self.trial.degree + 1 if self.is_folded else self.bands

    @property
    def length(self) -> int:
        return len(self.stored_rows) * self.stored_bands

    def pairs(self) -> tuple[Array, Array]:
        """The stored pairs (i, j) among the test and trial splines that are active on a cell."""
        i, j = np.indices((self.test.degree + 1, self.trial.degree + 1)).reshape(2, -1)
        return (i[j >= i], j[j >= i]) if self.is_folded else (i, j)

    def pair_places(self) -> Array:
        """Where each of `pairs` is stored, from the start of the first row on the cell."""
        i, j = self.pairs()
        return i * self.stored_bands + self.band_places()[j - i + self.test.degree]

    def band_places(self) -> Array:
        """Where each band (bands,) of a row is stored, from the start of that row."""
        if not self.is_folded:
            return np.arange(self.bands)
        offset = np.arange(self.bands) - self.test.degree
        return np.minimum(offset, 0) * self.stored_bands + np.abs(offset)


def places(axes: Sequence[Axis], rows: Array, offsets: Sequence[Array]) -> tuple[Array, Array]:
    """Flat places in the stored array: of `rows` (r, d), and of all combinations of `offsets`."""
    starts, combined = np.zeros(len(rows), dtype=int), np.zeros(1, dtype=int)
    for axis, row, offset in zip(axes, rows.T, offsets, strict=True):
        starts = starts * axis.length + (row - axis.stored_rows.start) * axis.stored_bands
        combined = np.add.outer(combined * axis.length, offset).ravel()
    return starts, combined


def is_crowded(axes: Sequence[Axis], cells: int, terms: int) -> bool:
    """Whether so many cells hold moments that `contract_box` is faster than `contract_cells`."""
    p, n = axes[0].test.degree, axes[0].bands
    by_box = math.prod(a.length for a in axes) * terms * 2 * len(axes) * (p + _ROWS_AT_ONCE) * n
    by_cell = math.prod(len(a.pairs()[0]) for a in axes) * (terms * 4 * n + _FLOPS_TO_SCATTER)
    return by_box < cells * by_cell


def contract_box(axes: Sequence[Axis], moments: dict[Term, Array]) -> Array:
    """The stored entries, flat, from (row, band, row, band, ...).

    The moments fill the box of cells, and are laid out as (cell, moment, cell, moment, ...).
    """
    return sum_terms(moments, [partial(_contract_axis, axis) for axis in axes])[(), ()].ravel()


def contract_cells(axes: Sequence[Axis], moments: dict[Term, Array], cell: Array) -> Array:
    """The same from the moments (b, bands^d) of a few cells (b, d), such as those of a boundary.

    The rows of the axes must hold all splines on these cells.
    """

    @cache
    def products(k: int, alpha: int, beta: int) -> Array:
        axis, (i, j) = axes[k], axes[k].pairs()
        table = axis.test.products(axis.trial, np.array(axis.cells), (alpha, beta))[:, i, j]
        return table.mT / axis.width ** (alpha + beta)

    def local_matrices(some: slice) -> Array:
        def table(k: int, alpha: int, beta: int) -> Array:
            return products(k, alpha, beta)[cell[some, k] - axes[k].cells.start]

        views = {id(array): array[some] for array in moments.values()}
        return contract_each({term: views[id(array)] for term, array in moments.items()}, table)

    starts, within = places(axes, cell, [axis.pair_places() for axis in axes])
    stored = np.zeros(math.prod(axis.length for axis in axes), np.result_type(*moments.values()))
    step = max(1, ENTRIES_IN_CACHE // len(within))
    for some in (slice(first, first + step) for first in range(0, len(cell), step)):
        np.add.at(stored, (starts[some, None] + within).ravel(), local_matrices(some).ravel())
    return stored


def contract_each(tensors: dict[Term, Array], table: Callable[[int, int, int], Array]) -> Array:
    """The sum over the terms of their b tensors (b, n^d) times one table (b, n, m) an axis.

    `table` gets the axis and the two derivatives along it. The result is (b, m^(d - 1), m).
    """
    table, last = cache(table), len(next(iter(tensors))[0]) - 1

    def along(axis: int, alpha: int, beta: int, array: Array) -> Array:
        factor = table(axis, alpha, beta)
        return array.reshape(*factor.shape[:2], -1).mT @ factor

    sums = sum_terms(tensors, [partial(along, axis) for axis in range(last)])
    # The last step makes the largest arrays, so one product does it for all terms.
    factors = [table(last, alpha, beta) for (alpha,), (beta,) in sums]
    arrays = [array.reshape(*factors[0].shape[:2], -1) for array in sums.values()]
    return np.hstack(arrays).mT @ np.hstack(factors)


def sum_terms(
    sums: dict[Term, Array], steps: Sequence[Callable[[int, int, Array], Array]]
) -> dict[Term, Array]:
    """Take each term through one step an axis, which gets the derivatives along that axis.

    Terms that differ only along the axes done so far go on as one, and terms that share an array
    and a step share the result.
    """
    for step in steps:
        parts: dict[tuple[int, int, int], Array] = {}
        before, sums = sums, {}
        for (alpha, beta), array in before.items():
            key, rest = (id(array), alpha[0], beta[0]), (alpha[1:], beta[1:])
            if key not in parts:
                parts[key] = step(alpha[0], beta[0], array)
            sums[rest] = sums[rest] + parts[key] if rest in sums else parts[key]
    return sums


def _contract_axis(axis: Axis, alpha: int, beta: int, array: Array) -> Array:
    """From (done, cells·moments·rest) to (done·rows·bands, rest)."""
    p, n, rows, cells = axis.test.degree, axis.bands, axis.stored_rows, axis.cells
    array = array.reshape(len(array), len(cells) * n, -1)
    result = np.empty((len(array), len(rows) * axis.stored_bands, array.shape[2]), array.dtype)
    for start in rows[::_ROWS_AT_ONCE]:
        stop = min(start + _ROWS_AT_ONCE, rows.stop)
        first, last = max(start - p, cells.start), min(stop, cells.stop)
        table = _table(axis, range(start, stop), range(first, last), alpha, beta)
        window = array[:, (first - cells.start) * n : (last - cells.start) * n]
        target = result[:, (start - rows.start) * axis.stored_bands :][:, : len(table)]
        if array.shape[2] == 1:
            np.matmul(window[..., 0], table.T, out=target[..., 0])
        else:
            np.matmul(table, window, out=target)
    return result.reshape(-1, array.shape[2])


def _table(axis: Axis, rows: range, cells: range, alpha: int, beta: int) -> Array:
    """The weights (rows·stored bands, cells·moments) of the moments on some cells in some rows."""
    # Away from the ends of the grid a table depends on no position, so it is made only once.
    reach = max(axis.test.degree, axis.trial.degree)
    before = max(cells.start - reach, 0)
    count = min(cells.stop + reach, axis.test.cells) - before
    table = _unit_table(
        Knots(count, axis.test.degree),
        Knots(count, axis.trial.degree),
        range(rows.start - before, rows.stop - before),
        range(cells.start - before, cells.stop - before),
        (alpha, beta),
        axis.stored_bands,
    )
    return table / axis.width ** (alpha + beta)


@lru_cache(maxsize=512)
def _unit_table(
    test: Knots, trial: Knots, rows: range, cells: range, derivatives: tuple[int, int], bands: int
) -> Array:
    """The table for cells of width one, with the last `bands` bands."""
    p, n = test.degree, test.degree + trial.degree + 1
    products = test.products(trial, np.array(cells), derivatives)
    table = np.zeros((len(rows), n, len(cells), n))
    for (i, row), (k, cell) in itertools.product(enumerate(rows), enumerate(cells)):
        if 0 <= (place := row - cell) <= p:  # among the splines that are active on the cell
            table[i, p - place : n - place, k] = products[k, place]
    return table[:, -bands:].reshape(len(rows) * bands, -1)
