"""Cells and patches: the boxes and the supports of the weights, cut apart at gaps and slots.

A cell is a connected piece of the domain in one box. A patch is a connected set of the cells on
which one weight is not zero, so a weight that spans a gap makes one patch on each side.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array

from meshfree.arrays import Array, Derivative
from meshfree.geometry import Domain
from meshfree.geometry.ragged import components, expand, join
from meshfree.quadrature import Pieces, split_into_pieces
from meshfree.quadrature.pieces import askew
from meshfree.spaces.local.separable import Products
from meshfree.spaces.local.tree import Tree
from meshfree.spaces.local.unity import (
    partition_unity,
    tabulate_bernstein,
    tabulate_ramps,
)


class Partition(NamedTuple):
    """On `cell[i]`, ascending, the weight of `patch[i]` has the coefficients `shapes[shape[i]]`."""

    cell: Array
    patch: Array
    shape: Array
    shapes: Array


class Cover:
    """The cells of a domain in the leaves of a tree, taken along its curve, and their patches."""

    def __init__(self, domain: Domain, tree: Tree, pieces: Pieces, partition: Partition) -> None:
        self.domain, self.tree, self.pieces, self.partition = domain, tree, pieces, partition
        self._place_on_curve = np.argsort(tree.curve)
        lower, upper = tree.lower[tree.curve], tree.upper[tree.curve]
        occupied = np.unique(pieces.box)
        self.boxes = lower[occupied], upper[occupied]
        #: The corners (cells, d) of the box of each cell.
        self.lower, self.upper = lower[pieces.box], upper[pieces.box]
        self.least_width = float((self.upper - self.lower).min())
        #: A point (cells, d) in each cell.
        self.centres = pieces.centre

        #: The connected part of the domain that each cell belongs to.
        self.part = pieces.parts()
        count = len(pieces.box)
        faces = incidence(pieces.neighbours[:, 0], pieces.neighbours[:, 1], (count, count))
        #: Which cells meet in a face, or are the same.
        self.adjacent = csr_array(faces + faces.T + eye_array(count, dtype=bool))

        # The terms of the sum over patches, cell by cell.
        self._cell, self.patch, self._shape, self._shapes = partition
        self._first_term = np.searchsorted(self._cell, np.arange(count + 1))
        self.patch_count = int(self.patch.max()) + 1
        #: Which cells each patch has.
        self.cells_of_patch = incidence(self.patch, self._cell, (self.patch_count, count))

    def cells_in(self, patches: Array) -> Array:
        """The cells (p, c) of each patch, the last one repeated if it has fewer."""
        first, stop = (self.cells_of_patch.indptr[patches + k, None] for k in (0, 1))
        places = np.minimum(first + np.arange((stop - first).max()), stop - 1)
        return self.cells_of_patch.indices[places]

    def terms(self, cells: Array) -> tuple[Array, Array]:
        """The pairs of one of `cells` (b,) and a patch on it: the row of `cells`, and the term."""
        first = self._first_term[cells]
        row, rank = expand(self._first_term[cells + 1] - first)
        return row, first[row] + rank

    def weights(self, cells: Array, points: Array, derivatives: Sequence[Derivative]) -> Array:
        """The weights (terms, derivatives, q) of the `terms` of b cells at `points` (b, q, d)."""
        row, term = self.terms(cells)
        rank = term - self._first_term[cells][row]
        coefficients = np.zeros((len(cells), 1, rank.max() + 1, self._shapes.shape[1]))
        coefficients[row, 0, rank] = self._shapes[self._shape[term]]
        cubics = self._bernstein(cells, points.mT, max(map(max, derivatives)))
        # As `Products` sees it, the four cubics of an axis form the grid, and the points the width.
        table = Products([own.transpose(1, 2, 0, 3) for own in cubics]).table(derivatives)
        table = table.reshape(len(cells), len(derivatives), -1, points.shape[1])
        return (coefficients @ table)[row, :, rank]

    def is_product(self, terms: Array) -> Array:
        """Whether each weight is a product of `ramps`, as it is away from hanging vertices."""
        return self._shape[terms] < 2**self.domain.dim

    def ramps(self, terms: Array, axes: Array, highest: int) -> list[Array]:
        """The factors (p, d, m) of such weights along `axes` (p, d, m), and their derivatives."""
        return tabulate_ramps(self._shape[terms], self._bernstein(self._cell[terms], axes, highest))

    def _bernstein(self, cells: Array, points: Array, highest: int) -> list[Array]:
        return tabulate_bernstein(self.lower[cells], self.upper[cells], points, highest)

    def probes(self, cells: Array) -> Array:
        """Two points (..., 2, d) that stand for each cell: far apart, unless it is a sliver."""
        width = self.upper[cells] - self.lower[cells]
        share = self.pieces.volume[cells] / width.prod(axis=-1)
        offset = 0.4 * share[..., None] * width * askew(self.domain.dim)
        return self.centres[cells][..., None, :] + np.stack([-offset, offset], axis=-2)

    def locate(self, points: Array) -> Array:
        """The cell (n,) of each point (n, d); for a point outside the domain, one nearby."""
        return self.pieces.find(points, lambda at: self._place_on_curve[self.tree.find(at)])


def cover_with(domain: Domain, tree: Tree) -> Cover:
    """Find the cells in the leaves of a tree, and cut the weights of its vertices into patches."""
    pieces = split_into_pieces(domain, tree.lower[tree.curve], tree.upper[tree.curve])
    weights = partition_unity(tree.generations)
    box = np.argsort(tree.curve)[weights.box]
    order = np.lexsort((weights.vertex, box))
    cell, term = join(pieces.box, box[order])
    patch = _connected_supports(cell, weights.vertex[order[term]], pieces.neighbours)
    partition = Partition(cell, patch, weights.shape[order[term]], weights.shapes)
    return Cover(domain, tree, pieces, partition)


def incidence(rows: Array, columns: Array, shape: tuple[int, int]) -> csr_array:
    """The matrix that is True at these places."""
    places = rows.astype(np.int32), columns.astype(np.int32)
    return csr_array((np.ones(len(rows), dtype=bool), places), shape=shape)


def _connected_supports(cell: Array, vertex: Array, neighbours: Array) -> Array:
    """The patch of each pair of a cell and a vertex; the pairs are in ascending order."""
    stride = vertex.max() + 1
    keys = cell * stride + vertex
    face, here = join(neighbours[:, 0], cell)
    wanted = neighbours[face, 1] * stride + vertex[here]
    there = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
    is_shared = keys[there] == wanted
    return components(len(keys), here[is_shared], there[is_shared])
