"""Rules in the plane, from the curves that bound a domain.

The curves are clipped to each box, and the box is cut into slabs at their ends. Within a slab the
curves run from side to side without crossing, so they cut it into curved trapezoids. A trapezoid is
swept out by straight lines while the parameter of one of its curves advances; unlike a rule over
x, this stays smooth where the curve turns vertical.
"""

from collections import deque
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from meshfree.arrays import Array
from meshfree.caching import Cache
from meshfree.errors import warn
from meshfree.geometry import Domain
from meshfree.geometry.arrangement import split_where_they_meet
from meshfree.geometry.curves import OFF_CENTRE, Curves
from meshfree.geometry.levelset import LevelSet
from meshfree.geometry.ragged import any_of, expand, intervals
from meshfree.geometry.roots import sign_changes
from meshfree.geometry.search import Boxes
from meshfree.geometry.tracing import trace
from meshfree.quadrature.rules import (
    Rule,
    check_size,
    gauss,
    gauss_on,
    merged,
    slanted_order,
    thinned,
)
from meshfree.quadrature.selection import Selection

_CROWDED = 12  # trapezoids in a box, above which the narrow ones get fewer points
_UNEVEN = 0.03  # how far the parameters of a floor and a ceiling may be from proportional
#: The rules of one problem cut the same boxes in turn, or some of them; a measure may come between.
_last_clipped: deque[tuple[Domain, Boxes, Array, Curves]] = deque(maxlen=2)
#: An entry holds the domain whose id it has.
_last_divided: Cache[tuple[Domain, Curves, "_Trapezoids"]] = Cache(1)


@dataclass(frozen=True, eq=False)
class _Trapezoids:
    """The regions between the curves `floor` and `ceiling`, from `start` to `stop` on `axis`."""

    box: Array
    axis: Array
    start: Array
    stop: Array
    floor: Array
    ceiling: Array

    def __getitem__(self, index: Array) -> "_Trapezoids":
        return _Trapezoids(*(column[index] for column in vars(self).values()))


def boundary_rule(
    domain: Domain, lower: Array, upper: Array, order: int, selection: Selection
) -> Rule:
    if selection.levels or selection.condition:
        box, curves = _chosen(domain.curves, domain, selection).in_boxes(
            lower, upper, domain.rounding
        )
    else:
        box, curves = _boundary_in(domain, lower, upper)
        is_chosen = selection.accepts(curves.labels)
        box, curves = box[is_chosen], curves if is_chosen.all() else curves[is_chosen]
    rule = _along(box, curves, domain, (lower, upper), order)
    if domain.cracks is None:
        return rule
    faces = on_faces(domain.cracks.faces, domain, lower, upper, order, selection)
    return merged([rule, faces], 2, normals=True)


def on_faces(
    faces: Curves, domain: Domain, lower: Array, upper: Array, order: int, selection: Selection
) -> Rule:
    """A rule on faces of cracks, whose points lie just within their own side."""
    parts = _chosen(faces, domain, selection).in_boxes(lower, upper, domain.rounding)
    rule = _along(*parts, domain, (lower, upper), order)
    assert domain.cracks is not None and rule.normals is not None
    return replace(rule, points=rule.points - domain.cracks.clearance * rule.normals)


def _boundary_in(domain: Domain, lower: Array, upper: Array) -> tuple[Array, Curves]:
    """The parts of the boundary in boxes, and the box of each."""
    for own, boxes, box, curves in tuple(_last_clipped):
        if own is domain and all(map(np.array_equal, boxes, (lower, upper))):
            return box, curves
    for own, boxes, box, curves in tuple(_last_clipped):
        if own is domain and (number := _numbers_among((lower, upper), boxes)) is not None:
            box, curves = number[box][number[box] >= 0], curves[number[box] >= 0]
            break
    else:
        box, curves = domain.curves.in_boxes(lower, upper, domain.rounding)
    _last_clipped.append((domain, (lower, upper), box, curves))
    return box, curves


def _numbers_among(some: Boxes, boxes: Boxes) -> Array | None:
    """The number (m,) of each of the `boxes` in a selection from them, or -1; None for another."""
    if not 0 < len(some[0]) < len(boxes[0]):
        return None
    wanted, keys = (corners[0].view(complex)[:, 0] for corners in (some, boxes))
    order = np.argsort(keys, kind="stable")
    found = order.take(np.searchsorted(keys, wanted, sorter=order), mode="clip")
    is_selection = all(
        np.array_equal(a, b.take(found, 0)) for a, b in zip(some, boxes, strict=True)
    )
    if not is_selection or (np.diff(found) <= 0).any():
        return None
    number = np.full(len(keys), -1)
    number[found] = np.arange(len(found))
    return number


def _along(box: Array, curves: Curves, domain: Domain, boxes: Boxes, order: int) -> Rule:
    """A rule on curves, each of which lies within its `box`."""
    lower, upper = boxes
    # A curve through a corner leaves a speck in boxes that hold nothing of the domain.
    proper = np.abs(curves.chords).max(axis=1) > 4 * domain.rounding
    if not proper.all():
        box, curves = box[proper], curves[proper]
    aligned = curves.is_straight & (np.abs(curves.chords).min(axis=1) <= domain.rounding)
    counts = np.where(aligned, order, slanted_order(order))
    crowded = curves.is_straight & (np.bincount(box)[box] > _CROWDED)
    fraction = (np.abs(curves.chords) / (upper - lower)[box]).max(axis=1)
    counts = np.where(crowded, thinned(counts, fraction), counts)
    index, t, weights = gauss_on(curves.start, curves.stop, counts)
    velocity = curves.velocity(index, t)
    speed, box = np.hypot(*velocity.T), box[index]
    normals = velocity[:, ::-1] * [1, -1] / speed[:, None]
    return Rule(np.clip(curves.at(index, t), lower[box], upper[box]), weights * speed, box, normals)


def _chosen(curves: Curves, domain: Domain, selection: Selection) -> Curves:
    curves = curves[selection.accepts(curves.labels)]
    for level in selection.levels:
        curves = _split_at_zeros(curves, level, domain)
    if selection.condition:
        curves = curves[selection.condition(curves.at(*curves.probes())).reshape(-1, 3).sum(1) > 1]
    return curves


def _split_at_zeros(curves: Curves, level: LevelSet, domain: Domain) -> Curves:
    def along(index: Array, fraction: Array) -> Array:
        return level(curves.point(index, fraction))

    slopes = np.linalg.norm(level.gradient(curves.ends), axis=2).min(axis=0)
    noise = domain.tolerance * np.where(np.isfinite(slopes), slopes, 0)
    longest = np.abs(curves.chords).max(initial=0) / domain.diameter
    samples = 5 if level.is_linear else 9 + int(min(500 * longest, 1e6 / (len(curves) + 1)))
    index, fraction = sign_changes(along, len(curves), samples, noise)
    return curves.split(index, curves.parameter(index, fraction), domain.tolerance)


@lru_cache(maxsize=16)
def dividing_curves(
    domain: Domain, levels: tuple[LevelSet, ...] = (), must_resolve: bool = False
) -> Curves:
    """The boundary, and the cracks and interfaces within it, meeting only at their ends."""
    cracks = [] if domain.cracks is None else [domain.cracks.segments]
    boundary = Curves.concatenate([domain.curves, *cracks]).untagged()
    if not levels:
        return boundary
    traced, resolved = zip(*(trace(level, *domain.bounds) for level in levels), strict=True)
    if must_resolve and not all(resolved):
        warn("The border of the region is too intricate to follow; use a simpler condition.")
    curves = Curves.concatenate([boundary, *traced])
    is_boundary = np.arange(len(curves))[:, None] < len(boundary)
    curves = split_where_they_meet(replace(curves, labels=is_boundary), domain.tolerance)
    probes = curves.point(np.arange(len(curves)), OFF_CENTRE)
    return curves[curves.labels[:, 0] | domain.inside(probes)].untagged()


def domain_rule(
    domain: Domain, lower: Array, upper: Array, order: int, selection: Selection
) -> tuple[Array, Rule]:
    def chosen(points: Array) -> Array:
        inside = domain.inside(points)
        return inside & selection.condition(points) if selection.condition else inside

    snap = domain.rounding
    if selection.levels or domain.cracks is not None:
        curves = dividing_curves(domain, selection.levels, selection.condition is not None)
        box, curves = entering(curves, lower, upper, snap)
    else:
        box, curves = _off_faces(*_boundary_in(domain, lower, upper), (lower, upper), snap)
    cut, local = np.unique(box, return_inverse=True)
    full = chosen(lower + OFF_CENTRE * (upper - lower))
    full[cut] = False

    lower, upper = lower[cut], upper[cut]

    def divided() -> tuple[Domain, Curves, _Trapezoids]:
        sides, pieces, centres = trapezoids(curves, local, lower, upper, snap)
        return domain, sides, _evened(sides, pieces[chosen(centres)], snap)

    is_plain = not (selection.levels or selection.condition)
    key = id(domain), lower.tobytes(), upper.tobytes()
    _, curves, pieces = _last_divided.get(key, divided) if is_plain else divided()
    rule = _sweep(curves, pieces, upper - lower, order, snap)
    return np.flatnonzero(full), Rule(rule.points, rule.weights, cut[rule.box])


def entering(curves: Curves, lower: Array, upper: Array, snap: float) -> tuple[Array, Curves]:
    """The parts of the curves in boxes, but not along their faces, and the box of each."""
    return _off_faces(*curves.in_boxes(lower, upper, snap), (lower, upper), snap)


def _off_faces(box: Array, curves: Curves, boxes: Boxes, snap: float) -> tuple[Array, Curves]:
    lower, upper = boxes
    enters = np.all((curves.upper > lower[box] + snap) & (curves.lower < upper[box] - snap), axis=1)
    return box[enters], curves[np.asarray(enters)].untagged()


def trapezoids(
    curves: Curves, box: Array, lower: Array, upper: Array, snap: float
) -> tuple[Curves, _Trapezoids, Array]:
    """The curves with two sides of each box added, the trapezoids between, and a point in each."""
    count, boxes = len(lower), np.arange(len(lower))
    extent = np.abs(curves.chords) / (upper - lower)[box]
    axis = (np.bincount(box, extent[:, 1] - extent[:, 0], count) > 0).astype(int)
    along = axis[:, None] == [0, 1]
    floors = Curves.segments(lower, np.where(along, upper, lower))
    ceilings = Curves.segments(np.where(along, lower, upper), upper)
    curves = Curves.concatenate([curves, floors, ceilings])
    box = np.concatenate([box, boxes, boxes])

    index = np.arange(len(curves))
    first, last = curves.lower[index, axis[box]], curves.upper[index, axis[box]]
    slab_box, start, stop = intervals(
        lower[along], upper[along], np.tile(box, 2), np.append(first, last), snap
    )
    probe = start + OFF_CENTRE * (stop - start)
    # A complex key sorts by box and then by place, so each curve spans a range of slabs.
    keys = slab_box + 1j * probe
    begin, end = np.searchsorted(keys, box + 1j * first), np.searchsorted(keys, box + 1j * last)
    index, rank = expand(end - begin)
    slab = begin[index] + rank

    axis = axis[slab_box[slab]]
    height = curves.coordinate(index, 1 - axis, curves.solve(index, axis, probe[slab]))
    order = np.lexsort((height, slab))
    index, slab, height, axis = index[order], slab[order], height[order], axis[order]
    below = np.flatnonzero((slab[1:] == slab[:-1]) & (np.diff(height) > snap))
    slab, axis = slab[below], axis[below]
    pieces = _Trapezoids(
        slab_box[slab], axis, start[slab], stop[slab], index[below], index[below + 1]
    )
    middle = (height[below] + height[below + 1]) / 2
    return curves, pieces, np.where(axis[:, None] == [0, 1], probe[slab, None], middle[:, None])


def _lead(curves: Curves, pieces: _Trapezoids, snap: float) -> tuple[Array, Array, Array, Array]:
    """The curve whose parameter drives each sweep, the other curve, and the range of the former.

    The leader is the one that is closer to turning vertical.
    """
    both, axis = np.append(pieces.floor, pieces.ceiling), np.tile(pieces.axis, 2)
    twice, ends = np.tile([both, axis], 2), np.repeat([pieces.start, pieces.stop], 2, axis=0)
    t = curves.solve(twice[0], twice[1], ends.ravel(), snap)
    (a, b), rates = t.reshape(2, -1), np.abs(curves.rate(twice[0], twice[1], t)).reshape(2, -1)
    evenness = rates.min(axis=0) / np.maximum(rates.max(axis=0), 1e-300) + curves.is_straight[both]
    count = len(pieces.box)
    leader = np.arange(count) + count * (evenness[count:] < evenness[:count])
    return both[leader], both[leader - count], a[leader], b[leader]


def _evened(curves: Curves, pieces: _Trapezoids, snap: float) -> _Trapezoids:
    """Halve trapezoids with two curved sides until one parameter is smooth in the other."""
    todo = ~curves.is_straight[pieces.floor] & ~curves.is_straight[pieces.ceiling]
    for _ in range(30):
        rows = np.flatnonzero(todo)
        if not len(rows):
            break
        some = pieces[rows]
        leader, follower, a, b = _lead(curves, some, snap)
        middle = curves.coordinate(leader, some.axis, (a + b) / 2)
        s, t, u = (
            curves.solve(follower, some.axis, x, snap) for x in (some.start, middle, some.stop)
        )
        uneven = np.abs(t - (s + u) / 2) > _UNEVEN * np.abs(u - s)
        uneven &= np.minimum(middle - some.start, some.stop - middle) > 4 * snap
        todo = any_of(rows, uneven, len(todo))
        parent = np.repeat(np.arange(len(todo)), 1 + todo)
        pieces, todo = pieces[parent], todo[parent]
        second = np.flatnonzero(parent[1:] == parent[:-1]) + 1
        pieces.start[second] = pieces.stop[second - 1] = middle[uneven]
    return pieces


def _sweep(curves: Curves, pieces: _Trapezoids, sizes: Array, order: int, snap: float) -> Rule:
    leader, follower, a, b = _lead(curves, pieces, snap)
    across = 1 - pieces.axis
    rise = np.maximum(*(np.abs(curves.chords[side, across]) for side in (leader, follower)))
    counts = np.where(rise <= snap, order, slanted_order(order))
    crowded = curves.is_straight[leader] & (np.bincount(pieces.box)[pieces.box] > _CROWDED)
    fraction = np.maximum(
        (pieces.stop - pieces.start) / sizes[pieces.box, pieces.axis],
        rise / sizes[pieces.box, across],
    )
    counts = np.where(crowded, thinned(counts, fraction), counts)
    check_size(counts.sum() * order)

    piece, t, weights = gauss_on(a, b, counts)
    leader, follower, axis = leader[piece], follower[piece], pieces.axis[piece]
    x, y = curves.coordinate(leader, axis, t), curves.coordinate(leader, 1 - axis, t)
    height = curves.coordinate(follower, 1 - axis, curves.solve(follower, axis, x)) - y
    weights = np.abs(weights * curves.rate(leader, axis, t) * height)
    line = np.flatnonzero(weights > 0)
    nodes, line_weights = gauss(order)
    x, y = x[line, None], y[line, None] + height[line, None] * nodes
    upright = axis[line, None] == 0
    points = np.stack([np.where(upright, x, y), np.where(upright, y, x)], axis=2).reshape(-1, 2)
    weights = (weights[line, None] * line_weights).ravel()
    return Rule(points, weights, pieces.box[piece[line]].repeat(order))
