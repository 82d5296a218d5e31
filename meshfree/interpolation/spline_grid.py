"""The shifts of one tensor-product B-spline on a uniform grid, and their Sobolev seminorm."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import reduce

import numpy as np
import scipy.sparse
from scipy.interpolate import BSpline, NdBSpline

from meshfree.arrays import Array, Derivative
from meshfree.geometry.search import grid
from meshfree.interpolation.functionals import homogeneous_exponents
from meshfree.interpolation.graded_basis import multinomials
from meshfree.linalg import Matrix
from meshfree.quadrature import gauss


@dataclass(frozen=True, eq=False)
class SplineGrid:
    """All B-splines of a degree that are non-zero on a box of square cells, last axis fastest."""

    lower: Array  # (d,)
    h: float
    cells: tuple[int, ...]
    degree: int

    @classmethod
    def around(cls, lower: Array, upper: Array, h: float, degree: int, rim: int) -> "SplineGrid":
        """The grid that is centred on a box and covers it, with `rim` more cells on each side."""
        cells = np.ceil((upper - lower) / h - 1e-6).clip(1) + 2 * rim
        return cls((lower + upper - h * cells) / 2, h, tuple(map(int, cells)), degree)

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of B-splines along each axis."""
        return tuple(count + self.degree for count in self.cells)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def knots(self) -> tuple[Array, ...]:
        """The knots of each axis, in cells from the lower corner."""
        return tuple(np.arange(-self.degree, count + 1.0) for count in self.shape)

    def boxes(self) -> tuple[Array, Array]:
        """The lower and upper corners (cells, d) of all cells."""
        return grid(self.lower, self.lower + self.h * np.array(self.cells), self.cells)

    def local(self, points: Array) -> Array:
        """The `points` (n, d) in cells from the lower corner."""
        return (points - self.lower) / self.h

    def locate(self, points: Array) -> tuple[Array, ...]:
        """The index of the cell of each point (n, d), or of the nearest cell."""
        return tuple(self.local(points).clip(0, np.array(self.cells) - 1).astype(int).T)

    def collocation(self, points: Array) -> Matrix:
        """The sparse matrix (n, size) of the B-splines at `points` (n, d) in the box."""
        local = np.ascontiguousarray(self.local(points))  # SciPy takes no other layout
        matrix = NdBSpline.design_matrix(local, self.knots, self.degree)
        matrix.resize(len(points), self.size)
        return matrix

    def evaluate(self, coefficients: Array, points: Array, derivative: Derivative) -> Array:
        """A derivative (n, k) at `points` (n, d) of splines with `coefficients` (size, k)."""
        spline = NdBSpline(self.knots, coefficients.reshape(*self.shape, -1), self.degree)
        return spline(self.local(points), nu=derivative) / self.h ** sum(derivative)

    def seminorm(self, m: int, region: Array) -> tuple[Matrix, Matrix]:
        """Sparse D and M such that h^(2m-d) Σ_{|α|=m} m!/α! ∫ |∂^α s|² = (Dc)ᵀ M (Dc).

        The integral is over the cells flagged in `region`. The derivative ∂^α of a spline with
        the coefficients c is a spline of lower degree, whose coefficients are differences of c.
        """
        differences, masses = [], []
        alphas = homogeneous_exponents(len(self.cells), m)
        for alpha, count in zip(alphas.tolist(), multinomials(alphas), strict=True):
            differences.append(reduce(scipy.sparse.kron, map(_differences, self.shape, alpha)))
            masses.append(count * _mass([self.degree - k for k in alpha], region))
        return scipy.sparse.vstack(differences, "csr"), scipy.sparse.block_diag(masses, "csr")


def _differences(count: int, order: int) -> Matrix:
    """The matrix (count - order, count) of forward differences."""
    stencil = [(-1.0) ** (order - j) * math.comb(order, j) for j in range(order + 1)]
    return scipy.sparse.diags_array(stencil, offsets=range(order + 1), shape=(count - order, count))


def _mass(degrees: list[int], region: Array) -> Matrix:
    """The integrals over the flagged unit cells of all products of B-splines of these degrees."""
    shape = tuple(np.add(region.shape, degrees))
    corners = list(np.ndindex(*(degree + 1 for degree in degrees)))
    starts = np.ravel_multi_index(tuple(np.transpose(corners)), shape)
    on_one_cell = reduce(np.kron, map(_mass_of_one_cell, degrees))
    # A pair of local functions adds to one diagonal, at every cell of the region at once.
    diagonals: dict[int, Array] = defaultdict(lambda: np.zeros(shape))
    for j, corner in enumerate(corners):
        columns = tuple(slice(k, k + count) for k, count in zip(corner, region.shape, strict=True))
        for i, start in enumerate(starts):
            diagonals[starts[j] - start][columns] += on_one_cell[i, j] * region
    data = np.array([diagonal.ravel() for diagonal in diagonals.values()])
    return scipy.sparse.dia_array((data, list(diagonals)), shape=(math.prod(shape),) * 2).tocsr()


def _mass_of_one_cell(degree: int) -> Array:
    nodes, weights = gauss(degree + 1)
    values = BSpline(np.arange(-degree, degree + 2.0), np.eye(degree + 1), degree)(nodes)
    return values.T @ (weights[:, None] * values)
