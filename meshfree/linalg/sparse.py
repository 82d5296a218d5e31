"""The choice among the sparse solvers.

It goes by the size n of the matrix and the width w of its band. A band factorisation costs n w²
operations. One with a fill-reducing order costs a multiple of w³, the cube of the largest
separator. Multigrid costs a multiple of the number of entries. The constants are those at which
the methods break even in demos/benchmarks/solvers.py.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from meshfree.arrays import Array
from meshfree.linalg import suitesparse
from meshfree.linalg.banded import Band, banded_cholesky, banded_lu, narrow_band
from meshfree.linalg.bordered import dense_rows, factorize_bordered
from meshfree.linalg.factorization import Factorization, Matrix
from meshfree.linalg.iteration import Method, iterate_with
from meshfree.linalg.multigrid import multigrid
from meshfree.linalg.superlu import superlu

#: The operations on a band, for each entry of the matrix, from which another method is faster.
_SUITESPARSE_FROM = 6_000
_MULTIGRID_FROM = 15_000
#: The n / w at which Cholesky on a band takes as long as these solvers. LU costs double.
_SUPERLU_WIDTHS, _SUITESPARSE_WIDTHS = 70, 5
_MOST_BAND_BYTES = 2**32


def factorize_sparse(matrix: Matrix, hermitian: bool, constant: Array | None) -> Factorization:
    """A solver for an equilibrated CSR matrix.

    It may be iterative only if given `constant` (n,), the coefficients of a constant function.
    """
    border = dense_rows(matrix)
    band = narrow_band(matrix[~border][:, ~border] if border.any() else matrix)

    def direct() -> Factorization:
        core = partial(_factorize_core, band=band, hermitian=hermitian)
        if not border.any():
            return core(matrix)
        with suppress(np.linalg.LinAlgError):
            return factorize_bordered(matrix, border, hermitian, core)
        return superlu(matrix, hermitian)  # the sparse part alone may be singular

    def methods(constant: Array) -> Iterator[Method]:
        if method := multigrid(matrix, hermitian, constant):
            yield method
        solve = direct().solve
        yield lambda rhs, _: solve(rhs)

    # The direct solver's cost, as the length of a band that would cost the same.
    widths = _SUITESPARSE_WIDTHS if suitesparse.is_installed() else _SUPERLU_WIDTHS
    length = min(matrix.shape[0], widths * band.width)
    if constant is None or length * band.width**2 <= _MULTIGRID_FROM * matrix.nnz:
        return direct()
    return iterate_with(methods(constant), matrix.dot)


def _factorize_core(matrix: Matrix, band: Band, hermitian: bool) -> Factorization:
    size = matrix.shape[0]
    may_be_definite = hermitian and (matrix.diagonal().real > 0).all()
    if size * band.width**2 > _SUITESPARSE_FROM * matrix.nnz and suitesparse.is_installed():
        if not may_be_definite:
            return suitesparse.multifrontal_lu(matrix)
        if suitesparse.tells_definiteness():
            return suitesparse.supernodal_cholesky(matrix) or suitesparse.multifrontal_lu(matrix)

    def suits_band(cost: int, copies: int) -> bool:
        is_slender = band.width < 5 * matrix.nnz / size  # no order has much less fill
        fits = copies * size * band.width * matrix.dtype.itemsize < _MOST_BAND_BYTES
        return fits and (is_slender or cost * size < _SUPERLU_WIDTHS * band.width)

    if may_be_definite and suits_band(1, 1) and (cholesky := banded_cholesky(matrix, band)):
        return cholesky
    # A zero diagonal forces SuperLU to pivot, which spoils its order.
    if suits_band(2 if matrix.diagonal().all() else 0, 3):
        return banded_lu(matrix, band)
    return superlu(matrix, hermitian)
