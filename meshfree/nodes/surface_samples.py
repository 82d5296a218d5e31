"""Points on the faces and the sharp edges of a solid, found by halving boxes around them."""

from collections.abc import Callable

import numpy as np

from meshfree.arrays import Array
from meshfree.geometry import Domain
from meshfree.geometry.curves import unit
from meshfree.geometry.domain import ON
from meshfree.geometry.search import halve

Resolution = Callable[[Array], Array]  # the largest side of a box around each point (n, d)


def patch_samples(domain: Domain, index: Array, resolution: Resolution) -> tuple[Array, Array]:
    """Points (k, 3) of the boundary on the patches `index`, and the patch (k, 1) of each."""
    lower, upper = domain.patches.lower[index], domain.patches.upper[index]
    return _samples(domain, index[:, None], lower, upper, resolution, 0.0)


def crease_samples(
    domain: Domain, resolution: Resolution, least_angle: float
) -> tuple[Array, Array]:
    """Points (k, 3) where two patches (k, 2) meet at an angle, apart from `domain.edges`."""
    patches, slack = domain.patches, domain.tolerance
    is_curved = ~patches.surfaces.is_plane[patches.surface]
    # The largest shell may be a fine mesh; its own edges are listed, and need no search.
    askers = np.flatnonzero(is_curved | (patches.shell != np.bincount(patches.shell).argmax()))
    i, j = patches.tree.overlaps(patches.lower[askers] - slack, patches.upper[askers] + slack)
    i = askers[i]
    meet = (patches.shell[i] != patches.shell[j]) | is_curved[i] | is_curved[j]
    pairs = np.unique(np.sort(np.column_stack([i, j])[meet & (i != j)], axis=1), axis=0)
    lower = patches.lower[pairs].max(axis=1)
    upper = np.maximum(patches.upper[pairs].min(axis=1), lower)
    return _samples(domain, pairs, lower, upper, resolution, least_angle)


def edge_samples(domain: Domain, resolution: Resolution) -> Array:
    """Points (k, d) in order along those parts of `domain.edges` that lie on the boundary."""
    a, b = domain.edges[:, 0], domain.edges[:, 1]
    for _ in range(40):
        is_long = np.linalg.norm(b - a, axis=1) > resolution((a + b) / 2)
        if not is_long.any():
            break
        middle = ((a + b) / 2)[is_long]
        second = np.flatnonzero(is_long) + np.arange(1, len(middle) + 1)
        a, b = np.repeat(a, 1 + is_long, axis=0), np.repeat(b, 1 + is_long, axis=0)
        b[second - 1], a[second] = middle, middle
    points = (a + b) / 2
    points = points[domain.side(points, domain.tolerance) == ON]
    # The edge of one part of a union may lie in the open between it and its neighbour.
    probes = points[:, None] + 100 * domain.tolerance * _directions(domain.dim)
    inside = domain.inside(probes.reshape(-1, domain.dim)).reshape(probes.shape[:2])
    return points[~inside.all(axis=1) & domain.contains(points)]


def wall_samples(domain: Domain, resolution: Resolution) -> Array:
    """Points (k, d) on the boundary of an axis-parallel domain of any dimension."""
    assert domain.walls is not None
    lower, upper = domain.walls.lower, domain.walls.upper
    while (axes := upper - lower > resolution((lower + upper) / 2)[:, None]).any():
        _, lower, upper = halve(lower, upper, axes)
    points, step = (lower + upper) / 2, 8 * domain.tolerance * (lower == upper)
    return points[domain.inside(points + step) != domain.inside(points - step)]


def triangle_sides(domain: Domain) -> Array:
    """The ends (k, 2, 3) of the sides of those patches that are flat triangles."""
    patches = domain.patches
    planes = np.column_stack([patches.surface, patches.rims])
    planes = planes[((planes >= 0) & patches.surfaces.is_plane[planes]).all(axis=1)]
    triples = planes[:, [[0, 1, 2], [0, 2, 3], [0, 3, 1]]].reshape(-1, 3)
    near = patches.surfaces.origin[triples[:, 0]]
    values, normals = patches.surfaces.evaluate(triples.ravel(), np.repeat(near, 3, axis=0))
    steps = np.linalg.solve(normals.reshape(-1, 3, 3), values.reshape(-1, 3, 1))
    vertices = (near - steps[:, :, 0]).reshape(-1, 3, 3)
    return np.stack([vertices, np.roll(vertices, 1, axis=1)], axis=2).reshape(-1, 2, 3)


def project(
    domain: Domain,
    on: Array,
    points: Array,
    least_angle: float,
    planes: tuple[Array, Array] | None = None,
) -> tuple[Array, Array, Array]:
    """Move points (k, 3) onto the surfaces of their patches `on` (k, 1 or 2), by Newton's method.

    Beside a single patch, each may be held to a plane given by a point and a unit normal. Returns
    the points, the normals (k, 1 or 2, 3), and whether each has arrived on the boundary: with two
    patches, on an edge at which they meet at `least_angle` or more.
    """
    patches, points = domain.patches, points.copy()
    normals = np.zeros((len(on), on.shape[1] + (planes is not None), 3))
    todo = np.arange(len(points))
    with np.errstate(all="ignore"):
        for _ in range(12):
            heights = []
            for column, patch in enumerate(on[todo].T):
                values, gradients = patches.surfaces.evaluate(patches.surface[patch], points[todo])
                normals[todo, column] = unit(gradients)
                heights.append(values / np.linalg.norm(gradients, axis=1))
            if planes is not None:
                normals[todo, 1] = planes[1][todo]
                heights.append(((points[todo] - planes[0][todo]) * planes[1][todo]).sum(axis=1))
            step = _least_step(normals[todo], heights)
            points[todo] -= step
            todo = todo[np.abs(step).max(axis=1) > domain.rounding]
            if not len(todo):
                break
    arrived: Array = np.asarray(np.isfinite(points).all(axis=1))
    points[~arrived] = domain.bounds[0]
    if on.shape[1] == 2:
        arrived &= np.abs((normals[:, 0] * normals[:, 1]).sum(axis=1)) < np.cos(least_angle)
    for patch in on.T:
        arrived[arrived] = patches.hold(patch[arrived], points[arrived], domain.tolerance)

    # One of the two sides of a face is inside, and one or three of the four around an edge.
    signs = np.array([[1], [-1]] if on.shape[1] == 1 else [[1, 1], [1, -1], [-1, 1], [-1, -1]])
    heights = [np.full(arrived.sum(), 30 * domain.tolerance)] * on.shape[1]
    own_normals = normals[arrived, : on.shape[1]]
    sides_inside = sum(
        domain.inside(points[arrived] + _least_step(own_normals, list(sign[:, None] * heights)))
        for sign in signs
    )
    arrived[arrived] = sides_inside % 2 == 1
    return points, normals, arrived


def _least_step(normals: Array, heights: list[Array]) -> Array:
    """The shortest vectors (k, 3) that rise by the `heights` along one or two unit normals."""
    if len(heights) == 1:
        return heights[0][:, None] * normals[:, 0]
    cosine = np.einsum("ij,ij->i", normals[:, 0], normals[:, 1])
    weights = (np.array(heights) - cosine * np.array(heights[::-1])) / (1 - cosine**2)
    return np.einsum("ci,icj->ij", weights, normals)


def _samples(
    domain: Domain,
    on: Array,
    lower: Array,
    upper: Array,
    resolution: Resolution,
    least_angle: float,
) -> tuple[Array, Array]:
    """Project the centres of small boxes that may meet all their patches `on` (k, 1 or 2)."""
    patches = domain.patches
    while len(on):
        centres, radii = (lower + upper) / 2, np.linalg.norm(upper - lower, axis=1) / 2
        limit = resolution(centres)
        possible = np.ones(len(on), dtype=bool)
        for patch in on.T:
            possible &= patches.may_meet(patch, lower, upper, domain.tolerance)
            # For a level set the first-order distance has to do, and does only in small boxes.
            surface = patches.surface[patch]
            is_level = patches.surfaces.level[surface] >= 0
            limit = np.where(is_level, np.minimum(limit, domain.diameter / 21.3), limit)
            rows = np.flatnonzero(is_level & (radii < domain.diameter / 21.3))
            distance = patches.surfaces.distance(surface[rows], centres[rows])
            possible[rows] &= ~(np.abs(distance) > 1.5 * radii[rows])
        on, lower, upper = on[possible], lower[possible], upper[possible]
        axes = upper - lower > limit[possible, None]
        if not axes.any():
            break
        parent, lower, upper = halve(lower, upper, axes)
        on = on[parent]
    # Off the centre, since that of a ball or a cylinder has no nearest point on it.
    starts = lower + [0.5013, 0.4971, 0.5037] * (upper - lower)
    points, _, arrived = project(domain, on, starts, least_angle)
    return points[arrived], on[arrived]


def _directions(dim: int) -> Array:
    return unit(np.random.default_rng(0).normal(size=(24, dim)))
