"""The connected pieces into which gaps, slots and cracks divide boxes, and how the pieces join up.

A box is divided only by a plane that is shown to miss the domain, and two pieces are kept apart
only where the face between them is searched in vain. So every doubt ends in a join. The boxes
that a crack enters are divided exactly, in `cracks.py`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from meshfree.arrays import Array
from meshfree.geometry import Domain
from meshfree.geometry.curves import unit
from meshfree.geometry.domain import INSIDE
from meshfree.geometry.ragged import (
    any_of,
    components,
    distinct,
    expand,
    extremes,
    join,
    run_starts,
)
from meshfree.geometry.search import Boxes, BoxTree, lattice, volumes
from meshfree.quadrature.boundary import boundary_rule
from meshfree.quadrature.cracks import CrackedBoxes, openings
from meshfree.quadrature.domain import domain_rule
from meshfree.quadrature.rules import Rule
from meshfree.quadrature.selection import as_boxes

_PLANES = 12  # tried in a box at the most
_BITS = 30  # of a key, which tell the pieces of one box apart
_AROUND = 12  # pieces: those of the boxes around a point, of which a crack divides some
_LINES = 9  # in each direction, with which a plane in space is searched
_OPPOSED = 0.3  # two walls may face each other if a component of the normal passes ± this
_FILM = 4  # tolerances: twice the step with which openings are tried


@dataclass(frozen=True, eq=False)
class _Gaps:
    """Planes through `origin` (k, d) with `normal` (k, d) that miss the domain in their `box`."""

    box: Array
    origin: Array
    normal: Array
    cracked: CrackedBoxes | None = None

    def key(self, points: Array, box: Array) -> Array:
        """A number for each point's box and its sides of that box's planes and cracks, or -1."""
        if not len(self.box) and self.cracked is None:
            return box.astype(np.int64) << _BITS
        point, plane = join(box, self.box)
        above = ((points[point] - self.origin[plane]) * self.normal[plane]).sum(axis=1) > 0
        bits = above << (plane - np.searchsorted(self.box, box[point]))
        sides = np.bincount(point, bits, len(box)).astype(int)
        if self.cracked is not None:
            rows = self.cracked.is_cracked[box]
            sides[rows] = self.cracked.rank(points[rows], box[rows])
        return np.where(sides < 0, -1, (box.astype(np.int64) << _BITS) + sides)


@dataclass(frozen=True, eq=False)
class Pieces:
    """The connected components of a domain within each of some boxes.

    `box` (p,) is ascending, `volume` is (p,) and `centre` (p, d) is a point in each piece.
    `neighbours` (e, 2) lists once each pair of pieces that meet across a face, lower index first.
    """

    box: Array
    volume: Array
    centre: Array
    neighbours: Array
    _domain: Domain
    _boxes: Boxes
    _gaps: _Gaps
    _keys: Array

    @classmethod
    def given(
        cls,
        domain: Domain,
        boxes: Boxes,
        pieces: tuple[Array, Array, Array],
        neighbours: Array,
        planes: tuple[Array, Array, Array],
    ) -> tuple["Pieces", Array]:
        """`pieces` found before, as box, volume and centre, and the new number of each."""
        (box, volume, centre), by_box = pieces, np.argsort(planes[0], kind="stable")
        cracked = None if domain.cracks is None else CrackedBoxes(domain, *boxes)
        gaps = _Gaps(planes[0][by_box], planes[1][by_box], planes[2][by_box], cracked)
        keys, order, number = np.unique(gaps.key(centre, box), True, True)
        if len(keys) < len(box) or (keys >> _BITS != box[order]).any():
            raise ValueError("the planes and cracks do not divide the boxes into these pieces")
        pairs = np.sort(number[neighbours], axis=1)
        pairs = pairs[np.lexsort(pairs.T[::-1])]
        return cls(
            box[order], volume[order], centre[order], pairs, domain, boxes, gaps, keys
        ), number

    @property
    def planes(self) -> tuple[Array, Array, Array]:
        """The planes through gaps: the box (k,) that each divides, a point and a normal (k, d)."""
        return self._gaps.box, self._gaps.origin, self._gaps.normal

    def parts(self) -> Array:
        """The connected part (p,) of the domain that each piece belongs to, numbered from 0."""
        return components(len(self.box), *self.neighbours.T)

    def first_in(self, box: Array) -> Array:
        """The first piece (n,) of each of some boxes (n,) that hold one."""
        return self._starts[box]

    def locate(self, points: Array, box: Array) -> Array:
        """The piece (n,) of points (n, d) in the boxes `box` (n,); -1 if the box has none."""
        piece, cracked = self._first[box], self._gaps.cracked
        if cracked is None and not len(self._gaps.box):
            return piece
        first, counts = self._starts[box], self._starts[box + 1] - self._starts[box]
        is_cracked = np.broadcast_to(cracked is not None and cracked.is_cracked[box], box.shape)
        if (shared := (counts > 1) | (is_cracked & (counts > 0))).any():
            keys = self._gaps.key(points[shared], box[shared])
            found = np.minimum(np.searchsorted(self._keys, keys), (first + counts - 1)[shared])
            piece[shared] = np.where(is_cracked[shared] & (self._keys[found] != keys), -1, found)
        return piece

    def find(
        self, points: Array, box_of: Callable[[Array], Array], is_full: Array | None = None
    ) -> Array:
        """The piece (n,) of each point (n, d); for a point outside the domain, one nearby.

        `box_of` gives the box nearest to each point. Pieces that are flagged in `is_full` (p,)
        keep the points on their faces, which saves a search.
        """
        points, cracks = self._domain.beside(points), self._domain.cracks
        box = box_of(points)
        piece, dim = self.locate(points, box), points.shape[1]
        rows = np.flatnonzero((piece < 0) | (True if is_full is None else ~is_full[piece]))
        # From a face, step into the domain: the box on the other side may lie across a gap.
        clearances = (np.abs(points[rows] - corner[box[rows]]) for corner in self._boxes)
        rows = rows[(np.minimum(*clearances) < 2 * self._domain.tolerance).any(axis=1)]
        distance = np.full(len(rows), np.inf)
        for step in self._domain.tiny_step * askew(dim) * (2 * lattice((2,) * dim) - 1):
            if not len(rows):
                break
            moved = points[rows] + step
            found = self.locate(moved, box_of(moved))
            # From a sharp corner every step may lead outside; then the nearest piece serves.
            cost = np.linalg.norm(moved - self.centre[found], axis=1) * ~self._domain.inside(moved)
            is_better = (found >= 0) & (cost < distance)
            if cracks is not None:
                is_better &= ~cracks.separate(points[rows], moved)
            piece[rows[is_better]], distance[is_better] = found[is_better], cost[is_better]
            rows, distance = rows[distance > 0], distance[distance > 0]
        if (lost := piece < 0).any():
            piece[lost] = self._nearest(points[lost])
        return piece

    def _nearest(self, points: Array) -> Array:
        """The piece with the nearest centre; if possible, one that no crack hides."""
        if (cracks := self._domain.cracks) is None:
            return self._tree.query(points)[1]
        near = self._tree.query(points, range(1, min(_AROUND, len(self.box)) + 1))[1]
        hidden = cracks.separate(points.repeat(near.shape[1], axis=0), self.centre[near.ravel()])
        return near[np.arange(len(points)), hidden.reshape(near.shape).argmin(axis=1)]

    @cached_property
    def _starts(self) -> Array:
        return np.append(0, np.cumsum(np.bincount(self.box, minlength=len(self._boxes[0]))))

    @cached_property
    def _first(self) -> Array:
        return np.where(np.diff(self._starts) > 0, self._starts[:-1], -1)

    @cached_property
    def _tree(self) -> KDTree:
        return KDTree(self.centre, balanced_tree=False)


def askew(dim: int) -> Array:
    """A direction (d,) along which no boundary is likely to run."""
    return np.resize([1.0, 0.83, 0.71], dim)


def split_into_pieces(domain: Domain, lower: Array, upper: Array) -> Pieces:
    """The pieces of a domain in the disjoint boxes `lower`, `upper` (m, d)."""
    lower, upper = as_boxes(domain, lower, upper)
    full, cut = domain_rule(domain, lower, upper, 2)
    nowhere = np.zeros((0, domain.dim))
    walls = Rule(nowhere, nowhere[:, 0], full[:0], nowhere)
    if not domain.is_convex:
        walls = boundary_rule(domain, lower, upper, 1)
    assert walls.normals is not None
    least, greatest = extremes(walls.box, walls.normals, len(lower))
    cracked = None if domain.cracks is None else CrackedBoxes(domain, lower, upper)
    may_have_gap = _opposed(least, greatest)
    if cracked is not None:
        may_have_gap &= ~cracked.is_cracked
        least[cracked.is_cracked], greatest[cracked.is_cracked] = -1, 1
    gaps = _Gaps(full[:0], nowhere, nowhere)
    if may_have_gap.any():
        gaps = _find_gaps(domain, lower, upper, walls[may_have_gap[walls.box]], cut)
    gaps = replace(gaps, cracked=cracked)

    points = np.vstack([(lower + upper).take(full, axis=0) / 2, cut.points])
    weights = np.append(volumes(lower, upper)[full], cut.weights)
    keys = gaps.key(points, np.append(full, cut.box))
    if (keys < 0).any():
        points, weights, keys = points[keys >= 0], weights[keys >= 0], keys[keys >= 0]
    keys, piece = np.unique(keys, return_inverse=True)
    box, volume = keys >> _BITS, np.bincount(piece, weights, len(keys))
    centre = _centres(domain, gaps, keys, points, weights / volume[piece], piece)
    pieces = Pieces(box, volume, centre, full[:0], domain, (lower, upper), gaps, keys)

    occupied = box[run_starts(box)]
    corners = lower.take(occupied, axis=0), upper.take(occupied, axis=0)
    a, b = (occupied[i] for i in _adjacent(*corners, domain.rounding))
    has_wall = least[:, 0] < np.inf
    doubtful = has_wall[a] | has_wall[b]
    here, there = a[doubtful], b[doubtful]
    doubtful[doubtful] = _opposed(
        np.minimum(least[here], least[there]), np.maximum(greatest[here], greatest[there])
    )
    pairs = np.array([pieces.first_in(side[~doubtful]) for side in (a, b)])
    if doubtful.any():
        a, b = a[doubtful], b[doubtful]
        face, points = _openings(domain, lower, upper, a, b, box, centre)
        found = np.array([pieces.locate(points, side[face]) for side in (a, b)])
        pairs = np.hstack([pairs, found[:, (found >= 0).all(axis=0)]])
    codes = distinct(pairs.min(axis=0) * len(keys) + pairs.max(axis=0))
    return replace(pieces, neighbours=np.stack(np.divmod(codes, max(len(keys), 1)), axis=1))


def _opposed(least: Array, greatest: Array) -> Array:
    return np.logical_or.reduce(list(((least < -_OPPOSED) & (greatest > _OPPOSED)).T))


def _centres(
    domain: Domain, gaps: _Gaps, keys: Array, points: Array, shares: Array, piece: Array
) -> Array:
    """The centroids, or the quadrature point nearest to one that falls outside its piece."""
    count = len(keys)
    centres = np.stack([np.bincount(piece, shares * x, count) for x in points.T], axis=1)
    several = np.flatnonzero(np.bincount(piece, minlength=count) > 1)
    is_own = gaps.key(centres[several], keys[several] >> _BITS) == keys[several]
    outside = any_of(several, ~(is_own & domain.inside(centres[several])), count)
    if not outside.any():
        return centres
    points, piece = points[outside[piece]], piece[outside[piece]]
    order = np.lexsort((np.linalg.norm(points - centres[piece], axis=1), piece))
    centres[outside] = points[order[run_starts(piece[order])]]
    return centres


def _adjacent(lower: Array, upper: Array, snap: float) -> tuple[Array, Array]:
    """The pairs of boxes of which the second lies on an upper face of the first."""
    sizes = upper - lower
    along = np.ascontiguousarray(sizes.T)  # NumPy reduces rows far faster than narrow columns
    if len(lower) and np.ptp(along, axis=1).max() <= 4 * snap:
        steps = np.ascontiguousarray(lower.T)
        steps = (steps - steps.min(axis=1, keepdims=True)) / along.mean(axis=1, keepdims=True)
        index = np.rint(steps).astype(np.int64)
        shape = index.max(axis=1) + 2
        if np.abs(steps - index).max() < 1e-4 and shape.prod(dtype=float) < 1e18:
            return _adjacent_in_grid(index.T, shape)
    inset, axes = np.minimum(2 * snap, sizes / 4), np.eye(lower.shape[1], dtype=bool)[:, None]
    beyond = (np.vstack(np.where(axes, upper + inset, c)) for c in (lower + inset, upper - inset))
    a, b = BoxTree(lower, upper).overlaps(*beyond)
    return a % max(len(lower), 1), b


def _adjacent_in_grid(index: Array, shape: Array) -> tuple[Array, Array]:
    strides = np.cumprod(np.append(1, shape[:0:-1]))[::-1]
    numbers = index @ strides
    order = np.argsort(numbers, kind="stable")
    wanted, numbers = (numbers + strides[:, None]).ravel(), numbers[order]
    place = np.searchsorted(numbers, wanted)
    found = np.flatnonzero(numbers.take(place, mode="clip") == wanted)
    return found % len(index), order[place[found]]


def _find_gaps(domain: Domain, lower: Array, upper: Array, walls: Rule, cut: Rule) -> _Gaps:
    """Try planes parallel to some of the walls, each half way to the wall that faces it."""
    assert walls.normals is not None
    counts = np.bincount(walls.box, minlength=len(lower))
    tried = np.minimum(counts, _PLANES)
    box, rank = expand(tried)
    wall = np.searchsorted(walls.box, box) + (2 * rank + 1) * counts[box] // (2 * tried[box])
    start, normal = walls.points[wall], walls.normals[wall]
    reach = np.linalg.norm((upper - lower)[box], axis=1)[:, None] * normal
    ray, entry, _, probes = domain.stretches(start, start + reach)
    width = extremes(
        ray, np.where(domain.side(probes, domain.tolerance) == INSIDE, entry, np.inf), len(box)
    )[0]
    facing = (width > 0) & (width < np.inf)
    box, normal = box[facing], normal[facing]
    half_gap = width[facing, None] * reach[facing] / 2
    origin = start[facing] + half_gap

    plane, a, b = _lines_in_planes(origin, normal, lower[box], upper[box])
    line, _, _, probes = domain.stretches(a, b)
    blocked = any_of(plane[line], domain.contains(probes), len(box))
    if domain.dim > 2:
        # A strut that slips between the lines has quadrature points of its own in the gap.
        plane, point = join(box, cut.box)
        height = np.abs(((cut.points[point] - origin[plane]) * normal[plane]).sum(axis=1))
        in_gap = height < 0.7 * np.linalg.norm(half_gap, axis=1)[plane]
        blocked |= any_of(plane, in_gap, len(box))
    return _Gaps(box[~blocked], origin[~blocked], normal[~blocked])


def _lines_in_planes(
    origin: Array, normal: Array, lower: Array, upper: Array
) -> tuple[Array, Array, Array]:
    """Segments that search the section of each plane with its box: plane, start, end."""
    count, dim = origin.shape
    if dim == 1:
        return np.arange(count), origin, origin
    steepest = np.abs(normal).argmax(axis=1)
    rows, found = np.arange(count), []
    for shift in range(1, dim):
        # Each line runs along one more axis, and rises along the steepest to stay in the plane.
        along = (steepest + shift) % dim
        direction = np.eye(dim)[along]
        direction[rows, steepest] = -normal[rows, along] / normal[rows, steepest]
        spots = np.zeros((_LINES ** (dim - 2), dim))
        if dim > 2:
            spots[:, [k for k in range(1, dim) if k != shift]] = lattice((_LINES,) * (dim - 2))
        fractions = spots[:, (np.arange(dim) - steepest[:, None]) % dim].transpose(1, 0, 2)
        fractions = 1e-6 + (1 - 2e-6) * fractions / (_LINES - 1)
        plane = rows.repeat(len(spots))
        points = lower[plane] + fractions.reshape(-1, dim) * (upper - lower)[plane]
        height = ((points - origin[plane]) * normal[plane]).sum(axis=1)
        points[np.arange(len(plane)), steepest[plane]] -= height / normal[plane, steepest[plane]]
        found.append((plane, points, unit(direction)[plane]))
    plane, points, direction = (np.concatenate(column) for column in zip(*found, strict=True))
    with np.errstate(all="ignore"):
        ends = np.array([(corner[plane] - points) / direction for corner in (lower, upper)])
    enter, leave = np.fmax.reduce(ends.min(axis=0), 1), np.fmin.reduce(ends.max(axis=0), 1)
    hit = enter < leave
    points, direction = points[hit], direction[hit]
    return plane[hit], points + enter[hit, None] * direction, points + leave[hit, None] * direction


def _openings(
    domain: Domain, lower: Array, upper: Array, a: Array, b: Array, box: Array, centre: Array
) -> tuple[Array, Array]:
    """Where the domain passes through the faces between boxes `a` and `b`: face, point."""
    face_lower, face_upper = np.maximum(lower[a], lower[b]), np.minimum(upper[a], upper[b])
    across = (face_upper - face_lower).argmin(axis=1)
    normal = np.eye(domain.dim)[across]
    thick = domain.tolerance * normal
    face, start, end = _lines_in_planes(face_lower, normal, face_lower - thick, face_upper + thick)
    pair, piece = join(np.append(a, b), box)
    way, pair = np.where(pair < len(a), 1, -1), pair % max(len(a), 1)
    foot = np.clip(centre[piece], face_lower[pair], face_upper[pair])
    if domain.dim > 2:
        # A thin strut that slips between the lines passes near the centre of its piece.
        for shift in range(1, domain.dim):
            along = np.roll(normal[pair], shift, axis=1) > 0
            face = np.append(face, pair)
            start = np.vstack([start, np.where(along, face_lower[pair], foot)])
            end = np.vstack([end, np.where(along, face_upper[pair], foot)])
    line, points = openings(domain, start, end, normal[face])

    # A film on the face is too thin to step into, so step out of it.
    film = np.flatnonzero(np.abs(foot - centre[piece]).max(axis=1) < _FILM * domain.tolerance)
    beyond = foot[film] + 2 * way[film, None] * thick[pair[film]]
    passes = domain.inside(beyond)
    if domain.cracks is not None:
        passes &= ~domain.cracks.separate(centre[piece[film]], beyond)
    film = film[passes]
    return np.append(face[line], pair[film]), np.vstack([points, centre[piece[film]]])
