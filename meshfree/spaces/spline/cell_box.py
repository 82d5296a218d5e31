"""Splines on a box of cells with the same points in each, where one product serves an axis."""

import math
from collections.abc import Sequence

import numpy as np

from meshfree.arrays import Array, Derivative
from meshfree.spaces.spline.bernstein import CellPoints
from meshfree.spaces.spline.raw import RawSplines

#: The table of an axis is dense, so on a longer one its zeros would cost more than it saves.
_LONGEST = 128
#: The least share of the box that the cells must fill.
_LEAST_FILLED = 0.4


class CellBox:
    """The box around some `pieces` (b,). It pays where they come again and again."""

    @staticmethod
    def suits(splines: RawSplines, pieces: Array, points: CellPoints) -> bool:
        counts = np.ptp(splines.grid.cell[pieces], axis=0) + 1
        is_alike = points.is_tensor and points.coordinates.shape[1] == 1
        is_compact = counts.max() <= _LONGEST and len(pieces) >= _LEAST_FILLED * counts.prod()
        is_one_sheet = not np.ptp(splines.supports.sheet[pieces])
        return is_alike and is_compact and is_one_sheet and len(np.unique(pieces)) == len(pieces)

    def __init__(self, splines: RawSplines, pieces: Array, points: CellPoints) -> None:
        cell, p = splines.grid.cell[pieces], splines.degree
        self._splines, self._bernstein = splines, points.tables(p)
        self._cells = [np.arange(k.min(), k.max() + 1) for k in cell.T]
        numbers = splines.supports.numbers[splines.supports.sheet[pieces[0]]]
        numbers = numbers[tuple(slice(k[0], k[-1] + p + 1) for k in self._cells)].ravel()
        #: The splines of the box that exist, by their place in it and by their number.
        self._present, self._size = np.flatnonzero(numbers >= 0), len(numbers)
        self._numbers = numbers[self._present]
        q = points.coordinates.shape[2]
        within = np.indices([q] * cell.shape[1]).reshape(cell.shape[1], 1, -1)
        self._shape = [q * len(k) for k in self._cells]
        on_axes = q * (cell - cell.min(axis=0)).T[..., None] + within
        #: Where each point lies among all those of the box.
        self._places = np.ravel_multi_index(tuple(on_axes), self._shape).ravel()
        self._tables: dict[tuple[int, int], Array] = {}

    def _table(self, axis: int, order: int) -> Array:
        """A derivative (splines, points) along one axis."""
        if (axis, order) not in self._tables:
            cells, splines = self._cells[axis], self._splines
            local = splines.knots[axis].pieces(cells, order) @ self._bernstein[axis]
            table = np.zeros((len(cells) + splines.degree, len(cells), local.shape[2]))
            own = np.arange(len(cells))[:, None]
            table[own + np.arange(splines.degree + 1), own] = local
            width = splines.grid.widths[axis]
            self._tables[axis, order] = table.reshape(len(table), -1) / width**order
        return self._tables[axis, order]

    def combine(self, raw: Array, derivatives: Sequence[Derivative]) -> dict[Derivative, Array]:
        """Derivatives (n, m) of the functions with the coefficients `raw` (count, m)."""
        coefficients, values = np.zeros((self._size, raw.shape[1]), raw.dtype), {}
        coefficients[self._present] = raw[self._numbers]
        for alpha in derivatives:
            tensor = coefficients
            for table in map(self._table, range(len(alpha)), alpha):
                tensor = tensor.reshape(len(table), -1).T @ table  # moves its axis to the back
            values[alpha] = tensor.reshape(raw.shape[1], -1).take(self._places, axis=1).T
        return values

    def integrate(self, terms: dict[Derivative, Array]) -> tuple[Array, Array]:
        """Σ_α B_αᵀ c_α for weights c_α (n,), as raw splines and their values."""
        total = np.zeros(self._size)
        for alpha, weights in terms.items():
            tensor = np.zeros(math.prod(self._shape), weights.dtype)
            tensor[self._places] = weights
            for table in map(self._table, range(len(alpha)), alpha):
                tensor = tensor.reshape(table.shape[1], -1).T @ table.T
            total = total + tensor.ravel()
        return self._numbers, total[self._present]
