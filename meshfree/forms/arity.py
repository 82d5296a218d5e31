"""Which of the test and the trial function an integrand is linear in, read from its structure."""

from functools import cache, reduce
from typing import Any, NoReturn

import sympy
from sympy.functions.elementary.piecewise import ExprCondPair

from meshfree.errors import FormError
from meshfree.forms.arguments import Test, Trial
from meshfree.forms.fields import Field, fields_in
from meshfree.symbolic import product

#: The degree of a term in the test function and in the trial function.
Degrees = tuple[int, int]
#: For each kind of term, the factors of one. Only a message needs their product.
Examples = dict[Degrees, tuple[sympy.Expr, ...]]

_NAMES = {
    (0, 0): "neither a test nor a trial function",
    (1, 0): "only the test function",
    (0, 1): "only the trial function",
    (1, 1): "both a test and a trial function",
}


def degrees_of(expr: sympy.Expr) -> Examples:
    """The degrees that the terms of `expr` would have if it were expanded, each with an example."""

    @cache
    def visit(part: sympy.Basic) -> Examples:
        if part.is_Number and part.is_zero:
            return {}
        if isinstance(part, Field):
            kind = type(part.terminal)
            return {(int(issubclass(kind, Test)), int(issubclass(kind, Trial))): (part,)}
        inner = [visit(argument) for argument in part.args]
        if isinstance(part, ExprCondPair):
            return inner[0] if set(inner[1]) <= {(0, 0)} else _refuse(part.cond)
        if all(set(found) <= {(0, 0)} for found in inner):
            return {(0, 0): (part,)}
        if isinstance(part, sympy.Mul):
            return reduce(_multiply, inner)
        if isinstance(part, sympy.Add | sympy.Piecewise | sympy.conjugate | sympy.re | sympy.im):
            return {degrees: term for found in inner for degrees, term in found.items()}
        return _refuse(part)

    return visit(expr)


def _multiply(left: Examples, right: Examples) -> Examples:
    found = {
        (a[0] + b[0], a[1] + b[1]): first + second
        for a, first in left.items()
        for b, second in right.items()
    }
    for degrees, term in found.items():
        if max(degrees) > 1:
            _refuse(sympy.Mul(*term), is_test=degrees[0] > 1)
    return found


def linear_parts(expr: sympy.Expr, unknowns: frozenset[Any]) -> dict[Any, sympy.Expr]:
    """Write `expr` as Σ part · unknown, with the remainder under None.

    The expression must be affine in the unknowns. Reading the parts from its structure is many
    times faster than differentiating, and expands nothing.
    """

    @cache  # a Jacobian repeats its subexpressions many times over
    def parts_of(expr: sympy.Expr) -> dict[Any, sympy.Expr]:
        if expr in unknowns:
            return {expr: sympy.S.One}
        inner = [] if isinstance(expr, Field) else [parts_of(argument) for argument in expr.args]
        holders = [i for i, parts in enumerate(inner) if len(parts) > 1 or None not in parts]
        if not holders:
            return {None: expr}
        if isinstance(expr, sympy.Add):
            keys = dict.fromkeys(key for parts in inner for key in parts)
            return {
                key: sympy.Add(*(parts[key] for parts in inner if key in parts)) for key in keys
            }
        if isinstance(expr, sympy.Mul):
            others = expr.args[: holders[0]] + expr.args[holders[0] + 1 :]
            return {key: product(part, *others) for key, part in inner[holders[0]].items()}
        # A Piecewise or a conjugate: put in zeros, and a one for each unknown in turn.
        zeros = {key: sympy.S.Zero for parts in inner for key in parts if key is not None}
        if isinstance(expr, ExprCondPair):  # the Piecewise above it does the work
            return dict.fromkeys(zeros, sympy.S.One)
        rest = expr.xreplace(zeros)
        return {None: rest} | {
            key: expr.xreplace(zeros | {key: sympy.S.One}) - rest for key in zeros
        }

    return parts_of(expr)


def _refuse(term: sympy.Basic, is_test: bool = False) -> NoReturn:
    if is_test or not fields_in(term, Trial):
        raise FormError(f"The term {term} is not linear in the test function v, as it must be.")
    raise FormError(
        f"The term {term} is not linear in the trial function u. For a nonlinear problem, write "
        "the form with uh = Function(V) in place of u, and call solve(F == 0, uh)."
    )


def require_one_arity(found: Examples) -> None:
    """Refuse a sum of terms of different kinds."""
    if len(found) > 1:
        first, second = sorted(found)[-2:]
        a, b = sympy.Mul(*found[first]), sympy.Mul(*found[second])
        raise FormError(
            f"The form mixes terms of different kinds: {b} holds {_NAMES[second]}, but {a} holds "
            f"{_NAMES[first]}. Supply the missing factor, or separate the form with lhs and rhs."
        )
