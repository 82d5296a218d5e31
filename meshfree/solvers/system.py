"""A factorised matrix, with the constraints that remove its null space and a checked residual."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property

import numpy as np
import scipy.linalg
import scipy.sparse

from meshfree.arrays import Array
from meshfree.errors import SolverError, warn
from meshfree.linalg import Lattice, Matrix
from meshfree.linalg.stencilled import written_out
from meshfree.linalg.threads import norm
from meshfree.solvers.engine import Engine

_SINGULAR = (
    "The problem has no unique solution: its matrix is singular{}. Check that each connected part "
    "of the domain has a condition that fixes the solution, that each unknown appears in the "
    "form, that a pressure space is coarser than its velocity space, and that the problem is "
    "not at a resonance."
)


@contextmanager
def _zero_pivot_means_singular() -> Iterator[None]:
    try:
        yield
    except np.linalg.LinAlgError:
        raise SolverError(_SINGULAR.format("")) from None


class LinearSystem:
    """Solves A x + C λ = b with Cᵀ x = c, where the k columns of C may be none.

    Bordering A with dense columns would ruin its sparsity and definiteness. Instead k springs
    make it regular, and a system of size 2k takes them out again.
    """

    def __init__(
        self,
        matrix: Matrix,
        constraints: list[Array],
        engine: Engine,
        places: Array | None = None,
        lattice: Lattice | None = None,
    ) -> None:
        self._operator, self._engine, self.places = matrix, engine, places
        #: Multiplying residuals by this makes all rows comparable, whatever their units.
        self.scale = engine.scale(matrix)
        self.constraints = np.array(constraints).reshape(len(constraints), matrix.shape[0]).T
        count = len(constraints)
        if count:
            self._pins = scipy.linalg.qr(self.constraints.T, mode="r", pivoting=True)[1][:count]
            phases = np.sign(engine.total(matrix.diagonal()[self._pins]))
            springs = np.zeros(matrix.shape[0], dtype=phases.dtype)
            springs[self._pins] = np.where(phases == 0, -1, phases) / self.scale[self._pins] ** 2
            if engine.is_first:
                matrix = matrix + scipy.sparse.diags_array(springs)
        with _zero_pivot_means_singular():
            self.factorization = engine.factorize(matrix, places, lattice)
        if count:
            forces = np.zeros((len(springs), count), dtype=springs.dtype)
            forces[self._pins, np.arange(count)] = springs[self._pins]
            with _zero_pivot_means_singular():
                self._responses = self.factorization.solve(np.hstack([forces, -self.constraints]))
            self._coupling = self._read(self._responses) - np.diag([1] * count + [0] * count)

    @cached_property
    def matrix(self) -> Matrix:
        """A as an array, which the solver may have done without."""
        return written_out(self._operator)

    def like(self, matrix: Matrix) -> "LinearSystem":
        """The system, in this process alone, of another matrix for the same unknowns."""
        return LinearSystem(matrix, list(self.constraints.T), Engine(), self.places)

    def _read(self, x: Array) -> Array:
        """The stretch of the springs, and the constrained quantities."""
        return np.concatenate([x[self._pins], self.constraints.T @ x])

    def solve_once(
        self, rhs: Array, targets: Array | float = 0.0, tolerance: float = 1e-7
    ) -> tuple[Array, Array]:
        """x and λ, unchecked. Only an iterative method stops at the residual `tolerance`."""
        with _zero_pivot_means_singular():
            x, count = self.factorization.solve_within(rhs, tolerance), self.constraints.shape[1]
            if not count:
                return x, np.empty(0)
            wanted = np.concatenate([np.zeros(count), targets + np.zeros(count)])
            amounts = np.linalg.solve(self._coupling, wanted - self._read(x))
        return x + self._responses @ amounts, amounts[count:]

    def solve(self, rhs: Array, targets: Array | float = 0.0) -> tuple[Array, Array]:
        """x and λ. A residual that refinement cannot remove is a warning, or an error."""
        x, multipliers, error = self._refine(rhs, targets)
        if not error < 1e-2:
            raise SolverError(_SINGULAR.format(f" (the relative residual is {error:.1g})"))
        if error > 1e-5:
            warn(
                f"The linear system is ill-conditioned: its relative residual is {error:.1g}. "
                "Use a lower degree or a coarser space, or check that the problem is well posed."
            )
        return x, multipliers

    def magnitudes(self, x: Array) -> Array:
        """|A| |x|: the size (n,) of the terms that make up each entry of a product."""
        return self._engine.total(abs(self.matrix) @ abs(x))

    def rounding_noise(self, x: Array) -> Array:
        """How a solution `x` (n,) moves if each entry of the matrix is off in its last digit."""
        signs = np.random.default_rng(0).choice([-1, 1], len(x))
        forces = np.finfo(float).eps * signs * self.magnitudes(x)
        return self.solve_once(forces, tolerance=1e-3)[0]

    def require_regular(self, generic_load: Array) -> None:
        """A singular matrix can go unnoticed under the actual load, but not under a generic one."""
        if not self._refine(generic_load, 0.0, 1e-4)[2] < 1e-3:
            raise SolverError(_SINGULAR.format(""))

    def _refine(
        self, rhs: Array, targets: Array | float, tolerance: float = 0.0
    ) -> tuple[Array, Array, float]:
        size = norm(self.scale * rhs) or 1.0

        def attempt(x: Array, multipliers: Array) -> tuple[Array, float]:
            residual = rhs - self._engine.total(self._operator @ x) - self.constraints @ multipliers
            return residual, float(norm(self.scale * residual) / size)

        with np.errstate(all="ignore"):
            x, multipliers = self.solve_once(rhs, targets, tolerance)
            residual, error = attempt(x, multipliers)
            for _ in range(3):
                if not max(tolerance, 1e-9) < error < np.inf:
                    break
                dx, dm = self.solve_once(residual, tolerance=1e-3)
                residual, improved = attempt(x + dx, multipliers + dm)
                if not improved < error / 2:
                    break
                x, multipliers, error = x + dx, multipliers + dm, improved
        return x, multipliers, error
