"""What every factorisation offers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_array

from meshfree.arrays import Array
from meshfree.linalg.rows import in_portions
from meshfree.linalg.threads import norm

#: A NumPy array or a SciPy sparse array.
Matrix = Any


@dataclass(frozen=True)
class Factorization:
    """A solver for one matrix."""

    #: Maps right-hand sides, (n,) or (n, k), to solutions.
    solve: Callable[[Array], Array]
    #: Whether the matrix is known to be Hermitian and positive definite.
    definite: bool
    #: An iterative method also offers to stop early, at a given relative residual.
    iterate: Callable[[Array, float], Array] | None = None

    def solve_within(self, rhs: Array, tolerance: float) -> Array:
        """Like `solve`, for a caller that is content with a relative residual of `tolerance`."""
        return self.solve(rhs) if self.iterate is None else self.iterate(rhs, tolerance)


def rescaled(inner: Factorization, scale: Array, is_real: bool) -> Factorization:
    """The solver for A, given that for diag(s) A diag(s). A real one learns complex loads."""

    def iterate(rhs: Array, tolerance: float = 0.0) -> Array:
        if is_real and np.iscomplexobj(rhs):
            return iterate(rhs.real, tolerance) + 1j * iterate(rhs.imag, tolerance)
        rows = scale if rhs.ndim == 1 else scale[:, None]
        return rows * inner.solve_within(rows * rhs, tolerance)

    return Factorization(iterate, inner.definite, None if inner.iterate is None else iterate)


def scaled_rows(matrix: Matrix, scale: Array, rows: Array | None = None) -> Matrix:
    """A copy of some or all rows of diag(s) A diag(s), for a CSR matrix A."""
    own = scale if rows is None else scale[rows]
    matrix = matrix if rows is None else matrix[rows]
    starts, data = matrix.indptr, np.empty(matrix.nnz, np.result_type(matrix.dtype, scale))
    for some, entries in in_portions(starts):
        factors = own[some].repeat(np.diff(starts[some.start : some.stop + 1]))
        factors *= scale.take(matrix.indices[entries])
        np.multiply(matrix.data[entries], factors, out=data[entries])
    # Back ends sort the pattern in place.
    pattern = (matrix.indices.copy(), starts.copy()) if rows is None else (matrix.indices, starts)
    return csr_array((data, *pattern), matrix.shape)


def is_hermitian(matrix: Matrix, scale: Array | None = None) -> bool:
    """Whether x*Ay is the conjugate of y*Ax for random vectors, which costs two products.

    Rows with a large diagonal must not hide an asymmetry in the others, so the vectors have the
    `scale` that equilibrates the matrix.
    """
    if scale is None:
        diagonal = np.abs(matrix.diagonal())
        if not diagonal.any():
            diagonal = np.ones_like(diagonal)
        scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, diagonal[diagonal > 0].min()))
    x, y = scale * np.random.default_rng(0).standard_normal((2, len(scale)))
    forward, backward = x * (matrix @ y), y * (matrix @ x)
    return bool(abs(forward.sum() - backward.sum().conj()) <= 1e-12 * norm(forward))
