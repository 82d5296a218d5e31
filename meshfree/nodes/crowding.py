"""Finding nodes that are too close together, and moving or removing them."""

import numpy as np
from scipy.spatial import KDTree

from meshfree.arrays import Array
from meshfree.geometry import Domain
from meshfree.nodes.spacing import Spacing

# Lengths are in units of the local spacing.
_RANGE_OF_REPULSION = 1.35
_RANGE_OF_SEARCH = 1.65  # a pair beyond this does not come into range within one round
_STEPS_A_ROUND = 6


def tree_of(points: Array) -> KDTree:
    """A k-d tree that is quick to build."""
    return KDTree(points, balanced_tree=False, compact_nodes=False)


def pairs_within(points: Array, radii: Array) -> Array:
    """The pairs i < j, shape (k, 2), that are closer than both of their `radii` (n,)."""
    if np.ptp(radii) == 0:
        return tree_of(points).query_pairs(radii[0], output_type="ndarray")
    # One search for each octave of radii, among the points of that octave and the coarser ones.
    octave = np.log2(radii / radii.min()).astype(int)
    found = []
    for level in np.unique(octave):
        own, rows = octave == level, np.flatnonzero(octave >= level)
        reach = radii[own].max()
        for column in points.T:
            low, high = column[own].min() - reach, column[own].max() + reach
            rows = rows[(low <= column[rows]) & (column[rows] <= high)]
        i, j = rows[tree_of(points[rows]).query_pairs(reach, output_type="ndarray").T]
        gaps = points.take(i, 0) - points.take(j, 0)
        near = np.einsum("ij,ij->i", gaps, gaps) < np.minimum(radii[i], radii[j]) ** 2
        found.append(np.column_stack([i, j])[near & (np.minimum(octave[i], octave[j]) == level)])
    return np.concatenate(found)


def without_conflicts(count: int, pairs: Array) -> Array:
    """Flags (count,) that keep at most one of each pair i < j, and prefer the earlier."""
    kept = np.ones(count, dtype=bool)
    for i, j in pairs[np.argsort(pairs[:, 0])].tolist():
        if kept[i]:
            kept[j] = False
    return kept


def thin_out(points: Array, radii: Array, protected: int) -> Array:
    """The indices of the points that are not within both radii of an earlier point that is kept.

    The first `protected` points are kept in any case. Unlike a list of all pairs, this costs little
    when the points are dense.
    """
    tree, free, kept = tree_of(points), np.ones(len(points), dtype=bool), []
    is_graded = len(radii) > 0 and radii.max() > 1.2 * radii.min()
    for row in range(len(points)):
        if free[row] or row < protected:
            kept.append(row)
            near = np.array(tree.query_ball_point(points[row], radii[row]))
            if is_graded:
                near = near[np.square(points[near] - points[row]).sum(axis=1) <= radii[near] ** 2]
            free[near] = False
    return np.array(kept, dtype=int)


def least_crowded(points: Array, spacing: Spacing, count: int, protected: int) -> Array:
    """The ascending indices of the `count` points left when the most crowded are removed."""
    kept = np.arange(len(points))
    # Equal distances are told apart by this, and not by rounding.
    tilt = 1 + 1e-3 * np.random.default_rng(0).random(len(points))
    sizes = spacing(points)
    while len(kept) > count:
        room = tree_of(points[kept]).query(points[kept], k=2)[0][:, 1] * tilt[kept]
        crowding = np.where(kept < protected, np.inf, room / sizes[kept])
        worst = np.argsort(crowding, kind="stable")[: len(kept) - count]
        # Removing a point makes room for its neighbours, so they wait for the next round.
        removed = worst[thin_out(points[kept[worst]], 1.01 * room[worst], 0)]
        kept = np.delete(kept, removed)
    return kept


def repel(
    domain: Domain, points: Array, movable: Array, spacing: Spacing, h: float, rounds: int
) -> Array:
    """The points (n, d) after near neighbours have pushed the `movable` (n,) ones apart."""
    points, count = points.copy(), len(points)
    moving = np.flatnonzero(movable)
    for _ in range(rounds if len(moving) else 0):
        sizes = h * spacing(points)
        i, j = pairs_within(points, _RANGE_OF_SEARCH * sizes).T
        active = movable[i] | movable[j]
        i, j = i[active], j[active]
        reach = _RANGE_OF_REPULSION * np.minimum(sizes[i], sizes[j])
        mobility = movable * 0.6 / np.sqrt(domain.dim)
        columns = points.T.copy()
        for _ in range(_STEPS_A_ROUND):
            gaps = columns.take(i, 1) - columns.take(j, 1)
            distance = np.sqrt(np.einsum("ij,ij->j", gaps, gaps))
            # The square of the overlap: hard on the closest pairs, and smooth where it vanishes.
            gaps *= np.maximum(reach - distance, 0) ** 2 / (reach * distance)
            for column, push in zip(columns, gaps, strict=True):
                column += mobility * (np.bincount(i, push, count) - np.bincount(j, push, count))
        rows, targets = moving, columns.T[moving]
        for _ in range(3):  # a node that would leave the domain goes only part of the way
            inside = domain.inside(targets)
            points[rows[inside]] = targets[inside]
            rows, targets = rows[~inside], (targets[~inside] + points[rows[~inside]]) / 2
            if not len(rows):
                break
    return points
