"""SciPy's general sparse factorisation."""

import numpy as np
from scipy.sparse.linalg import splu

from meshfree.errors import SizeError
from meshfree.linalg.factorization import Factorization, Matrix

#: SuperLU reserves 30 places for each entry, and counts them in 32 bits.
MOST_ENTRIES = 2**31 // 30


def superlu(matrix: Matrix, hermitian: bool) -> Factorization:
    """LU that pivots on the diagonal where it can, since the pattern is symmetric."""
    too_large = SizeError(
        f"This problem needs a direct solver, and its matrix of {matrix.nnz:,} entries is too "
        f"large for SciPy's, which takes at most {MOST_ENTRIES:,} if memory allows. Use a coarser "
        "space or a lower degree, or run `pip install cvxopt`."
    )
    if matrix.nnz > MOST_ENTRIES:
        raise too_large
    try:
        lu = splu(
            matrix.tocsc(),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=1e-3,
            options={"SymmetricMode": True},
        )
    except MemoryError:
        raise too_large from None
    except RuntimeError as error:
        if "singular" not in str(error):
            raise too_large from error
        raise np.linalg.LinAlgError from error
    definite = hermitian and (lu.perm_r == lu.perm_c).all() and (lu.U.diagonal().real > 0).all()
    return Factorization(lu.solve, bool(definite))
