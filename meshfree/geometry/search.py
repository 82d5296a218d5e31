"""Grids of boxes, and searches for the boxes that overlap and the points that coincide."""

import itertools
import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.spatial import KDTree

from meshfree.arrays import Array
from meshfree.geometry.ragged import components

Boxes = tuple[Array, Array]  # the lower and upper corners (m, d)

_BRANCHES = 4  # of a node of the tree: few levels, and yet few boxes tested in vain
_MOST_ROOTS = 32  # all are tested at once, which costs less than the levels above them would
_QUERIES_AT_ONCE = 20_000
_RUN, _MANY_BOXES = 16, 2000


class BoxTree:
    """A hierarchy over closed axis-aligned boxes `lower`, `upper` (n, d) of any sizes."""

    def __init__(self, lower: Array, upper: Array) -> None:
        centres = (lower + upper) / 2
        self._order = morton_order(centres - centres.min(0, initial=np.inf), min(len(lower), 20))
        lower, upper = lower[self._order].T, upper[self._order].T
        self._levels: list[tuple[Array, Array]] = []
        while lower.shape[1] > _MOST_ROOTS:
            padding = np.full((len(lower), -lower.shape[1] % _BRANCHES), np.inf)
            shape = (len(lower), -1, _BRANCHES)
            lower = np.hstack([lower, padding]).reshape(shape)
            upper = np.hstack([upper, -padding]).reshape(shape)
            self._levels.insert(0, (lower, upper))
            lower, upper = lower.min(axis=2), upper.max(axis=2)
        self._roots = lower, upper

    def overlaps(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """The pairs (query, box) that meet, for query boxes (m, d); ascending in the query."""
        queries, boxes = [np.zeros(0, dtype=int)], [np.zeros(0, dtype=int)]
        for first in range(0, len(lower), _QUERIES_AT_ONCE):
            some = slice(first, first + _QUERIES_AT_ONCE)
            meets = np.ones((len(lower[some]), self._roots[0].shape[1]), dtype=bool)
            for axis in range(lower.shape[1]):
                meets &= self._roots[0][axis] <= upper[some, axis, None]
                meets &= self._roots[1][axis] >= lower[some, axis, None]
            query, node = np.divmod(np.flatnonzero(meets), meets.shape[1] or 1)
            query += first
            for node_lower, node_upper in self._levels:
                meets = np.ones((len(query), _BRANCHES), dtype=bool)
                for axis in range(lower.shape[1]):
                    meets &= node_lower[axis].take(node, 0) <= upper[query, axis][:, None]
                    meets &= node_upper[axis].take(node, 0) >= lower[query, axis][:, None]
                row, child = np.divmod(np.flatnonzero(meets), _BRANCHES)
                query, node = query[row], node[row] * _BRANCHES + child
            queries.append(query)
            boxes.append(self._order[node])
        return np.concatenate(queries), np.concatenate(boxes)


def in_runs(boxes: Boxes, may_matter: Callable[[Array, Array], Array]) -> Array:
    """The boxes in those short runs of the list whose bounds may matter, ascending.

    In a list of neighbours, that sorts out most boxes at a fraction of the cost of asking each.
    `may_matter` returns the indices of some of the bounds that it is given.
    """
    count = len(boxes[0])
    if count < _MANY_BOXES:
        return np.arange(count)
    starts = np.arange(0, count, _RUN)
    bounds = np.minimum.reduceat(boxes[0], starts), np.maximum.reduceat(boxes[1], starts)
    is_near = np.bincount(may_matter(*bounds), minlength=len(starts)) > 0
    return np.flatnonzero(is_near.repeat(_RUN)[:count])


def overlapping_pairs(first: Boxes, second: Boxes) -> tuple[Array, Array]:
    """The indices (i, j) of the boxes of two lists that overlap by more than rounding, in order."""

    def shrunk(lower: Array, upper: Array) -> Boxes:
        inset = 1e-13 * (upper - lower)
        return np.nextafter(lower + inset, np.inf), np.nextafter(upper - inset, -np.inf)

    tree = BoxTree(*shrunk(*second))
    near = in_runs(first, lambda *bounds: tree.overlaps(*bounds)[0])
    i, j = tree.overlaps(*shrunk(first[0][near], first[1][near]))
    return near[i], j[np.lexsort((j, i))]


def clusters(points: Array, reach: float) -> tuple[Array, Array]:
    """Join the points (n, d) that differ by at most `reach` in each coordinate.

    Returns the first point of each cluster, ascending, and the cluster (n,) of each point.
    """
    # Exact copies are chained by sorting: in a tree, m of them would make m² pairs.
    order = np.lexsort(points.T)
    is_copy = np.diff(points[order], axis=0, prepend=np.inf).any(axis=1) == 0
    others = order[~is_copy]
    near = KDTree(points[others], balanced_tree=False).query_pairs(reach, np.inf, 0, "ndarray")
    links = np.vstack([np.column_stack([np.roll(order, 1), order])[is_copy], others[near]])
    return np.unique(components(len(points), *links.T), return_index=True, return_inverse=True)[1:]


def morton_order(points: Array, digits: int) -> Array:
    """The order of points (n, d) ≥ 0 along Morton's curve, which keeps neighbours together.

    It interleaves so many leading binary digits of the coordinates.
    """
    dim = points.shape[1]
    digits = min(digits, 60 // dim)
    whole = np.ldexp(points, digits - np.frexp(points.max(initial=0))[1]).astype(np.int64)
    # The digits of each byte, moved `dim` places apart.
    spread = (np.arange(256)[:, None] >> np.arange(8) & 1) @ (1 << np.arange(8) * dim)
    codes = np.zeros(len(points), dtype=np.int64)
    for axis, first in itertools.product(range(dim), range(0, digits, 8)):
        codes |= spread[whole[:, axis] >> first & 255] << (first * dim + axis)
    return np.argsort(codes, kind="stable")


def lattice(counts: Array | tuple[int, ...]) -> Array:
    """All integer points below `counts`, as (prod(counts), d), the last axis fastest."""
    return np.indices(tuple(counts)).reshape(len(counts), -1).T


def tensor_points(ticks: Sequence[Array]) -> Array:
    """All points (n, d) that have one of the `ticks` along each axis, the last axis fastest."""
    return np.stack(np.meshgrid(*ticks, indexing="ij", copy=False), axis=-1).reshape(-1, len(ticks))


def boxes_between(ticks: Sequence[Array]) -> Boxes:
    """The boxes of a tensor grid. Neighbours share their faces to the last bit."""
    return tensor_points([tick[:-1] for tick in ticks]), tensor_points([tick[1:] for tick in ticks])


def grid(lower: Array, upper: Array, counts: Array | tuple[int, ...]) -> Boxes:
    """Equal boxes that fill a box."""
    return boxes_between(list(map(np.linspace, lower, upper, np.add(counts, 1))))


def volumes(lower: Array, upper: Array) -> Array:
    """Those (m,) of boxes (m, d). A product along so short rows would take ten times as long."""
    return math.prod((upper - lower).T, start=np.ones(len(lower)))


def halve(lower: Array, upper: Array, axes: Array) -> tuple[Array, Array, Array]:
    """Halve boxes (m, d) along the axes flagged in `axes` (m, d): parent, lower, upper."""
    high = lattice((2,) * lower.shape[1]).astype(bool)
    parent, child = np.nonzero(~(high & ~axes[:, None]).any(axis=2))
    lower, upper, high = lower[parent], upper[parent], high[child]
    middle = (lower + upper) / 2
    return parent, np.where(high, middle, lower), np.where(axes[parent] & ~high, middle, upper)
