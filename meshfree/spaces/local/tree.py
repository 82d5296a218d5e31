"""A grid of boxes, halved where the nodes are dense, so that each box holds a few of them."""

import math
from dataclasses import dataclass

import numpy as np

from meshfree.arrays import Array
from meshfree.geometry.search import lattice, morton_order
from meshfree.spaces.local.alignment import aligned
from meshfree.spaces.local.density import AxisMap, Density

_MOST_ROOTS_A_NODE = 4  # a thin domain leaves most of its bounding box empty
#: Of a box, the part that may be left over along an axis without earning another box. It is no
#: round number, so that rounding does not decide the count for nodes on a grid.
_LEFT_OVER = 0.137
_GRADED = 3.0  # a ratio of wide to narrow spacings that even nodes, and random ones, do not reach
#: By dimension: how many times its share of nodes a box may hold, where only some of them are too
#: close for it. Halving it would make 2^d boxes, and as many again in each box beside it.
_FULLEST = {1: 0.0, 2: 2.0, 3: 3.0}
_TYPICAL = 0.4  # a quantile below the median, as nodes on the boundary overstate their spacing


@dataclass(frozen=True)
class Generation:
    """The boxes of one size. The children of the halved ones, in order, make up the next."""

    #: The position (m, d) of each box in a full grid of such boxes, and the shape of that grid.
    index: Array
    shape: Array
    is_halved: Array


class Tree:
    """The boxes between the `knots` of each axis, and the `generations` of their halves.

    The leaves are numbered by generation, and have the corners `lower` and `upper` (m, d).
    """

    def __init__(self, knots: list[Array], generations: list[Generation]) -> None:
        self.knots, self.generations, shape = knots, generations, generations[0].shape
        self._to_grid = AxisMap(knots, [np.arange(n + 1.0) for n in shape])

        leaves = [generation.index[~generation.is_halved] for generation in self.generations]
        size = np.repeat(0.5 ** np.arange(len(leaves)), list(map(len, leaves)))[:, None]
        corner = np.vstack(leaves) * size
        self.lower, self.upper = map(self._to_grid.inverse(), (corner, corner + size))
        #: The leaves along Morton's curve, on which any stretch is compact in space.
        self.curve = morton_order(corner, 60)

        is_halved = np.concatenate([generation.is_halved for generation in self.generations])
        first_child = shape.prod() + 2 ** len(shape) * (np.cumsum(is_halved) - 1)
        self._first_child = np.where(is_halved, first_child, -1)
        self._leaf = np.cumsum(~is_halved) - 1

    def find(self, points: Array) -> Array:
        """The leaf (n,) that holds each point (n, d), or else the nearest."""
        position, shape = self._to_grid(points), self.generations[0].shape
        root = np.minimum(position.astype(int), shape - 1)
        box = np.ravel_multi_index(tuple(root.T), shape)
        rows, within = np.arange(len(points)), position - root
        while (deeper := self._first_child[box[rows]] >= 0).any():
            rows, within = rows[deeper], 2 * within[deeper]
            half = (within >= 1).astype(int)
            child = np.ravel_multi_index(tuple(half.T), (2,) * len(shape))
            box[rows] = self._first_child[box[rows]] + child
            within -= half
        return self._leaf[box]


def grow_tree(density: Density, box_steps: float, least_width: float) -> Tree:
    """Boxes about `box_steps` node spacings wide, but no narrower than `least_width`."""
    extent = np.array([images[-1] for images in density.to_even.images])
    shape, depths = _roots_and_depths(extent, box_steps * density.steps)
    ticks = [np.linspace(0, length, n + 1) for length, n in zip(extent, shape, strict=True)]
    positions = density.even_nodes / extent * shape
    if depths.max() <= 0:
        ticks = list(map(aligned, ticks, density.even_nodes.T))
        shape = np.array([len(axis) - 1 for axis in ticks])
    from_even = density.to_even.inverse()
    knots = list(map(np.interp, ticks, from_even.knots, from_even.images))

    narrowest = min(np.diff(axis).min() for axis in knots)
    depths = np.minimum(depths, math.floor(math.log2(narrowest / least_width)))
    room = (box_steps * density.steps / (extent / shape).max()) ** len(shape)
    return Tree(knots, _refine(shape, positions, depths, room))


def corners(dim: int) -> Array:
    """The corners (2^d, d) of the unit cube, the last axis fastest."""
    return lattice((2,) * dim)


def number_rows(rows: Array) -> Array:
    """A number (n,) for each row of integers (n, d), the same for equal rows, counted from 0."""
    numbers = np.zeros(len(rows), dtype=int)
    for column in rows.T:
        numbers = np.unique(numbers * (column.max() + 1) + column, return_inverse=True)[1]
    return numbers


def _roots_and_depths(extent: Array, widths: Array) -> tuple[Array, Array]:
    """The shape of the coarsest grid, and how often each node wants it halved.

    The typical node gets the width that it asks for; the others come as near as halving allows.
    """
    typical = np.quantile(widths, _TYPICAL)
    # A node in a corner looks twice as lonely as it is, which is no reason for a coarser grid.
    doublings = max(0, math.floor(math.log2(widths.max() / typical) - 0.5))
    while np.ceil(extent / (typical * 2**doublings)).prod() > _MOST_ROOTS_A_NODE * len(widths):
        doublings += 1
    shape = np.ceil(extent / (typical * 2**doublings) - _LEFT_OVER).clip(1).astype(int)
    if np.divide(*np.quantile(widths, [0.9, 0.1])) > _GRADED:
        # No width is typical. Halvings of one fixed grid nest in those of another space on this
        # domain, such as a pressure's, so that their common boxes are few.
        cubes = np.round(extent / extent.min())
        halvings = round(math.log2((extent / cubes).max() / (extent / shape).max()) - 0.25)
        # One fewer, so that the sparsest nodes may have boxes as full as any others.
        shape = (cubes * 2 ** max(halvings - 1, 0)).astype(int) if halvings >= 0 else shape
    leeway = min(1 / len(extent), 0.5)  # a box may hold twice the nodes that it should
    return shape, np.ceil(np.log2((extent / shape).max() / widths) - leeway).astype(int)


def _refine(shape: Array, positions: Array, depths: Array, room: Array) -> list[Generation]:
    """Halve the boxes around the vertex nearest to each node, down to the depth of that node.

    Then every vertex of the node's own box is surrounded by boxes of the same size. The last
    halving is spared if the nodes at that vertex have enough `room` (n,) on average. That is the
    volume of the box that each asks for, in units of a root's.
    """
    dim, generations = len(shape), []
    index = lattice(tuple(shape))
    while len(index):
        vertices = np.floor(positions + 0.5001).astype(int)  # nodes of a grid often lie half way
        vertex = number_rows(vertices)
        is_full = np.bincount(vertex) > _FULLEST[dim] * np.bincount(vertex, room)
        asks = depths > np.where(is_full[vertex], 0, 1)
        around = np.maximum(vertices[asks, None] - corners(dim), 0).reshape(-1, dim)
        numbers = number_rows(np.vstack([index, around]))
        is_halved = np.isin(numbers[: len(index)], numbers[len(index) :])
        generations.append(Generation(index, shape, is_halved))
        index = (2 * index[is_halved, None] + corners(dim)).reshape(-1, dim)
        goes_on = np.bincount(vertex, asks)[vertex] > 0
        shape, positions, depths = 2 * shape, 2 * positions[goes_on], depths[goes_on] - 1
        room = 2**dim * room[goes_on]
    return generations
