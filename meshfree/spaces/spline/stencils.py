"""Matrices of constant coefficients on whole cells, in which rows repeat.

On a cell, such a term is the Kronecker product of one small matrix an axis. So a row depends only
on which cells of its support take part, and on how near it is to an end of the grid. All rows far
from the boundary are one stencil, and the others follow a few patterns.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.sparse import csr_array

from meshfree.arrays import Array
from meshfree.geometry.ragged import distinct
from meshfree.geometry.search import lattice
from meshfree.linalg.rows import runs, starts_of
from meshfree.linalg.stencilled import Stencilled, are_consecutive
from meshfree.quadrature import gauss
from meshfree.spaces.polynomials import bernstein
from meshfree.spaces.spline.bands import Term, contract_each
from meshfree.spaces.spline.raw import RawSplines

#: A constant changes by less than this share when it is multiplied by a weight and divided again.
ULPS = 4 * np.finfo(float).eps


@dataclass(frozen=True)
class Constants:
    """For each term, the coefficient that it has all over some whole `pieces` (b,).

    The products of splines are integrated by a Gauss rule of this `order`.
    """

    pieces: Array
    terms: dict[Term, complex]
    order: int

    def is_like(self, other: "Constants") -> bool:
        """Whether both have the same coefficients, as all blocks of an integral usually do."""
        if self.order != other.order or self.terms.keys() != other.terms.keys():
            return False
        return all(abs(c - other.terms[term]) <= ULPS * abs(c) for term, c in self.terms.items())

    def moments(self, degree: int) -> Array:
        """The moments (degree + 1,) of 1 along one axis."""
        nodes, weights = gauss(self.order)
        return bernstein(nodes, degree) @ weights


def stencil_matrix(test: RawSplines, trial: RawSplines, constants: Constants) -> Stencilled:
    """The matrix of constants whose pieces lie in the first sheet of each side."""
    p, q, dim = test.degree, trial.degree, len(test.grid.shape)
    is_taken = np.zeros(test.grid.shape, dtype=bool)
    is_taken[tuple(test.grid.cell[constants.pieces].T)] = True
    is_taken, numbers = np.pad(is_taken, p), test.supports.numbers[0]
    supports = sliding_window_view(is_taken, (p + 1,) * dim)
    columns = np.pad(trial.supports.numbers[0], p, constant_values=-1)
    bands = np.ravel_multi_index(tuple(lattice((p + q + 1,) * dim).T), columns.shape)

    def band_places(rows: Array) -> Array:
        return np.ravel_multi_index(np.unravel_index(rows, numbers.shape), columns.shape)[:, None]

    counts, reach = _window_sums(is_taken, p + 1), max(p, q)
    is_inner = np.zeros(numbers.shape, dtype=bool)
    far = tuple(slice(p + reach, max(cells - reach, 0)) for cells in test.grid.shape)
    is_inner[far] = counts[far] == (p + 1) ** dim
    first, stop = runs(is_inner.ravel())  # none passes an end of the grid
    # A spline that a gap has split in two takes two numbers.
    is_run = are_consecutive(columns.ravel(), band_places(first) + bands, stop - first)
    is_inner[is_inner] = is_run.repeat(stop - first)
    first, count = first[is_run], (stop - first)[is_run]

    rows = np.append(np.flatnonzero((counts > 0) & ~is_inner), first[:1])
    index = np.column_stack(np.unravel_index(rows, numbers.shape))
    values = _rows(test, trial, constants, index, supports[tuple(index.T)])
    stencil, listed = values[-1].copy(), slice(len(rows) - len(first[:1]))
    values, rows = values[listed], rows[listed]
    is_entry, lengths = values != 0, np.zeros(test.supports.count, dtype=int)
    lengths[numbers.take(rows)] = np.count_nonzero(is_entry, axis=1)
    indices = sliding_window_view(columns, (p + q + 1,) * dim)[tuple(index[listed].T)]
    entries = values[is_entry], indices.reshape(values.shape)[is_entry], starts_of(lengths)
    rest = csr_array(entries, (test.supports.count, trial.supports.count))
    reached = columns.take(band_places(first) + bands)
    return Stencilled(rest, stencil, numbers.take(first), count, reached)


def _window_sums(flags: Array, length: int) -> Array:
    sums: Any = flags.astype(np.int16)
    for axis in range(flags.ndim):
        sums = sum(np.moveaxis(sliding_window_view(sums, length, axis), -1, 0))
    return sums


def _rows(
    test: RawSplines, trial: RawSplines, constants: Constants, rows: Array, supports: Array
) -> Array:
    """The bands (r, bands^d) of the B-splines `rows` (r, d), from the flagged cells of each."""
    p, q = test.degree, trial.degree
    first, supports = p + max(p, q), supports.reshape(len(rows), -1)
    # Along each axis, the rows that are far from both ends are like the first of them.
    like = np.where((rows > first) & (rows < np.subtract(test.grid.shape, max(p, q))), first, rows)
    keys = np.hstack([like.astype(np.int32, order="C").view(np.uint8), np.packbits(supports, 1)])
    _, chosen, pattern = np.unique(keys.view(f"V{keys.shape[1]}")[:, 0], True, True)
    like, supports = like[chosen], supports[chosen].astype(float)

    def factor(axis: int, alpha: int, beta: int) -> Array:
        return _factor(test, trial, constants, like[:, axis], axis, alpha, beta)

    volume = test.grid.widths.prod()
    scaled = {c: c * volume * supports for c in set(constants.terms.values())}
    bands = contract_each({term: scaled[c] for term, c in constants.terms.items()}, factor)
    return bands.reshape(len(like), -1).take(pattern, axis=0)


def _factor(
    test: RawSplines,
    trial: RawSplines,
    constants: Constants,
    rows: Array,
    axis: int,
    alpha: int,
    beta: int,
) -> Array:
    """Along one axis, what each cell of a support gives to each band: (r, cells, bands)."""
    p, q, knots = test.degree, trial.degree, test.knots[axis]
    met, k = distinct(rows), np.arange(p + 1)
    cells = np.clip(met[:, None] + k - p, 0, knots.cells - 1)
    local = knots.products(trial.knots[axis], cells, (alpha, beta))[:, k, p - k]
    table = np.zeros((len(met), p + 1, p + q + 1))
    table[:, k[:, None], k[:, None] + np.arange(q + 1)] = local @ constants.moments(p + q)
    return (table / test.grid.widths[axis] ** (alpha + beta)).take(met.searchsorted(rows), axis=0)
