"""Matrices ∫ c ∂^α B_i ∂^β B_j by sum factorisation over the grid.

On a cell, a product of two splines is a polynomial. So all that the matrix needs of the
coefficient c, and of the way in which the boundary cuts the cell, are the moments of c against
the Bernstein functions. Full cells, cut cells and boundaries then look alike. The moments are
contracted with one-dimensional tables, an axis at a time, which gives the bands of the matrix
directly, with no element matrices.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.sparse import csr_array, vstack

from meshfree.arrays import Array, Derivative
from meshfree.linalg import thread_map
from meshfree.spaces.spline.knots import Knots
from meshfree.spaces.spline.raw import RawSplines

#: The derivatives of the test and of the trial function.
Term = tuple[Derivative, Derivative]

_TILE_ENTRIES = 2**18
_LONGEST_TILE = 256


@dataclass(frozen=True)
class Moments:
    """For each term, the moments (b, (p + p' + 1)^d) of its coefficient on `pieces` (b,).

    p and p' are the two degrees. Terms may share an array, and a piece may come more than once.
    """

    pieces: Array
    terms: dict[Term, Array]


@dataclass(frozen=True)
class _Tile:
    """The rows of the B-splines from `start` to `stop` (d,), from some `entries` of the moments."""

    start: Array
    stop: Array
    entries: Array


def sum_products(test: RawSplines, trial: RawSplines, parts: list[Moments]) -> csr_array:
    """The matrix between the raw splines of two degrees on one grid. Empties `parts`."""
    moments = _concatenate(parts)
    sheets = np.stack([test.supports.sheet, trial.supports.sheet])[:, moments.pieces]
    codes = sheets[0] * len(trial.supports.numbers) + sheets[1]
    matrices = [
        _sheet_matrix(test, trial, moments, np.flatnonzero(codes == code))
        for code in np.flatnonzero(np.bincount(codes))
    ]
    *small, largest = sorted(matrices, key=lambda matrix: matrix.nnz)
    return largest + sum(small[1:], start=small[0]) if small else largest


def _concatenate(parts: list[Moments]) -> Moments:
    """One set of moments, in which the terms that share an array in all parts still do."""
    sharing: dict[tuple[int, ...], list[Term]] = {}
    for term in parts[0].terms:
        sharing.setdefault(tuple(id(part.terms[term]) for part in parts), []).append(term)
    moments = Moments(np.concatenate([part.pieces for part in parts]), {})
    for terms in sharing.values():
        joined = np.concatenate([part.terms[terms[0]] for part in parts])
        moments.terms.update(dict.fromkeys(terms, joined))
        for part, term in itertools.product(parts, terms):
            del part.terms[term]
    parts.clear()
    return moments


def _sheet_matrix(
    test: RawSplines, trial: RawSplines, moments: Moments, entries: Array
) -> csr_array:
    """The matrix from those entries of the moments whose pieces lie in one sheet of each side."""
    piece, p = moments.pieces[entries[0]], test.degree
    row_numbers = test.supports.numbers[test.supports.sheet[piece]]
    # Test spline i meets the trial splines i - p, ..., i + p'.
    padded = np.pad(trial.supports.numbers[trial.supports.sheet[piece]], p, constant_values=-1)
    column_numbers = sliding_window_view(padded, (p + trial.degree + 1,) * padded.ndim)

    def rows_of(tile: _Tile) -> tuple[Array, csr_array]:
        place = tuple(map(slice, tile.start, tile.stop))
        bands = _bands(test, trial, moments, tile)
        is_entry = bands != 0
        starts = np.zeros(len(bands) + 1, dtype=np.int32)
        np.cumsum(np.count_nonzero(is_entry, axis=1), out=starts[1:])
        columns = column_numbers[place].reshape(bands.shape)[is_entry]
        rows = csr_array((bands[is_entry], columns, starts), (len(bands), trial.supports.count))
        return row_numbers[place].ravel(), rows

    bands = p + trial.degree + 1
    side = min(max(int(_TILE_ENTRIES ** (1 / padded.ndim) / bands), 3 * p), _LONGEST_TILE)
    tiles = list(_tiles(test.grid.cell[moments.pieces[entries]], entries, p, side))
    numbers, stacks = zip(*thread_map(rows_of, tiles, "summing"), strict=True)
    number = np.concatenate(numbers)
    stacked = vstack([*stacks, csr_array((1, trial.supports.count))], format="csr")
    del stacks
    source = np.full(test.supports.count, len(number))  # the empty row, unless a tile has the row
    source[number[number >= 0]] = np.flatnonzero(number >= 0)
    return stacked[source]


def _tiles(cell: Array, entries: Array, degree: int, side: int, axis: int = 0) -> Iterator[_Tile]:
    """Boxes of at most `side` B-splines a side that cover those on the cells `cell` (b, d)."""
    if axis == cell.shape[1]:
        yield _Tile(cell.min(axis=0), cell.max(axis=0) + degree + 1, entries)
        return
    order = np.argsort(cell[:, axis], kind="stable")
    place = cell[order, axis]
    first, last = place[0], place[-1] + degree + 1
    cuts = np.linspace(first, last, math.ceil((last - first) / side) + 1).astype(int)
    for start, stop in itertools.pairwise(cuts):
        within = order[slice(*np.searchsorted(place, [start - degree, stop]))]
        for tile in (
            _tiles(cell[within], entries[within], degree, side, axis + 1) if len(within) else ()
        ):
            tile.start[axis], tile.stop[axis] = (
                max(tile.start[axis], start),
                min(tile.stop[axis], stop),
            )
            yield tile


def _bands(test: RawSplines, trial: RawSplines, moments: Moments, tile: _Tile) -> Array:
    """The entries (rows, bands^d) of the rows of a tile, with both in lexicographic order."""
    grid, p = test.grid, test.degree
    dim, bands = len(grid.shape), p + trial.degree + 1
    cells = tuple(tile.stop - tile.start + p)
    place = np.ravel_multi_index(
        tuple((grid.cell[moments.pieces[tile.entries]] - tile.start + p).T), cells
    )
    gather = csr_array(
        (np.ones(len(place)), (place, tile.entries)), (math.prod(cells), len(moments.pieces))
    )
    interleaved = [k + shift for k in range(dim) for shift in (0, dim)]
    on_grid: dict[int, Array] = {}
    sums: dict[Term, Array] = {}
    for term, array in moments.terms.items():
        if id(array) not in on_grid:
            by_cell = (gather @ array).reshape(cells + (bands,) * dim)
            on_grid[id(array)] = by_cell.transpose(interleaved).reshape(1, 1, -1)
        sums[term] = on_grid[id(array)]

    for axis, width in enumerate(grid.widths):
        # Terms that differ only along the axes done so far go on as one.
        done, sums = sums, {}
        for (alpha, beta), array in done.items():
            rows = range(tile.start[axis], tile.stop[axis])
            table = _band_table(test.knots[axis], trial.knots[axis], rows, alpha[0], beta[0], width)
            part, rest = _contract(table, array, cells[axis] * bands), (alpha[1:], beta[1:])
            sums[rest] = sums[rest] + part if rest in sums else part
    return sums[(), ()][:, :, 0]


def _contract(table: Array, array: Array, length: int) -> Array:
    """Turn the first axis of moments, of this `length`, into an axis of rows and one of bands.

    `array` is (rows, bands, moments) and so is the result, each over all the axes that it has.
    """
    count, bands, window = table.shape
    rows, offsets = array.shape[:2]
    windows = sliding_window_view(array.reshape(rows, offsets, length, -1), window, axis=2)
    windows = windows[:, :, ::bands].transpose(0, 2, 1, 4, 3)  # rows, count, offsets, window, rest
    if windows.shape[4] == 1:
        product = windows[..., 0] @ table.mT
    else:
        product = table[:, None] @ windows
    return product.reshape(rows * count, offsets * bands, -1)


@lru_cache(maxsize=64)
def _band_table(
    test: Knots, trial: Knots, rows: range, alpha: int, beta: int, width: float
) -> Array:
    """The weights (rows, bands, moments) of the moments on the cells under each test spline."""
    p, bands = test.degree, test.degree + trial.degree + 1
    cells = np.clip(np.arange(rows.start - p, rows.stop), 0, test.cells - 1)
    products = test.products(trial, cells, (alpha, beta)) / width ** (alpha + beta)
    table = np.zeros((len(rows), bands, p + 1, bands))
    for k in range(p + 1):  # on its k-th cell, a spline is number p - k of the active ones
        table[:, k : k + trial.degree + 1, k] = products[k : k + len(rows), p - k]
    return table.reshape(len(rows), bands, -1)
