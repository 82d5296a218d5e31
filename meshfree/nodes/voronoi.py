"""Voronoi diagrams, of all space or of a flat within it, from the hull of the lifted nodes."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from meshfree.arrays import Array

_GHOST_RADIUS = 3.3  # with everything in the unit ball, too far to be nearest to any of it


@dataclass(frozen=True)
class Diagram:
    """The `vertices` (m, d) of a diagram on a flat of dimension k, and their `owners` (m, k + 1).

    Far ghost nodes close the outer cells; as owners they are -1. Leaving out owner c of vertex v
    leads along an edge to the vertex `neighbours[v, c]`.
    """

    vertices: Array
    owners: Array
    neighbours: Array

    def edges(self) -> tuple[Array, Array, Array]:
        """The starts (e, d), stops (e, d) and owners (e, k) of the edges between true cells."""
        vertex, left_out = np.nonzero(self.neighbours > np.arange(len(self.vertices))[:, None])
        width = self.owners.shape[1]
        owners = self.owners[vertex[:, None], (left_out[:, None] + np.arange(1, width)) % width]
        a, b = self.vertices[vertex], self.vertices[self.neighbours[vertex, left_out]]
        real = (owners >= 0).all(axis=1) & (a != b).any(axis=1)
        return a[real], b[real], owners[real]


def voronoi_diagram(nodes: Array, lower: Array, upper: Array) -> Diagram:
    """The diagram of the nodes (n, d) on the flat of a box, right at least within that box.

    The box is flat along the axes on which `lower` equals `upper`. Lifted to the paraboloid of
    squared distances, each lower facet of the nodes' convex hull is tangent to a vertex's sphere.
    """
    free, middle = lower < upper, (lower + upper) / 2
    dim = int(free.sum())
    radius = max(np.linalg.norm(nodes - middle, axis=1).max(), np.linalg.norm(upper - middle))
    scaled = (nodes - middle) / radius
    # With the ghosts, one node or collinear nodes are nothing special.
    ghosts = np.vstack([np.eye(dim), -np.eye(dim)])
    ghosts *= _GHOST_RADIUS + 0.1 * np.sqrt(np.arange(2 * dim))[:, None]
    sites = np.vstack([scaled[:, free], ghosts])
    off_flat = np.append((scaled[:, ~free] ** 2).sum(axis=1), np.zeros(2 * dim))
    hull = ConvexHull(
        np.column_stack([sites, (sites**2).sum(axis=1) + off_flat]), qhull_options="Q12"
    )

    below = (hull.simplices < len(nodes)).any(axis=1)
    owners, planes = hull.simplices[below], hull.equations[below]
    centres = -planes[:, :dim] / (2 * planes[:, [dim]])
    # Lifting costs small simplices half their digits, so solve again wherever they are not flat.
    spokes = sites[owners[:, 1:]] - sites[owners[:, :1]]
    squares = (spokes**2).sum(axis=2)
    sound = np.abs(np.linalg.det(spokes)) > 1e-3 * np.sqrt(squares.prod(axis=1))
    rises = squares + off_flat[owners[:, 1:]] - off_flat[owners[:, :1]]
    offsets = np.linalg.solve(2 * spokes[sound], rises[sound, :, None])[:, :, 0]
    centres[sound] = sites[owners[sound, 0]] + offsets

    vertices = np.tile(middle, (len(centres), 1))
    vertices[:, free] += radius * centres
    renumber = np.where(below, np.cumsum(below) - 1, -1)
    return Diagram(
        vertices, np.where(owners < len(nodes), owners, -1), renumber[hull.neighbors[below]]
    )


def changes_of_owner(tree: KDTree, a: Array, b: Array, tolerance: float) -> Array:
    """The points (k, d) at which segments from `a` to `b` (m, d) pass from one cell to another."""
    nodes, found = tree.data, [a[:0]]
    first, last = tree.query(a)[1], tree.query(b)[1]
    # Cells are convex, so a segment with both ends in one cell lies in it.
    while (differ := first != last).any():
        a, b, first, last = a[differ], b[differ], first[differ], last[differ]
        normal = nodes[last] - nodes[first]
        to_bisector = ((nodes[first] - a + normal / 2) * normal).sum(axis=1)
        rate = ((b - a) * normal).sum(axis=1)
        fraction = np.clip(to_bisector / np.where(rate > 0, rate, np.inf), 0, 1)
        tie = a + fraction[:, None] * (b - a)
        distance, owner = tree.query(tie)
        rivals = np.linalg.norm(tie[:, None] - nodes[np.column_stack([first, last])], axis=2)
        hidden = distance < rivals.min(axis=1) - tolerance  # a third cell lies between the two
        found.append(tie[~hidden])
        a, b = np.vstack([a[hidden], tie[hidden]]), np.vstack([tie[hidden], b[hidden]])
        first, last = (
            np.append(first[hidden], owner[hidden]),
            np.append(owner[hidden], last[hidden]),
        )
    return np.concatenate(found)
