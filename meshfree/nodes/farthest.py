"""The farthest point of the domain found so far in each node's Voronoi cell."""

from itertools import chain

import numpy as np
from scipy.spatial import KDTree

from meshfree.arrays import Array
from meshfree.geometry import Domain


class Farthest:
    """Keeps in `distances` (n,) the largest distance from each node to a point offered in its cell.

    Only points of the domain count, so no offer can make a distance too large.
    """

    def __init__(self, nodes: Array, domain: Domain) -> None:
        self.nodes, self.domain = nodes, domain
        self.tree = KDTree(nodes)
        self.distances = np.zeros(len(nodes))

    def offer(self, points: Array, owners: Array | None = None) -> None:
        """Consider points (k, d), with the nearest nodes (k, m) of each if known; -1 is none."""
        inside = self.domain.contains(points)
        points = points[inside]
        if owners is None:
            reach = self.tree.query(points)[0] + self.domain.tolerance
            nearest = self.tree.query_ball_point(points, reach)
            point = np.repeat(np.arange(len(points)), [len(group) for group in nearest])
            self.record(points[point], np.fromiter(chain.from_iterable(nearest), int))
        else:
            for owner in owners[inside].T:
                self.record(points[owner >= 0], owner[owner >= 0])

    def record(self, points: Array, owner: Array) -> None:
        """Count points (k, d) that are known to lie in the domain and in the cells `owner` (k,)."""
        np.maximum.at(self.distances, owner, np.linalg.norm(points - self.nodes[owner], axis=1))
