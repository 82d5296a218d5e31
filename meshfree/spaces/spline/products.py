"""Matrices ∫ c ∂^α B_i ∂^β B_j by sum factorisation over the grid.

On a cell, a product of two splines is a polynomial. So all that the matrix needs of the
coefficient c, and of the way in which the boundary cuts the cell, are the moments of c against
the Bernstein functions. Full cells, cut cells and boundaries then look alike. The moments are
contracted with one-dimensional tables, an axis at a time, which gives the bands of the matrix
directly, with no element matrices.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import reduce
from operator import or_
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.sparse import csr_array

from meshfree.arrays import Array
from meshfree.linalg import thread_map
from meshfree.linalg.rows import add, from_parts
from meshfree.linalg.stencilled import Stencilled
from meshfree.spaces.spline.bands import (
    ENTRIES_IN_CACHE,
    Axis,
    Term,
    contract_box,
    contract_cells,
    is_crowded,
    places,
)
from meshfree.spaces.spline.cellwise import is_small, sum_by_cells
from meshfree.spaces.spline.moments import Moments, concatenate, in_groups, set_apart
from meshfree.spaces.spline.raw import RawSplines
from meshfree.spaces.spline.stencils import Constants, stencil_matrix

_TILE_ENTRIES = 2**19
_LONGEST_TILE = 256
_FEW_ENTRIES = 100_000  # of the matrices of all cells, whose plain sum costs less than a tile


@dataclass(frozen=True)
class _Tile:
    """A box of test B-splines, the `entries` (b,) of the moments under it, and their `cell`."""

    rows: tuple[range, ...]
    entries: Array
    cell: Array


def sum_products(
    test: RawSplines, trial: RawSplines, parts: list[Moments | Constants]
) -> csr_array | Stencilled:
    """The matrix between the raw splines of two degrees on one grid. Empties `parts`."""
    constants, varying = set_apart(test, trial, parts)
    parts.clear()
    matrices = [_from_moments(test, trial, concatenate(some)) for some in in_groups(varying)]
    matrix = _sum(matrices) if matrices else csr_array((test.supports.count, trial.supports.count))
    return matrix if constants is None else stencil_matrix(test, trial, constants) + matrix


def _sum(matrices: list[csr_array]) -> csr_array:
    return reduce(lambda small, large: add(large, small), sorted(matrices, key=lambda m: m.nnz))


def _from_moments(test: RawSplines, trial: RawSplines, moments: Moments) -> csr_array:
    if is_small(test, trial, len(moments.pieces)):
        return sum_by_cells(test, trial, moments.pieces, moments.terms)
    sheets = np.stack([test.supports.sheet, trial.supports.sheet])[:, moments.pieces]
    codes = sheets[0] * len(trial.supports.numbers) + sheets[1]
    entries = np.bincount(codes) * ((test.degree + 1) * (trial.degree + 1)) ** len(test.knots)
    matrices = [
        _sheet_matrix(test, trial, moments, np.flatnonzero(codes == code))
        for code in np.flatnonzero(entries > _FEW_ENTRIES)
    ]
    if len(few := np.flatnonzero(entries[codes] <= _FEW_ENTRIES)):
        terms = {term: array[few] for term, array in moments.terms.items()}
        matrices.append(sum_by_cells(test, trial, moments.pieces[few], terms))
    return _sum(matrices)


def _sheet_matrix(
    test: RawSplines, trial: RawSplines, moments: Moments, entries: Array
) -> csr_array:
    """The matrix from those entries of the moments whose pieces lie in one sheet of each side."""
    piece, p, cell = (
        moments.pieces[entries[0]],
        test.degree,
        test.grid.cell[moments.pieces[entries]],
    )
    row_numbers = test.supports.numbers[test.supports.sheet[piece]]
    column_numbers = trial.supports.numbers[trial.supports.sheet[piece]]

    def rows_of(tile: _Tile) -> list[tuple[Array, int, csr_array]]:
        axes, stored = _contract(moments, tile, _axes(test, trial, moments, tile))
        stacks = _unfold(axes, stored, _rows_met(tile, p), column_numbers, trial.supports.count)
        return [(row_numbers[tuple(some.T)], 0, stack) for some, stack in stacks]

    side = _TILE_ENTRIES ** (1 / cell.shape[1]) / (p + trial.degree + 1)
    tiles = list(_tiles(cell, entries, p, min(max(int(side), 5 * p), _LONGEST_TILE)))
    parts = list(itertools.chain.from_iterable(thread_map(rows_of, tiles, "summing")))
    return from_parts(parts, (test.supports.count, trial.supports.count))


def _tiles(cell: Array, entries: Array, degree: int, side: int, axis: int = 0) -> Iterator[_Tile]:
    """Boxes of about `side` B-splines a side that cover those on the cells `cell` (b, d)."""
    if not len(cell):
        return
    if axis == cell.shape[1]:
        yield _Tile((), entries, cell)
        return
    order = np.argsort(cell[:, axis], kind="stable")
    place = cell[order, axis]
    first, last = place[0], place[-1] + degree + 1
    count = round((last - first) / side)
    cuts = np.linspace(first, last, max(count, 1) + 1).astype(int)
    for start, stop in itertools.pairwise(cuts.tolist()):
        within = order[slice(*np.searchsorted(place, [start - degree, stop]))]
        for tile in _tiles(cell[within], entries[within], degree, side, axis + 1):
            met = tile.cell[:, axis]
            rows = range(max(start, met.min()), min(stop, met.max() + degree + 1))
            yield _Tile((rows, *tile.rows), tile.entries, tile.cell)


def _axes(test: RawSplines, trial: RawSplines, moments: Moments, tile: _Tile) -> list[Axis]:
    axes = []
    for k, (rows, cell) in enumerate(zip(tile.rows, tile.cell.T, strict=True)):
        is_folded = test.degree == trial.degree and all(a[k] == b[k] for a, b in moments.terms)
        cells = range(cell.min(), cell.max() + 1)
        axes.append(
            Axis(test.knots[k], trial.knots[k], test.grid.widths[k], cells, rows, is_folded)
        )
    return axes


def _contract(moments: Moments, tile: _Tile, axes: list[Axis]) -> tuple[list[Axis], Array]:
    """The stored entries of a tile, and the axes that they are laid out by."""

    def each(arrange: Callable[[Array], Array]) -> dict[Term, Array]:
        distinct = {id(array): array for array in moments.terms.values()}
        arranged = {key: arrange(array) for key, array in distinct.items()}
        return {term: arranged[id(array)] for term, array in moments.terms.items()}

    if not is_crowded(axes, len(tile.cell), len(moments.terms)):
        axes = [replace(a, rows=range(a.cells.start, a.cells.stop + a.test.degree)) for a in axes]
        return axes, contract_cells(axes, each(lambda array: array[tile.entries]), tile.cell)

    dim, shape = len(axes), tuple(len(axis.cells) for axis in axes)
    place = np.ravel_multi_index(tuple((tile.cell - tile.cell.min(axis=0)).T), shape)
    gather = csr_array(
        (np.ones(len(place)), (place, tile.entries)), (math.prod(shape), len(moments.pieces))
    )

    def fill_box(array: Array) -> Array:
        by_cell = (gather @ array).reshape(shape + (axes[0].bands,) * dim)
        return by_cell.transpose([k + shift for k in range(dim) for shift in (0, dim)]).reshape(
            1, -1
        )

    return axes, contract_box(axes, each(fill_box))


def _rows_met(tile: _Tile, degree: int) -> Array:
    """The B-splines (r, d) of a tile that are active on a cell with moments."""
    lowest = np.array([rows.start for rows in tile.rows]) - degree
    is_met: Any = np.zeros([len(rows) + degree for rows in tile.rows], dtype=bool)
    is_met[tuple((tile.cell - lowest).T)] = True
    for rows in tile.rows:  # each round moves its axis from the front to the back
        is_met = np.moveaxis(
            reduce(or_, (is_met[k:][: len(rows)] for k in range(degree + 1))), 0, -1
        )
    return np.argwhere(is_met) + lowest + degree


def _unfold(
    axes: list[Axis], stored: Array, rows: Array, numbers: Array, width: int
) -> Iterator[tuple[Array, csr_array]]:
    """Some of the `rows` (r, d) at a time, and their part of the sparse matrix.

    `stored` comes from `contract_box`, and `numbers` holds the column of each trial B-spline.
    """
    p, q = axes[0].test.degree, axes[0].trial.degree
    # A band that leaves the splines of the tile has column -1, and whatever value is stored there.
    met = numbers[tuple(slice(axis.cells.start, axis.cells.stop + q) for axis in axes)]
    met = np.pad(met, p, constant_values=-1)
    band_columns = sliding_window_view(met, (p + q + 1,) * len(axes))
    row_places, band_places = places(axes, rows, [axis.band_places() for axis in axes])
    within = rows - [axis.cells.start for axis in axes]
    step = max(1, ENTRIES_IN_CACHE // len(band_places))
    for some in (slice(first, first + step) for first in range(0, len(rows), step)):
        values = stored.take(row_places[some, None] + band_places, mode="clip")
        columns = band_columns[tuple(within[some].T)].reshape(values.shape)
        is_entry = (values != 0) & (columns >= 0)
        starts = np.zeros(len(values) + 1, dtype=np.int32)
        np.cumsum(is_entry.sum(axis=1, dtype=np.int32), out=starts[1:])
        yield (
            rows[some],
            csr_array((values[is_entry], columns[is_entry], starts), (len(values), width)),
        )
