"""The block for splines on one grid, which never tabulates a basis function."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from meshfree.arrays import Array, Derivative
from meshfree.spaces import Basis, Groups
from meshfree.spaces.spline.bands import Term
from meshfree.spaces.spline.basis import SplineBasis
from meshfree.spaces.spline.grid import Grid
from meshfree.spaces.spline.products import Moments
from meshfree.spaces.spline.raw import RawSplines


def common_grid(bases: Sequence[Basis]) -> Grid | None:
    """The grid of the bases, if all are splines on the same one."""
    grids = [basis.grid for basis in bases if isinstance(basis, SplineBasis)]
    is_common = grids and len(grids) == len(bases) and all(map(grids[0].matches, grids))
    return grids[0] if is_common else None


def splines_of(basis: Basis) -> RawSplines:
    return cast(SplineBasis, basis).splines


class GridBlock:
    """Groups of quadrature points, in full cells, in cut cells or on the boundary.

    Its share of a matrix is the moments of the coefficients on its cells. `sum_products` turns
    the moments of all blocks into the matrix at once.
    """

    def __init__(self, grid: Grid, groups: Groups, weights: Array, normals: Array | None) -> None:
        self.points = groups.points.reshape(weights.size, -1)
        self.weights, self.normals = weights.ravel(), normals
        self._pieces, self._local = groups.cells, grid.in_cells(groups)

    def prepare(self, basis: Basis, derivatives: Sequence[Derivative]) -> None:
        """There are no tables to make."""

    def combine(
        self, basis: Basis, raw: Array, derivatives: Sequence[Derivative]
    ) -> dict[Derivative, Array]:
        values = splines_of(basis).combine(raw, self._pieces, self._local, derivatives)
        return {alpha: array.reshape(len(self.points), -1) for alpha, array in values.items()}

    def vector(self, basis: Basis, terms: dict[Derivative, Array]) -> tuple[Array, Array]:
        return splines_of(basis).integrate(self._pieces, self._local, terms)

    def matrix(self, test: Basis, trial: Basis, terms: dict[Term, Array]) -> Moments:
        degree = splines_of(test).degree + splines_of(trial).degree
        moments: dict[Term, Array] = {}
        for term, c in terms.items():
            # Coefficients often repeat, as in k ∇u·∇v.
            twin = next((known for known in moments if _are_equal(terms[known], c)), None)
            if twin is None:
                moments[term] = self._local.moments(c.reshape(len(self._pieces), -1), degree)
            else:
                moments[term] = moments[twin]
        return Moments(self._pieces, moments)


def _are_equal(a: Array, b: Array) -> bool:
    return a[0] == b[0] and np.array_equal(a, b)
