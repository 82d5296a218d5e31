"""From the ways in which a user names a region or an interface, to shapes without tags."""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache, reduce
from typing import Any, TypeAlias

import numpy as np
import sympy
from sympy.core.relational import Relational
from sympy.logic.boolalg import Boolean, BooleanAtom

from meshfree.arrays import Array
from meshfree.errors import EmptyError, InputError
from meshfree.geometry import Ball, Box, Domain, ImplicitDomain, Tag
from meshfree.geometry.curves import Curves
from meshfree.geometry.levelset import LevelSet
from meshfree.geometry.panels import Panels
from meshfree.geometry.walls import Walls
from meshfree.symbolic import (
    axis_of,
    coordinates,
    find_all,
    replace_all,
    switch_levels,
    with_coordinates,
)

#: A part of a domain: a tag or a tuple of tags from a file, a shape, or a sympy condition.
Region: TypeAlias = Tag | tuple[Tag, ...] | Domain | Boolean
#: Where functions may jump: regions, expressions that switch, or True for all regions of a file.
Interfaces: TypeAlias = Region | sympy.Expr | Sequence["Interfaces"] | bool | None


class Untagged(Domain):
    """A shape without its tags, which would be mistaken for those of the domain that it cuts."""

    shape: Domain

    def __init__(self, shape: Domain) -> None:
        self._define(shape=shape, dim=shape.dim, _key=shape, loose_bounds=shape.loose_bounds)
        self._define(tolerance=shape.tolerance, rounding=shape.rounding, is_convex=shape.is_convex)

    def _describe(self) -> str:
        return self.shape._describe()

    @property
    def bounds(self) -> tuple[Array, Array]:
        return self.shape.bounds

    def side(self, points: Array, tolerance: float = 0.0) -> Array:
        return self.shape.side(points, tolerance)

    def crossings(self, a: Array, b: Array) -> tuple[Array, Array]:
        return self.shape.crossings(a, b)

    @cached_property
    def walls(self) -> Walls | None:
        return (walls := self.shape.walls) and replace(walls, labels=walls.labels[:, :0])

    @cached_property
    def curves(self) -> Curves:
        return self.shape.curves.untagged()

    @cached_property
    def panels(self) -> Panels:
        return replace(self.shape.panels, labels=self.shape.panels.labels[:, :0])

    @cached_property
    def edges(self) -> Array:
        return self.shape.edges

    @cached_property
    def corners(self) -> Array:
        return self.shape.corners


def untagged(shape: Domain) -> Domain:
    return Untagged(shape) if shape.tags or shape.regions else shape


def combined(operator: str, first: Domain | None, second: Domain | None) -> Domain | None:
    """A set operation in which None is the empty set."""
    if first is None or second is None:
        return {"|": first or second, "&": None, "-": first}[operator]
    with suppress(EmptyError):
        return Domain.combine(operator, first, second)
    return None


def region_shape(region: Region, domain: Domain) -> Domain:
    """The shape that holds a region of a domain. It may reach beyond the domain."""
    if isinstance(region, Domain):
        if region.dim != domain.dim:
            raise InputError(f"{region!r} has {region.dim} dimensions, the domain {domain.dim}.")
        return untagged(region)
    if isinstance(region, Boolean) and not isinstance(region, BooleanAtom | sympy.Symbol):
        if (shape := _where_true(with_coordinates(region), domain)) is None:
            raise InputError(f"{region} selects no part of the domain.")
        return shape
    tags = tuple(region) if isinstance(region, tuple | list) else (region,)
    if isinstance(region, bool) or not all(isinstance(t, str | int | np.integer) for t in tags):
        raise InputError(f"{region!r} is no region; give a tag, a shape or a condition like x < 0.")
    return _named(domain, tags)


@lru_cache(maxsize=256)
def _named(domain: Domain, tags: tuple[Tag, ...]) -> Domain:
    return untagged(domain.region(tags))


def interface_shapes(interfaces: Interfaces, domain: Domain) -> tuple[Domain, ...]:
    """The shapes whose borders are the interfaces."""
    return tuple(dict.fromkeys(_shapes(interfaces, domain)))


def _shapes(given: Any, domain: Domain) -> Iterator[Domain]:
    if given is True:
        if not domain.regions:
            raise InputError(
                f"interfaces=True takes the regions of a file. {domain.region_advice()}"
            )
        given = domain.regions
    if hasattr(given, "components"):  # a vector or a matrix of expressions
        given = given.components()
    if isinstance(given, list | tuple | set | np.ndarray | sympy.MatrixBase):
        for entry in given.ravel() if isinstance(given, np.ndarray) else given:
            yield from _shapes(entry, domain)
    elif isinstance(given, sympy.Basic) and not isinstance(given, BooleanAtom):
        for _, shape in switches(given, domain):
            yield shape
    elif given is not None and given is not False and not isinstance(given, float):
        yield region_shape(given, domain)


def switches(expr: sympy.Basic, domain: Domain) -> Iterator[tuple[Any, Domain]]:
    """The conditions or regions at whose borders `expr` may jump or kink, each with its shape.

    A field of a form has a `terminal`, which knows its `shapes` or, if constant, its value.
    """
    fields = [part for part in find_all(expr, sympy.Function) if hasattr(part, "terminal")]
    for field in fields:
        yield from ((shape, shape) for shape in field.terminal.shapes)
    if next(outermost_conditions(expr), None) is None:
        return
    expr = replace_all(expr, {field: _value_of(field) for field in fields})
    for condition in dict.fromkeys(outermost_conditions(expr)):
        axes = [axis_of(symbol) for symbol in condition.free_symbols]
        if axes and all(axis is not None and axis < domain.dim for axis in axes):
            # Each part of a union is a shape of its own, so that many inclusions stay cheap.
            for part in condition.args if isinstance(condition, sympy.Or) else [condition]:
                if (shape := _where_true(with_coordinates(part), domain)) is not None:
                    yield part, shape


def _value_of(field: Any) -> sympy.Expr:
    if field.terminal.dim == 0:
        return sympy.sympify(np.ravel(field.terminal.state())[field.component])
    return sympy.Dummy(real=True)


def outermost_conditions(expr: sympy.Basic) -> Iterator[Boolean]:
    """The outermost conditions. The switches within one, as in |x| < 1, are no interfaces."""
    seen, waiting = {expr}, [expr]
    while waiting:
        part = waiting.pop(0)
        if isinstance(part, Boolean) and not isinstance(part, sympy.Expr):
            yield part
            continue
        levels = (level for level in switch_levels(part) if not level.has(sympy.I))
        yield from (sympy.Lt(level, 0, evaluate=False) for level in levels)
        if not isinstance(part, sympy.Heaviside | sympy.sign):
            waiting += [argument for argument in part.args if argument not in seen]
            seen.update(part.args)


def _surroundings(domain: Domain) -> Box:
    """A box whose faces are well clear of the domain."""
    return Box(domain.bounds[0] - 0.1 * domain.diameter, domain.bounds[1] + 0.1 * domain.diameter)


@lru_cache(maxsize=1024)
def _where_true(condition: Boolean, domain: Domain) -> Domain | None:
    everything = untagged(_surroundings(domain))
    if isinstance(condition, BooleanAtom):
        return everything if condition else None
    if isinstance(condition, sympy.And | sympy.Or):
        operator = "&" if isinstance(condition, sympy.And) else "|"
        parts = (_where_true(part, domain) for part in condition.args)
        return reduce(lambda a, b: combined(operator, a, b), parts)
    if not isinstance(condition, Relational):
        return _where_true(condition.to_nnf(), domain)
    level = condition.lhs - condition.rhs
    level = -level if condition.rel_op in (">", ">=") else level
    if stray := sorted(map(str, level.free_symbols - set(coordinates(domain.dim)))):
        raise InputError(f"The symbol {stray[0]} in {condition} has no value; give it one first.")
    with suppress(EmptyError):
        return plain_shape(level, domain) or ImplicitDomain(level, *everything.bounds)
    return None


@lru_cache(maxsize=1024)
def plain_shape(level: sympy.Expr, domain: Domain) -> Domain | None:
    """Where `level` is negative, if that is a few slabs, a ball, or all but a ball.

    These have exact boundaries, and slabs take grids of nodes.
    """
    box, function = _surroundings(domain), LevelSet(level, domain.dim)
    if len(function.axes) == 1:
        axis = function.axes[0]
        cuts = np.unique([box.lower[axis], *function.roots(*box.bounds), box.upper[axis]])
        along = np.arange(domain.dim) == axis
        slabs = [
            untagged(Box(np.where(along, a, box.lower), np.where(along, b, box.upper)))
            for a, b in itertools.pairwise(cuts)
            if function(np.where(along, (a + b) / 2, box.lower)[None])[0] < 0
        ]
        if not slabs:
            raise EmptyError(f"{level} is negative nowhere.")
        return reduce(lambda a, b: a | b, slabs)
    symbols = coordinates(domain.dim)
    constant, rest = level.as_independent(*symbols, as_Add=True)
    factor, root = rest.as_coeff_Mul()
    if root.is_Pow and root.exp == sympy.S.Half and constant * factor < 0:
        level = factor * (root.base - (constant / factor) ** 2)
    if (polynomial := level.as_poly(*symbols)) is None or polynomial.total_degree() != 2:
        return None
    scale = float(polynomial.coeff_monomial(symbols[0] ** 2))
    terms = {powers: float(c) for powers, c in polynomial.terms() if sum(powers) == 2}
    if terms != {tuple(row): scale for row in (2 * np.eye(domain.dim, dtype=int)).tolist()}:
        return None
    centre = [-float(polynomial.coeff_monomial(s)) / (2 * scale) for s in symbols]
    if (square := -float(level.subs(zip(symbols, centre, strict=True))) / scale) <= 0:
        return None
    ball = Ball(centre, square**0.5)
    return ball if scale > 0 else combined("-", untagged(box), ball)


def is_border(level: sympy.Expr, shapes: Sequence[Domain], domain: Domain) -> bool:
    """Whether the zeros of `level` are known to be the border of one of the shapes."""
    for signed in (level, -level):
        with suppress(EmptyError):
            if plain_shape(signed, domain) in shapes:
                return True
    return any(getattr(shape, "expr", None) in (level, -level) for shape in shapes)
