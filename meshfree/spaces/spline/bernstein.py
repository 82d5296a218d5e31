"""Between values at points and polynomials on their cells, one axis at a time."""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from meshfree.arrays import Array
from meshfree.spaces.polynomials import bernstein

#: Up to so many entries, one product with the matrix of all axes is the faster way.
_SMALL_PRODUCT = 8000


def _kronecker(a: Array, b: Array) -> Array:
    return (a[:, None, :, None] * b[:, None]).reshape(len(a) * len(b), -1)


def apply_along_axes(matrices: Sequence[Array], tensors: Array) -> Array:
    """Multiply b tensors (b, n₁···n_d) by one matrix (b or 1, m_k, n_k) along each axis k."""
    count = len(tensors)
    if all(len(matrix) == 1 for matrix in matrices):
        if math.prod(matrix.size for matrix in matrices) <= _SMALL_PRODUCT:
            return tensors @ reduce(_kronecker, (matrix for (matrix,) in matrices)).T
        # One large product an axis, which moves that axis from the back to the front.
        for (matrix,) in reversed(matrices):
            tensors = matrix @ tensors.reshape(-1, matrix.shape[1]).T
        return np.ascontiguousarray(tensors.reshape(-1, count).T)
    for matrix in matrices:
        # Each product moves its axis from the front to the back.
        tensors = tensors.reshape(count, matrix.shape[2], -1).mT @ matrix.mT
    return tensors.reshape(count, -1)


class CellPoints:
    """b groups of points, each in the coordinates of its cell, which is [0, 1]^d.

    `coordinates` is (d, b, q). With `is_tensor`, a group is the product of its q coordinates on
    each axis, and b may be 1 if all groups are alike.
    """

    def __init__(self, coordinates: Array, is_tensor: bool) -> None:
        self.coordinates = coordinates
        self.is_tensor = is_tensor or len(coordinates) == 1
        self._tables: dict[int, list[Array]] = {}

    def tables(self, degree: int) -> list[Array]:
        """The Bernstein functions (b, degree + 1, q) of each axis."""
        return [bernstein(t, degree).swapaxes(0, 1) for t in self.coordinates]

    def _factors(self, degree: int) -> list[Array]:
        """The tables; for scattered points, that of the first axis and the product of the rest."""
        if degree not in self._tables:
            first, *rest = self.tables(degree)
            while len(rest) > 1 and not self.is_tensor:
                product = rest[-2][:, :, None] * rest[-1][:, None]
                rest[-2:] = [product.reshape(len(first), -1, first.shape[2])]
            self._tables[degree] = [first, *rest]
        return self._tables[degree]

    def moments(self, weights: Array, degree: int) -> Array:
        """The sums (b, (degree + 1)^d) of `weights` (b, points) times each Bernstein function."""
        if np.iscomplexobj(weights):
            return self.moments(weights.real, degree) + 1j * self.moments(weights.imag, degree)
        if self.is_tensor:
            return apply_along_axes(self._factors(degree), weights)
        first, rest = self._factors(degree)
        return ((first * weights[:, None]) @ rest.mT).reshape(len(weights), -1)

    def values(self, coefficients: Array, degree: int) -> Array:
        """The values (b, points) of polynomials in Bernstein form (b, (degree + 1)^d)."""
        if np.iscomplexobj(coefficients):
            real, imaginary = coefficients.real, coefficients.imag
            return self.values(real, degree) + 1j * self.values(imaginary, degree)
        if self.is_tensor:
            return apply_along_axes([table.mT for table in self._factors(degree)], coefficients)
        first, rest = self._factors(degree)
        partial = coefficients.reshape(len(first), degree + 1, -1) @ rest
        return np.einsum("baq,baq->bq", first, partial)
