"""The B-splines of one degree on a grid, before any is extended: their values and integrals."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from meshfree.arrays import Array, Derivative
from meshfree.spaces.basis import Table
from meshfree.spaces.spline.bernstein import CellPoints, apply_along_axes
from meshfree.spaces.spline.grid import Grid
from meshfree.spaces.spline.knots import Knots
from meshfree.spaces.spline.supports import Supports

_FEW = 200  # cells, whose own products cost no more than sorting them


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
            to_bernstein = self._change(pieces, alpha, is_transposed=True)
            columns = [points.values(to_bernstein(c), self.degree) for c in local]
            values[alpha] = np.stack(columns, axis=2)
        return values

    def integrate(
        self, pieces: Array, points: CellPoints, terms: dict[Derivative, Array]
    ) -> tuple[Array, Array]:
        """Σ_α B_αᵀ c_α for weights c_α (b·q,), as raw splines and values to add up."""

        def integrals(alpha: Derivative, weights: Array) -> Array:
            if points.is_tensor and points.coordinates.shape[1] == 1:  # one product does both
                return self._change(pieces, alpha, after=points.tables(self.degree))(weights)
            return self._change(pieces, alpha)(points.moments(weights, self.degree))

        parts = [integrals(alpha, c.reshape(len(pieces), -1)) for alpha, c in terms.items()]
        return self.supports.active(pieces).ravel(), sum(parts[1:], start=parts[0]).ravel()

    def _change(
        self,
        pieces: Array,
        alpha: Derivative,
        is_transposed: bool = False,
        after: Sequence[Array] = (),
    ) -> Callable[[Array], Array]:
        """The product of `_forms` with a tensor (b, (degree + 1)^d) on each piece.

        It may come `after` that of one more matrix for each axis.
        """

        def along(some: Array) -> Callable[[Array], Array]:
            forms = self._forms(some, alpha)
            forms = list(map(np.matmul, forms, after)) or forms
            return partial(
                apply_along_axes, [form.mT for form in forms] if is_transposed else forms
            )

        # Far from the ends of the grid all cells have the same forms, and one product serves.
        is_near_end = self._is_near_end[pieces]
        near = np.flatnonzero(is_near_end)
        if len(pieces) - len(near) < max(len(near), _FEW):
            return along(pieces)
        for_most, for_near = along(pieces[is_near_end.argmin(), None]), along(pieces[near])

        def change(tensors: Array) -> Array:
            result = for_most(tensors)
            if len(near):
                result[near] = for_near(tensors[near])
            return result

        return change

    @cached_property
    def _is_near_end(self) -> Array:
        cells = zip(self.grid.cell.T, self.grid.shape, strict=True)
        return np.any([(k < self.degree) | (k >= n - self.degree) for k, n in cells], axis=0)

    def _forms(self, pieces: Array, alpha: Derivative) -> list[Array]:
        """For each axis, the Bernstein form (b, spline, a) of the factors of a derivative."""
        cells = self.grid.cell[pieces].T
        return [
            knots.pieces(cell, order) / width**order if order else knots.pieces(cell, 0)
            for knots, cell, order, width in zip(
                self.knots, cells, alpha, self.grid.widths, strict=True
            )
        ]
