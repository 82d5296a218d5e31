"""What every domain can do, in terms of the few things that each shape has to supply."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable
from dataclasses import replace
from functools import cached_property
from numbers import Integral
from typing import Any, ClassVar

import numpy as np

from meshfree.arrays import Array, Point, Points, as_points, format_point
from meshfree.errors import InputError
from meshfree.geometry import arrangement
from meshfree.geometry.cracks import Cracks
from meshfree.geometry.curves import OFF_CENTRE, Curves, unit
from meshfree.geometry.panels import Panels
from meshfree.geometry.ragged import any_of, intervals
from meshfree.geometry.search import clusters
from meshfree.geometry.walls import Walls

Tag = str | int
INSIDE, ON, OUTSIDE = -1, 0, 1
_SEGMENTS_AT_ONCE = 50_000


class Domain(ABC):
    """A closed bounded set with tags on parts of its boundary. Combine with `|`, `&` and `-`.

    A shape supplies `bounds`, `side` and `crossings`, and describes its boundary for quadrature:
    as `walls` if it is axis-parallel, as `curves` in 2D and as `panels` in 3D.
    """

    dim: int
    tags: tuple[Tag, ...] = ()
    regions: tuple[Tag, ...] = ()
    depth = 0  # of the set operations that made it
    #: Makes the result of an operator. That is a subclass, so `cracked.py` fills this in.
    combine: ClassVar[Callable[[str, "Domain", "Domain"], "Domain"]]
    _key: Hashable  # equal for equal domains of one class

    def _define(self, **attributes: object) -> None:
        self.__dict__.update(attributes)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A domain cannot be changed; make a new one with another {name}.")

    def __eq__(self, other: object) -> bool:
        return other is self or (type(other) is type(self) and other._key == self._key)

    def __hash__(self) -> int:
        return hash(self._key)

    def __repr__(self) -> str:
        names = [("tags", self.tags), ("regions", self.regions)]
        listed = "".join(f"; {what}: {list_tags(tags)}" for what, tags in names if tags)
        return f"<{self._describe()}{listed}>"

    def _describe(self) -> str:
        return f"{type(self).__name__} from {' to '.join(map(format_point, self.bounds))}"

    def __or__(self, other: "Domain") -> "Domain":
        return Domain.combine("|", self, other) if isinstance(other, Domain) else NotImplemented

    def __and__(self, other: "Domain") -> "Domain":
        return Domain.combine("&", self, other) if isinstance(other, Domain) else NotImplemented

    def __sub__(self, other: "Domain") -> "Domain":
        return Domain.combine("-", self, other) if isinstance(other, Domain) else NotImplemented

    @property
    @abstractmethod
    def bounds(self) -> tuple[Array, Array]:
        """The lower and upper corners (d,) of a box around the domain."""

    @cached_property
    def loose_bounds(self) -> tuple[Array, Array]:
        """A box around the domain that costs next to nothing to find."""
        return self.bounds

    @abstractmethod
    def side(self, points: Array, tolerance: float = 0.0) -> Array:
        """INSIDE, ON or OUTSIDE for points (n, d). ON means that a boundary may be that near."""

    def crossings(self, a: Array, b: Array) -> tuple[Array, Array]:
        """The segment and the fraction of it at which segments from `a` to `b` (n, d) may meet
        the boundary. Extra places do no harm."""
        return arrangement.passages(a, b, self.curves, self.rounding, self.tolerance)

    @cached_property
    def walls(self) -> Walls | None:
        """The boundary, if all of it is known to be parallel to the axes."""
        return None

    @cached_property
    def curves(self) -> Curves:
        """The boundary of a two-dimensional domain, with the domain on its left."""
        raise InputError(f"{self!r} has {self.dim} dimensions; only a plane domain has an outline.")

    @cached_property
    def cracks(self) -> Cracks | None:
        """The cuts of no width in a plane domain, if any. They are not among the `curves`."""
        return None

    @cached_property
    def panels(self) -> Panels:
        """Pieces of surfaces that cover the boundary of a three-dimensional domain."""
        raise InputError(f"{self!r} has {self.dim} dimensions; only a solid has surfaces.")

    @cached_property
    def edges(self) -> Array:
        """The ends (k, 2, d) of straight edges on which combinations may get new corners."""
        return np.zeros((0, 2, self.dim))

    @cached_property
    def diameter(self) -> float:
        """The length of the diagonal of `bounds`."""
        return float(np.linalg.norm(self.bounds[1] - self.bounds[0]))

    @cached_property
    def rounding(self) -> float:
        """How far rounding may have moved a point of the boundary."""
        return rounding_in(*self.bounds)

    @cached_property
    def tolerance(self) -> float:
        """The distance below which two boundaries are one, and a point is on them."""
        return tolerance_in(*self.bounds)

    @property
    def tiny_step(self) -> float:
        """A step that leaves a boundary for certain, and changes nothing else."""
        return 8 * self.tolerance

    @cached_property
    def is_convex(self) -> bool:
        """True only when the domain is known to be convex."""
        return False

    @cached_property
    def corners(self) -> Array:
        """The vertices (k, d) of the boundary, without those where it turns by under 25°."""
        if self.dim != 2:
            return frozen(np.zeros((0, self.dim)))
        turns = arrangement.turns(self.curves, self.tolerance)
        sharp = self.curves.ends[1, np.abs(turns) >= arrangement.CORNER_ANGLE]
        return frozen(sharp[clusters(sharp, 16 * self.tolerance)[0]])

    def contains(self, points: Points) -> Array:
        """Whether each point (n, d) is in the domain or, up to rounding, on its boundary.

        One point gives one bool.
        """
        try:
            single = np.ndim(points) == (0 if self.dim == 1 else 1)
        except ValueError:
            single = False
        inside = self._contains(as_points(np.array([points]) if single else points, self.dim))
        return inside.item() if single else inside

    def _contains(self, points: Array) -> Array:
        return self.side(points, self.tolerance) != OUTSIDE

    def inside(self, points: Array) -> Array:
        """Like `contains` for points (n, d), but faster, and undecided on the boundary."""
        return self.side(points) != OUTSIDE

    def beside(self, points: Array, inward: Array | None = None) -> Array:
        """The points (n, d), moved by next to nothing so that each has a side.

        They step along the directions `inward` (n, d), off any crack or wall. Without those, only
        the points on a crack move, to its left.
        """
        if inward is not None:
            points = points + self.tiny_step * unit(inward)
        return points if self.cracks is None else self.cracks.to_left(points)

    def refuse_cracks(self, what: str) -> None:
        """For something that is smooth everywhere."""
        if self.cracks is not None:
            raise InputError(
                f"{what} cannot jump across the Crack in {self!r}. Use LocalRBFSpace or "
                "SplineSpace, which keep the two faces apart."
            )

    def stretches(self, a: Array, b: Array) -> tuple[Array, Array, Array, Array]:
        """Cut segments from `a` to `b` (n, d) at the boundary.

        Returns for each part its segment, the fractions at which it starts and stops, and a point.
        """
        ends = np.zeros(len(a)), np.ones(len(a))
        segment, start, stop = intervals(*ends, *self.crossings(a, b), 1e-14)
        fraction = start + OFF_CENTRE * (stop - start)
        return segment, start, stop, a[segment] + fraction[:, None] * (b - a)[segment]

    def sees(self, a: Points, b: Points) -> Array:
        """Whether each straight segment from `a` to `b` (n, d) stays in the closed domain."""
        a, b = (as_points(np.atleast_2d(p) if self.dim > 1 else p, self.dim) for p in (a, b))
        if len(a) != len(b) and 1 not in (len(a), len(b)):
            raise InputError(f"There are {len(a)} starts but {len(b)} ends; pass as many of each.")
        a, b = np.broadcast_arrays(a, b)
        clear = self._contains(a) & self._contains(b)
        if self.cracks is not None:
            clear &= ~self.cracks.separate(self.beside(a), self.beside(b))
        for first in range(0, 0 if self.is_convex else len(a), _SEGMENTS_AT_ONCE):
            block = first + np.flatnonzero(clear[first : first + _SEGMENTS_AT_ONCE])
            segment, _, _, probes = self.stretches(a[block], b[block])
            clear[block] = ~any_of(segment, ~self._contains(probes), len(block))
        return clear

    def outline(self) -> list[Array]:
        """Closed polylines (k, 2) to draw: outer loops anticlockwise, holes clockwise."""
        arcs = self.curves.divided(np.radians(1.5))
        return [arcs.ends[0, [*loop, loop[0]]] for loop in arrangement.loops(arcs, self.tolerance)]

    def select(self, tags: Iterable[Tag]) -> Array:
        """Flags, one for each of `self.tags`, for the given ones."""
        tags = tuple(tags)
        for tag in tags:
            if tag not in self.tags:
                raise InputError(f"{self._why_no_tag(tag)} {self.tag_advice()}")
        return np.array([tag in tags for tag in self.tags], dtype=bool)

    def _why_no_tag(self, tag: Tag) -> str:
        if tag in self.regions:
            return f"{tag!r} is a region, for dx, and no part of the boundary."
        return f"The boundary has no tag {tag!r}."

    def tag_advice(self) -> str:
        """A sentence for error messages that lists the tags."""
        if self.tags:
            return f"The tags are {list_tags(self.tags)}."
        return "The domain has no tags: give its shapes some, or use a condition such as x < 0."

    def region_advice(self) -> str:
        """A sentence for error messages that lists the regions."""
        if self.regions:
            return f"The regions are {list_tags(self.regions)}."
        return "The domain has no named regions: use a condition such as x < 0."

    def region(self, tags: tuple[Tag, ...]) -> "Domain":
        """The union of the regions with these tags."""
        for tag in tags:
            if tag not in self.regions:
                raise InputError(f"The domain has no region {tag!r}. {self.region_advice()}")
        return self._region(tags)

    def _region(self, tags: tuple[Tag, ...]) -> "Domain":
        raise InputError(f"No region was named. {self.region_advice()}")


def rounding_in(lower: Array, upper: Array) -> float:
    """A bound on the rounding error of coordinates computed within a box."""
    return float(
        2e-14 * np.linalg.norm(upper - lower) + 4 * np.spacing(np.abs([lower, upper]).max())
    )


def tolerance_in(lower: Array, upper: Array) -> float:
    """The distance below which points of a box are not told apart."""
    return float(1e-11 * np.linalg.norm(upper - lower) + 4 * rounding_in(lower, upper))


def side_of(distance: Array, tolerance: float) -> Array:
    """INSIDE, ON or OUTSIDE from a signed distance that is negative inside."""
    return (distance > tolerance).astype(np.int8) - (distance < -tolerance)


def frozen(array: Array) -> Array:
    """A copy that cannot be written to."""
    array = np.array(array)
    array.flags.writeable = False
    return array


def relabelled(table: Any, theirs: tuple[Tag, ...], ours: tuple[Tag, ...]) -> Any:
    """Curves, walls or panels whose labels (n, theirs) have become flags (n, ours)."""
    column = {tag: k for k, tag in enumerate(ours)}
    flags = np.zeros((len(table.labels), len(ours) + 1), dtype=bool)
    flags[:, [column.get(tag, -1) for tag in theirs]] = table.labels  # some may not survive
    return replace(table, labels=flags[:, :-1])


def list_tags(tags: Iterable[Tag]) -> str:
    return ", ".join(map(repr, tags))


def as_tag(tag: object) -> Tag:
    if isinstance(tag, str):
        return str(tag)
    if isinstance(tag, Integral) and not isinstance(tag, bool):
        return int(tag)
    raise InputError(f"A tag is a string or a whole number, not {tag!r}.")


def optional_tag(tag: object) -> tuple[Tag, ...]:
    return () if tag is None else (as_tag(tag),)


def as_point(point: Point, what: str, dim: int | None = None) -> Array:
    """One finite point (d,) that cannot be written to."""
    try:
        array = np.zeros(0) if np.iscomplexobj(point) else np.array(point, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        array = np.zeros(0)
    fits = array.ndim == 1 and len(array) > 0 and dim in (None, len(array))
    if not fits or not np.isfinite(array).all():
        count = f"{dim} finite real numbers" if dim else "finite real numbers, one for each axis"
        raise InputError(f"The {what} must be {count}, not {point!r}.")
    return frozen(array)
