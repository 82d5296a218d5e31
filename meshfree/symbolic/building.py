"""Sympy's own expressions, built without its search for simplifications where none can apply."""

from functools import cmp_to_key
from typing import Any

import sympy

_SYMPYS_ORDER = cmp_to_key(sympy.Basic.compare)


def product(*factors: sympy.Expr) -> sympy.Expr:
    """`sympy.Mul(*factors)`, several times faster if no two factors can be combined."""
    number, others, bases = sympy.S.One, [], set()
    for factor in factors:
        for part in factor.args if factor.is_Mul else (factor,):
            if part.is_Rational and part.p:
                number = part if number is sympy.S.One else number * part
                continue
            base = part.args[0] if part.is_Pow else part
            is_plain = base.is_Add or base.is_Symbol or base.is_Function
            if not is_plain or isinstance(base, sympy.exp) or not part.is_commutative:
                return sympy.Mul(*factors)
            others.append(part)
            bases.add(base)
    # Sympy joins the powers of one base, and multiplies a number into a sum.
    if len(bases) < len(others) or (len(others) == 1 and others[0].is_Add):
        return sympy.Mul(*factors)
    others.sort(key=_SYMPYS_ORDER)
    return sympy.Mul._from_args(others if number is sympy.S.One else [number, *others], True)


def rebuilt(expr: sympy.Basic, arguments: list[Any]) -> Any:
    """The same operation as `expr`, on other arguments."""
    if not all(isinstance(argument, sympy.Expr) for argument in arguments):
        return expr.func(*arguments)
    if expr.is_Mul:
        return product(*arguments)
    if isinstance(expr, sympy.log) and arguments[0].is_Add and not arguments[0].is_number:
        return sympy.log(*arguments, evaluate=False)  # sympy would ask at length for the sign
    return expr.func(*arguments)
