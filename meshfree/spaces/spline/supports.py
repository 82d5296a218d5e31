"""The raw splines: one for each connected part of a B-spline's support within the domain."""

import math

import numpy as np

from meshfree.arrays import Array
from meshfree.geometry.ragged import components, distinct
from meshfree.spaces.spline.grid import Grid


class Supports:
    """Which raw splines are active on which pieces of a grid.

    A support is a box of degree + 1 cells a side. Its connected parts are found one axis at a
    time: pieces join to rows of that length, rows to squares, squares to cubes. Raw splines are
    numbered in the lexicographic order of their B-splines.
    """

    def __init__(self, grid: Grid, degree: int) -> None:
        self.shape = tuple(cells + degree for cells in grid.shape)
        position, edges = np.ravel_multi_index(tuple(grid.cell.T), self.shape), grid.neighbours
        # For each axis and each part so far, the degree + 1 longer parts that it belongs to.
        self._links: list[Array] = []
        for axis in range(len(self.shape)):
            stride = math.prod(self.shape[axis + 1 :])
            link, position, edges = _join_along(
                stride, degree, position, edges, grid.domain.is_convex
            )
            self._links.append(link)
        #: The flat index (count,) in `shape` of the B-spline that each raw spline is part of.
        self.position = position
        self.count = len(position)
        self.sheet, self.numbers = self._sheets(len(grid.cell))

    def active(self, pieces: Array) -> Array:
        """The raw splines (b, (degree + 1)^d) on `pieces` (b,), the last axis fastest."""
        parts = pieces
        for link in self._links:
            parts = link.take(parts, axis=0)
        return parts.reshape(len(pieces), math.prod(parts.shape[1:]))

    def on_pieces(self, pieces: Array, offsets: Array) -> Array:
        """One raw spline on each of `pieces` (n,), by its index less the cell's (n, d)."""
        for link, offset in zip(self._links, offsets.T, strict=True):
            pieces = link[pieces, offset]
        return pieces

    def largest_in_support(self, scores: Array) -> Array:
        """For each raw spline, the largest of the integers `scores` (pieces,) on its pieces."""
        for link in self._links:
            largest = np.full(link.max() + 1, scores.min())
            np.maximum.at(largest, link.ravel(), scores.repeat(link.shape[1]))
            scores = largest
        return scores

    def sum_in_support(self, values: Array) -> Array:
        """For each raw spline, the sum of `values` (pieces,) over its pieces."""
        for link in self._links:
            values = np.bincount(link.ravel(), values.repeat(link.shape[1]))
        return values

    def any_active(self, flags: Array) -> Array:
        """For each piece, whether one of its raw splines has its flag (count,) set."""
        for link in reversed(self._links):
            flags = flags.take(link) @ np.ones(link.shape[1], dtype=bool)
        return flags

    def _sheets(self, pieces: int) -> tuple[Array, list[Array]]:
        """Sort the pieces into sheets, on each of which a B-spline stands for one raw spline.

        Returns the sheet of each piece, and for each sheet the raw splines as an array of `shape`.
        """
        if (np.diff(self.position) > 0).all():  # no B-spline is split
            numbers = np.full(self.shape, -1, dtype=np.int32)
            numbers.flat[self.position] = np.arange(self.count)
            return np.zeros(pieces, dtype=int), [numbers]
        sheet = np.full(pieces, -1)
        tables: list[Array] = []
        while (left := sheet < 0).any():
            # The last piece that is left gets all its splines, so each round places at least one.
            claim = self.largest_in_support(np.where(left, np.arange(pieces), -1))
            strongest = np.zeros(math.prod(self.shape), dtype=int)
            np.maximum.at(strongest, self.position, claim)
            wins = claim == strongest[self.position]
            numbers = np.full(len(strongest), -1, dtype=np.int32)
            numbers[self.position[wins]] = np.flatnonzero(wins)
            sheet[left & ~self.any_active(~wins)] = len(tables)
            tables.append(numbers.reshape(self.shape))
        return sheet, tables


def _join_along(
    stride: int, degree: int, position: Array, edges: Array, is_convex: bool
) -> tuple[Array, Array, Array]:
    """Join the parts at `position` (n,) that `edges` (e, 2) connect, in windows along one axis.

    Returns the joined parts (n, degree + 1) that each part lies in, their positions, and the
    edges between them along the other axes.
    """
    window = position[:, None] + stride * np.arange(degree + 1)
    if is_convex:  # every window is connected
        is_met = np.bincount(window.ravel()) > 0
        return (np.cumsum(is_met) - 1)[window], np.flatnonzero(is_met), edges

    along = position[edges[:, 1]] - position[edges[:, 0]] == stride
    lower, upper = edges[along].T
    # With one part at each position, a window is a chain, which is whole if it lacks no edge.
    counts = np.bincount(window.ravel())
    is_doubtful = counts - np.bincount(window[lower, 1:].ravel(), minlength=len(counts)) != 1
    is_doubtful[window[np.bincount(position)[position] > 1]] = True
    is_node, parts = is_doubtful[window], (~is_doubtful).astype(int)
    node, place = np.cumsum(is_node).reshape(window.shape) - 1, window[is_node]
    is_edge = is_node[lower, 1:]
    some = np.flatnonzero(np.bincount(np.flatnonzero(is_edge) // degree))
    below, above = node[lower[some], 1:][is_edge[some]], node[upper[some], :-1][is_edge[some]]
    label = components(len(place), below, above)
    own = np.empty(label.max(initial=-1) + 1, dtype=int)
    own[label] = place
    parts += np.bincount(own, minlength=len(parts))
    link, order = (np.cumsum(parts) - parts)[window], np.argsort(own, kind="stable")
    link[is_node] += (np.argsort(order) - np.searchsorted(own[order], own))[label]
    joined = np.arange(len(parts)).repeat(parts)

    first, second = (link.take(end, axis=0).ravel() for end in edges[~along].T)
    pairs = distinct(first * len(joined) + second)
    return link, joined, np.stack(np.divmod(pairs, len(joined)), axis=1)
