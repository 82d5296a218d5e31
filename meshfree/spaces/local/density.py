"""How closely the nodes lie, measured in coordinates that undo any stretching along the axes."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from meshfree.arrays import Array
from meshfree.geometry import Domain
from meshfree.linalg.threads import thread_count

#: Steps along two axes count as equal up to this ratio.
NEARLY_EQUAL = 1.4

_NEIGHBOURS = 20  # enough that chance clusters of random nodes seldom pass for a grading
_NODES_AT_ONCE = 2**16
_FEW_NODES = 2000  # for which threads do not pay
_SAMPLE = 500  # nodes, enough for a steady median
_ALONG = 0.69  # the cosine of just over 45°, so that a diagonal neighbour counts for both axes


@dataclass(frozen=True)
class AxisMap:
    """A piecewise linear map of each axis, which takes `knots` to `images`."""

    knots: list[Array]
    images: list[Array]

    def __call__(self, points: Array) -> Array:
        """The images (n, d) of `points` (n, d). Points beyond the knots go to the nearest end."""
        return np.stack(list(map(np.interp, points.T, self.knots, self.images)), axis=1)

    def inverse(self) -> "AxisMap":
        return AxisMap(self.images, self.knots)


class Density:
    """The nodes in even coordinates, in which a node's neighbours surround it on all sides."""

    def __init__(self, domain: Domain, nodes: Array) -> None:
        self.to_even = _grid_indices(domain, nodes) or _stretching(domain, nodes)
        self.even_nodes = self.to_even(nodes)
        #: For each node, in even coordinates, the step of a grid that is as dense.
        self.steps = _steps(self.even_nodes)


def _grid_indices(domain: Domain, nodes: Array) -> AxisMap | None:
    """If the nodes fill most of a tensor grid, however graded, the map to its indices."""
    knots, images, size = [], [], 1
    for column, lower, upper in zip(np.sort(nodes.T), *domain.bounds, strict=True):
        lines = column[np.diff(column, prepend=-np.inf) > domain.tolerance]
        size *= len(lines)
        if len(lines) < 2 or size > 1.5 * len(nodes):
            return None
        indices = np.arange(len(lines), dtype=float)
        if (margin := lines[0] - lower) > domain.tolerance:
            indices = np.append(-min(margin / (lines[1] - lines[0]), 1), indices)
            lines = np.append(lower, lines)
        if (margin := upper - lines[-1]) > domain.tolerance:
            indices = np.append(indices, indices[-1] + min(margin / (lines[-1] - lines[-2]), 1))
            lines = np.append(lines, upper)
        lines[0], lines[-1] = lower, upper
        knots.append(np.clip(lines, lower, upper))
        images.append(indices - indices[0])
    return AxisMap(knots, images)


def _stretching(domain: Domain, nodes: Array) -> AxisMap:
    """Scale the axes until a typical node is equally far from the next one along each."""
    lower, upper = domain.bounds
    scales, leeway = np.full(domain.dim, 1 / domain.diameter), NEARLY_EQUAL
    sample = np.random.default_rng(0).permutation(len(nodes))[:_SAMPLE]
    for _ in range(12):
        scaled = (nodes - lower) * scales
        tree = KDTree(scaled, balanced_tree=False)
        distances, near = tree.query(scaled[sample], min(_NEIGHBOURS, len(nodes)))
        offsets = np.abs(scaled[near[:, 1:]] - scaled[sample, None])
        is_along = offsets > _ALONG * distances[:, 1:, None]
        steps = np.median(np.where(is_along, distances[:, 1:, None], np.inf).min(axis=1), axis=0)
        if steps.max() <= leeway * steps.min():  # also if no axis has a neighbour along it
            break
        # An axis may have no neighbour along it at all, so each correction is limited.
        scales, leeway = scales / np.minimum(steps / steps.min(), 5), 1.15
    ends = np.stack([lower, upper], axis=1)
    return AxisMap(list(ends), list((ends - lower[:, None]) * scales[:, None]))


def _steps(nodes: Array) -> Array:
    count, dim = min(_NEIGHBOURS if nodes.shape[1] > 1 else 5, len(nodes)), nodes.shape[1]
    tree = KDTree(nodes, balanced_tree=False)
    squares, workers = np.empty(len(nodes)), thread_count() if len(nodes) > _FEW_NODES else 1
    for start in range(0, len(nodes), _NODES_AT_ONCE):
        some = tree.indices[start : start + _NODES_AT_ONCE]  # in this order, searches share memory
        squares[some] = np.mean(tree.query(nodes[some], count, workers=workers)[0] ** 2, axis=1)
    return step_of_ball(squares, dim, count)


def step_of_ball(mean_square: Array, dim: int, count: int) -> Array:
    """The spacing of nodes that fill a ball, from their mean square distance to its centre."""
    unit_ball = math.pi ** (dim / 2) / math.gamma(dim / 2 + 1)
    return np.sqrt(mean_square * (dim + 2) / dim) * (unit_ball / count) ** (1 / dim)
