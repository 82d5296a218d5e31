"""Which boxes overlap which: a tree of bounding boxes that answers many queries at once."""

import numpy as np

from meshfree.arrays import Array

_BRANCHES = 4
_QUERIES_AT_ONCE = 20_000


class BoxTree:
    """A hierarchy over closed axis-aligned boxes `lower`, `upper` (n, d) of any sizes."""

    def __init__(self, lower: Array, upper: Array) -> None:
        self._order = _spatial_order((lower + upper) / 2)
        lower, upper = lower[self._order].T, upper[self._order].T
        self._levels: list[tuple[Array, Array]] = []
        while lower.shape[1] > 1 or not self._levels:
            padding = ((0, 0), (0, -lower.shape[1] % _BRANCHES if lower.size else _BRANCHES))
            shape = (len(lower), -1, _BRANCHES)
            lower = np.pad(lower, padding, constant_values=np.inf).reshape(shape)
            upper = np.pad(upper, padding, constant_values=-np.inf).reshape(shape)
            self._levels.insert(0, (lower, upper))
            lower, upper = lower.min(axis=2), upper.max(axis=2)

    def overlaps(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """The pairs (query, box) that meet, for query boxes (m, d); ascending in the query."""
        queries, boxes = [np.zeros(0, dtype=int)], [np.zeros(0, dtype=int)]
        for first in range(0, len(lower), _QUERIES_AT_ONCE):
            query = np.arange(first, min(first + _QUERIES_AT_ONCE, len(lower)))
            node = np.zeros(len(query), dtype=int)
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


def _spatial_order(points: Array) -> Array:
    """The order of points along Morton's curve, which keeps neighbours together."""
    count, dim = points.shape
    if count <= _BRANCHES:
        return np.arange(count)
    bits = min(62 // dim, 20)
    extent = np.ptp(points, axis=0).max() or 1.0
    cells = ((points - points.min(axis=0)) / extent * (2**bits - 1)).astype(np.int64)
    code = np.zeros(count, dtype=np.int64)
    for bit in range(bits):
        code |= ((cells >> bit) & 1) @ (1 << (bit * dim + np.arange(dim)))
    return np.argsort(code, kind="stable")


def lattice(counts: Array | tuple[int, ...]) -> Array:
    """All integer points below `counts`, as (prod(counts), d), the last axis fastest."""
    return np.indices(tuple(counts)).reshape(len(counts), -1).T


def grid(lower: Array, upper: Array, counts: Array | tuple[int, ...]) -> tuple[Array, Array]:
    """Equal boxes that fill a box. Neighbours share their faces to the last bit."""
    ticks = [np.linspace(a, b, n + 1) for a, b, n in zip(lower, upper, counts, strict=True)]
    index = lattice(counts)
    return (
        np.stack([tick[index[:, axis]] for axis, tick in enumerate(ticks)], axis=1),
        np.stack([tick[index[:, axis] + 1] for axis, tick in enumerate(ticks)], axis=1),
    )


def halve(lower: Array, upper: Array, axes: Array) -> tuple[Array, Array, Array]:
    """Halve boxes (m, d) along the axes flagged in `axes` (m, d): parent, lower, upper."""
    high = lattice((2,) * lower.shape[1]).astype(bool)
    parent, child = np.nonzero(~(high & ~axes[:, None]).any(axis=2))
    lower, upper, high = lower[parent], upper[parent], high[child]
    middle = (lower + upper) / 2
    return parent, np.where(high, middle, lower), np.where(axes[parent] & ~high, middle, upper)
