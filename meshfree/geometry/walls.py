"""Boundaries made of axis-parallel faces, which need no approximation in any dimension."""

from dataclasses import dataclass

import numpy as np

from meshfree.arrays import Array


@dataclass(frozen=True, eq=False)
class Walls:
    """Flat boxes `lower`, `upper` (k, d) that cover a boundary, and their tags (k, tags)."""

    lower: Array
    upper: Array
    labels: Array

    def positions(self) -> list[Array]:
        """For each axis, the ascending coordinates at which a wall stands or ends."""
        return [np.unique(column) for column in np.concatenate([self.lower, self.upper]).T]

    def hold(self, points: Array, axis: Array, tags: Array, tolerance: float) -> Array:
        """Whether each point (n, d) lies on a wall across `axis` (n,) that bears one of `tags`."""
        held = np.zeros(len(points), dtype=bool)
        for wall in np.flatnonzero(self.labels[:, tags].any(axis=1)):
            lower, upper = self.lower[wall], self.upper[wall]
            within = (lower - tolerance <= points) & (points <= upper + tolerance)
            held |= within.all(axis=1) & (lower == upper)[axis]
        return held
