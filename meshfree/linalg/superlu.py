"""SciPy's general sparse factorisation."""

import numpy as np
from scipy.sparse.linalg import splu

from meshfree.linalg.factorization import Factorization, Matrix


def superlu(matrix: Matrix, hermitian: bool) -> Factorization:
    """SuperLU, pivoting on the diagonal where it can, since the pattern is symmetric."""
    try:
        lu = splu(
            matrix.tocsc(),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=1e-3,
            options={"SymmetricMode": True},
        )
    except RuntimeError as error:
        raise np.linalg.LinAlgError from error
    definite = hermitian and (lu.perm_r == lu.perm_c).all() and (lu.U.diagonal().real > 0).all()
    return Factorization(lu.solve, bool(definite))
