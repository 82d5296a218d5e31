"""SciPy's general sparse factorisation."""

import numpy as np
from scipy.sparse.linalg import splu

from meshfree.errors import SizeError
from meshfree.linalg.factorization import Factorization, Matrix

#: SuperLU reserves 30 places for each entry, and counts them in 32 bits.
MOST_ENTRIES = 2**31 // 30
#: A diagonal pivot is kept down to this share of its column, in each of the two orders. Always
#: taking the largest lets entries grow exponentially along the streamlines of a convection.
_LEAST_PIVOT, _LEAST_FREE_PIVOT = 1e-3, 0.1
#: Elimination squares the ratio of an entry to the diagonal, which must then not fall below
#: the least pivot.
_MOST_RATIO = 20
_MOST_WEAK_SHARE = 0.01  # so few exchanges of rows add little fill
_SHORT_ROW = 10


def has_strong_diagonal(matrix: Matrix) -> bool:
    """Whether the diagonal of an equilibrated CSR matrix promises to serve as pivots.

    That of a saddle point does not, nor that of a convection with hardly any diffusion.
    """
    is_weak = np.abs(matrix.diagonal()) < 1 / _MOST_RATIO
    large = np.flatnonzero(np.abs(matrix.data) > _MOST_RATIO)
    is_weak[np.searchsorted(matrix.indptr, large, side="right") - 1] = True
    return bool(is_weak.mean() <= _MOST_WEAK_SHARE)


def superlu(matrix: Matrix, hermitian: bool) -> Factorization:
    """LU of an equilibrated CSR matrix, in an order that suits its pivots.

    An order for the symmetric pattern has the least fill, but only while the pivots stay on the
    diagonal: otherwise the factors can be all but dense. The order for AᵀA takes two to four
    times as long, whatever the pivots.
    """
    too_large = SizeError(
        f"This problem needs a direct solver, and its matrix of {matrix.nnz:,} entries is too "
        f"large for SciPy's, which takes at most {MOST_ENTRIES:,} if memory allows. Use a coarser "
        "space or a lower degree, or run `pip install cvxopt`."
    )
    if matrix.nnz > MOST_ENTRIES:
        raise too_large
    is_symmetric_order = has_strong_diagonal(matrix)
    try:
        lu = splu(
            matrix.tocsc(),
            permc_spec="MMD_AT_PLUS_A" if is_symmetric_order else "COLAMD",
            diag_pivot_thresh=_LEAST_PIVOT if is_symmetric_order else _LEAST_FREE_PIVOT,
            # Wide panels and merged columns only cost time if the rows are short.
            **({"panel_size": 1, "relax": 1} if matrix.nnz < _SHORT_ROW * matrix.shape[0] else {}),
            options={"SymmetricMode": is_symmetric_order},
        )
    except MemoryError:
        raise too_large from None
    except RuntimeError as error:
        if "singular" not in str(error):
            raise too_large from error
        raise np.linalg.LinAlgError from error
    definite = hermitian and (lu.perm_r == lu.perm_c).all() and (lu.U.diagonal().real > 0).all()
    return Factorization(lu.solve, bool(definite))
