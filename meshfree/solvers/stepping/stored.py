"""Stored quantities: the nonlinear functions H of the unknown that a form holds as Dt(H).

The chain rule sees H' only at the stages, and misses a narrow peak of it, such as that of latent
heat. Differences of H itself miss nothing.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import sympy

from meshfree.arrays import Array
from meshfree.forms import Constant, Form, Function
from meshfree.forms.calculus import ChainRate, Rate, by_chain_rule, directional
from meshfree.forms.fields import SWITCHES, Field, fields_in, replace_fields
from meshfree.forms.transformations import substitute
from meshfree.symbolic import find_all, replace_all

#: Of a difference, as a share of the terms in H: their last digit, with a margin for the weights.
_ROUNDING = 30 * np.finfo(float).eps


class Stored:
    """Those of a `residual`; false if it has none. `difference` stands in for other rates."""

    def __init__(
        self,
        residual: Form,
        uh: Function,
        t: Constant,
        shift: Constant,
        difference: Callable[[Field], Any],
    ) -> None:
        self._residual, self._uh, self._t = residual, uh, t
        self._shift, self._difference = shift, difference
        rates = find_all(sympy.Tuple(*residual.integrals.values()), ChainRate)
        self._rates = [rate for rate in rates if self._is_nonlinear(rate.args[0])]
        #: The start of a step and two later states, with their times and the weights of those two.
        self._states = [Function(uh.space, "earlier") for _ in range(3)]
        self._times, self._weights = Constant(np.zeros(3)), Constant(np.zeros(2))

    def __bool__(self) -> bool:
        return bool(self._rates)

    def _is_nonlinear(self, quantity: sympy.Expr) -> bool:
        uh, other = self._uh, Function(self._uh.space)
        slope = directional(
            quantity, lambda f: other.field(f.component, f.axes) if f.terminal is uh else None
        )
        deciding = sympy.Tuple(slope, *find_all(quantity, SWITCHES))
        return any(field.terminal is uh for field in fields_in(deciding))

    def remember(self, times: Sequence[float], states: Array, weights: Array) -> Array:
        """Set the base of the differences, and return that (n,) of the unknown itself.

        It is the first of the `states` (3, n), plus `weights` (2,) of the way to the others.
        """
        if self:
            self._times.assign(np.array(times))
            self._weights.assign(weights)
            for function, state in zip(self._states, states, strict=True):
                function.coefficients = state
        return states[0] + weights @ (states[1:] - states[0])

    def _earlier(self, quantity: sympy.Expr, k: int) -> sympy.Expr:
        def then(field: Field) -> Field | None:
            if field.terminal is self._uh:
                return self._states[k].field(field.component, field.axes)
            return self._times.field(k) if field.terminal is self._t else None

        return replace_fields(quantity, then)

    def _rate(self, quantity: sympy.Expr) -> sympy.Expr:
        first, *later = (self._earlier(quantity, k) for k in range(3))
        steps = (self._weights.field(k) * (value - first) for k, value in enumerate(later))
        return self._shift * (quantity - first - sympy.Add(*steps))

    @cached_property
    def by_differences(self) -> Form:
        """The residual of a stage, with shift (H - base of H) for each Dt(H)."""
        rates = {rate: self._rate(rate.args[0]) for rate in self._rates}
        return self._in_a_stage(lambda integrand: replace_all(integrand, rates))

    @cached_property
    def slip(self) -> Form:
        """By how much that differs from the residual with the chain rule."""
        # The shift is not that of these differences, so Dt(t) must be one of them too, and not 1.
        of_time = self._rate(self._t.field(0))

        def differenced(field: Field) -> sympy.Expr | None:
            is_of_time = isinstance(field.terminal, Rate) and field.terminal.of is self._t
            return of_time if is_of_time else None

        changes = {
            rate: self._rate(rate.args[0]) - replace_fields(rate.args[1], differenced)
            for rate in self._rates
        }
        return self._in_a_stage(lambda integrand: _slope(integrand, changes))

    @cached_property
    def rounding(self) -> Form:
        """What rounding may add to `by_differences`. Unlike the chain rule, they cancel digits."""
        changes = {rate: _ROUNDING * self._shift * _magnitude(rate.args[0]) for rate in self._rates}
        return self._in_a_stage(lambda integrand: _slope(integrand, changes))

    def _in_a_stage(self, change: Callable[[sympy.Expr], sympy.Expr]) -> Form:
        form = substitute(self._residual.map(change).map(by_chain_rule), self._difference)
        return Form({measure: expr for measure, expr in form.integrals.items() if expr != 0})


def _slope(expr: sympy.Expr, changes: dict[Any, sympy.Expr]) -> sympy.Expr:
    """The derivative of an expression as some of its parts move along their `changes`."""
    step = Constant(0.0).field(0)
    moved = replace_all(expr, {part: part + step * change for part, change in changes.items()})
    slope = directional(moved, lambda field: 1 if field == step else None)
    return replace_all(slope, {step: sympy.S.Zero})


def _magnitude(quantity: sympy.Expr) -> sympy.Expr:
    """The size of the terms whose last digits matter, also where they cancel, as in log(1 + u)."""
    sums = find_all(quantity, sympy.Add)
    slopes = (_slope(quantity, {part: sympy.Add(*map(_size, part.args))}) for part in sums)
    return sympy.Add(*map(_size, (quantity, *slopes)))


def _size(expr: sympy.Expr) -> sympy.Expr:
    return sympy.Abs(expr, evaluate=False)
