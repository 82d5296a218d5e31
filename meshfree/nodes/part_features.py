"""Small parts of the boundary, such as a narrow contact on a wide face."""

import numpy as np
from scipy.spatial import KDTree

from meshfree.arrays import Array
from meshfree.geometry import Domain, Where
from meshfree.geometry.curves import OFF_CENTRE
from meshfree.geometry.search import lattice
from meshfree.nodes.feature_kinds import Features, Kind, share_inside
from meshfree.quadrature import Remainder, Rule, boundary_rule, boundary_samples, cover

#: Eight widths from a part, the domain fills an eighth of the sphere even in the corner of a cube,
#: but under 4 % if the part is the whole end of a beam or the rim of a plate.
_WIDTHS_AWAY, _LEAST_SHARE = 8, 0.07
_REACH_IN_SPACE = 0.2  # of the diameter: enough to take in several of the samples along a strip
_BOXES = 16  # along an axis, in which a small part of a surface is sampled again
_MOST_POINTS = 2000
#: An end is sought in ever smaller boxes, down to some times the tolerance of a condition.
_ZOOM, _CLOSEST = 4, 200


def part_features(domain: Domain, where: Where | Remainder, h: float) -> Features:
    """The pieces of a part that are narrower than h, and far narrower than the domain there."""
    if where is None or domain.dim == 1:
        return Features.join([], domain.dim)
    reach = h if domain.dim == 2 else _REACH_IN_SPACE * domain.diameter
    found = _narrow(domain, boundary_samples(domain, where), reach, h)
    if len(found) and domain.dim == 3:
        found = _narrow(domain, boundary_rule(domain, *cover(domain, _BOXES), 3, where), reach, h)
    return found


def part_ends(domain: Domain, where: Where | Remainder) -> Array:
    """The points (k, 2) at which a part of a plane domain's boundary ends."""
    width = 1.1 * domain.diameter  # askew, so that no end lies on the face of a box
    lower = domain.bounds[0][None] - OFF_CENTRE * 0.1 * domain.diameter
    while len(lower) and width > _CLOSEST * domain.tolerance:
        width /= _ZOOM
        lower = (lower[:, None] + width * lattice((_ZOOM, _ZOOM))).reshape(-1, 2)
        rules = (boundary_rule(domain, lower, lower + width, 4, part) for part in (where, None))
        own, whole = (np.bincount(rule.box, rule.weights, len(lower)) for rule in rules)
        lower = lower[(own > 0) & (own < whole - 1e-4 * width)]
    return lower + width / 2


def _narrow(domain: Domain, rule: Rule, reach: float, h: float) -> Features:
    if not len(rule.weights):
        return Features.join([], domain.dim)
    widths = _widths(rule, reach)
    rows = np.flatnonzero((widths < h) & (widths > domain.tiny_step))
    rows = rows[:: 1 + len(rows) // _MOST_POINTS]
    share = share_inside(domain, rule.points[rows], _WIDTHS_AWAY * widths[rows])
    return Features.of(Kind.PART, rule.points, widths)[rows[share > _LEAST_SHARE]]


def _widths(rule: Rule, reach: float) -> Array:
    """Around each point (n,): the length of the part in 2D, and in 3D its area over its extent."""
    points, dim = rule.points - rule.points[0], rule.points.shape[1]
    # Points are pooled in cells, or a fine mesh would have too many pairs.
    index = np.floor(3 * points / reach).astype(np.int64, order="C")
    _, first, cell = np.unique(index.view(f"V{8 * dim}")[:, 0], True, True)
    tree = KDTree(points[first])
    pairs = tree.sparse_distance_matrix(tree, 1.5 * reach, output_type="ndarray")

    def total(values: Array | float) -> Array:
        return np.bincount(pairs["i"], np.bincount(cell, rule.weights * values)[pairs["j"]])

    size = total(1.0)
    if dim == 3:
        variance = sum(total(x**2) / size - (total(x) / size) ** 2 for x in points.T)
        size = size / np.sqrt(np.maximum(12 * variance, size))
    return size[cell]
