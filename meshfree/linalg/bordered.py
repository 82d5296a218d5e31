"""Block elimination of the few dense rows and columns that an enriched space adds."""

from collections.abc import Callable

import numpy as np

from meshfree.arrays import Array
from meshfree.linalg.dense import factorize_dense
from meshfree.linalg.factorization import Factorization, Matrix

_MOST_DENSE_ROWS = 100


def dense_rows(matrix: Matrix) -> Array:
    """A mask (n,) of the rows of a CSR matrix that are far longer than most, if they are few."""
    lengths = np.diff(matrix.indptr)
    is_dense = lengths > max(5 * np.median(lengths), 4 * np.sqrt(len(lengths)))
    return is_dense & (is_dense.sum() <= _MOST_DENSE_ROWS)


def factorize_bordered(
    matrix: Matrix, border: Array, hermitian: bool, factorize: Callable[[Matrix], Factorization]
) -> Factorization:
    """Solve [[A, B], [C, D]] through A and the small Schur complement D - C A⁻¹ B.

    The whole is positive definite exactly if these two are.
    """
    upper, lower = matrix[~border], matrix[border].toarray()
    core = factorize(upper[:, ~border])
    responses, coupling = core.solve(upper[:, border].toarray()), lower[:, ~border]
    complement = lower[:, border] - coupling @ responses
    corner = factorize_dense(complement, hermitian)

    def solve(rhs: Array) -> Array:
        free = core.solve(rhs[~border])
        x = np.empty(rhs.shape, dtype=free.dtype)
        x[border] = corner.solve(rhs[border] - coupling @ free)
        x[~border] = free - responses @ x[border]
        return x

    return Factorization(solve, core.definite and corner.definite)
