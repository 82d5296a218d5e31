"""The nodes that the fit of a patch interpolates.

They are sought from cell to adjacent cell, never through the air, so they all lie on the patch's
own side of a gap.
"""

from collections.abc import Iterator

import numpy as np
from scipy.sparse import csr_array, vstack

from meshfree.arrays import Array
from meshfree.geometry.ragged import any_of, expand, extremes, join
from meshfree.spaces.local.cover import Cover, incidence
from meshfree.spaces.local.density import Density

#: Stencils come in sizes that differ by this factor, so that many can be fitted at once.
GROWTH = 1.25

_CHOICE = 1.6  # candidates for each place in a stencil
_NEGLIGIBLE_WEIGHT = 1e-11  # what rounding leaves of a weight on the rim of its patch
_STEEP = 3.0  # a ratio of steps among candidates that even nodes do not reach, even in a corner
_NODES_AT_ONCE = 2**13
_OFF_CENTRE = np.array([1.37e-3, 0.71e-3, 0.43e-3])  # so that rounding decides no tie on a grid


class Stencils:
    """Chooses among `nodes` (N, d), which lie in `cells` (N,), by distance in even coordinates."""

    def __init__(self, cover: Cover, nodes: Array, cells: Array, density: Density) -> None:
        self._cover, self._even_nodes = cover, density.even_nodes
        self._steps, self._to_even = density.steps, density.to_even
        self._nodes = cover.domain.beside(nodes)
        patch_count, cell_count = cover.cells_of_patch.shape
        self._nodes_of_cell = incidence(cells, np.arange(len(nodes)), (cell_count, len(nodes)))
        self._node_counts = np.bincount(cells, minlength=cell_count)

        # If each fit interpolates wherever its weight is not zero, then so does their sum.
        pairs = []
        for start in range(0, len(nodes), _NODES_AT_ONCE):
            some = slice(start, start + _NODES_AT_ONCE)
            row, term = cover.terms(cells[some])
            weights = cover.weights(cells[some], nodes[some, None], [(0,) * nodes.shape[1]])
            matters = weights.ravel() > _NEGLIGIBLE_WEIGHT
            pairs.append(np.stack([cover.patch[term], start + row])[:, matters])
        patch, node = np.hstack(pairs)
        self._required = incidence(patch, node, (patch_count, len(nodes)))

    def choose(self, patches: Array, least: int) -> Iterator[tuple[Array, Array]]:
        """Stencils of at least `least` nodes, if there are as many to be reached.

        Yields some of the patches (p,) and their nodes (p, n), for each size n that occurs.
        """
        required = self._required[patches]
        excess = np.maximum(np.diff(required.indptr) / least, 1)
        sizes = np.ceil(least * GROWTH ** np.ceil(np.log(excess) / np.log(GROWTH) - 1e-9))
        candidates = self._surroundings(patches, _CHOICE * sizes) @ self._nodes_of_cell
        candidates = self._in_sight(patches, candidates) + required
        candidates = candidates.astype(np.int8) + required.astype(np.int8)  # 2 where required
        candidates.sort_indices()
        counts = np.diff(candidates.indptr)
        sizes = np.minimum(sizes.astype(int), counts)

        # Stencils are centred on the region that the candidates fill. At the boundary this gives
        # them the depth that they need, and on graded nodes it keeps them out of the crowd.
        row, rank = expand(counts)
        points = self._even_nodes[candidates.indices]
        mass = self._steps[candidates.indices] ** points.shape[1]
        offsets = points - np.hstack([_mean(mass * x, row) for x in points.T]) / _mean(mass, row)
        offsets -= _OFF_CENTRE[: points.shape[1]] * _mean(np.abs(offsets).sum(axis=1), row)
        squares, steps = (offsets**2).sum(axis=1), self._steps[candidates.indices]
        # Where the spacing changes fast, that region lies far to the coarse side. There a stencil
        # is centred on its patch, and each node's distance is counted in its own steps.
        finest, coarsest = extremes(row, steps, len(patches))
        if (is_steep := (coarsest > _STEEP * finest)[row]).any():
            own = ((points - self._middles(patches)[row]) ** 2).sum(axis=1) / steps**2
            squares = np.where(is_steep, own, squares)
        distances = np.full((len(patches), counts.max()), np.inf)
        distances[row, rank] = np.where(candidates.data == 2, -1, squares)
        nearest = np.argsort(distances, axis=1, kind="stable") + candidates.indptr[:-1, None]
        for size in np.unique(sizes):
            # Sorted, so that equal stencils are in the same order.
            chosen = np.sort(candidates.indices[nearest[sizes == size, :size]])
            yield patches[sizes == size], chosen

    def _middles(self, patches: Array) -> Array:
        """The centres (p, d) of the patches, in even coordinates."""
        row, cell = self._cover.cells_of_patch[patches].nonzero()
        volumes = (self._cover.upper[cell] - self._cover.lower[cell]).prod(axis=1)
        moments = [np.bincount(row, volumes * x) for x in self._cover.probes(cell).mean(axis=1).T]
        return self._to_even(np.column_stack(moments) / np.bincount(row, volumes)[:, None])

    def _in_sight(self, patches: Array, candidates: csr_array) -> csr_array:
        """Drop the nodes that a crack hides from all of a patch, which rings reach around a tip."""
        if (cracks := self._cover.domain.cracks) is None:
            return candidates
        row, node = candidates.nonzero()
        owner, cell = self._cover.cells_of_patch[patches].nonzero()
        pair, place = join(row, owner)
        hidden = cracks.separate(self._cover.centres[cell[place]], self._nodes[node[pair]])
        seen = any_of(pair, ~hidden, len(row))
        return incidence(row[seen], node[seen], candidates.shape)

    def _surroundings(self, patches: Array, node_counts: Array) -> csr_array:
        """Add rings of cells to each patch until they hold so many nodes, or there are no more."""
        reached, rows = self._cover.cells_of_patch[patches], np.arange(len(patches))
        parts, part_rows = [], []
        while len(rows):
            before, reached = np.diff(reached.indptr), reached @ self._cover.adjacent
            is_done = reached @ self._node_counts >= node_counts[rows]
            is_done |= np.diff(reached.indptr) == before
            parts.append(reached[is_done])
            part_rows.append(rows[is_done])
            reached, rows = reached[~is_done], rows[~is_done]
        return vstack(parts, format="csr")[np.argsort(np.concatenate(part_rows))]


def _mean(values: Array, row: Array) -> Array:
    """For each value (n,), as a column (n, 1), the mean of those in the same row."""
    return (np.bincount(row, values)[row] / np.bincount(row)[row])[:, None]
