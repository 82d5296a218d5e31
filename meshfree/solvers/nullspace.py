"""Constants, pressure levels and rigid motions that a form does not determine.

They are all polynomials of degree at most one. A space need not contain them exactly, and then
its matrix is only nearly singular. So the form itself is asked: it is assembled on a small probe
space of those polynomials and a few exponentials.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import sympy

from meshfree.arrays import Array, format_point
from meshfree.boundary.constraints import Constraint
from meshfree.errors import SolverError, warn
from meshfree.forms import Form, Function, Kind, dx
from meshfree.forms.arguments import Argument, Test, Trial
from meshfree.forms.data import with_constant_values
from meshfree.forms.fields import replace_fields
from meshfree.forms.transformations import is_test, substitute
from meshfree.nodes import generate_nodes
from meshfree.solvers.engine import Engine
from meshfree.solvers.probes import ConstantProbe, Probes, probes_of_parts
from meshfree.spaces import Space
from meshfree.symbolic import coordinates

#: Terms between two sides cancel on smooth functions, and must not hide a weak term elsewhere. So
#: they count only with this weight, which still covers their rounding.
_ACROSS = 1e-3


class NullSpace:
    """The polynomials p of degree at most one with a(p, v) = 0 for all v, if there are any."""

    def __init__(self, a: Form, space: Space, engine: Engine, held: Sequence[Constraint]) -> None:
        """`held` lists the Dirichlet conditions."""
        self._space, self._assembler = space, engine.whole_assembler
        #: Coefficients (k, components, probes) of the null functions, and of the adjoint's.
        self._modes = self._adjoint_modes = np.empty((0, 0, 0))
        # On a sparse space, a floating part makes the matrix singular, which is noticed anyway.
        for part in [] if space.is_sparse else probes_of_parts(space.domain):
            self._probes: Probes = part
            if len(self._null_vectors(*self._probe(a))):
                raise SolverError(
                    f"Nothing holds the part of the domain at {format_point(part.point)}. Give "
                    "each connected part a condition that fixes the solution."
                )
        if _is_plainly_regular(a, space, held):
            return
        self._probes = Probes(space.domain)
        matrix, self._sizes = self._probe(a)
        own = self._null_vectors(matrix, self._sizes)
        self._adjoint_modes = self._null_vectors(matrix.T, self._sizes.T)
        self._modes = own if len(own) >= len(self._adjoint_modes) else self._adjoint_modes

    def __len__(self) -> int:
        return len(self._modes)

    def _probe(self, form: Form) -> tuple[Array, Array]:
        """The form on the probe space, and the same without cancellation, to compare with."""
        one = ConstantProbe(self._space.domain)
        space = Space(
            [one if b.is_constant else self._probes for b in self._space.bases], self._space.shape
        )
        test, trial = Test(space), Trial(space)

        def on_probes(field: Any) -> Any:
            if not isinstance(field.terminal, Argument):
                return None
            return (test if is_test(field.terminal) else trial).field(field.component, field.axes)

        probed = substitute(form, on_probes)
        across = {kind for kind in Kind if kind.sides == 2}
        sizes = self._assembler(absolute=True)(
            probed.part(*set(Kind) - across), probed.part(*across)
        )
        return self._assembler()(probed)[0], sizes[0] + _ACROSS * sizes[1]

    def _null_vectors(self, matrix: Array, sizes: Array) -> Array:
        count, dim = len(self._space.bases), self._space.domain.dim
        place = np.arange(len(matrix)) % self._probes.size
        found = [np.empty((0, len(matrix)))]
        # A pressure level is free only after integration by parts, so only to the accuracy of
        # quadrature. A rotation is free at every point.
        varies = np.repeat([not b.is_constant for b in self._space.bases], self._probes.size)
        for candidates, tolerance in ((place == 0, 1e-6), (place <= dim * varies, 1e-11)):
            rows = _reciprocal(sizes[:, place <= dim].max(axis=1))
            scaled, bound = (rows[:, None] * m[:, candidates] for m in (matrix, sizes))
            columns = _reciprocal(bound.max(axis=0))
            _, singular_values, vectors = np.linalg.svd(scaled * columns)
            null = np.zeros(((singular_values < tolerance).sum(), len(matrix)), vectors.dtype)
            null[:, candidates] = vectors[singular_values < tolerance].conj() * columns
            found += [null.real, null.imag]
        together = np.vstack(found)
        together = together[together.any(axis=1)]
        if len(together):
            together /= np.linalg.norm(together, axis=1, keepdims=True)
            _, singular_values, vectors = np.linalg.svd(together, full_matrices=False)
            together = vectors[singular_values > 1e-4]
        return np.where(np.abs(together) > 1e-12, together, 0).reshape(-1, count, self._probes.size)

    def constraints(self) -> list[Form]:
        """The forms ∫ p·v. The solution is made orthogonal to each p."""
        if not len(self):
            return []
        v, position = Test(self._space), coordinates(self._space.domain.dim)
        linear = np.array([1, *((position - self._probes.lower) / self._probes.extent)])
        polynomials = self._modes[..., : len(linear)] @ linear
        return [
            sum(sympy.Mul(p, v.field(i)) for i, p in enumerate(row)) * dx for row in polynomials
        ]

    def require_balance(self, load: Form, multipliers: Array, solution: Function) -> None:
        """Refuse a load that acts on the null space: the problem then has no solution.

        `multipliers` (k,) say how much of each p had to be taken from the source.
        """
        vector, sizes = self._probe(load)
        if np.isscalar(vector):
            return
        trial = Trial(self._space)
        test = Test(self._space)
        mass = sum(trial.field(i) * test.field(i) for i in range(len(self._space.bases))) * dx
        modes = self._modes.reshape(len(self), -1)
        removed = modes @ self._probe(mass)[0] @ modes.T @ multipliers
        # A tangential velocity leaves a load g·n of pure rounding, which is no measure of size.
        peaks = np.abs(solution(generate_nodes(self._space.domain, 20, "halton"))).reshape(20, -1)
        sizes = sizes + 1e-3 * self._sizes[:, :: self._probes.size] @ peaks.max(axis=0)

        def relative(work: Array, modes: Array) -> float:
            return float((np.abs(work) * _reciprocal(np.abs(modes) @ sizes)).max())

        # The multipliers also hold the error of the space; the adjoint's modes do not.
        imbalance, limits = relative(removed, modes), (1e-3, 3e-2)
        if len(self._adjoint_modes) == len(self):
            adjoint = self._adjoint_modes.reshape(len(self), -1)
            imbalance, limits = min(imbalance, relative(adjoint @ vector, adjoint)), (1e-6, 1e-3)
        if imbalance > limits[1]:
            raise SolverError(
                f"The data is incompatible: {self._name()}, so there is a solution only if sources "
                f"and boundary fluxes balance, and they are off by {imbalance:.2g} of their size. "
                "Correct the data, or add a DirichletBC or RobinBC."
            )
        if imbalance > limits[0]:
            warn(
                f"Sources and boundary fluxes are out of balance by {imbalance:.1g} of their size, "
                f"and {self._name()}. The excess was spread over the domain; check the data."
            )

    def _name(self) -> str:
        if self._modes[..., 1:].any():
            return "nothing prevents rigid motions"
        if self._space.parts:
            return "a part of the solution, such as the pressure, is fixed only up to a constant"
        return "the solution is fixed only up to a constant"


def _reciprocal(sizes: Array) -> Array:
    return 1 / np.where(sizes > 0, sizes, 1)


def _is_plainly_regular(a: Form, space: Space, held: Sequence[Constraint]) -> bool:
    """Spare the probe for a second-order form with one condition that holds all its components,
    and for a scalar one that has a term c·u·v."""
    if any(len(f.axes) > 1 for f in a.fields if is_test(f.terminal)):
        return False
    if len(space.bases) > 1:  # a solid may still turn about an axis on which it is held
        whole = (c for c in held if c.part == "whole" and not c.is_singular)
        return any(len(constraint.values) == len(space.bases) for constraint in whole)

    def on_constants(field: Any) -> int | None:
        return int(not field.axes) if isinstance(field.terminal, Argument) else None

    values = (with_constant_values(replace_fields(e, on_constants)) for e in a.integrals.values())
    return bool(held) or any(value.is_number and not value.is_zero for value in values)
