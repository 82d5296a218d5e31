"""George's nested dissection: an order of elimination with little fill, from coordinates.

The unknowns beside a plane that are coupled across it separate the others into two halves. Each
half is eliminated first, and is itself dissected in the same way. What is eliminated at once is a
*front*: a dense matrix of its own unknowns, and of the later ones that they have become coupled to.
"""

from dataclasses import dataclass

import numpy as np

from meshfree.arrays import Array
from meshfree.linalg.factorization import Matrix

#: A part of up to so many unknowns, or rows' worth of entries, is not worth dividing.
_LEAF, _LEAF_ROWS = 160, 1.2
#: A plane that leaves halves of 1/2 ± t counts as 1 + so many times t² as thick.
_IMBALANCE = 4
_PLANES = 1000  # twice as many as are tried along an axis
_DIGITS = 5  # halvings of a separating plane, in its order


@dataclass(frozen=True)
class Front:
    """The unknowns `start` to `stop` of the new order, and the `later` ones coupled to them."""

    start: int
    stop: int
    later: Array
    #: How many fronts pass their remainder on to this one.
    children: int


@dataclass(frozen=True)
class Dissection:
    #: The old number of each unknown in the new order, and the fronts, children first.
    order: Array
    fronts: list[Front]

    @property
    def operations(self) -> float:
        """Those of Cholesky's method."""
        own, later = self._sizes()
        return float((own**3 / 3 + own**2 * later + own * later**2).sum())

    @property
    def entries(self) -> float:
        """Those that Cholesky's method keeps."""
        own, later = self._sizes()
        return float((own * (own + later)).sum())

    def _sizes(self) -> Array:
        return np.array([(f.stop - f.start, len(f.later)) for f in self.fronts], dtype=float).T


def dissect(pattern: Matrix, places: Array) -> Dissection:
    """For a CSR matrix with a symmetric pattern, whose unknowns lie at `places` (n, d)."""
    size, filled = len(places), np.flatnonzero(np.diff(pattern.indptr))
    # Ranks along each axis are smaller than coordinates, and make ties exact.
    ranks = np.array([np.unique(x, return_inverse=True)[1] for x in places.T], dtype=np.int32)
    reaches = ranks.copy()
    for rank, reach in zip(ranks, reaches, strict=True):
        farthest = np.maximum.reduceat(rank.take(pattern.indices), pattern.indptr[filled])
        reach[filled] = np.maximum(farthest, rank[filled])
    leaf = max(_LEAF, _LEAF_ROWS * pattern.nnz / size)
    groups: list[tuple[Array, int]] = []

    def divide(part: Array) -> int:
        """List the groups of a part, and return how many of them have no parent among them."""
        cut = _best_cut(ranks[:, part], reaches[:, part]) if len(part) > leaf else None
        if cut is None:
            groups.extend([(part, 0)] if len(part) else [])
            return int(len(part) > 0)
        axis, is_first, is_between = cut
        children = divide(part[is_first & ~is_between]) + divide(part[~is_first])
        if not is_between.any():
            return children
        # Neighbours in the plane come together, so that each child meets a few slices of them.
        between = part[is_between]
        within = ranks[:, between].T * (np.arange(len(ranks)) != axis)
        groups.append((between[_in_z_order(within)], children))
        return 1

    divide(np.arange(size))
    order = np.concatenate([group for group, _ in groups])
    return Dissection(order, _fronts(pattern, order, groups))


def _best_cut(ranks: Array, reaches: Array) -> tuple[int, Array, Array] | None:
    """The axis, and which unknowns lie before the plane and which of those reach across it."""
    size, best, least = ranks.shape[1], None, np.inf
    for axis, (rank, reach) in enumerate(zip(ranks, reaches, strict=True)):
        ascending = np.sort(rank)
        planes = ascending[size // 4 : size - size // 4 : 1 + size // _PLANES]
        first, clear = (np.searchsorted(row, planes) for row in (ascending, np.sort(reach)))
        between = first - clear
        costs = between * (1 + _IMBALANCE * (clear / (size - between).clip(1) - 0.5) ** 2)
        costs[clear == 0] = np.inf
        if costs.min() < least:
            least, best = costs.min(), (axis, planes[costs.argmin()])
    if best is None:
        return None
    axis, plane = best
    is_first = ranks[axis] < plane
    return axis, is_first, is_first & (reaches[axis] >= plane)


def _in_z_order(points: Array) -> Array:
    """An order of points (n, d) in which each half, quarter and so on of their box is a slice."""
    extent = np.ptp(points, axis=0)
    if np.count_nonzero(extent) < 2:
        return np.argsort(points.sum(axis=1), kind="stable")
    cells = (points - points.min(axis=0)) * 2**_DIGITS // (extent + 1)
    return np.lexsort([axis >> digit & 1 for digit in range(_DIGITS) for axis in cells.T])


def _fronts(pattern: Matrix, order: Array, groups: list[tuple[Array, int]]) -> list[Front]:
    position = np.argsort(order).astype(np.int32)
    fronts, waiting, stop = [], list[Array](), 0
    is_met = np.zeros(len(order), dtype=bool)
    for group, children in groups:
        start, stop = stop, stop + len(group)
        met = [position.take(pattern[group].indices), *(waiting.pop() for _ in range(children))]
        for some in met:
            is_met[some] = True
        later = stop + np.flatnonzero(is_met[stop:])
        is_met[later] = False
        waiting.append(later)
        fronts.append(Front(start, stop, later, children))
    return fronts
