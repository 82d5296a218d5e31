"""Krylov steps on the regular unknowns alone, once the others, the rim, have been eliminated.

Near a boundary the functions of a basis are lopsided and nearly dependent, and no simple
preconditioner follows them. They are few, so a factorisation can.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, bicgstab, cg

from meshfree.arrays import Array
from meshfree.linalg.factorization import Factorization, Matrix, scaled_rows
from meshfree.linalg.iteration import Method
from meshfree.linalg.threads import threaded_product

#: From the scaled matrix of a rim, and which unknowns those are, to its factorisation.
Factorize = Callable[[Matrix, Array], Factorization]
Operator = Callable[[Array], Array]

_MOST_STEPS = 200  # of one solve; 15 to 60 are usual


def product_within(multiply: Operator, scale: Array, unknowns: Array, x: Array) -> Array:
    """The product with the part of diag(s) A diag(s) between some `unknowns`, given that with A."""
    whole = np.zeros(len(scale))
    whole[unknowns] = x
    return (scale * multiply(scale * whole))[unknowns]


class Rim:
    """diag(s) A diag(s) for a real CSR matrix, split into the `inner` unknowns and the `outer`."""

    def __init__(
        self, matrix: Matrix, scale: Array, hermitian: bool, is_inner: Array, factorize: Factorize
    ) -> None:
        self._matrix, self._scale, self._hermitian = matrix, scale, hermitian
        self.inner, self.outer = np.flatnonzero(is_inner), np.flatnonzero(~is_inner)
        #: The rows of the rim, and their part in the inner columns.
        self.rows = scaled_rows(matrix, scale, self.outer)
        self._to_rim = self.rows[:, self.inner]
        #: The inner unknowns that are coupled to the rim.
        self.beside = self.inner[np.flatnonzero(np.bincount(self._to_rim.indices))]
        self._factorize = factorize

    def product(self, x: Array) -> Array:
        """That of the inner part of the matrix."""
        return product_within(self._matrix.__matmul__, self._scale, self.inner, x)

    def passed_on(self, x: Array) -> Array:
        """What the elimination of the rim takes off that product."""
        return self._from_rim @ self._on_rim(self._to_rim @ x)

    def method(
        self, precondition: Operator, product: Operator | None = None, budget: float = np.inf
    ) -> Method:
        """The method for the whole matrix. A faster `product` may stand in for the matrix's own.

        It stalls once all its solves together have taken the `budget` of products.
        """
        shape = (len(self.inner),) * 2
        krylov, products_a_step = (cg, 1) if self._hermitian else (bicgstab, 2)
        inverse, on_rim = LinearOperator(shape, precondition, dtype=float), self._on_rim

        def reduced_product(multiply: Operator, x: Array) -> Array:
            nonlocal budget
            budget -= 1
            return multiply(x) - self.passed_on(x)

        def solve(rhs: Array, goal: float) -> Array:
            x, outer = np.zeros_like(rhs), rhs[self.outer]
            steps = max(int(min(_MOST_STEPS, budget)) // products_a_step, 1)
            load = rhs[self.inner] - self._from_rim @ on_rim(outer)
            with threaded_product(self._matrix) as multiply_whole:
                own = partial(product_within, multiply_whole, self._scale, self.inner)
                step = partial(reduced_product, product or own)
                reduced = LinearOperator(shape, step, dtype=float)
                found, failed = krylov(reduced, load, rtol=0, atol=goal, maxiter=steps, M=inverse)
            if not failed:  # else a factorisation is faster than going on
                x[self.inner], x[self.outer] = found, on_rim(outer - self._to_rim @ found)
            return x

        return solve

    @cached_property
    def _on_rim(self) -> Operator:
        return self._factorize(self.rows[:, self.outer], self.outer).solve

    @cached_property
    def _from_rim(self) -> Matrix:
        """The inner rows of the rim's columns, whose pattern mirrors that of its rows."""
        if self._hermitian:
            return self._to_rim.T
        rows = scaled_rows(self._matrix, self._scale, self.beside)[:, self.outer]
        starts = rows.indptr[np.searchsorted(self.beside, np.append(self.inner, len(self._scale)))]
        return csr_array((rows.data, rows.indices, starts), self._to_rim.shape[::-1])
