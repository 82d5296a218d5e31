"""The B-splines of one degree on a grid, before any is extended: their values and integrals."""

import math
from collections.abc import Sequence

import numpy as np

from meshfree.arrays import Array, Derivative
from meshfree.spaces.basis import Table
from meshfree.spaces.spline.bernstein import CellPoints, apply_along_axes
from meshfree.spaces.spline.grid import Grid
from meshfree.spaces.spline.knots import Knots
from meshfree.spaces.spline.supports import Supports


class RawSplines:
    """In each method, `points` holds b groups of q points, which lie in the `pieces` (b,)."""

    def __init__(self, grid: Grid, degree: int) -> None:
        self.grid, self.degree = grid, degree
        self.knots = [Knots(cells, degree) for cells in grid.shape]
        self.supports = Supports(grid, degree)

    def tabulate(
        self, pieces: Array, points: CellPoints, derivatives: Sequence[Derivative]
    ) -> Table:
        """Each derivative of all active splines."""
        count, tables, values = len(pieces), points.tables(self.degree), {}
        for alpha in derivatives:
            first, *rest = (
                table.mT @ form.mT
                for table, form in zip(tables, self._forms(pieces, alpha), strict=True)
            )
            for factor in rest:
                if points.is_tensor:
                    first = first[:, :, None, :, None] * factor[:, None, :, None, :]
                else:
                    first = first[..., None] * factor[:, :, None]
                first = first.reshape(count, -1, math.prod(first.shape[-2:]))
            values[alpha] = first
        return Table(self.supports.active(pieces), values)

    def combine(
        self, raw: Array, pieces: Array, points: CellPoints, derivatives: Sequence[Derivative]
    ) -> dict[Derivative, Array]:
        """Derivatives (b, q, m) of the functions with the coefficients `raw` (count, m)."""
        active = self.supports.active(pieces)
        local, values = [column[active] for column in raw.T], {}
        for alpha in derivatives:
            forms = [form.mT for form in self._forms(pieces, alpha)]
            columns = [points.values(apply_along_axes(forms, c), self.degree) for c in local]
            values[alpha] = np.stack(columns, axis=2)
        return values

    def integrate(
        self, pieces: Array, points: CellPoints, terms: dict[Derivative, Array]
    ) -> tuple[Array, Array]:
        """Σ_α B_αᵀ c_α for weights c_α (b·q,), as raw splines and values to add up."""
        parts = [
            apply_along_axes(
                self._forms(pieces, alpha), points.moments(c.reshape(len(pieces), -1), self.degree)
            )
            for alpha, c in terms.items()
        ]
        return self.supports.active(pieces).ravel(), sum(parts[1:], start=parts[0]).ravel()

    def _forms(self, pieces: Array, alpha: Derivative) -> list[Array]:
        """For each axis, the Bernstein form (b, spline, a) of the factors of a derivative."""
        cells = self.grid.cell[pieces].T
        return [
            knots.pieces(cell, order) / width**order if order else knots.pieces(cell, 0)
            for knots, cell, order, width in zip(
                self.knots, cells, alpha, self.grid.widths, strict=True
            )
        ]
