"""The one rule that joins two sides, of which a Dirichlet condition is the case with one.

Between two sides Nitsche's terms have jumps in place of u and v, and weighted means of the fluxes.
The side that is softer on the scale of its spacing has the larger share, so that neither a contrast
nor a thin layer makes the penalty too stiff for it.
"""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import sympy

from meshfree.arrays import Array
from meshfree.boundary.constraints import Constraint, Side
from meshfree.boundary.flux import Direction, Linear
from meshfree.boundary.survey import Survey
from meshfree.forms.fields import Field, Place, RealField, Terminal, fields_in
from meshfree.forms.function import sample_expressions
from meshfree.forms.regions import RegionTable
from meshfree.spaces import Basis
from meshfree.symbolic import product

TINY = 1e-300  # gives zero a sign
#: The fluxes (k,) that a form has for some quantities.
Fluxes = Callable[[Linear], Array]


class Shares(Terminal):
    """The shares of two sides with these stiffnesses. Under one name, they keep the terms short."""

    is_real, has_sides = True, False

    def __init__(self, plus: sympy.Expr, minus: sympy.Expr, dim: int) -> None:
        super().__init__("w", (2,))
        self.dim, self._weights = dim, (minus, plus)
        self._data = [field.terminal for field in fields_in(sympy.Tuple(plus, minus))]
        self.shapes = tuple(shape for terminal in self._data for shape in terminal.shapes)

    def _field_class(self) -> type[Field]:
        return RealField

    def sample_at(self, place: Place, wanted: Iterable[Field]) -> dict[Field, Any]:
        weights = sample_expressions(self._weights, place).real
        with np.errstate(all="ignore"):  # assembly reports a stiffness that is not finite
            shares = weights / weights.sum(axis=1, keepdims=True)
        return {field: shares[:, field.component] for field in wanted}

    def state(self) -> Array:
        return np.hstack([0, *(np.ravel(terminal.state()) for terminal in self._data)])


class Joint:
    """The sides of a constraint, each with its share in a mean, for one direction."""

    def __init__(self, survey: Survey, constraint: Constraint, e: Direction) -> None:
        self.constraint, self._survey, tangent = constraint, survey, survey.tangent
        self.shares = dict.fromkeys(constraint.sides, sympy.Rational(1, len(constraint.sides)))
        if len(constraint.sides) == 2:
            order = max(1, *map(tangent.by_test.order, e))
            stiffness = sympy.Abs(sum(tangent.stiffness(i, order) for i in e)) + TINY
            stiffness /= _usual_spacing(survey.space.bases[min(e)]) ** (2 * order - 1)
            plus, minus = (side(stiffness) for side in constraint.sides)
            shares = Shares(plus, minus, survey.domain.dim)
            self.shares = dict(zip(constraint.sides, shares.components(), strict=True))

    def on(self, side: Side, expr: sympy.Expr) -> sympy.Expr:
        """A coefficient, as its limit from one side."""
        if self.constraint.is_singular:
            return self._survey.inward(expr, self._survey.domain.tiny_step)
        return side(expr)

    def mean(self, expr: sympy.Expr, *, power: int = 1, phase: int = 0) -> sympy.Expr:
        """The weighted mean, with each side's share and its phase raised to these powers."""
        parts = ((w**power, s.phase**phase, self.on(s, expr)) for s, w in self.shares.items())
        return sympy.Add(*(product(*factors) for factors in parts))

    def jump(self, expr: sympy.Expr, *, phase: int) -> sympy.Expr:
        return sympy.Add(*(sympy.Mul(s.sign, s.phase**phase, s(expr)) for s in self.shares))

    def seen_by_sources(self, field: Field, side: Side, phase: int) -> sympy.Expr:
        """The value on one side that a term on the surface must have, to be consistent.

        The jump of σv is {σ} [v] + [σ] ⟨v⟩, where ⟨v⟩ gives each side the other's share. So a
        source, which is a jump of the flux, acts on ⟨v⟩. On a boundary ⟨v⟩ is zero.
        """
        parts = ((1 - w) * s.phase**phase * field.on(s.name) for s, w in self.shares.items())
        return sympy.Add(*parts) / side.phase**phase

    def terms(self, fluxes: Fluxes, u: Any, v: Any, g: Any, weight: sympy.Expr) -> sympy.Expr:
        """-σ(u) v - σ*(v) (u - g) + weight (u - g) v, summed over k quantities u, v and g."""
        forms = self._survey.residual, self._survey.tangent.by_trial
        products: list[tuple[sympy.Expr, ...]] = []
        for own, adjoint, u_k, v_k, g_k in zip(*map(fluxes, forms), u, v, g, strict=True):
            miss, test = self.jump(u_k, phase=1) - g_k, self.jump(v_k, phase=-1)
            products.append((weight, miss, test))
            if not self.constraint.is_rigid:
                products += [
                    (-self.mean(own, phase=1), test),
                    (-self.mean(adjoint, phase=-1), miss),
                ]
        return sympy.Add(*(product(*factors) for factors in products))


def _usual_spacing(basis: Basis) -> sympy.Expr:
    """One spacing for each part, so that the shares do not vary along an interface."""
    if basis.layout is None:
        return sympy.S.One
    edges = zip(basis.leaves, basis.layout.edges, strict=True)
    spacings = [float(np.median(leaf.spacing(edge.points))) for leaf, edge in edges]
    table = RegionTable(basis.layout.parts[:-1], spacings, "H")
    table.shapes = ()  # the basis brings them along
    return table.field(0)
