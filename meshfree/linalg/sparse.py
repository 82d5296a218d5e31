"""The choice among the sparse solvers."""

from contextlib import suppress
from functools import partial

import numpy as np

from meshfree.linalg.banded import banded_cholesky, banded_lu, narrow_band
from meshfree.linalg.bordered import dense_rows, factorize_bordered
from meshfree.linalg.factorization import Factorization, Matrix
from meshfree.linalg.superlu import superlu

_MOST_BAND_BYTES = 2**31


def factorize_sparse(matrix: Matrix, hermitian: bool) -> Factorization:
    """A solver for an equilibrated CSR matrix."""
    border = dense_rows(matrix)
    if not border.any():
        return _factorize(matrix, hermitian)
    with suppress(np.linalg.LinAlgError):
        return factorize_bordered(
            matrix, border, hermitian, partial(_factorize, hermitian=hermitian)
        )
    return superlu(matrix, hermitian)


def _factorize(matrix: Matrix, hermitian: bool) -> Factorization:
    if not np.diff(matrix.indptr).all():
        raise np.linalg.LinAlgError
    band, size = narrow_band(matrix), matrix.shape[0]
    band_bytes = size * band.width * matrix.dtype.itemsize
    if band.width < 30 * matrix.nnz / size and band_bytes < _MOST_BAND_BYTES:
        if hermitian and (cholesky := banded_cholesky(matrix, band)):
            return cholesky
        if 3 * band_bytes < _MOST_BAND_BYTES:
            return banded_lu(matrix, band)
    return superlu(matrix, hermitian)
