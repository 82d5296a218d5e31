"""Whether expressions are the same function, however they are written."""

import random
from collections.abc import Hashable
from functools import cache

import sympy

#: Two different rational functions of degree d agree at a random residue with a chance of d/2¹²⁷.
_PRIME = 2**127 - 1


def fingerprints(expressions: tuple[sympy.Expr, ...]) -> list[int] | None:
    """A number for each expression. Those with equal numbers are equal for all their arguments.

    The numbers are values in exact arithmetic modulo a prime, with a random residue for each symbol
    and for each distinct call of a function. So they see what expanding would show, and take no
    longer than one walk. The result is None if a divisor is zero.
    """
    generator = random.Random(0)

    @cache
    def residue(name: Hashable) -> int:
        return generator.randrange(1, _PRIME)

    @cache
    def value(part: sympy.Basic) -> int:
        if part.is_Float:
            return value(sympy.Rational(part))
        if part.is_Rational:
            return part.p * pow(part.q, -1, _PRIME) % _PRIME
        if not part.args:
            return residue(part)
        values = tuple(map(value, part.args))
        if part.is_Add:
            return sum(values) % _PRIME
        if part.is_Mul:
            product = 1
            for factor in values:
                product = product * factor % _PRIME
            return product
        if part.is_Pow and part.exp.is_Rational:
            whole, rest = divmod(part.exp.p, part.exp.q)
            root = residue((values[0], part.exp.q)) if rest else 1
            return pow(values[0], whole, _PRIME) * pow(root, rest, _PRIME) % _PRIME
        return residue((part.func, values))

    try:
        return list(map(value, expressions))
    except ValueError:
        return None
