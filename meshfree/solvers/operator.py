"""From a bilinear form to a linear system, again only when its data has changed."""

import numpy as np
import scipy.sparse
import sympy

from meshfree.arrays import Array
from meshfree.assembly import Assembler, Snapshot
from meshfree.forms import Constant, Form, dx
from meshfree.forms.arguments import Test
from meshfree.linalg import Matrix
from meshfree.solvers.engine import Engine
from meshfree.solvers.nullspace import NullSpace
from meshfree.solvers.system import LinearSystem
from meshfree.spaces import Space
from meshfree.symbolic import coordinates


class Operator:
    """The bilinear form of a problem, with its boundary terms.

    `is_held` says that there is a Dirichlet condition. Unless the form `is_reused`, the
    assembler's memory is freed before the factorisation needs it.
    """

    system: LinearSystem
    null_space: NullSpace

    def __init__(
        self,
        a: Form,
        space: Space,
        assembler: Assembler,
        engine: Engine,
        *,
        is_held: bool,
        is_reused: bool,
    ) -> None:
        self._a, self._space, self._assembler, self._engine = a, space, assembler, engine
        self._is_held, self._is_reused = is_held, is_reused
        self._snapshot: Snapshot | None = None

    def update(self, *loads: Form) -> list[Array]:
        """Bring `system` up to date, and return the vectors of `loads`, from the same pass."""
        if self._snapshot is not None and self._snapshot.is_current():
            return self.vectors(*loads)
        is_first = self._snapshot is None
        if is_first or len(self.null_space):  # a Jacobian may be singular at one state only
            self.null_space = NullSpace(self._a, self._space, self._engine, self._is_held)
        constraints = self.null_space.constraints()
        # A scalar problem in one piece has no null space that the probes could have missed.
        is_simple = len(self._space.bases) == 1 and self._space.bases[0].is_connected
        generic = [_generic_load(self._space)] if is_first and not is_simple else []

        matrix, *shares = self._assembler(self._a, *generic, *constraints, *loads)
        vectors = [self._whole(share) for share in shares]
        if not self._is_reused:
            self._assembler.forget()
        is_new = is_first or not _are_equal(matrix, self.system.matrix)
        is_new = is_new or len(constraints) != self.system.constraints.shape[1]
        if self._engine.total(np.array([int(is_new)]))[0]:
            self.system = LinearSystem(
                matrix, vectors[len(generic) :][: len(constraints)], self._engine
            )
        if generic:
            self.system.require_regular(vectors[0])
        self._snapshot = Snapshot(self._a.terminals)
        return vectors[len(generic) + len(constraints) :]

    def vectors(self, *loads: Form) -> list[Array]:
        return [self._whole(share) for share in self._assembler(*loads)]

    def _whole(self, share: Array) -> Array:
        return self._engine.total(share + np.zeros(self._space.dim))


def _generic_load(space: Space) -> Form:
    """A smooth source without any symmetry. Its numbers are Constants, so it compiles once."""
    lower, upper = space.domain.bounds
    v, rates = Test(space), np.sqrt(np.arange(2, space.domain.dim + 2)) / (upper - lower)
    origin, slope = Constant(lower), Constant(rates)
    s = sum(slope[i] * (x - origin[i]) for i, x in enumerate(coordinates(len(lower))))
    return sympy.Add(*((i + 1 + s) ** 2 * v.field(i) for i in range(len(space.bases)))) * dx


def _are_equal(first: Matrix, second: Matrix) -> bool:
    if scipy.sparse.issparse(first):
        return first is second or (first != second).nnz == 0
    return np.array_equal(first, second)
