"""The one door to the factorisations: scale the matrix, then choose the back end."""

from collections.abc import Callable

import numpy as np
import scipy.sparse

from meshfree.arrays import Array
from meshfree.linalg.dense import factorize_dense
from meshfree.linalg.factorization import Factorization, Matrix, is_hermitian, rescaled, scaled_rows
from meshfree.linalg.lattice import Lattice
from meshfree.linalg.sparse import (
    factorize_sparse,
    iterate_within_rim,
    suits_lattice,
    suits_neighbours,
)
from meshfree.linalg.stencilled import Stencilled, written_out


def factorize(
    matrix: Matrix,
    places: Array | None = None,
    *,
    may_iterate: bool = False,
    lattice: Lattice | None = None,
) -> Factorization:
    """A solver for a dense or sparse square matrix, which is left unchanged.

    The method is direct: it tells whether the matrix is definite, and further solves are cheap.
    A caller that needs neither says `may_iterate`, which lets a large matrix go to multigrid,
    to Fourier transforms if its unknowns lie on a `lattice`, or to springs between nodes.
    The `places` (n, d) of the unknowns, if known, make a large sparse factorisation much faster.

    The factorisation or a solve raises `numpy.linalg.LinAlgError` on a zero pivot. A nearly
    singular matrix shows only in the residual, which the caller checks.
    """
    scale = equilibrate(matrix)
    hermitian = is_hermitian(matrix, scale)
    if not isinstance(matrix, np.ndarray):
        matrix = matrix if isinstance(matrix, Stencilled) else scipy.sparse.csr_array(matrix)
        if may_iterate and lattice is not None and suits_lattice(matrix, lattice):
            inner = iterate_within_rim(matrix, scale, hermitian, lattice, places)
        elif may_iterate and places is not None and suits_neighbours(matrix, places):
            inner = iterate_within_rim(matrix, scale, hermitian, None, places)
        else:
            constant = 1 / scale if may_iterate else None
            inner = factorize_sparse(
                scaled_rows(written_out(matrix), scale), hermitian, constant, places
            )
    else:
        inner = factorize_dense(scale[:, None] * matrix * scale, hermitian)
    return rescaled(inner, scale, is_real=not np.iscomplexobj(matrix))


def equilibrate(matrix: Matrix, total: Callable[[Array], Array] = np.asarray) -> Array:
    """The s (n,) that brings diag(s) A diag(s) to entries near one, whatever the units.

    If `matrix` is one term of the sum A, then `total` must add up an array over all terms.
    """
    size = np.abs(total(matrix.diagonal())).astype(float)
    if not size.all():
        # A constraint, such as a pressure, has no diagonal: take that of its Schur complement.
        weights = np.divide(1, size, out=np.zeros_like(size), where=size > 0)
        size[size == 0] = total(abs(matrix[size == 0]) ** 2 @ weights)
    return 1 / np.sqrt(np.where(size > 0, size, 1))
