"""Parts of a domain, each with a law for how its error falls with the spacing.

Where the solution is smooth, a place whose spacing shrinks by the factor t keeps t^(2p) of its
squared error, and holds t^-d times the nodes. The fewest nodes reach a given error when each of
them carries the same share of it, so that one number decides the spacing everywhere.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from meshfree.arrays import Array
from meshfree.geometry.ragged import expand
from meshfree.nodes.interior import node_density

_FALL = 2.0  # of a Gaussian that is as wide as the weight of a patch
_MOST_ACROSS = 12  # samples of the new spacing across a cell


@dataclass(frozen=True)
class Zone:
    """m cubes, whose errors fall at one `rate` p."""

    centres: Array  # (m, d)
    sides: Array
    #: How much of the domain each stands for.
    volumes: Array
    #: The spacing at which a node would carry the whole present error, and the widest allowed.
    units: Array
    widest: Array
    rate: int

    def __getitem__(self, rows: Array) -> "Zone":
        *arrays, rate = vars(self).values()
        return Zone(*(array[rows] for array in arrays), rate)  # type: ignore[call-arg]

    @property
    def power(self) -> int:
        """The share of one node goes with this power of the spacing."""
        return 2 * self.rate + self.centres.shape[1]

    def steps(self, share: float) -> Array:
        """The spacing (m,) at which each node carries that share of the present error."""
        return np.minimum(self.units * share ** (1 / self.power), self.widest)

    def counts(self, share: float) -> Array:
        return nodes_in(self.volumes, self.steps(share), self.centres.shape[1])

    def nodes(self, share: float) -> float:
        return float(self.counts(share).sum())

    def error(self, share: float) -> float:
        return float(self.counts(share) @ (self.steps(share) / self.units) ** self.power)

    def samples(self, share: float) -> tuple[Array, Array]:
        """Points about as close as the new nodes, with a spacing that is smooth between cubes."""
        dim, steps = self.centres.shape[1], self.steps(share)
        across = np.ceil(self.sides / steps).clip(1, _MOST_ACROSS).astype(int)
        cube, rank = expand(across**dim)
        index = rank[:, None] // across[cube, None] ** np.arange(dim) % across[cube, None]
        offsets = (index + 0.5) / across[cube, None] - 0.5
        points = self.centres[cube] + self.sides[cube, None] * offsets
        near, weights = neighbours(self.centres, self.sides, points)
        return points, np.exp((weights * np.log(steps[near])).sum(axis=1))


def nodes_in(volumes: Array, steps: Array, dim: int) -> Array:
    return node_density(dim) * volumes / steps**dim


def unit_steps(steps: Array, each: Array, rate: int, dim: int) -> Array:
    """The `units` of a zone whose nodes carry `each` of the error at these `steps`."""
    return steps * each.clip(1e-60) ** (-1 / (2 * rate + dim))


def neighbours(centres: Array, sides: Array, points: Array) -> tuple[Array, Array]:
    """The cubes (n, k) near some points, and weights (n, k) that fall off as patches do."""
    count = min(3 ** points.shape[1], len(centres))
    distance, near = KDTree(centres).query(points, np.arange(count) + 1)
    weights = np.exp(-_FALL * (distance / sides[near]) ** 2) + 1e-300
    return near, weights / weights.sum(axis=1, keepdims=True)
