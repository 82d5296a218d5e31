"""Derivatives in space, in time, and in the direction of another function."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
import sympy

from meshfree.arrays import Array, as_count
from meshfree.errors import FormError
from meshfree.forms.fields import (
    SWITCHES,
    ArgumentField,
    Axes,
    Field,
    Terminal,
    fields_in,
    replace_fields,
)
from meshfree.forms.tensor import Data, Expr, Tensor, fit, tensor_of, wrap
from meshfree.symbolic import (
    axis_of,
    coordinates,
    find_all,
    inverse_size,
    product,
    replace_all,
    with_coordinates,
)

_STEP = sympy.Dummy("step", real=True)
_SMOOTH = sympy.exp | sympy.log | sympy.sin | sympy.cos | sympy.tanh


def with_our_coordinates(expr: sympy.Basic) -> Any:
    """Make the user's own symbols x, y, z the coordinates, leaving the fields as they are."""
    symbols = {s: with_coordinates(s) for s in expr.free_symbols if axis_of(s) is not None}
    return expr.xreplace({**symbols, **{field: field for field in expr.atoms(Field)}})


def along_axes(expr: sympy.Expr, axes: Axes) -> sympy.Expr:
    """The derivative of a scalar along each of these axes in turn."""
    for axis in axes:
        if isinstance(expr, Field) and axis < (expr.terminal.dim or 0):
            expr = expr.along(axis)
        else:
            expr = with_our_coordinates(expr).diff(coordinates(axis + 1)[axis])
    return expr


class _Size(sympy.Function):
    """|z| while it is differentiated by a real step. Sympy's rules need to know if z is real."""

    is_extended_real = True

    def _eval_derivative(self, step: sympy.Symbol) -> sympy.Expr:
        sign, change = sympy.sign(self.args[0]), self.args[0].diff(step)
        return (sign.conjugate() * change + sign * change.conjugate()) / 2


class _Sign(sympy.Function):
    """z/|z|, likewise. It turns with a complex z, and jumps with a real one."""

    def _eval_derivative(self, step: sympy.Symbol) -> sympy.Expr:
        (z,) = self.args
        sign, change = sympy.sign(z), z.diff(step)
        turn = sign.conjugate() * change - sign * change.conjugate()
        return sign * turn * inverse_size(z) / 2 + 2 * sympy.DiracDelta(z) * change


def directional(
    expr: sympy.Expr, direction: Callable[[Field], Any], *, keeps_jumps: bool = False
) -> sympy.Expr:
    """Gateaux's derivative d/ds expr(field + s·direction(field)) at s = 0.

    `direction` returns None for the fields that stay fixed. A jump, such as that of sign(u), is
    left out, as suits Newton's method. With `keeps_jumps` it gives a `DiracDelta`.

    Sympy would differentiate a shared part again at each use. So the rules for sums, products,
    powers and smooth functions are applied here, once to each distinct part.
    """

    @cache
    def slope(part: sympy.Basic) -> sympy.Expr:
        if isinstance(part, Field):
            return replace_fields(part, lambda f: 0 if (d := direction(f)) is None else d)
        if part.is_Atom:
            return sympy.S.Zero
        if not (part.is_Add or part.is_Mul or part.is_Pow or isinstance(part, _SMOOTH)):
            return _by_sympy(part, direction, keeps_jumps)
        slopes = [(i, s) for i, s in enumerate(map(slope, part.args)) if s != 0]
        return sympy.Add(*(product(*_partial_factors(part, i), s) for i, s in slopes))

    return slope(expr)


def _partial_factors(part: sympy.Expr, i: int) -> tuple[sympy.Expr, ...]:
    """The factors of the derivative by one argument."""
    if part.is_Add:
        return ()
    if part.is_Mul:
        return part.args[:i] + part.args[i + 1 :]
    if part.is_Pow:
        base, power = part.args
        return (part, sympy.log(base)) if i else (power, base ** (power - 1))
    return (part.fdiff(),)


def _by_sympy(expr: sympy.Expr, direction: Callable[[Field], Any], keeps_jumps: bool) -> sympy.Expr:
    def moved(field: Field) -> Any:
        step = direction(field)
        return None if step is None else field + sympy.Mul(_STEP, step)

    def moving(expr: sympy.Expr, kind: Any) -> list[Any]:
        return [part for part in find_all(expr, kind) if part.has(_STEP)]

    expr = replace_fields(expr, moved)
    if has_kinks := bool(moving(expr, sympy.Abs | sympy.sign)):
        expr = expr.replace(sympy.Abs, _Size).replace(sympy.sign, _Sign)
    slope = expr.diff(_STEP)
    if has_kinks:
        slope = slope.replace(_Size, sympy.Abs).replace(_Sign, sympy.sign)
    at_start = {_STEP: sympy.S.Zero}
    for part in moving(slope, sympy.Subs | sympy.Derivative | sympy.DiracDelta):
        if not isinstance(part, sympy.DiracDelta):
            raise FormError(
                f"Sympy does not know the derivative of {replace_all(part.expr, at_start)}. "
                "Write it with other functions, or with Piecewise."
            )
        if not keeps_jumps:
            at_start[part] = sympy.S.Zero
    return replace_all(slope, at_start)


def _partial(array: Array, axis: int) -> Array:
    return np.asarray(np.frompyfunc(lambda entry: along_axes(entry, (axis,)), 1, 1)(array), object)


def _dimension(tensor: Tensor) -> tuple[int, bool]:
    """The dimension of space, and whether it is only the least that the expression allows."""
    entries = sympy.Tuple(*tensor.components().flat)
    if known := [field.terminal.dim for field in fields_in(entries) if field.terminal.dim]:
        return known[0], False
    axes = [axis_of(symbol) for symbol in entries.free_symbols]
    return max([1, *(axis + 1 for axis in axes if axis is not None)]), True


def Dx(f: Data, *axes: int) -> Expr:
    """∂f/∂x_i, with the shape of f. `Dx(f, i, j)` differentiates twice."""
    tensor = tensor_of(f)
    array, (dim, is_open) = tensor.components(), _dimension(tensor)
    if not axes:
        raise FormError("Dx needs an axis: Dx(u, 0) is ∂u/∂x.")
    for axis in axes:
        if as_count(axis, "The axis of Dx") >= dim and not is_open:
            raise FormError(f"There is no axis {axis} in {dim}D; the axes are 0 to {dim - 1}.")
        array = _partial(array, axis)
    return wrap(array, tensor.is_open)


def grad(f: Data) -> Tensor:
    """The gradient, of shape f.shape + (d,): grad(v)[i, j] is ∂v_i/∂x_j."""
    tensor = tensor_of(f)
    dim, is_open = _dimension(tensor)
    partials = [_partial(tensor.components(), axis) for axis in range(dim)]
    return wrap(np.stack(partials, axis=-1), is_open or tensor.is_open)


def nabla_grad(f: Data) -> Tensor:
    """The gradient with its index first, of shape (d,) + f.shape: [i, j] is ∂v_j/∂x_i."""
    gradient = grad(f)
    return wrap(np.moveaxis(gradient.components(), -1, 0), gradient.is_open)


def div(f: Data) -> Expr:
    """The divergence, which contracts the last index: shape (..., d) gives (...)."""
    tensor = tensor_of(f)
    dim, is_open = _dimension(tensor)
    if not tensor.shape:
        raise FormError("div needs a vector or a matrix; for a Laplacian write div(grad(u)).")
    length = tensor.shape[-1] if is_open else dim
    array = fit(tensor, (*tensor.shape[:-1], length), "The argument of div")
    return wrap(sum(_partial(array[..., axis], axis) for axis in range(length)), tensor.is_open)


def curl(f: Data) -> Expr:
    """The curl: shape (3,) gives (3,); in the plane, (2,) gives a scalar and a scalar (2,)."""
    tensor = tensor_of(f)
    if not tensor.shape:
        return tensor_of([Dx(f, 1), -Dx(f, 0)])
    length = 3 if _dimension(tensor)[0] == 3 or tensor.shape == (3,) else 2
    v = fit(tensor, (length,), "The argument of curl")

    def rotation(i: int, j: int) -> sympy.Expr:
        return along_axes(v[j], (i,)) - along_axes(v[i], (j,))

    if length == 2:
        return rotation(0, 1)
    return tensor_of([rotation(1, 2), rotation(2, 0), rotation(0, 1)])


class Rate(Terminal):
    """The time derivative of another terminal, until `evolve` puts a difference in its place."""

    def __init__(self, of: Terminal) -> None:
        super().__init__(f"Dt({of.name})", of.shape)
        self.dim, self.is_real = of.dim, of.is_real
        #: What is differentiated, and how often.
        self.of: Terminal = of.of if isinstance(of, Rate) else of
        self.order: int = of.order + 1 if isinstance(of, Rate) else 1

    def sample(self, points: Array, wanted: Any) -> dict[Field, Any]:
        raise FormError(f"{self.name} has a meaning only in evolve(F, uh, t, times); use that.")


class ChainRate(sympy.Function):
    """The time derivative of its first argument, which the chain rule makes its second.

    A step must know both: the difference of the first sees a narrow peak that the second may miss.
    """

    def _eval_derivative(self, variable: sympy.Symbol) -> sympy.Expr:
        quantity, rate = self.args
        if axis_of(variable) is None:
            return rate.diff(variable)
        return ChainRate(quantity.diff(variable), rate.diff(variable))

    def _sympystr(self, printer: Any) -> str:
        return f"Dt({printer._print(self.args[0])})"

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        text = rf"Dt\left({printer._print(self.args[0])}\right)"
        return text if exp is None else rf"\left({text}\right)^{{{exp}}}"


def by_chain_rule(expr: sympy.Expr) -> sympy.Expr:
    return replace_all(expr, {rate: rate.args[1] for rate in find_all(expr, ChainRate)})


def Dt(f: Data) -> Expr:
    """The time derivative, with the shape of f, for `evolve`. It may be applied twice."""
    tensor = tensor_of(f)
    terminals = {field.terminal for field in fields_in(sympy.Tuple(*tensor.components().flat))}
    if any(isinstance(terminal, Rate) and terminal.order == 2 for terminal in terminals):
        raise FormError(
            "A third time derivative is not supported. Write a system on a MixedSpace, "
            "with Dt(u) = w and Dt(Dt(w)) in its place."
        )
    rates = {terminal: Rate(terminal) for terminal in terminals}

    def rate_of(entry: sympy.Expr) -> sympy.Expr:
        entry = by_chain_rule(entry)
        rate = directional(
            entry, lambda f: rates[f.terminal].field(f.component, f.axes), keeps_jumps=True
        )
        # The chain rule leaves a function in the rate if it is nonlinear, and drops its jumps.
        left = fields_in(sympy.Tuple(rate, *find_all(entry, SWITCHES)))
        is_linear = not any(f.terminal.dim for f in left if not isinstance(f.terminal, Rate))
        is_of_state = not (fields_in(entry, Rate) or find_all(entry, ArgumentField))
        return ChainRate(entry, rate) if is_of_state and not is_linear else rate

    return wrap(np.frompyfunc(rate_of, 1, 1)(tensor.components()), tensor.is_open)
