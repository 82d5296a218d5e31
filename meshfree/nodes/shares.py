"""Nodes for the parts of a layout: each gets its share, and enough for the degree."""

import math

import numpy as np

from meshfree.arrays import Array
from meshfree.geometry import Domain
from meshfree.geometry.roots import bisect
from meshfree.nodes.feature_kinds import Kind
from meshfree.nodes.features import QUICK_LOOK, find_features
from meshfree.nodes.generate import generate_nodes
from meshfree.nodes.graded import graded_nodes, has_small_features
from meshfree.nodes.grids import tensor_grid
from meshfree.quadrature import boundary_measure
from meshfree.regions import Layout, thickness
from meshfree.regions.layout import is_plump, members, volume

#: A thin curved region may take this many times the nodes of its share, or this many if more.
_MOST_EXCESS, _ALWAYS_AFFORDABLE = 4, 1500


def common_spacing(layout: Layout, count: int) -> float:
    """The spacing at which all parts together hold so many nodes."""

    def excess(log_h: float) -> float:
        return sum(_room(part, math.exp(log_h)) for part in layout.parts) - count

    diameter = layout.domain.diameter
    return math.exp(bisect(excess, math.log(1e-3 * diameter / count), math.log(1e6 * diameter)))


def _room(region: Domain, h: float) -> float:
    """About how many nodes a region holds. Those on its boundary count whole."""
    rim = boundary_measure(region) / 2 if region.dim > 1 else 0
    return (volume(region) + h * rim) / h**region.dim


def fewest_nodes(region: Domain, degree: int) -> float:
    """Twice the polynomials of the next degree, and in a thin region degree + 1 rows."""
    plump = 2 * math.comb(degree + 1 + region.dim, region.dim)
    if is_plump(region):
        return plump
    return max(plump, _room(region, thickness(region) / max(degree, 1)))


def suffice(nodes: Array, part: Domain, degree: int) -> bool:
    """Whether a user's nodes are enough for each region of a part."""
    return all(r.contains(nodes).sum() >= fewest_nodes(r, degree) for r in members(part))


def nodes_for(part: Domain, h: float, degree: int, may_grade: bool = False) -> Array | None:
    """Nodes about h apart, with degree + 1 rows across. None if that takes far too many.

    With `may_grade` they follow features below h, such as a small inclusion in the part.
    """
    found = [_nodes_in(region, h, max(degree, 1), may_grade) for region in members(part)]
    return None if any(nodes is None for nodes in found) else np.vstack(found)  # type: ignore[arg-type]


def fills_its_box(region: Domain, h: float | None = None) -> bool:
    """Given a spacing h, it also looks for holes that are too small to show in the volume."""
    if volume(region) < (1 - 1e-5) * np.ptp(region.bounds, axis=0).prod():
        return False
    return (
        not h or region.is_convex or Kind.HOLE not in find_features(region, h, h, QUICK_LOOK).kinds
    )


def _nodes_in(region: Domain, h: float, degree: int, may_grade: bool) -> Array | None:
    sides = region.bounds[1] - region.bounds[0]
    if fills_its_box(region, h if may_grade else None):
        # A grid may be stretched, so a flat layer needs no more nodes for being thin.
        counts = np.maximum(np.round(sides / h).astype(int), degree + 1) + 1
        return tensor_grid(*region.bounds, counts)
    share, needed = _room(region, h), fewest_nodes(region, degree)
    if needed > max(_MOST_EXCESS * share, _ALWAYS_AFFORDABLE):
        return None
    count = round(max(share, needed))
    is_plain = region.is_convex and thickness(region) > 2 * h  # with no hole and no thin part
    if may_grade and not is_plain and has_small_features(region, count, degree):
        return graded_nodes(region, count, degree)
    return generate_nodes(region, count)
