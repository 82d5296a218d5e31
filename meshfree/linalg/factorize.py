"""The one door to the factorisations: scale the matrix, then choose the back end."""

import numpy as np
import scipy.sparse

from meshfree.arrays import Array
from meshfree.linalg.dense import factorize_dense
from meshfree.linalg.factorization import Factorization, Matrix, is_hermitian
from meshfree.linalg.sparse import factorize_sparse


def factorize(matrix: Matrix) -> Factorization:
    """A solver for a dense or sparse square matrix, which is left unchanged.

    Raises `numpy.linalg.LinAlgError` on a zero pivot. A nearly singular matrix shows only in
    the residual, which the caller checks.
    """
    scale = equilibrate(matrix)
    hermitian = is_hermitian(matrix)
    if scipy.sparse.issparse(matrix):
        scaled = scipy.sparse.csr_array(matrix, copy=True)
        scaled.data *= scale[scaled.indices]
        scaled.data *= np.repeat(scale, np.diff(scaled.indptr))
        inner = factorize_sparse(scaled, hermitian)
    else:
        inner = factorize_dense(scale[:, None] * matrix * scale, hermitian)
    is_real = not np.iscomplexobj(matrix)

    def solve(rhs: Array) -> Array:
        if is_real and np.iscomplexobj(rhs):
            return solve(rhs.real) + 1j * solve(rhs.imag)
        rows = scale if rhs.ndim == 1 else scale[:, None]
        return rows * inner.solve(rows * rhs)

    return Factorization(solve, inner.definite, inner.direct)


def equilibrate(matrix: Matrix) -> Array:
    """The s (n,) that brings diag(s) A diag(s) to entries near one, whatever the units."""
    size = np.abs(matrix.diagonal())
    if not size.all():
        # A constraint, such as a pressure, has no diagonal: take that of its Schur complement.
        weights = np.divide(1, size, out=np.zeros_like(size), where=size > 0)
        size[size == 0] = abs(matrix[size == 0]) ** 2 @ weights
    return 1 / np.sqrt(np.where(size > 0, size, 1))
