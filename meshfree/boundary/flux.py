"""The boundary terms that integration by parts takes from a form.

For an integrand f·∇v + m:∇∇v + (terms in v itself),

    ∫ f·∇v + m:∇∇v = ∫ (div div m - div f) v + ∮ (f - div m)·n v + ∮ (m n)·∇v,

so the *flux* is (f - div m)·n, and the *moment* is m n. A second-order form has m = 0.
"""

import itertools
from collections import defaultdict
from typing import Any

import numpy as np
import sympy

from meshfree.arrays import Array, Derivative
from meshfree.forms import Form
from meshfree.forms.arity import linear_parts
from meshfree.forms.calculus import along_axes
from meshfree.forms.data import PointData
from meshfree.forms.fields import Axes, Field, fields_in
from meshfree.geometry import Domain
from meshfree.symbolic import axis_of, find_all, replace_all


def coefficients(integrand: sympy.Expr, kind: type, component: int) -> dict[Axes, sympy.Expr]:
    """What multiplies each derivative of one component of the test or the trial function."""
    found: dict[Axes, sympy.Expr] = defaultdict(lambda: sympy.S.Zero)
    for field, part in linear_parts(integrand, frozenset(fields_in(integrand, kind))).items():
        if field is not None and field.component == component:
            found[field.axes] += part
    return found


def normal_part(
    integrand: sympy.Expr, kind: type, component: int, n: Array, order: int
) -> sympy.Expr:
    """The integrand with each derivative of this order replaced by the normal, and others by 0."""
    parts = coefficients(integrand, kind, component).items()
    return sympy.Add(*(sympy.Mul(c, *n[list(axes)]) for axes, c in parts if len(axes) == order))


def _second_order(integrand: sympy.Expr, kind: type, component: int, dim: int) -> Array:
    """The symmetric matrix m."""
    m, parts = np.empty((dim, dim), dtype=object), coefficients(integrand, kind, component)
    for j, k in itertools.combinations_with_replacement(range(dim), 2):
        m[j, k] = m[k, j] = parts[j, k] / (1 if j == k else 2)
    return m


def flux(integrand: sympy.Expr, kind: type, component: int, n: Array, order: int) -> sympy.Expr:
    """(f - div m)·n, for a component in which the form has derivatives up to `order`."""
    result = normal_part(integrand, kind, component, n, 1)
    if order == 2:
        m = _second_order(integrand, kind, component, len(n))
        divergence = sympy.Add(*(along_axes(m[j, k], (k,)) * n[j] for j, k in np.ndindex(m.shape)))
        # A jump in a coefficient leaves a delta inside the domain, but none on its boundary.
        result -= divergence.replace(sympy.DiracDelta, lambda *_: sympy.S.Zero)
    return result


def moment(integrand: sympy.Expr, kind: type, component: int, n: Array) -> Array:
    """The vector m n."""
    return _second_order(integrand, kind, component, len(n)) @ n


def order_in(integrand: sympy.Expr, kind: type, component: int) -> int:
    """The highest derivative of one component of the test or the trial function."""
    fields = fields_in(integrand, kind)
    return max((len(field.axes) for field in fields if field.component == component), default=0)


class InRegion(PointData):
    """1 in some regions of a domain, and 0 elsewhere."""

    is_real = True

    def __init__(self, domain: Domain, tags: Any) -> None:
        super().__init__("in_region", ())
        self.dim, self._region = (
            domain.dim,
            domain.region(tags if isinstance(tags, tuple) else (tags,)),
        )

    def values(self, points: Array, derivative: Derivative) -> Array:
        return self._region.contains(points) * float(not any(derivative))


def integrand_at_boundary(form: Form, domain: Domain) -> sympy.Expr:
    """The sum of the volume integrands, each switched off outside its own region."""
    total = sympy.S.Zero
    for measure, integrand in form.integrals.items():
        if measure.kind == "ds":
            continue
        if isinstance(measure.where, sympy.Basic):
            integrand = integrand * sympy.Piecewise((1, measure.where), (0, True))
        elif measure.where is not None:
            integrand = integrand * InRegion(domain, measure.where).field(0)
        total += integrand
    return total


def from_inside(expr: sympy.Expr, domain: Domain, n: Array) -> sympy.Expr:
    """Decide the conditions in `expr` just inside the domain.

    Where a coefficient jumps along the boundary itself, the flux needs its inner value.
    """
    depth = 1e-11 * domain.diameter + 64 * np.spacing(np.abs(domain.bounds).max())
    switches = find_all(expr, sympy.core.relational.Relational | sympy.Heaviside | sympy.sign)
    moved = {}
    for switch in switches:
        axes = {symbol: axis_of(symbol) for symbol in switch.free_symbols}
        shift = {s: s - depth * n[i] for s, i in axes.items() if i is not None and i < len(n)}
        moved[switch] = switch.xreplace({**shift, **{f: f for f in switch.atoms(Field)}})
    return replace_all(expr, moved) if moved else expr
