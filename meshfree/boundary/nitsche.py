"""Nitsche's method, derived from the form.

With σ(u) the flux of the residual and σ*(v) that of its adjoint, u = g adds

    ∮ -σ(u) v - σ*(v) (u - g) + γ (P / h) (u - g) v.

The first term makes the method consistent, the second keeps a symmetric form symmetric, and the
third makes it coercive. P = n·K·n is the form's own stiffness across the boundary and h the local
spacing, so γ is a pure number. A fourth-order form gets the same three terms for the gradient,
with the moment in place of the flux.
"""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import sympy

from meshfree.arrays import Array, Derivative
from meshfree.boundary.flux import (
    coefficients,
    flux,
    from_inside,
    integrand_at_boundary,
    moment,
    normal_part,
    order_in,
)
from meshfree.errors import FormError
from meshfree.forms import Constant, FacetNormal, Form, Measure, dx
from meshfree.forms.arguments import Argument, Test, Trial
from meshfree.forms.calculus import along_axes
from meshfree.forms.data import PointData
from meshfree.forms.fields import Field, Terminal, fields_in, replace_fields
from meshfree.forms.transformations import is_trial, substitute
from meshfree.spaces import Basis, Space
from meshfree.symbolic import inverse_size

_HEAVY = 1e4
_TINY = 1e-300  # gives zero a sign


class Spacing(PointData):
    """The length h that a basis resolves."""

    is_real = True

    def __init__(self, basis: Basis) -> None:
        super().__init__("h", ())
        self.dim, self._basis = basis.domain.dim, basis

    def values(self, points: Array, derivative: Derivative) -> Array:
        return self._basis.spacing(points)


@dataclass
class Penalty:
    """One γ, and the inequality trace(v, v) ≤ λ energy(v, v) that decides it.

    The form is coercive once the λ/γ of the penalties on one energy sum to less than 1.
    """

    gamma: Constant
    #: The order of the derivatives in the energy.
    order: int
    energy: Form
    trace: Form = field(default_factory=lambda: Form({}))


class Nitsche:
    """The terms for the Dirichlet conditions of one problem.

    `tangent` is the bilinear form of a linear problem, and the Jacobian of a nonlinear one.
    """

    def __init__(
        self,
        residual: Form,
        tangent: Form,
        unknown: Terminal,
        space: Space,
        is_nonlinear: bool = False,
    ) -> None:
        self._tangent_form, self._space = tangent, space
        self._residual = integrand_at_boundary(residual, space.domain)
        self._tangent = integrand_at_boundary(tangent, space.domain)
        self._u, self._v = unknown, Test(space)
        self._n = FacetNormal(space.domain).components()
        self._h = {basis: Spacing(basis).field(0) for basis in space.bases}
        #: The tangent of a nonlinear system is a huge expression, and changes from step to step.
        #: So its penalties are those of the model problem.
        self.takes_model = is_nonlinear and len(space.bases) > 1
        self.penalties: dict[tuple[int, str], Penalty] = {}
        #: What was asked for, so that a model problem can ask for the same.
        self._requests: list[tuple[int, bool, Measure]] = []

    def terms(self, i: int, g: sympy.Expr, slope: sympy.Expr | None, measure: Measure) -> Form:
        """The terms for u_i = g, and for ∂u_i/∂n = slope unless that is None."""
        order = order_in(self._tangent, Test, i)
        if order > 2:
            raise FormError(
                "Dirichlet conditions need a form with at most second derivatives of v."
            )
        if slope is not None and order < 2:
            raise FormError(
                "ClampedBC needs a fourth-order form, with second derivatives of the test "
                "function. For a second-order form use DirichletBC."
            )
        self._requests.append((i, slope is not None, measure))
        integrand = self._value_terms(i, g, order, measure)
        if order == 2:
            integrand += self._gradient_terms(i, g, slope, measure)
        return Form({measure: integrand})

    def _inner(self, expr: sympy.Expr) -> sympy.Expr:
        return from_inside(expr, self._space.domain, self._n)

    def _stiffness(self, i: int, order: int) -> sympy.Expr:
        """P: the principal symbol of the form in the normal direction."""
        return self._inner(self._diagonal(i, order))

    def _value_terms(self, i: int, g: sympy.Expr, order: int, measure: Measure) -> sympy.Expr:
        n, h = self._n, self._h[self._space.bases[i]]
        own, adjoint = (
            flux(self._residual, Test, i, n, order),
            flux(self._tangent, Trial, i, n, order),
        )
        stiffness = {k: P for k in range(1, order + 1) if (P := self._stiffness(i, k)) != 0}
        leading = stiffness[max(stiffness)] if stiffness else sympy.S.One

        weight = self._upwinding(i, adjoint, leading)
        if weight == 0 and not stiffness:
            weight = self._weight_without_stiffness(i) * h
        self._require_stiff_partners(i, own)
        for k, P in stiffness.items():
            # The lower-order term of a plate may have either sign; its penalty must not.
            signed = P if P is leading else sympy.Abs(P) * sympy.sign(leading)
            length = h ** (2 * k - 1)
            penalty = self._penalty(k, "value")
            weight += penalty.gamma * signed / length
            self._add_trace(penalty, partial(flux, component=i, n=n, order=k), P / length, measure)

        jump, v = self._u.field(i) - g, self._v.field(i)
        products = [(-self._inner(own), v), (-self._inner(adjoint), jump), (weight, jump, v)]
        return sympy.Add(*(sympy.Mul(*factors) for factors in products))

    def _weight_without_stiffness(self, i: int) -> sympy.Expr:
        """A projection or a first-order system has no flux to balance, so a heavy mass will do."""
        mass = self._diagonal(i, 0)
        if mass == 0 or any(self._diagonal(j, 1) != 0 for j in range(len(self._space.bases))):
            raise FormError(
                f"The form has no flux through which to impose a value on component {i}: it needs "
                "a term with derivatives of both that component and its own test function, such "
                "as dot(grad(u), grad(v)). Integrate by parts, or leave this condition out."
            )
        return _HEAVY * self._inner(mass)

    def _require_stiff_partners(self, i: int, own_flux: sympy.Expr) -> None:
        """Refuse a flux with the gradient of an unknown that has a mass but no stiffness.

        No penalty bounds such a flux, and time steps would blow up.
        """
        for j in range(len(self._space.bases)):
            in_flux = [f for f in fields_in(own_flux, type(self._u)) if f.component == j and f.axes]
            is_unknown = any(f.terminal is self._u or is_trial(f.terminal) for f in in_flux)
            if j != i and is_unknown and self._diagonal(j, 1) == 0 != self._diagonal(j, 0):
                raise FormError(
                    f"The flux of component {i} holds the gradient of component {j}, which has no "
                    "stiffness of its own, so the condition would be unstable. If that is a "
                    "velocity, as in viscous damping, write the term with grad(Dt(u)) instead."
                )

    def _diagonal(self, i: int, order: int) -> sympy.Expr:
        """The terms of one order that join a component to its own test function."""
        across = normal_part(self._tangent, Test, i, self._n, order)
        return normal_part(across, Trial, i, self._n, order)

    def _upwinding(self, i: int, adjoint: sympy.Expr, leading: sympy.Expr) -> sympy.Expr:
        """The penalty that a first-order term needs: b·n, where its sign would cost coercivity."""
        own = normal_part(self._tangent, Test, i, self._n, 1)
        speeds = [coefficients(own, Trial, i)[()], coefficients(adjoint, Test, i)[()]]
        if not any(speed != 0 for speed in speeds):
            return sympy.S.Zero
        sign = sympy.sign(leading + _TINY)
        along = [sympy.re(self._inner(b) / sign, evaluate=False) for b in speeds if b != 0]
        return sign * sum(sympy.Max(speed, 0, evaluate=False) for speed in along)

    def _gradient_terms(
        self, i: int, g: sympy.Expr, slope: sympy.Expr | None, measure: Measure
    ) -> sympy.Expr:
        """u = g fixes the gradient along the boundary, and a slope fixes the rest of it."""
        n, h = self._n, self._h[self._space.bases[i]]
        if slope is None and len(n) == 1:
            return sympy.S.Zero

        def gradient(scalar: sympy.Expr) -> Array:
            return np.array([along_axes(scalar, (axis,)) for axis in range(len(n))])

        def along_boundary(vector: Array) -> Array:
            return vector - n * (n @ vector)

        def fixed_part(vector: Array) -> Array:
            return along_boundary(vector) if slope is None else vector

        jump = fixed_part(gradient(self._u.field(i))) - along_boundary(gradient(g))
        if slope is not None:
            jump = jump - n * slope
        test = fixed_part(gradient(self._v.field(i)))
        own, adjoint = moment(self._residual, Test, i, n), moment(self._tangent, Trial, i, n)

        P, penalty = self._stiffness(i, 2), self._penalty(2, "gradient")
        self._add_trace(penalty, lambda f, kind: fixed_part(moment(f, kind, i, n)), P / h, measure)
        inner = np.frompyfunc(self._inner, 1, 1)
        return -inner(own) @ test - inner(adjoint) @ jump + penalty.gamma * P / h * (jump @ test)

    def _add_trace(
        self, penalty: Penalty, flux_of: Callable[..., Any], weight: sympy.Expr, measure: Measure
    ) -> None:
        """Add ∮ |σ + σ*|² / (4 |weight|), for the fluxes of the principal part."""
        if self.takes_model:
            return
        principal = integrand_at_boundary(penalty.energy, self._space.domain)
        means = (np.atleast_1d(flux_of(principal, Test)) + flux_of(principal, Trial)) / 2

        def in_terms_of(argument: Argument, mean: sympy.Expr) -> sympy.Expr:
            return replace_fields(
                self._inner(mean),
                lambda f: (
                    argument.field(f.component, f.axes)
                    if isinstance(f.terminal, Argument)
                    else None
                ),
            )

        trial = Trial(self._space)
        squares = (in_terms_of(trial, m) * sympy.conjugate(in_terms_of(self._v, m)) for m in means)
        penalty.trace += sympy.Add(*squares) * inverse_size(weight) * measure

    def _penalty(self, order: int, kind: str) -> Penalty:
        if (order, kind) not in self.penalties:
            volume = self._tangent_form.volume_part()

            def principal(f: Field) -> Any:
                return 0 if isinstance(f.terminal, Argument) and len(f.axes) != order else None

            energy = substitute(volume, principal)
            self.penalties[order, kind] = Penalty(Constant(1.0, "gamma"), order, energy)
        return self.penalties[order, kind]

    def model(self) -> "Nitsche":
        """The same conditions on a form with unit coefficients.

        Its penalties serve when the energy of the real form is not positive, as for a Jacobian
        at a poor initial guess.
        """
        u, v = Trial(self._space), Test(self._space)
        orders = {i: order_in(self._tangent, Test, i) for i, _, _ in self._requests}
        slots = [
            (i, tuple(sorted(axes)))
            for i, highest in orders.items()
            for order in range(1, highest + 1)
            for axes in itertools.product(range(len(self._n)), repeat=order)
        ]
        form = sum(u.field(*slot) * v.field(*slot) for slot in slots) * dx
        model = Nitsche(form, form, u, self._space)
        for i, is_clamped, measure in self._requests:
            if orders[i]:
                model.terms(i, sympy.S.Zero, sympy.S.Zero if is_clamped else None, measure)
        return model
