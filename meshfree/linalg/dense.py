"""Dense factorisations, and the triangular change to an orthonormal basis."""

import numpy as np
import scipy.linalg

from meshfree.arrays import Array
from meshfree.linalg.factorization import Factorization

_PANEL = 192
#: The reciprocal condition number below which some columns are rounding noise.
_SINGULAR = 5e-15


def factorize_dense(matrix: Array, hermitian: bool) -> Factorization:
    """Cholesky where it exists, and LU with pivoting otherwise."""
    if hermitian:
        try:
            factor = scipy.linalg.cho_factor(matrix, check_finite=False)
        except np.linalg.LinAlgError:
            pass
        else:
            return Factorization(
                lambda rhs: scipy.linalg.cho_solve(factor, rhs, check_finite=False), definite=True
            )
    (getrf,) = scipy.linalg.get_lapack_funcs(["getrf"], [matrix])
    lu, pivots, zero_pivot = getrf(matrix)
    if zero_pivot:
        raise np.linalg.LinAlgError
    return Factorization(
        lambda rhs: scipy.linalg.lu_solve((lu, pivots), rhs, check_finite=False), definite=False
    )


def independent_columns(samples: Array, tolerance: float) -> tuple[Array, Array]:
    """The QR factorisation of `samples` (m, n) without Q, leaving out dependent columns.

    Returns the k columns kept, and the coordinates R (k, n) of every column in the orthonormal
    basis. R[:, kept] is upper triangular. If the matrix is regular, all columns stay, in their
    order. If not, those go that are closer than `tolerance` to the span of the others.
    """
    norms = np.linalg.norm(samples, axis=0)
    norms[norms == 0] = 1
    triangle = np.asarray(np.linalg.qr(samples / norms, mode="r"))
    kept = np.arange(samples.shape[1])
    # Without pivoting, a triangle can be singular to rounding and show no small diagonal entry.
    if scipy.linalg.lapack.dgecon(triangle, np.linalg.norm(triangle, 1))[0] < _SINGULAR:
        # Only pivoting tells which columns to drop; it costs several times as much.
        triangle, order = scipy.linalg.qr(triangle, mode="r", pivoting=True)
        kept = order[np.abs(triangle.diagonal()) >= tolerance]
        triangle = triangle[: len(kept), np.argsort(order)]
    return kept, triangle * norms


def multiply_by_triangle(table: Array, triangle: Array) -> None:
    """Overwrite `table` (m, n) by its product with an upper triangle, skipping the zeros.

    BLAS has this as trmm, but SciPy's wrapper holds the interpreter lock.
    """
    for end in range(len(triangle), 0, -_PANEL):
        panel = slice(max(0, end - _PANEL), end)
        table[:, panel] = table[:, :end] @ triangle[:end, panel]
