"""From sympy expressions to the Python code that evaluates them on arrays."""

import keyword
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, lru_cache
from typing import Any

import numpy as np
import sympy
from sympy.core.relational import Relational
from sympy.functions.elementary.piecewise import ExprCondPair
from sympy.logic.boolalg import BooleanAtom

from meshfree.arrays import Array
from meshfree.errors import FormError
from meshfree.symbolic.code import NUMPY_NAMES, source_of
from meshfree.symbolic.expressions import (
    coordinates,
    require_coordinates,
    with_coordinates,
    with_series_expanded,
)
from meshfree.symbolic.functions import NAMESPACE, exp_of_sum, has_values

#: What the code writes with Python's and NumPy's own operations.
_ARITHMETIC = (
    *(sympy.Symbol, sympy.Number, type(sympy.pi), type(sympy.I), type(sympy.zoo), BooleanAtom),
    *(Relational, sympy.Add, sympy.Mul, sympy.Pow, sympy.Piecewise, ExprCondPair),
)
_HUGE = 1e100  # a factor whose square still has a value

_SCOPE = NAMESPACE | {name: getattr(np, name) for name in NUMPY_NAMES}

_ADVICE = {
    "DiracDelta": "For a point load, write v*dP((0.3, 0.2)). If it comes from differentiating a "
    "jump (Heaviside, sign) or twice a kink (Abs, Min, Max), move that derivative to the test "
    "function, or smooth the data.",
    "Derivative": "Call .doit() on it. If it stays, sympy does not know this derivative.",
    "Integral": "Call .doit() on it, or wrap a Python function in Expression.",
    "ChainRate": "It comes from Dt, which has a meaning only in evolve(F, uh, t, times).",
    "FourierSeries": "Cut it off with .truncate(n).",
}


def _evaluable(expressions: sympy.Tuple) -> sympy.Tuple:
    """The expressions in terms of arithmetic and of `NAMESPACE`, or an error that names a part."""

    @cache
    def visit(part: sympy.Basic) -> sympy.Basic:
        if isinstance(part, sympy.UnevaluatedExpr):
            return visit(part.args[0])
        if part.is_Mul and part.args[0].is_Float and not 1 / _HUGE < abs(part.args[0]) < _HUGE:
            # Sympy turns exp(1000.0*(x - 1)) into 5e-435*exp(1000.0*x), which is 0·∞ on arrays.
            number, *factors = part.args
            if powers := [f.args[0] for f in factors if isinstance(f, sympy.exp)]:
                joined = exp_of_sum(sympy.log(abs(number)), sympy.Add(*powers))
                others = (f for f in factors if not isinstance(f, sympy.exp))
                return visit(sympy.Mul(sympy.sign(number), joined, *others))
        if isinstance(part, _ARITHMETIC) or part is expressions:
            return with_visited_arguments(part)
        # A number such as zeta(3) or asin(2) needs no counterpart on arrays.
        if getattr(part, "is_number", False) and not isinstance(part, sympy.DiracDelta):
            with suppress(TypeError, ValueError):
                complex(value := part.evalf(17))
                return value
        if has_values(type(part)):
            return with_visited_arguments(part)
        name = type(part).__name__
        advice = "Write it with other functions, or wrap a Python function in Expression."
        raise FormError(
            f"The expression holds {name}, which has no values on arrays. "
            + _ADVICE.get(name, advice)
        )

    def with_visited_arguments(part: sympy.Basic) -> sympy.Basic:
        arguments = tuple(map(visit, part.args))
        return part if arguments == part.args else part.func(*arguments)

    return visit(expressions)


@lru_cache(maxsize=1024)
def to_numpy(
    symbols: tuple[sympy.Symbol, ...], expressions: tuple[sympy.Basic, ...]
) -> Callable[..., list[Any]]:
    """A function of one array for each symbol that returns one value for each expression.

    Common subexpressions are computed once. A constant expression comes back as a scalar. The
    function's code is its docstring.
    """
    evaluable = _evaluable(with_series_expanded(sympy.Tuple(*expressions)))
    source, scope = source_of("coefficients", _names(symbols), evaluable.args), dict(_SCOPE)
    exec(source, scope)
    scope["coefficients"].__doc__ = source
    return scope["coefficients"]


def _names(symbols: Sequence[sympy.Symbol]) -> dict[sympy.Symbol, str]:
    """Each symbol's own name, where that is safe in the code."""
    names: dict[sympy.Symbol, str] = {}
    for number, symbol in enumerate(symbols):
        name = symbol.name
        is_taken = keyword.iskeyword(name) or name in _SCOPE or name in names.values()
        is_plain = name.isascii() and name.isidentifier() and not name.startswith(("_", "common"))
        names[symbol] = name if is_plain and not is_taken else f"_{number}"
    return names


def point_function(expressions: Sequence[Any], dim: int) -> Callable[[Array], Array]:
    """Compile k expressions in the coordinates to a map from points (..., d) to values (k, ...)."""
    compiled = tuple(with_coordinates(sympy.sympify(expr, strict=True)) for expr in expressions)
    for expr in compiled:
        require_coordinates(expr, dim)
    function = to_numpy(coordinates(dim), compiled)

    def at(points: Array) -> Array:
        with np.errstate(all="ignore"):  # a Piecewise computes its unused branches too
            values = function(*np.moveaxis(points, -1, 0))
        return np.stack([np.broadcast_to(value, points.shape[:-1]) for value in values])

    return at
