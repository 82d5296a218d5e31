"""The linear system of interpolation by translates and polynomials.

With K the kernel matrix and P the polynomials at the points, Zhang's (1.2) and (1.3) read

    K a + P b = f,    Pᵀ a = g,

where g = 0. The whole matrix is indefinite, but K is positive definite on the vectors that Pᵀ
annihilates. Projecting onto those lets Cholesky's method do the work, at half the cost of LU.
"""

from functools import partial

import numpy as np
import scipy.linalg
from scipy.spatial.distance import cdist

from meshfree.arrays import Array, Derivative
from meshfree.errors import DataError
from meshfree.kernels import Kernel, tabulate_translates
from meshfree.linalg import thread_map
from meshfree.linalg.dense import factorize_dense

_BLOCK_ENTRIES = 2**18
_CACHE_ENTRIES = 2**14


def row_blocks(rows: int, columns: int, entries: int = _BLOCK_ENTRIES) -> list[slice]:
    """Slices that cut a matrix into pieces of about this many entries."""
    step = max(1, entries // max(columns, 1))
    return [slice(start, start + step) for start in range(0, rows, step)]


def translates(kernel: Kernel, points: Array, centres: Array, derivative: Derivative) -> Array:
    """One derivative (n, N) at `points` (n, d) of the translates to `centres` (N, d)."""
    if any(derivative):
        return tabulate_translates(kernel, points, centres, [derivative])[0]
    table = cdist(points, centres, "sqeuclidean")  # values need no offsets, which saves time
    for rows in row_blocks(len(points), len(centres), _CACHE_ENTRIES):
        table[rows] = kernel.ladder(table[rows], [0])[0]
    return table


def kernel_matrix(kernel: Kernel, points: Array) -> Array:
    """The symmetric matrix (n, n) of φ(|x_i - x_j|) for `points` (n, d)."""
    matrix = np.empty((len(points), len(points)))

    def fill(rows: slice) -> None:
        earlier = slice(rows.stop)
        table = translates(kernel, points[rows], points[earlier], (0,) * points.shape[1])
        if not np.isfinite(table).all():
            raise DataError(f"{kernel!r} is NaN or infinite between some points; take another.")
        matrix[rows, earlier], matrix[earlier, rows] = table, table.T

    for _ in thread_map(fill, row_blocks(*matrix.shape)):
        pass
    return matrix


class KernelSystem:
    """The factorised system for K (n, n), which is overwritten, and P (n, Q) of full rank."""

    def __init__(self, matrix: Array, polynomials: Array) -> None:
        self._basis, self._triangle = np.linalg.qr(polynomials)
        self._image = matrix @ self._basis
        matrix = matrix.T  # the same matrix, in the order that LAPACK wants
        # With P = UR, K becomes (I - UUᵀ) K (I - UUᵀ) + σ UUᵀ, where σ is of the size of K.
        size = np.abs(matrix[:, :: max(1, len(matrix) // 50)]).max() or 1.0
        corner = self._basis.T @ self._image + size * np.eye(polynomials.shape[1])
        half = self._image - self._basis @ corner / 2
        left, right = np.hstack([self._basis, half]), np.hstack([half, self._basis])
        if polynomials.size:
            matrix = scipy.linalg.blas.dgemm(-1, left, right.T, 1, matrix, overwrite_c=True)
        self._projected, self._left, self._right = matrix, left, right
        try:
            self._solve = factorize_dense(matrix, hermitian=True).solve
        except np.linalg.LinAlgError:  # singular to the last bit: the caller's check will tell
            self._solve = partial(np.matmul, scipy.linalg.pinvh(matrix))

    def solve(self, values: Array, moments: Array | None = None) -> tuple[Array, Array]:
        """The weights a (n, k) and b (Q, k), for f = `values` (n, k) and g = `moments` (Q, k)."""
        basis, image, triangle = self._basis, self._image, self._triangle
        if moments is None:
            moments = np.zeros((len(triangle), values.shape[1]))
        prescribed = np.linalg.solve(triangle.T, moments)  # Uᵀa
        free = self._project(self._solve(self._project(values - image @ prescribed)))
        weights = free + basis @ prescribed
        return weights, np.linalg.solve(triangle, basis.T @ values - image.T @ weights)

    def apply(self, weights: Array, tail: Array) -> Array:
        """K a + P b, with shape (n, k), for `weights` a (n, k) and `tail` b (Q, k)."""
        kernel_part = self._projected @ weights + self._left @ (self._right.T @ weights)
        return kernel_part + self._basis @ (self._triangle @ tail)

    def _project(self, vectors: Array) -> Array:
        return vectors - self._basis @ (self._basis.T @ vectors)


def cross_validated_smoothing(matrix: Array, polynomials: Array, values: Array) -> float:
    """The λ for K + λI with the least score in generalised cross-validation.

    The score is |f - Hf|² / trace(I - H)², where H maps the `values` f (n, k) to the fitted ones.
    In the eigenvectors of the projected K, with eigenvalues μ, I - H is diag(λ / (μ + λ)).
    """
    complement = np.linalg.qr(polynomials, mode="complete")[0][:, polynomials.shape[1] :]
    eigenvalues, vectors = np.linalg.eigh(complement.T @ matrix @ complement)
    if eigenvalues.max(initial=0) == 0:
        return float(np.abs(matrix).max())  # the polynomials leave nothing to smooth
    energies = (np.abs(vectors.T @ (complement.T @ values)) ** 2).sum(axis=1)
    # Much smaller candidates would drown in the rounding of K.
    candidates = eigenvalues.max() * np.logspace(-11, 2, 261)[:, None]
    damping = candidates / (np.abs(eigenvalues) + candidates)
    scores = damping**2 @ energies / damping.sum(axis=1) ** 2
    return float(candidates[np.argmin(scores), 0])
