"""Nodes inside a domain, given those on its boundary: from a lattice, or if graded from a tree."""

import numpy as np
from scipy.spatial import KDTree

from meshfree.arrays import Array
from meshfree.geometry import Domain
from meshfree.geometry.search import lattice
from meshfree.nodes.crowding import repel, tree_of
from meshfree.nodes.spacing import Spacing, TooFine, even_spacing

# Interior nodes start this many spacings or more from the boundary nodes, unless more are needed.
_CLEARANCE = 0.62
_PHASE = 0.4321  # within its share, of each graded node: no round number, so no two leaves tie
_FIRST_CELLS = 7.77  # across the domain, of the graded tree; no round number either
_FULLEST_LEAF = 0.6  # nodes: well below one, so that no leaf is dealt two
_SHIFT = 0.0123  # in cells: nearly symmetric about the middle, but so that no two points tie


def node_density(dim: int) -> float:
    """Nodes in a unit of volume at spacing one; in the plane, that of the hexagonal lattice."""
    return {1: 1.0, 2: 2 / np.sqrt(3)}.get(dim, 1.1)


class LatticeInterior:
    """A hexagonal lattice in 2D, a body-centred one beyond, eased onto the boundary nodes.

    `room` is the number of nodes that it holds at spacing h, and `give` how many more or fewer
    the layer along the boundary can take without harm.
    """

    def __init__(self, domain: Domain, boundary: Array, h: float, n: int) -> None:
        self.domain, self.boundary, self.h, self.tree = domain, boundary, h, tree_of(boundary)
        dim = domain.dim
        sides = [1, np.sqrt(3)] if dim == 2 else [(2 / node_density(dim)) ** (1 / dim)] * dim
        cell = h * np.array(sides)
        centres = _cells(domain, self.tree, np.full(len(boundary), h), cell, 4 * n + 2000)
        points = np.vstack([centres, centres - cell / 2])
        points = points[domain.inside(points)]
        clearance = self.tree.query(points, distance_upper_bound=h)[0] / h
        self.points, self.clearance = points[clearance > 0.3], clearance[clearance > 0.3]
        self.room = float((clearance > _CLEARANCE).sum())
        self.give = 0.5 + 0.05 * len(boundary)

    def can_hold(self, count: int) -> bool:
        return (self.clearance > 0.95).sum() <= count <= len(self.points)

    def nodes(self, count: int) -> Array:
        """The boundary nodes, followed by `count` interior ones."""
        points = self.points[np.sort(np.argsort(-self.clearance, kind="stable")[:count])]
        # Only a layer moves: deeper in, nothing would improve on the lattice.
        depth = self.tree.query(points, distance_upper_bound=4 * self.h)[0] / self.h
        layer = np.flatnonzero(depth < 4)
        movable = np.append(np.zeros(len(self.boundary), dtype=bool), depth[layer] < 2.6)
        near = np.vstack([self.boundary, points[layer]])
        points[layer] = repel(self.domain, near, movable, even_spacing, self.h, 3)[
            len(self.boundary) :
        ]
        return np.vstack([self.boundary, points])


class GradedInterior:
    """Nodes dealt out over the leaves of a tree by the share that each deserves, then relaxed."""

    def __init__(self, domain: Domain, boundary: Array, h: float, n: int, spacing: Spacing) -> None:
        self.domain, self.boundary, self.h, self.spacing = domain, boundary, h, spacing
        dim, tree, on_boundary = domain.dim, tree_of(boundary), h * spacing(boundary)
        largest_leaf = (_FULLEST_LEAF / node_density(dim)) ** (1 / dim)
        side = largest_leaf * on_boundary.max() * 0.987  # just below, so that no leaf ties
        side *= 2.0 ** np.floor(np.log2(domain.diameter / _FIRST_CELLS / side))
        centres = _cells(domain, tree, on_boundary, np.full(dim, side), np.inf)
        sides, sizes = np.full(len(centres), side), np.zeros(len(centres))
        inside, new = np.zeros(len(centres), dtype=bool), np.arange(len(centres))
        children = lattice((2,) * dim) - 0.5
        while len(new):
            inside[new] = domain.inside(centres[new])
            inner, outer = new[inside[new]], new[~inside[new]]
            sizes[inner] = h * spacing(centres[inner])
            distance, nearest = tree.query(centres[outer])
            is_near = distance < sides[outer] * np.sqrt(dim) / 2 + on_boundary[nearest]
            sizes[outer] = np.where(is_near, on_boundary[nearest], np.inf)

            split = (sides > largest_leaf * sizes) & (sides > 100 * domain.tolerance)
            copies = np.where(split, len(children), inside)
            if copies.sum() > 4 * len(children) * (n + 2000):
                raise TooFine
            # Children take their parent's place, so that cells stay in an order that is local.
            parent = np.repeat(np.arange(len(copies)), copies)
            centres, sides, sizes, inside = (
                a.take(parent, 0) for a in (centres, sides, sizes, inside)
            )
            new = np.flatnonzero(split[parent])
            sides[new] /= 2
            centres[new] += sides[new, None] * np.tile(children, (split.sum(), 1))

        clear = _is_clear(tree, centres, _CLEARANCE * sizes)
        self.centres, self.sides = centres[clear], sides[clear]
        self.shares = np.minimum(node_density(dim) * (sides / sizes)[clear] ** dim, _FULLEST_LEAF)
        self.room = float(self.shares.sum())
        self.give = 0.5 + 0.02 * self.room

    def can_hold(self, count: int) -> bool:
        return 0.6 * self.room - 1 <= count <= 1.6 * self.room

    def nodes(self, count: int, rounds: int = 4) -> Array:
        """The boundary nodes, followed by `count` interior ones after rounds of repulsion."""
        turns = (np.arange(count) + _PHASE) * self.room / max(count, 1)
        chosen = np.searchsorted(np.cumsum(self.shares), turns)
        centres = self.centres[chosen]
        # Off the centres, or repulsion could never take the nodes out of their rows.
        jitter = np.random.default_rng(0).uniform(-0.2, 0.2, centres.shape)
        points = centres + jitter * self.sides[chosen, None]
        points = np.vstack(
            [self.boundary, np.where(self.domain.inside(points)[:, None], points, centres)]
        )
        movable = np.arange(len(points)) >= len(self.boundary)
        return repel(self.domain, points, movable, self.spacing, self.h, rounds)


def _is_clear(tree: KDTree, points: Array, radii: Array) -> Array:
    """Whether the tree has no point within each radius; a bounded search is far quicker."""
    clear, octave = np.ones(len(points), dtype=bool), np.ceil(np.log2(radii))
    for level in np.unique(octave):
        rows = np.flatnonzero(octave == level)
        clear[rows] = tree.query(points[rows], distance_upper_bound=2**level)[0] > radii[rows]
    return clear


def _cells(domain: Domain, boundary: KDTree, sizes: Array, cell: Array, budget: float) -> Array:
    """The centres of cells with sides `cell` (d,) that cover the domain.

    If the bounding box holds over `budget` of them, larger cells are halved, and dropped where they
    lie outside and far from the `boundary` nodes, which are `sizes` apart.
    """
    lower, upper = domain.bounds
    middle = (lower + upper) / 2 + _SHIFT * cell / np.sqrt(2 + np.arange(domain.dim))
    first = np.ceil((lower - middle) / cell - 0.5)
    counts = np.floor((upper - middle) / cell + 0.5) - first + 1
    width = 1
    while np.prod(np.ceil(counts / width)) > budget:
        width *= 2
    index = width * lattice(np.ceil(counts / width).astype(int))
    while True:
        centres = middle + (first + index + (width - 1) / 2) * cell
        if width == 1:
            return centres
        kept = domain.inside(centres)
        distance, nearest = boundary.query(centres[~kept])
        kept[~kept] = distance < np.linalg.norm(width * cell) / 2 + 2 * sizes[nearest]
        width //= 2
        index = (index[kept, None] + width * lattice((2,) * domain.dim)).reshape(-1, domain.dim)
        index = index[(index < counts).all(axis=1)]
