"""Well separated nodes: find the length h at which boundary and interior hold n of them."""

import numpy as np

from meshfree.arrays import Array
from meshfree.errors import InputError
from meshfree.geometry import Box, Domain
from meshfree.nodes.along_curves import CurveNodes
from meshfree.nodes.crowding import least_crowded, repel
from meshfree.nodes.grids import fitting_counts, tensor_grid
from meshfree.nodes.interior import GradedInterior, LatticeInterior, node_density
from meshfree.nodes.on_surfaces import SurfaceNodes
from meshfree.nodes.scattered import random_nodes
from meshfree.nodes.spacing import Spacing, TooFine, even_spacing

Interior = LatticeInterior | GradedInterior
_ENOUGH_ATTEMPTS = 8
_MOST_ATTEMPTS = 60
_JUST_BELOW, _JUST_ABOVE = 0.9731, 1.0123  # factors that keep a first h from dividing a side evenly


def uniform_nodes(domain: Domain, n: int, spacing: Spacing) -> Array:
    """n nodes (n, d) whose distances follow the spacing, with corners and boundary."""
    middle = np.mean(domain.bounds, axis=0)
    if n == 1 and domain.contains(middle[None])[0]:
        return middle[None]
    if isinstance(domain, Box):
        if spacing is even_spacing and (counts := fitting_counts(domain, n)):
            return tensor_grid(domain.lower, domain.upper, counts)
        if domain.dim == 1:
            return _graded_interval(domain, n, spacing)
    return _fitted_nodes(domain, n, spacing)


def nodes_spaced(domain: Domain, spacing: Spacing, inner: float, least: int) -> Array:
    """Nodes (N, d) that are the spacing apart, of which about `inner` lie inside; N ≥ `least`."""
    if domain.dim > 1 and inner >= least:
        ample = round(4 * inner)
        boundary = (CurveNodes if domain.dim == 2 else SurfaceNodes)(domain, spacing, ample)(1.0)
        interior = GradedInterior(domain, boundary, 1.0, ample, spacing)
        return interior.nodes(round(interior.room), rounds=2)  # more do not lower the error
    return uniform_nodes(domain, max(round(inner) + 1, least), spacing)


def _fitted_nodes(domain: Domain, n: int, spacing: Spacing) -> Array:
    """Solve for h by a power law, within a bracket, since the count is a step function of it."""
    boundary_at = (CurveNodes if domain.dim == 2 else SurfaceNodes)(domain, spacing, n)
    h, too_fine, too_coarse = _first_guess(domain, n, spacing), 0.0, np.inf
    attempts: list[Interior] = []
    for _ in range(_MOST_ATTEMPTS):
        try:
            boundary = boundary_at(h)
            if len(boundary) == 0:  # the samples have missed a thin shape
                too_coarse, h = h, h / 2
                continue
            interior: Interior = (
                LatticeInterior(domain, boundary, h, n)
                if spacing is even_spacing
                else GradedInterior(domain, boundary, h, n, spacing)
            )
        except TooFine:
            too_fine, h = h, min(4 * h, np.sqrt(h * too_coarse))
            continue
        if _misfit(interior, n) <= 1:
            return interior.nodes(n - len(boundary))
        attempts.append(interior)
        if len(attempts) >= _ENOUGH_ATTEMPTS:
            nodes = _best_of(attempts, n, spacing, boundary_at.protected)
            if nodes is not None:
                return nodes

        total = len(boundary) + interior.room
        too_fine, too_coarse = (h, too_coarse) if total > n else (too_fine, h)
        # The count grows like h^-d, and more slowly the more of it is on the boundary.
        exponent = max(domain.dim - len(boundary) / total * (0.5 if interior.room else 1), 1)
        h *= np.clip((total / n) ** (1 / exponent), 0.2, 5)
        if not too_fine < h < too_coarse:
            h = np.sqrt(too_fine * too_coarse)
    raise InputError(
        f"No {n} nodes could be fitted to {domain!r}. Let the spacing vary less, or use "
        'method="halton".'
    )


def _misfit(interior: Interior, n: int) -> float:
    """How far the interior is from holding the rest of n nodes; up to one does no harm."""
    rest = n - len(interior.boundary)
    if rest < 0 or not interior.can_hold(rest):
        return np.inf
    return abs(rest - interior.room) / interior.give


def _best_of(attempts: list[Interior], n: int, spacing: Spacing, protected: int) -> Array | None:
    """Where the count jumps past n: the nearest fit, or else the least excess, thinned out."""
    best = min(attempts, key=lambda interior: round(_misfit(interior, n), 4))
    if _misfit(best, n) < np.inf:
        return best.nodes(n - len(best.boundary))
    ample = [interior for interior in attempts if len(interior.boundary) + int(interior.room) >= n]
    if not ample:
        return None
    best = min(ample, key=lambda interior: len(interior.boundary) + int(interior.room))
    points = best.nodes(int(best.room))
    kept = least_crowded(points, spacing, n, protected)
    return repel(best.domain, points[kept], kept >= len(best.boundary), spacing, best.h, 2)


def _first_guess(domain: Domain, n: int, spacing: Spacing) -> float:
    """A length h that errs on the coarse side, where an attempt costs little."""
    sides = domain.bounds[1] - domain.bounds[0]
    if spacing is not even_spacing:
        sizes = spacing(random_nodes(domain, 200, 0))
        return _JUST_BELOW * sides.max() / min(n, 100) ** (1 / domain.dim) / np.median(sizes)
    # The bounding box holds about ∏(side / h + 1) nodes.
    lengths = sides.max() * np.geomspace(_JUST_ABOVE, 1 / n, 400)
    counts = np.prod(node_density(domain.dim) ** (1 / domain.dim) * sides / lengths[:, None] + 1, 1)
    return float(lengths[min(np.searchsorted(counts, n), len(lengths) - 1)])


def _graded_interval(interval: Box, n: int, spacing: Spacing) -> Array:
    """Equal steps in ∫ dx / spacing, on a table that is refined where the spacing changes."""
    x = np.linspace(interval.lower[0], interval.upper[0], 4 * n + 1000)
    for _ in range(40):
        steep = np.abs(np.diff(np.log(spacing(x[:, None])))) > 0.02
        steep &= np.diff(x) > interval.tolerance
        if not steep.any() or len(x) > 4 * n + 1e6:
            break
        x = np.sort(np.append(x, (x[:-1] + x[1:])[steep] / 2))
    steps = np.append(0, np.cumsum(np.diff(x) / spacing((x[:-1, None] + x[1:, None]) / 2)))
    return np.interp(np.linspace(0, steps[-1], n), steps, x)[:, None]
