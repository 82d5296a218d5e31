"""Sympy expressions as trees over a closed list of operations.

Text from a file only ever serves as a key of the tables here. Sympy gets numbers, our own symbols
and its own classes, so nothing of a file is parsed, or printed into generated code.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import sympy

from meshfree.errors import InputError
from meshfree.symbolic import with_series_expanded
from meshfree.symbolic.functions import OUR_OWN, all_functions

_CONSTANTS = {
    "pi": sympy.pi,
    "E": sympy.E,
    "I": sympy.I,
    "oo": sympy.oo,
    "-oo": -sympy.oo,
    "nan": sympy.nan,
    "true": sympy.true,
    "false": sympy.false,
}
_ARITHMETIC = {"Add": sympy.Add, "Mul": sympy.Mul, "Pow": sympy.Pow}
OPERATIONS: dict[str, Any] = {
    **_ARITHMETIC,
    **{name: getattr(sympy, name) for name in ("Lt", "Le", "Gt", "Ge", "Eq", "Ne")},
    **{kind.__name__: kind for kind in all_functions() if kind not in OUR_OWN},
}
_NAMES = {thing: name for name, thing in (_CONSTANTS | OPERATIONS).items()}


def tree_of(expr: sympy.Basic, variables: Sequence[sympy.Symbol]) -> list[Any]:
    """Nested lists, each of which starts with the name of its operation."""

    def visit(part: Any) -> list[Any]:
        if part in variables:
            return ["variable", variables.index(part)]
        if part.is_Rational:
            return ["rational", int(part.p), int(part.q)]
        if part.is_Float and math.isfinite(part):
            return ["float", float(part)]
        if part.is_Atom and part in _NAMES:
            return [_NAMES[part]]
        if type(part) is sympy.Piecewise:
            return ["Piecewise", *(visit(half) for pair in part.args for half in pair.args)]
        if type(part) is sympy.UnevaluatedExpr:
            return visit(part.args[0])
        if type(part) in _NAMES:
            return [_NAMES[type(part)], *map(visit, part.args)]
        if getattr(part, "is_number", False):
            with suppress(TypeError, ValueError):
                value = complex(part)
                return visit(sympy.Float(value.real) + sympy.I * sympy.Float(value.imag))
        raise InputError(
            f"The expression {expr} holds {type(part).__name__}, and a file holds only formulas of "
            "sympy's own functions. Write it with those."
        )

    return visit(with_series_expanded(expr))


def expression_of(tree: Any, variables: Sequence[sympy.Symbol]) -> Any:
    match tree:
        case ["variable", int(number)] if 0 <= number < len(variables):
            return variables[number]
        case ["rational", int(numerator), int(denominator)] if denominator > 0:
            return sympy.Rational(int(numerator), int(denominator))
        case ["float", float(value) | int(value)] if math.isfinite(value):
            return sympy.Float(float(value))
        case [str(name)] if name in _CONSTANTS:
            return _CONSTANTS[name]
        case ["Piecewise", *branches] if branches:
            halves = [expression_of(branch, variables) for branch in branches]
            return sympy.Piecewise(*zip(halves[::2], halves[1::2], strict=True))
        case [str(name), *branches] if name in OPERATIONS and branches:
            arguments = [expression_of(branch, variables) for branch in branches]
            # Sympy would multiply out some brackets, and the rounding would differ.
            options = {"evaluate": False} if name in _ARITHMETIC else {}
            return OPERATIONS[name](*arguments, **options)
    raise ValueError(f"{tree!r:.60} is no expression of the format")
