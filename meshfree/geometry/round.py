"""Ellipses, disks, balls and cylinders."""

from functools import cached_property

import numpy as np

from meshfree.arrays import Array, Point, as_positive, format_point
from meshfree.errors import InputError
from meshfree.geometry.curves import Curves
from meshfree.geometry.domain import Domain, Tag, as_point, frozen, optional_tag, side_of
from meshfree.geometry.panels import Panels
from meshfree.geometry.roots import quadratic_roots
from meshfree.geometry.surfaces import Surfaces


class _Ellipsoid(Domain):
    """The image of the unit ball under a stretch along the axes."""

    center: Array
    semi_axes: Array
    is_convex = True

    def __init__(self, center: Array, semi_axes: Array, tag: Tag | None) -> None:
        tags = optional_tag(tag)
        key = (*center.tolist(), *semi_axes.tolist(), tags)
        self._define(center=center, semi_axes=frozen(semi_axes), dim=len(center))
        self._define(tags=tags, _key=key)
        _refuse_if_lost_in_rounding(self, semi_axes.min())

    @property
    def bounds(self) -> tuple[Array, Array]:
        return self.center - self.semi_axes, self.center + self.semi_axes

    def side(self, points: Array, tolerance: float = 0.0) -> Array:
        axes = zip(points.T, self.center, self.semi_axes, strict=True)  # short rows are slow
        radius = np.sqrt(sum(((x - middle) / length) ** 2 for x, middle, length in axes))
        return side_of((radius - 1) * self.semi_axes.min(), tolerance)

    def crossings(self, a: Array, b: Array) -> tuple[Array, Array]:
        return _within_segment(
            _sphere_hits((a - self.center) / self.semi_axes, (b - a) / self.semi_axes)
        )

    @cached_property
    def curves(self) -> Curves:
        if self.dim != 2:
            return super().curves
        return Curves.ellipse(self.center, self.semi_axes, len(self.tags))

    @cached_property
    def panels(self) -> Panels:
        radius = self.semi_axes.min()
        surface = Surfaces.quadric(self.center, np.diag(radius / self.semi_axes**2), -radius / 2)
        return Panels.whole(surface, *self.bounds, len(self.tags))


class Ellipse(_Ellipsoid):
    """The ellipse around `center` (2,), with `semi_axes` (2,) along x and y."""

    def __init__(self, center: Point, semi_axes: Point, tag: Tag | None = None) -> None:
        lengths = as_point(semi_axes, "semi-axes", 2)
        as_positive(float(lengths.min()), "Each semi-axis")
        super().__init__(as_point(center, "centre of an ellipse", 2), lengths, tag)

    def _describe(self) -> str:
        return f"Ellipse({format_point(self.center)}, {format_point(self.semi_axes)})"


class Ball(_Ellipsoid):
    """The points within `radius` of `center`, which has shape (3,) or (2,)."""

    radius: float

    def __init__(self, center: Point, radius: float, tag: Tag | None = None) -> None:
        center, radius = as_point(center, "centre"), as_positive(radius, "The radius")
        if len(center) not in (2, 3):
            raise InputError(
                f"The centre of a ball needs 2 or 3 coordinates, not {len(center)}; "
                "in other dimensions use Interval or Box."
            )
        self._define(radius=radius)
        super().__init__(center, np.full(len(center), radius), tag)

    def _describe(self) -> str:
        return f"{type(self).__name__}({format_point(self.center)}, {self.radius:.9g})"


class Disk(Ball):
    """The points of the plane within `radius` of `center` (2,)."""

    def __init__(self, center: Point, radius: float, tag: Tag | None = None) -> None:
        super().__init__(as_point(center, "centre of a disk", 2), radius, tag)


class Cylinder(Domain):
    """The solid circular cylinder around the segment from `start` (3,) to `end` (3,).

    The tag covers the mantle and both caps.
    """

    start: Array
    end: Array
    radius: float
    _axis: Array
    _length: float
    is_convex = True

    def __init__(self, start: Point, end: Point, radius: float, tag: Tag | None = None) -> None:
        start, end = as_point(start, "start of the axis", 3), as_point(end, "end of the axis", 3)
        radius, tags = as_positive(radius, "The radius"), optional_tag(tag)
        length = as_positive(float(np.linalg.norm(end - start)), "The distance from start to end")
        self._define(start=start, end=end, radius=radius, dim=3, tags=tags)
        self._define(_axis=(end - start) / length, _length=length)
        self._define(_key=(*start.tolist(), *end.tolist(), radius, tags))
        _refuse_if_lost_in_rounding(self, min(radius, length))

    def _describe(self) -> str:
        return f"Cylinder({format_point(self.start)}, {format_point(self.end)}, {self.radius:.9g})"

    @property
    def _cap_reach(self) -> Array:
        """How far a cap extends from its centre along each axis."""
        return self.radius * np.hypot(np.roll(self._axis, 1), np.roll(self._axis, 2))

    @property
    def bounds(self) -> tuple[Array, Array]:
        ends = np.array([self.start, self.end])
        return ends.min(axis=0) - self._cap_reach, ends.max(axis=0) + self._cap_reach

    def _along_and_across(self, vectors: Array) -> tuple[Array, Array]:
        along = vectors @ self._axis
        return along, vectors - along[:, None] * self._axis

    def side(self, points: Array, tolerance: float = 0.0) -> Array:
        along, across = self._along_and_across(points - self.start)
        to_mantle = np.sqrt(np.einsum("ij,ij->i", across, across)) - self.radius
        return side_of(np.maximum(to_mantle, np.maximum(-along, along - self._length)), tolerance)

    def crossings(self, a: Array, b: Array) -> tuple[Array, Array]:
        height, origin = self._along_and_across(a - self.start)
        climb, direction = self._along_and_across(b - a)
        with np.errstate(all="ignore"):
            caps = [-height / climb, (self._length - height) / climb]
        mantle = _sphere_hits(origin / self.radius, direction / self.radius)
        return _within_segment(np.vstack([mantle, caps]))

    @cached_property
    def panels(self) -> Panels:
        across = (np.eye(3) - np.outer(self._axis, self._axis)) / self.radius
        ends, (lower, upper) = np.array([self.start, self.end]), self.bounds
        mantle = Surfaces.quadric(self.start, across, -self.radius / 2)
        caps = Surfaces.planes(ends, np.array([-self._axis, self._axis]))
        return Panels(
            Surfaces.concatenate([mantle, caps]),
            surface=np.arange(3),
            rims=np.array([[1, 2, -1], [0, -1, -1], [0, -1, -1]]),
            lower=np.vstack([lower, ends - self._cap_reach]),
            upper=np.vstack([upper, ends + self._cap_reach]),
            labels=np.ones((3, len(self.tags)), dtype=bool),
            shell=np.zeros(3, dtype=int),
        )


def _sphere_hits(origin: Array, direction: Array) -> Array:
    """The t (2, n) at which `origin + t * direction` has length one."""
    # Measured from the nearest point of the line, a small far sphere is not lost in rounding.
    square = (direction**2).sum(axis=1)
    nearest = -(origin * direction).sum(axis=1) / np.where(square > 0, square, 1)
    miss = ((origin + nearest[:, None] * direction) ** 2).sum(axis=1)
    return nearest + quadratic_roots(square, np.zeros(len(square)), miss - 1)


def _within_segment(fractions: Array) -> tuple[Array, Array]:
    row, segment = np.nonzero((fractions > 0) & (fractions < 1))
    return segment, fractions[row, segment]


def _refuse_if_lost_in_rounding(shape: Domain, thickness: float) -> None:
    if thickness <= 100 * shape.tolerance:
        raise InputError(
            f"{shape!r} is too thin for double precision at its place; "
            "enlarge it or move it towards the origin."
        )
