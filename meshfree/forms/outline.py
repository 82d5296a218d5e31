"""Expressions without their terminals, so that symbolic work carries over to other spaces.

A form that is stated again, on a new space or with new functions, has new fields throughout, and no
cache of expressions knows it. Its *outline* is the same, though: the operations, with a numbered
blank for each field. An outline refers to no terminal, and so keeps no space alive.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import wraps
from typing import Any, NamedTuple

import sympy

from meshfree.caching import Cache
from meshfree.forms.fields import Axes, Field, Terminal

Expressions = tuple[sympy.Expr, ...]
#: These simplify their arguments unless they are told not to.
_EVALUATING = (sympy.Add, sympy.Mul, sympy.Pow, sympy.Function)


class Blank(NamedTuple):
    """A field of the terminal with this number."""

    terminal: int
    component: int
    axes: Axes
    side: str

    def filled(self, terminals: Sequence[Terminal]) -> Field:
        return terminals[self.terminal].field(self.component, self.axes, self.side)


@dataclass(frozen=True)
class Outline:
    """Equal for expressions that differ only in which terminals of the same kinds they hold."""

    #: Each is a blank, an expression without fields, or a function and the places of its arguments.
    nodes: tuple[Any, ...]
    #: The places of the expressions themselves.
    roots: tuple[int, ...]
    #: All that symbolic work may know of each terminal.
    kinds: tuple[tuple[Any, ...], ...]

    def filled(self, terminals: Sequence[Terminal]) -> Expressions:
        """The expressions in these terminals. They are in their simplest form already."""
        parts: list[Any] = []
        for node in self.nodes:
            if isinstance(node, Blank):
                parts.append(node.filled(terminals))
            elif isinstance(node, tuple):
                function, *places = node
                options = {"evaluate": False} if issubclass(function, _EVALUATING) else {}
                parts.append(function(*(parts[place] for place in places), **options))
            else:
                parts.append(node)
        return tuple(parts[root] for root in self.roots)


def outline_of(expressions: Iterable[sympy.Basic]) -> tuple[Outline, list[Terminal]]:
    """The outline, and the terminals of its blanks, oldest first."""
    nodes, roots = _nodes(expressions)
    terminals = sorted(_terminals_in(nodes), key=lambda terminal: terminal.serial)
    return _with_blanks(nodes, roots, terminals), terminals


def _terminals_in(nodes: list[Any]) -> set[Terminal]:
    return {node.terminal for node in nodes if isinstance(node, Field)}


def _with_blanks(nodes: list[Any], roots: tuple[int, ...], terminals: list[Terminal]) -> Outline:
    numbers = {terminal: number for number, terminal in enumerate(terminals)}
    blanked = (
        Blank(numbers[n.terminal], n.component, n.axes, n.side) if isinstance(n, Field) else n
        for n in nodes
    )
    kinds = tuple((type(t), t.name, t.dim, t.is_real) for t in terminals)
    return Outline(tuple(blanked), roots, kinds)


def _nodes(expressions: Iterable[sympy.Basic]) -> tuple[list[Any], tuple[int, ...]]:
    """The distinct parts, each after its arguments, and the places of the expressions."""
    nodes: list[Any] = []
    places: dict[sympy.Basic, int] = {}
    with_fields: set[int] = set()

    def place_of(part: sympy.Basic) -> int:
        if (place := places.get(part)) is None:
            node: Any = part
            if isinstance(part, Field):
                part.require_plain()
            elif with_fields.intersection(arguments := [place_of(each) for each in part.args]):
                node = (part.func, *arguments)
            places[part] = place = len(nodes)
            nodes.append(node)
            if isinstance(node, Field | tuple):
                with_fields.add(place)
        return place

    return nodes, tuple(map(place_of, expressions))


def once_an_outline(work: Callable[..., Expressions]) -> Callable[..., Expressions]:
    """Keep the results of `work(expressions, *options)` for all expressions with that outline.

    The work must not read the values of a terminal. If it brings in a new one, nothing is kept.
    """
    results: Cache[Outline] = Cache(256)

    @wraps(work)
    def recalled(expressions: Expressions, *options: Hashable) -> Expressions:
        outline, terminals = outline_of(expressions)
        if (known := results.find((outline, options))) is not None:
            return known.filled(terminals)
        result = work(expressions, *options)
        nodes, roots = _nodes(result)
        if _terminals_in(nodes) <= set(terminals):
            results.put((outline, options), _with_blanks(nodes, roots, terminals))
        return result

    return recalled
