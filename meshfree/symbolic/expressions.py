"""The coordinate symbols, and ways to search and rewrite an expression."""

import itertools
from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any, TypeAlias

import sympy
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean

from meshfree.errors import FormError, SizeError
from meshfree.symbolic.building import rebuilt

#: Each term takes some milliseconds to compile, and is evaluated at every quadrature point.
MOST_TERMS = 10_000

#: A part of a domain or of its boundary as a user names it: a tag, several tags, a condition on
#: the coordinates, or None for the whole.
Where: TypeAlias = str | int | Sequence[str | int] | Boolean | None


@cache
def coordinates(dim: int) -> tuple[sympy.Symbol, ...]:
    """The symbols x, y, z, x3, x4, ...; real, or `Abs` would differentiate into `re` and `im`."""
    return tuple(sympy.Symbol("xyz"[i] if i < 3 else f"x{i}", real=True) for i in range(dim))


def axis_of(symbol: sympy.Basic) -> int | None:
    """The axis that a plain symbol names, whatever its assumptions, or None."""
    if type(symbol) is not sympy.Symbol:
        return None
    if symbol.name in ("x", "y", "z"):
        return "xyz".index(symbol.name)
    number = symbol.name[1:]
    if symbol.name[:1] == "x" and number.isdecimal() and int(number) >= 3:
        return int(number)
    return None


def find_all(expr: sympy.Basic, kind: Any) -> list[Any]:
    """The distinct subexpressions of a kind, like `atoms`.

    Sympy walks an expression as a tree. A Jacobian shares its parts so often that the tree is
    thousands of times larger than the graph, which this and `replace_all` walk.
    """
    parts, seen = [expr], {id(expr)}  # an identity is far quicker to look up than a hash
    for part in parts:
        for argument in part.args:
            if id(argument) not in seen:
                seen.add(id(argument))
                parts.append(argument)
    return list(dict.fromkeys([part for part in parts if isinstance(part, kind)]))


def replace_all(expr: sympy.Basic, replacements: Mapping[Any, Any]) -> Any:
    """`xreplace`, visiting each distinct subexpression once."""
    if not replacements:
        return expr
    done = dict(replacements)

    def replaced(part: sympy.Basic) -> Any:
        if (new := done.get(part)) is None:
            arguments = list(map(replaced, part.args))
            new = done[part] = part if tuple(arguments) == part.args else rebuilt(part, arguments)
        return new

    return replaced(expr)


def with_coordinates(expr: Any) -> Any:
    """Replace the user's own symbols x, y, z by ours."""
    axes = {symbol: axis_of(symbol) for symbol in expr.free_symbols}
    renamed = {s: coordinates(i + 1)[i] for s, i in axes.items() if i is not None}
    return expr.xreplace({old: new for old, new in renamed.items() if old != new})


def require_coordinates(expr: sympy.Basic, dim: int) -> None:
    """Refuse any symbol but the coordinates."""
    if stray := sorted(map(str, expr.free_symbols - set(coordinates(dim)))):
        raise FormError(
            f"The symbol {stray[0]} in {expr} is not one of the coordinates {coordinates(dim)}; "
            "give it a value first."
        )


def switch_levels(part: sympy.Basic) -> list[sympy.Expr]:
    """If the outermost function of `part` jumps or kinks: the expressions that vanish there."""
    if isinstance(part, sympy.Heaviside | sympy.sign | sympy.Abs):
        return [part.args[0]]
    if isinstance(part, sympy.Max | sympy.Min | Relational):
        return [a - b for a, b in itertools.combinations(part.args, 2)]
    return []


def with_series_expanded(expr: sympy.Basic) -> Any:
    """The expression with each `Sum` and `Product` replaced by its terms.

    Unlike `doit`, this finds no closed forms, which may be 0/0 where the terms are harmless.
    """
    terms_left = MOST_TERMS

    def expand(expr: sympy.Basic) -> Any:
        if not (series := find_all(expr, sympy.Sum | sympy.Product)):
            return expr
        # Outer ones come first, since the limits of an inner one may hold their index.
        inner = find_all(sympy.Tuple(*(s.function for s in series)), sympy.Sum | sympy.Product)
        outer = set(series) - set(inner)
        return expand(replace_all(expr, {s: terms_of(s) for s in outer}))

    def terms_of(series: sympy.Sum | sympy.Product) -> sympy.Expr:
        nonlocal terms_left
        *inner, (index, first, last) = series.limits
        name, count = type(series).__name__, last - first + 1
        if not (count.is_number and count.is_finite and (count % 1).is_zero):
            raise FormError(
                f"The {name} over {index} runs from {first} to {last}, but its limits must be "
                "finite whole numbers. Cut it off after enough terms, or call .doit() on it."
            )
        count = int(count)
        term = series.func(series.function, *inner) if inner else series.function
        nested = find_all(term, sympy.Sum | sympy.Product)
        lengths = [abs(end - start + 1) for each in nested for _, start, end in each.limits]
        if abs(count) * max([1, *(n for n in lengths if n.is_Integer)]) > terms_left:
            raise SizeError(
                f"The {name} over {index} has more than {MOST_TERMS:,} terms. Take fewer, or "
                "compute it with NumPy in an Expression."
            )
        terms_left -= 0 if nested else abs(count)
        # By sympy's convention, limits in the wrong order take away the terms between them.
        values = [first + i for i in range(min(count, 0), max(count, 0))]
        # `subs` is slow, but it leaves alone an inner index of the same name.
        terms = [term.subs(index, i) if nested else replace_all(term, {index: i}) for i in values]
        if isinstance(series, sympy.Sum):
            return sympy.Add(*terms) * sympy.sign(count)
        return sympy.Mul(*terms) ** sympy.sign(count)

    return expand(expr)
