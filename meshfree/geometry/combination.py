"""Unions, intersections and differences of domains."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, partial, reduce
from operator import or_

import numpy as np

from meshfree.arrays import Array
from meshfree.errors import InputError
from meshfree.geometry import arrangement
from meshfree.geometry.curves import Curves, unit
from meshfree.geometry.domain import INSIDE, ON, OUTSIDE, Domain, Tag, distinct, frozen
from meshfree.geometry.patches import Patches
from meshfree.geometry.probing import has_volume, tight_bounds, vertices_among
from meshfree.geometry.search import lattice
from meshfree.geometry.walls import Walls

_NAMES = {"|": "union", "&": "intersection", "-": "difference"}
_LONGEST_DESCRIPTION = 200
_MANY, _MANY_POINTS = 8, 2000  # operands and points, from which it pays to sort the points


class Combination(Domain):
    """The result of `first | second`, `first & second` or `first - second`.

    A chain of one operator, such as a plate less a hundred holes, is held as one list of operands.
    """

    operator: str
    operands: tuple[Domain, ...]

    def __init__(self, operator: str, first: Domain, second: Domain) -> None:
        if first.dim != second.dim:
            raise InputError(
                f"{first!r} has {first.dim} dimensions and {second!r} has {second.dim}; "
                "combine shapes of the same dimension."
            )
        chained = isinstance(first, Combination) and first.operator == operator
        operands = (*(first.operands if chained else (first,)), second)  # type: ignore[attr-defined]
        self._define(operator=operator, operands=operands, dim=first.dim, _key=(operator, operands))
        self._define(
            tags=tuple(dict.fromkeys(first.tags + second.tags)),
            regions=tuple(dict.fromkeys(first.regions + second.regions * (operator != "-"))),
            tolerance=max(first.tolerance, second.tolerance),
            rounding=max(first.rounding, second.rounding),
        )
        if self.dim == 2:
            candidates = [
                replace(s.curves, labels=self._relabel(s, s.curves.labels)) for s in (first, second)
            ]
            attempt = partial(self._boundary, candidates[0], candidates[1])
            name = f"the {_NAMES[operator]}"
            self._define(curves=arrangement.closed_boundary(attempt, self.tolerance, name))
        if not (len(self.curves) if self.dim == 2 else operator == "|" or has_volume(self)):
            raise InputError(
                f"The {_NAMES[operator]} {self._describe()} is empty; check the positions and "
                "sizes of the shapes" + (", and their order." if operator == "-" else ".")
            )
        if self.dim == 2:
            surviving = np.any(self.curves.labels, axis=0)
            self._define(
                tags=tuple(tag for tag, kept in zip(self.tags, surviving, strict=True) if kept),
                curves=replace(self.curves, labels=self.curves.labels[:, surviving]),
            )

    def _boundary(self, first: Curves, second: Curves, tolerance: float) -> Curves:
        """Only the curves of `first` near `second` need to be cut and judged again."""
        margin = 16 * tolerance
        lower, upper = second.lower.min(axis=0) - margin, second.upper.max(axis=0) + margin
        near = ((first.lower <= upper) & (first.upper >= lower)).all(axis=1)
        candidates = Curves.concatenate([first[np.flatnonzero(near)], second])
        judged = arrangement.boundary_among(candidates, self.inside, tolerance)
        return Curves.concatenate([first[np.flatnonzero(~near & (self.operator != "&"))], judged])

    def _relabel(self, operand: Domain, labels: Array) -> Array:
        """Labels for the tags of an operand, as labels for ours."""
        same = [[theirs == ours for ours in self.tags] for theirs in operand.tags]
        return labels @ np.array(same, dtype=bool).reshape(len(operand.tags), len(self.tags))

    def _describe(self) -> str:
        parts = [
            f"({part._describe()})" if isinstance(part, Combination) else part._describe()
            for part in self.operands
        ]
        text = f" {self.operator} ".join(parts)
        if len(text) > _LONGEST_DESCRIPTION and len(parts) > 3:
            return f" {self.operator} ".join([*parts[:2], f"{len(parts) - 2} more"])
        return text

    def _why_no_tag(self, tag: Tag) -> str:
        if any(tag in operand.tags for operand in self.operands):
            return f"Nothing of the boundary tagged {tag!r} is left in the {_NAMES[self.operator]}."
        reasons = [operand._why_no_tag(tag) for operand in self.operands]
        return max([super()._why_no_tag(tag), *reasons], key=len)

    def _region(self, tags: tuple[Tag, ...]) -> Domain:
        owners = self.operands[:1] if self.operator == "-" else self.operands
        shares = [(part, tuple(tag for tag in tags if tag in part.regions)) for part in owners]
        return reduce(or_, [part.region(share) for part, share in shares if share]) & self

    @cached_property
    def loose_bounds(self) -> tuple[Array, Array]:
        """A box around the domain that follows from the bounds of the operands alone."""
        boxes = [part.loose_bounds for part in self.operands]
        lower, upper = np.array(boxes).transpose(1, 0, 2)
        if self.operator == "|":
            return lower.min(axis=0), upper.max(axis=0)
        if self.operator == "&":
            return lower.max(axis=0), upper.min(axis=0)
        return lower[0], upper[0]

    @cached_property
    def bounds(self) -> tuple[Array, Array]:
        if self.dim == 2:
            lower, upper = self.curves.lower.min(axis=0), self.curves.upper.max(axis=0)
        elif self.operator == "|":
            corners = np.concatenate([part.bounds for part in self.operands])
            lower, upper = corners.min(axis=0), corners.max(axis=0)
        else:
            lower, upper = tight_bounds(self, *self.loose_bounds)
        # Where they agree up to rounding, keep the numbers that the user gave.
        given, found = np.array(self.loose_bounds), np.array([lower, upper])
        lower, upper = frozen(np.where(np.abs(given - found) <= self.rounding, given, found))
        return lower, upper

    @cached_property
    def is_convex(self) -> bool:
        return self.operator == "&" and all(part.is_convex for part in self.operands)

    def side(self, points: Array, tolerance: float = 0.0) -> Array:
        sides = self.operands[0].side(points, tolerance)
        for operand, rows in self._affected(points, tolerance):
            other = operand.side(points[rows], tolerance)
            if self.operator == "|":
                sides[rows] = np.minimum(sides[rows], other)
            else:
                sides[rows] = np.maximum(sides[rows], -other if self.operator == "-" else other)
        return sides

    def _affected(self, points: Array, reach: float) -> Iterator[tuple[Domain, Array | slice]]:
        """Each later operand with the points whose side it may change."""
        if self.operator == "&" or len(self.operands) < _MANY or len(points) < _MANY_POINTS:
            yield from ((operand, slice(None)) for operand in self.operands[1:])
            return
        order = np.argsort(points[:, 0])
        x, last = points[order, 0], points[order, -1]
        for operand in self.operands[1:]:
            lower, upper = operand.loose_bounds
            lower, upper = lower - reach - self.rounding, upper + reach + self.rounding
            strip = slice(*np.searchsorted(x, [lower[0], upper[0]]))
            yield operand, order[strip][(lower[-1] <= last[strip]) & (last[strip] <= upper[-1])]

    def _contains(self, points: Array) -> Array:
        sides = self.side(points, self.tolerance)
        # Where boundaries coincide, a point may be on both and yet far from any of the domain.
        doubtful = np.flatnonzero(sides == ON)
        if self.dim == 2:
            doubtful = np.delete(
                doubtful, self.curves.through(points[doubtful], 4 * self.tolerance)[0]
            )
        directions = lattice((2,) * self.dim) - 0.5
        if self.dim == 3:
            directions = np.vstack([directions, np.random.default_rng(0).normal(size=(500, 3))])
        for block in np.split(unit(directions), [1, *range(8, len(directions), 32)]):
            probes = points[doubtful, None] + 30 * self.tolerance * block
            found = self.side(probes.reshape(-1, self.dim)) == INSIDE
            doubtful = doubtful[~found.reshape(probes.shape[:2]).any(axis=1)]
        sides[doubtful] = OUTSIDE
        return sides != OUTSIDE

    def crossings(self, a: Array, b: Array) -> tuple[Array, Array]:
        segments, fractions = zip(*(part.crossings(a, b) for part in self.operands), strict=True)
        return np.concatenate(segments), np.concatenate(fractions)

    @cached_property
    def walls(self) -> Walls | None:
        walls = [(part, part.walls) for part in self.operands if part.walls is not None]
        if len(walls) < len(self.operands):
            return None
        return Walls(
            np.concatenate([wall.lower for _, wall in walls]),
            np.concatenate([wall.upper for _, wall in walls]),
            np.concatenate([self._relabel(part, wall.labels) for part, wall in walls]),
        )

    @cached_property
    def patches(self) -> Patches:
        return Patches.concatenate(
            [replace(s.patches, labels=self._relabel(s, s.patches.labels)) for s in self.operands]
        )

    @cached_property
    def edges(self) -> Array:
        return np.concatenate([part.edges for part in self.operands])

    @cached_property
    def corners(self) -> Array:
        if self.dim == 2:
            return super().corners
        a, b = self.edges[:, 0], self.edges[:, 1]
        edge, fraction = self.crossings(a, b)
        old = np.concatenate([part.corners for part in self.operands])
        points = np.vstack([old, a[edge] + fraction[:, None] * (b - a)[edge]])
        along = np.vstack([np.eye(self.dim)[np.zeros(len(old), dtype=int)], unit(b - a)[edge]])
        return frozen(distinct(vertices_among(self, points, along), 16 * self.tolerance))
