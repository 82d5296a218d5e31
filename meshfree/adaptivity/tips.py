"""The error at singular points, where the solution goes with r^λ.

It looks the same at every scale. So the error that is found at one spacing tells how fine the
nodes must be at the tip, and on each ring around it.
"""

import math

import numpy as np
from scipy.spatial import KDTree

from meshfree.adaptivity.family import Family
from meshfree.adaptivity.zones import Zone, nodes_in, unit_steps
from meshfree.arrays import Array
from meshfree.estimation.estimate import Patches

#: A node that carries this many times the share of those around it lies at a peak.
_PEAK = 8
#: A peak is alone if no patch, between so many of its radii away, has this part of its share.
_ALONE_FROM, _ALONE_TO, _ALONE = 2.5, 4.0, 0.02
#: λ is between 1/2 at a crack and 1 at a flat corner.
_ROUGH = 0.6
#: The least factor on the spacing at a tip in one pass: if its peak is alone, else by dimension.
#: The end of a line is seldom singular, and nodes that crowd there lose digits to rounding.
_LEAST_ALONE, _LEAST_AMONG_OTHERS = 2.0**-24, {1: 1 / 8, 2: 1 / 128, 3: 1 / 128}
#: Halving the spacing at a tip adds a ring of about 60 nodes. The tip may carry the share of
#: fewer, since an estimate misses the part of its error that is far below the spacing.
_RING = 25
#: Derivative p + 1 of r^λ has the squared size 2^p p!² times this, in units of the tip's error.
#: The corner of an L has 0.11, and graded nodes do a little worse than even ones.
_STEEPNESS = 0.15
_RAYS = 24
_REACH = 6  # radii of its patch, up to which the rings around a tip are sampled


class Tips:
    """The k points at which the error peaks and the solution may be singular."""

    def __init__(self, patches: Patches, steps: Array, family: Family) -> None:
        self._family, dim, tree = family, family.domain.dim, KDTree(patches.vertices)
        self._points, tip = singular_peaks(patches, steps, family)
        #: Whether each patch (p,) holds a tip.
        self.holds = holds = tip >= 0
        #: The shares (p,), but at a tip no more than a patch beside it has.
        self.without_peaks = np.where(holds, 0, patches.shares)
        near = tree.query(patches.vertices[holds], np.arange(min(3**dim, tree.n)) + 1)[1]
        self.without_peaks[holds] = patches.shares[holds].clip(0, self.without_peaks[near].max(1))

        own = tree.query(self._points)[1]
        self._shares = np.bincount(tip[holds], patches.shares[holds], len(own))
        self._steps, radii = steps[own], patches.radii[own]
        is_alone = np.zeros(len(own), dtype=bool)
        for i in range(len(own) if dim < 3 else 0):  # a corner of a solid has edges that lead to it
            distances = np.linalg.norm(patches.vertices - self._points[i], axis=1) / radii[i]
            around = patches.shares[(distances > _ALONE_FROM) & (distances < _ALONE_TO)]
            is_alone[i] = around.max(initial=0) < _ALONE * patches.shares[tip == i].max()
        #: Whether each patch (p,) holds a tip that accounts for the error around it.
        self.explains = np.append(is_alone, False)[tip]
        self._least = np.where(is_alone, _LEAST_ALONE, _LEAST_AMONG_OTHERS[dim])
        self._rings = self._rings_around(np.flatnonzero(is_alone), radii)

    def nodes(self, share: float) -> float:
        return self._used_rings(share).nodes(share)

    def error(self, share: float) -> float:
        """The nodes near a tip, at which the spacing rises fastest, carry as much as the tip."""
        return self._used_rings(share).error(share) + 2 * len(self._points) * _RING * share

    def samples(self, share: float) -> tuple[Array, Array]:
        """The tips and points around them, with the spacing at which a node carries the share."""
        rings = self._used_rings(share)
        steps = np.append(self._at_tips(share), rings.steps(share))
        return np.vstack([self._points, rings.centres]), steps

    def _at_tips(self, share: float) -> Array:
        return self._steps * ((_RING * share / self._shares) ** (0.5 / _ROUGH)).clip(self._least, 1)

    def _used_rings(self, share: float) -> Zone:
        """Those that lie beyond the reach of their tip's own spacing."""
        tip, zone = self._rings
        return zone[zone.steps(share) > self._at_tips(share)[tip]]

    def _rings_around(self, tips: Array, radii: Array) -> tuple[Array, Zone]:
        """Cubes on rings around some of the tips, and the tip (m,) of each."""
        family, dim, rate = self._family, self._family.domain.dim, self._family.rate
        directions = _on_rings(dim)
        tip = tips.repeat(len(directions))
        offsets = radii[tip, None] * np.tile(directions, (len(tips), 1))
        is_inside = family.domain.inside(self._points[tip] + offsets)
        tip, offsets = tip[is_inside], offsets[is_inside]

        # The share of a node, if the spacing there were its distance r from the tip.
        r = np.linalg.norm(offsets, axis=1)
        factor = _STEEPNESS * 2**rate * math.factorial(rate) ** 2 / family.nyquist ** (2 * rate)
        each = factor * self._shares[tip] * (r / self._steps[tip]) ** (2 * _ROUGH)
        sides, units = 2 * math.pi / _RAYS * r, unit_steps(r, each, rate, dim)
        centres = self._points[tip] + offsets
        return tip, Zone(centres, sides, sides**dim, units, family.slope * r, rate)


def singular_peaks(patches: Patches, steps: Array, family: Family) -> tuple[Array, Array]:
    """The points (k, d) at which the error peaks, and which (p,) each patch holds, or else -1."""
    dim, rough, tree = family.domain.dim, family.rough_points, KDTree(patches.vertices)
    each, holds = patches.shares / nodes_in(patches.volumes, steps, dim), np.full(len(steps), -1)
    if not len(rough):
        return rough, holds
    distance, nearest = KDTree(rough).query(patches.vertices, p=np.inf)
    near = np.flatnonzero(distance < 1.001 * patches.radii)
    around = tree.query(patches.vertices[near], np.arange(min(5**dim, len(each))) + 1)[1]
    peaks = near[each[near] > _PEAK * np.median(each[around], axis=1)]
    tips, holds[peaks] = np.unique(nearest[peaks], return_inverse=True)
    return rough[tips], holds


def _on_rings(dim: int) -> Array:
    """Points (n, d) on ever smaller rings about the origin, as far apart as the rings are."""
    turn = 2 * math.pi / _RAYS
    radii = _REACH * np.exp(-np.arange(0, math.log(_REACH / _LEAST_ALONE), turn))
    angles = np.array([0, math.pi]) if dim == 1 else turn * (np.arange(_RAYS) + 0.5)
    rays = np.eye(dim, 2) @ [np.cos(angles), np.sin(angles)]
    return (radii[:, None, None] * rays.T).reshape(-1, dim)
