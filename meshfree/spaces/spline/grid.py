"""A uniform grid over a domain, and the connected pieces of the domain in its cells."""

import numpy as np

from meshfree.arrays import Array
from meshfree.geometry import Domain
from meshfree.geometry.ragged import run_starts
from meshfree.geometry.search import Boxes, volumes
from meshfree.quadrature import Pieces, Rule
from meshfree.spaces.groups import Groups
from meshfree.spaces.spline.bernstein import CellPoints


class Grid:
    """`shape` equal `cells` that fill a box around a domain, and the `pieces` in them.

    A cell holds no piece of the domain, one, or several if a gap runs through it. The pieces are
    what `Basis` calls cells: the same splines are active on all of a piece.
    """

    def __init__(
        self, domain: Domain, shape: tuple[int, ...], cells: Boxes, pieces: Pieces
    ) -> None:
        self.domain, self.shape, self.pieces = domain, shape, pieces
        lower, upper = cells
        self.origin, self.end = lower[0].copy(), upper[-1].copy()
        self.widths = (self.end - self.origin) / shape
        occupied = pieces.box[run_starts(pieces.box)]
        #: The corners (m, d) of the cells that hold a piece.
        self.boxes = lower.take(occupied, axis=0), upper.take(occupied, axis=0)
        #: The index (pieces, d) of the cell of each piece, in lexicographic order.
        self.cell = np.stack(np.unravel_index(pieces.box, shape), axis=1)
        #: The share (pieces,) of its cell that each piece fills.
        self.fraction = pieces.volume / volumes(lower, upper)[pieces.box]
        self.is_full = self.fraction > 1 - 1e-9
        #: The pairs (e, 2) of pieces that meet across a face.
        self.neighbours = pieces.neighbours
        self.is_connected = not pieces.parts().any()
        #: A point (pieces, d) in each piece.
        self.centre = pieces.centre

    def matches(self, other: "Grid") -> bool:
        if self.shape != other.shape or self.domain != other.domain:
            return False
        # A grid from a file may have been divided by other rules.
        ours, theirs = ((grid.origin, grid.end, grid.centre) for grid in (self, other))
        return self is other or all(map(np.array_equal, ours, theirs))

    def boxes_of(self, flags: Array) -> tuple[Array, Array]:
        """The corners (m, d) of the cells of the pieces whose flag is set."""
        chosen = np.unique((np.cumsum(run_starts(self.pieces.box)) - 1)[flags])
        return self.boxes[0][chosen], self.boxes[1][chosen]

    def largest_nearby(self, values: Array) -> Array:
        """For each piece, the largest of `values` (pieces,) on it and on its neighbours."""
        (here, there), largest = self.neighbours.T, values.copy()
        np.maximum.at(largest, here, values[there])
        np.maximum.at(largest, there, values[here])
        return largest

    def in_cells(self, groups: Groups) -> CellPoints:
        """Groups of points in the coordinates of the cells of their pieces."""
        is_tensor = groups.axes is not None
        given = (
            groups.points.transpose(2, 0, 1) if groups.axes is None else groups.axes.swapaxes(0, 1)
        )
        local = np.subtract(given, self.origin[:, None, None], order="C")
        local /= self.widths[:, None, None]
        local -= self.cell[groups.cells].T[:, :, None]
        if (
            is_tensor
            and np.abs(local - local[:, :1]).max() <= self.domain.rounding / self.widths.min()
        ):
            local = local[:, :1]
        return CellPoints(local, is_tensor)

    def locate(self, points: Array) -> Array:
        """The piece (n,) of each point (n, d); for a point outside, a piece nearby."""
        return self.pieces.find(points, self._cell_of, self.is_full)

    def locate_rule(self, rule: Rule, lower: Array, upper: Array) -> Array:
        """The piece (n,) of each point of a rule whose boxes (m, d) each lie within one cell."""
        if self.domain.cracks is not None and rule.normals is not None:
            return self.locate(rule.points)  # the points of a face may lie just beyond their box
        piece = self.pieces.locate(rule.points, self._cell_of((lower + upper) / 2)[rule.box])
        if (lost := piece < 0).any():
            piece[lost] = self.locate(rule.points[lost])
        return piece

    def _cell_of(self, points: Array) -> Array:
        """The flat index of the cell that is nearest to each point."""
        axes = zip(points.T, self.origin, self.widths, self.shape, strict=True)
        index = [np.clip((x - start) / h, 0, count - 1).astype(int) for x, start, h, count in axes]
        return np.ravel_multi_index(index, self.shape)
