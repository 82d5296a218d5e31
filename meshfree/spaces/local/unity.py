"""A partition of unity of class C¹ on a tree of boxes, with one weight for each vertex.

On a box, a weight is a cubic in each coordinate, stored as 4^d Bernstein coefficients. The 2^d
coefficients next to a corner fix the value and the slopes there. A vertex that is surrounded by
boxes of one size takes those coefficients for itself: they are 1 in its own weight and 0 in all
others. At a hanging vertex they stay as the coarser box left them. So the weights are never
negative, add up to one, and join smoothly whatever the sizes of two neighbours.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial, reduce

import numpy as np

from meshfree.arrays import Array
from meshfree.spaces.local.tree import Generation, corners, number_rows
from meshfree.spaces.polynomials import bernstein, bernstein_form

#: De Casteljau's rule: from the coefficients on an interval to those on its two halves.
_LOWER_HALF = np.array([[8, 4, 2, 1], [0, 4, 4, 3], [0, 0, 2, 3], [0, 0, 0, 1]]) / 8
_HALVES = np.stack([_LOWER_HALF, _LOWER_HALF[::-1, ::-1]])
_NEXT_TO_END = np.array([[1.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 1.0]])
_cubics = cache(partial(bernstein_form, np.eye(4)))


@dataclass(frozen=True)
class Weights:
    """On `box[i]`, the weight of `vertex[i]` has the coefficients `shapes[shape[i]]`."""

    box: Array
    vertex: Array
    shape: Array
    shapes: Array  # (s, 4^d); the first 2^d are those of the corners of a plain box


def corner_shapes(dim: int) -> Array:
    """The coefficients (2^d, 4^d) of the weights of the corners of a plain box."""
    return np.array([reduce(np.kron, _NEXT_TO_END[c]) for c in corners(dim)])


def partition_unity(generations: Sequence[Generation]) -> Weights:
    """The weights that are not zero on each leaf of a tree."""
    dim = len(generations[0].shape)
    next_to_corner = corner_shapes(dim)
    to_child = np.array([reduce(np.kron, _HALVES[c]) for c in corners(dim)])
    shapes, on_leaves, leaf_count, vertex_count = next_to_corner, [], 0, 0
    box = vertex = shape = np.zeros(
        0, dtype=int
    )  # the weights handed down from coarser generations

    for generation in generations:
        numbers, is_surrounded = _vertices(generation)
        # The coarser weights give way at the surrounded vertices, and most of them vanish.
        stays = np.flatnonzero(~is_surrounded[box].all(axis=1))
        child = box[stays] % 2**dim
        inherited = np.empty((len(stays), 4**dim))
        for number, matrix in enumerate(to_child):
            inherited[child == number] = shapes[shape[stays[child == number]]] @ matrix
        inherited *= 1 - is_surrounded[box[stays]] @ next_to_corner
        stays, inherited = stays[inherited.any(axis=1)], inherited[inherited.any(axis=1)]

        own_box, own_corner = np.nonzero(is_surrounded)
        box = np.append(box[stays], own_box)
        vertex = np.append(vertex[stays], vertex_count + numbers[is_surrounded])
        shape = np.append(len(shapes) + np.arange(len(stays)), own_corner)
        shapes = np.vstack([shapes, inherited])

        halved, leaf = generation.is_halved[box], leaf_count + np.cumsum(~generation.is_halved) - 1
        on_leaves.append(np.stack([leaf[box], vertex, shape])[:, ~halved])
        first_child = 2**dim * (np.cumsum(generation.is_halved) - 1)
        box = (first_child[box[halved], None] + np.arange(2**dim)).ravel()
        vertex, shape = vertex[halved].repeat(2**dim), shape[halved].repeat(2**dim)
        leaf_count, vertex_count = leaf[-1] + 1, vertex_count + numbers.max() + 1
    box, vertex, shape = np.hstack(on_leaves)
    return Weights(box, vertex, shape, shapes)


def _vertices(generation: Generation) -> tuple[Array, Array]:
    """For each corner (m, 2^d) of each box: its number, and whether all boxes at it exist."""
    dim = len(generation.shape)
    vertices = generation.index[:, None] + corners(dim)
    numbers = number_rows(vertices.reshape(-1, dim)).reshape(-1, 2**dim)
    inner_axes = ((vertices > 0) & (vertices < generation.shape)).sum(axis=2)
    return numbers, np.bincount(numbers.ravel())[numbers] == 2**inner_axes


def tabulate_ramps(corner: Array, cubics: Sequence[Array]) -> list[Array]:
    """The factors (p, d, q), 3t² - 2t³ or its mirror image, of the weight of a `corner` (p,)."""
    coefficients = _NEXT_TO_END[corners(cubics[0].shape[1])[corner]]
    return [(coefficients[:, :, None] @ table)[:, :, 0] for table in cubics]


def tabulate_bernstein(lower: Array, upper: Array, points: Array, highest: int) -> list[Array]:
    """The cubics (p, d, 4, q) of boxes (p, d) at `points` (p, d, q), and their derivatives.

    Outside a box they keep the values that they have on its faces.
    """
    width = (upper - lower).T[..., None]
    t = np.subtract(points.swapaxes(0, 1), lower.T[..., None], order="C") / width
    table = bernstein(np.clip(t, 0, 1), 3)
    derivatives = (
        (_cubics(k) @ table.reshape(4, -1)).reshape(table.shape) for k in range(highest + 1)
    )
    return [(own / width**k).transpose(2, 1, 0, 3) for k, own in enumerate(derivatives)]
