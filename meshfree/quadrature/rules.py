"""Gauss rules on intervals and boxes, and the container for all other rules."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from meshfree.arrays import Array, as_count
from meshfree.errors import SizeError
from meshfree.geometry.ragged import expand
from meshfree.geometry.search import lattice

HIGHEST_ORDER = 500
MOST_POINTS = 100_000_000


@dataclass(frozen=True, eq=False)
class Rule:
    """`points` (n, d) with positive `weights` (n,), and the `box` (n,) of each, ascending.

    A boundary rule also has outward unit `normals` (n, d).
    """

    points: Array
    weights: Array
    box: Array
    normals: Array | None = None

    def __getitem__(self, index: Array | slice) -> "Rule":
        if isinstance(index, slice) or index.dtype == bool:
            index = np.arange(len(self.box))[index]
        # For short rows, `take` is several times as fast as an index.
        normals = None if self.normals is None else self.normals.take(index, axis=0)
        return Rule(self.points.take(index, axis=0), self.weights[index], self.box[index], normals)


def merged(rules: Sequence[Rule], dim: int, normals: bool = False) -> Rule:
    """One rule from several, sorted by box."""
    vectors = np.zeros((0, dim))
    rule = Rule(
        np.concatenate([vectors, *(rule.points for rule in rules)]),
        np.concatenate([np.zeros(0), *(rule.weights for rule in rules)]),
        np.concatenate([np.zeros(0, dtype=int), *(rule.box for rule in rules)]),
        np.concatenate([vectors, *(r.normals for r in rules if r.normals is not None)])
        if normals
        else None,
    )
    return rule[np.argsort(rule.box, kind="stable")] if (np.diff(rule.box) < 0).any() else rule


def as_order(order: int) -> int:
    if as_count(order, "The quadrature order", 1) > HIGHEST_ORDER:
        raise SizeError(f"The order {order} is above {HIGHEST_ORDER}; use more boxes instead.")
    return int(order)


def check_size(points: float) -> None:
    if points > MOST_POINTS:
        raise SizeError(
            f"The rule needs {points:,.0f} points, and the limit is {MOST_POINTS:,}; "
            "lower the order or use fewer boxes at a time."
        )


def gauss(order: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights (order,) on [0, 1], exact up to degree 2 order - 1."""
    return _gauss(as_order(order))


@cache
def _gauss(count: int) -> tuple[Array, Array]:
    nodes, weights = np.polynomial.legendre.leggauss(count)
    nodes, weights = (nodes + 1) / 2, weights / 2
    nodes.flags.writeable = weights.flags.writeable = False
    return nodes, weights


def tensor_rule(lower: Array, upper: Array, order: int) -> tuple[Array, Array]:
    """Points (m, order**d, d) and weights (m, order**d) on m boxes, the last axis fastest."""
    lower, upper = np.asarray(lower, dtype=float), np.asarray(upper, dtype=float)
    (nodes, weights), dim, size = gauss(order), lower.shape[-1], upper - lower
    check_size(max(len(lower), 1) * float(order) ** dim)
    index = lattice((order,) * dim) if dim else np.zeros((1, 0), dtype=int)
    # Each coordinate lies together in memory, which makes formulas in it several times faster.
    points = np.empty((dim, *lower.shape[:-1], len(index)))
    for axis, coordinate in enumerate(points):
        np.multiply(size[..., axis, None], nodes[index[:, axis]], out=coordinate)
        coordinate += lower[..., axis, None]
    return np.moveaxis(points, 0, -1), size.prod(axis=-1)[..., None] * weights[index].prod(axis=1)


def face_rule(box: Array, lower: Array, upper: Array, normals: Array, order: int) -> Rule:
    """Tensor rules on flat boxes `lower`, `upper` (k, d) with `normals` (k, d) along the axes."""
    free, shape = normals == 0, (len(box), lower.shape[1] - 1)
    within, weights = tensor_rule(lower[free].reshape(shape), upper[free].reshape(shape), order)
    face = np.arange(len(box)).repeat(weights.shape[1])
    points = lower[face]
    points[free[face]] = within.ravel()
    return Rule(points, weights.ravel(), box[face], normals[face] + 0.0)


def gauss_on(start: Array, stop: Array, counts: int | Array) -> tuple[Array, Array, Array]:
    """Gauss rules of `counts` points on intervals (k,): the interval, node and weight of each."""
    counts = np.broadcast_to(counts, start.shape)
    check_size(counts.sum())
    interval, rank = expand(counts)
    table = np.zeros((2, counts.max(initial=0) + 1, counts.max(initial=0)))
    for count in np.flatnonzero(np.bincount(counts)):
        table[:, count, :count] = _gauss(int(count))
    entry = (counts * table.shape[2])[interval] + rank
    length = (stop - start)[interval]
    return interval, start[interval] + length * table[0].take(entry), length * table[1].take(entry)


def slanted_order(order: int) -> int:
    """The number of points along a boundary that is not parallel to an axis.

    There a polynomial of degree p in each coordinate has degree 2p, though its highest terms are
    small.
    """
    return order + min(max(order // 2, 2), 6)


def thinned(count: int | Array, fraction: Array) -> Array:
    """The number of points for an interval that is a small `fraction` of its box.

    Polynomials oscillate fastest at the ends of a box, where their zeros are 1/degree² apart.
    """
    return np.minimum(count, np.ceil(count * np.sqrt(fraction)).astype(int) + 2)
