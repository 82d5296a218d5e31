"""Nodes on the boundary of a plane domain, at equal steps from corner to corner."""

from functools import lru_cache

import numpy as np

from meshfree.arrays import Array
from meshfree.geometry import Domain
from meshfree.geometry.arrangement import CORNER_ANGLE, angle_between, loops
from meshfree.geometry.curves import Curves
from meshfree.geometry.ragged import expand
from meshfree.nodes.crowding import pairs_within, without_conflicts
from meshfree.nodes.spacing import Spacing, TooFine, even_spacing

_SAMPLES = 999.123  # of a spacing, across the domain; no round number, so rounding decides no count
_CROWDED = 0.55  # in spacings: below 0.75, the shortest step on a stretch that has several


class CurveNodes:
    """Call with a length h for nodes (k, 2) that are about h times the spacing apart.

    The corners come first, and if n allows they are all there, however close together.
    """

    def __init__(self, domain: Domain, spacing: Spacing, n: int) -> None:
        self.domain, self.spacing, self.n = domain, spacing, n
        self.protected = len(domain.corners) if len(domain.corners) <= n else 0
        order, self.starts_loop, self.previous = walk(domain)
        self.curves = curves = domain.curves[order]

        each = np.arange(len(curves))
        arriving = curves.velocity(self.previous, curves.stop[self.previous])
        turn = np.abs(angle_between(arriving, curves.velocity(each, curves.start)))
        self.is_corner = turn >= CORNER_ANGLE
        self.is_kink = (turn > 1e-3) | (curves.labels != curves.labels[self.previous]).any(axis=1)

        # A position along the boundary is a curve's index plus a fraction of that curve.
        self.positions, self.distances = _measure(curves, spacing, domain.diameter)
        self.at_start = np.interp(np.arange(len(curves) + 1), self.positions, self.distances)

    def __call__(self, h: float) -> Array:
        if self.at_start[-1] / h > 10 * self.n + 100:
            raise TooFine
        is_long = np.diff(self.at_start) > 0.7 * h
        is_stop = self.is_corner | (self.is_kink & is_long & is_long[self.previous])

        # Each stretch runs from one stop to the next on its loop, past the loop's end if need be.
        loop = np.cumsum(self.starts_loop) - 1
        is_stop |= self.starts_loop & (np.bincount(loop, is_stop) == 0)[loop]
        loop_start = self.at_start[np.append(np.flatnonzero(self.starts_loop), -1)]
        perimeter = np.diff(loop_start)
        stops = np.flatnonzero(is_stop)
        loop, begin = loop[stops], self.at_start[stops]
        is_last = np.append(loop[1:] != loop[:-1], True)
        wrapped = begin[np.searchsorted(loop, loop)] + perimeter[loop]
        length = np.where(is_last, wrapped, np.roll(begin, -1)) - begin

        steps = np.maximum(np.round(length / h), 1).astype(int)
        stretch, rank = expand(steps)
        stretch, rank = stretch[rank > 0], rank[rank > 0]
        distance = begin[stretch] + length[stretch] * rank / steps[stretch]
        distance -= np.where(distance > loop_start[loop + 1][stretch], perimeter[loop][stretch], 0)
        position = np.interp(distance, self.distances, self.positions)
        index = np.minimum(position.astype(int), len(self.curves) - 1)
        between = self.curves.point(index, position - index)
        kinks = self.curves.ends[0, is_stop & ~self.is_corner]
        return self._uncrowded(np.vstack([self.domain.corners, kinks, between]), h)

    def _uncrowded(self, nodes: Array, h: float) -> Array:
        """Drop nodes that meet across a thin part, but not those that meet across a gap."""
        pairs = pairs_within(nodes, _CROWDED * h * self.spacing(nodes))
        pairs = pairs[pairs[:, 1] >= self.protected]
        if len(pairs) and self.protected == len(self.domain.corners):
            a, b = nodes[pairs.T]
            # Across a hairline gap, two nodes would be one as far as any kernel can tell.
            is_hairline = np.linalg.norm(a - b, axis=1) < 0.02 * h * self.spacing(a)
            pairs = pairs[is_hairline | self.domain.contains((a + b) / 2)]
        return nodes[without_conflicts(len(nodes), pairs)]


@lru_cache(maxsize=8)
def walk(domain: Domain) -> tuple[Array, Array, Array]:
    """The curves loop by loop; and in that order, which start a loop, and the one before each."""
    chains = loops(domain.curves, domain.tolerance)
    lengths = np.array([len(chain) for chain in chains])
    loop, rank = expand(lengths)
    return np.concatenate(chains), rank == 0, np.arange(len(loop)) - 1 + (rank == 0) * lengths[loop]


def _measure(curves: Curves, spacing: Spacing, diameter: float) -> tuple[Array, Array]:
    """Ascending positions along the curves, and ∫ ds / spacing up to each."""
    counts = np.where(curves.is_straight, 1, 8)
    if spacing is not even_spacing:
        counts += (_SAMPLES * np.linalg.norm(curves.chords, axis=1) / diameter).astype(int)
    index, rank = expand(counts)
    positions = np.append(index + rank / counts[index], len(curves))
    # Both ends of each step, since the last step of a loop does not end where the next begins.
    ends = np.stack([curves.point(index, t - index) for t in (positions[:-1], positions[1:])])
    sizes = spacing(ends.reshape(-1, 2)).reshape(2, -1)
    for rounds_left in reversed(range(40)):
        (at_a, at_b), lengths = sizes, np.linalg.norm(ends[1] - ends[0], axis=1)
        changes = np.abs(np.log(at_a / at_b))
        # A dip in the middle of a step shows only in the steps beside it.
        slopes = np.pad(changes / lengths.clip(1e-9 * diameter), 1)
        steep = (changes > 0.05) | (np.maximum(slopes[:-2], slopes[2:]) * lengths > 0.15)
        split = np.flatnonzero(steep & (lengths > 1e-9 * diameter))
        if not len(split) or not rounds_left or len(positions) > 1e6:
            break
        middles, index = (positions[split] + positions[split + 1]) / 2, positions[split].astype(int)
        points = curves.point(index, middles - index)
        positions = np.insert(positions, split + 1, middles)
        ends, sizes = (
            _with_middles(ends, split, points),
            _with_middles(sizes, split, spacing(points)),
        )
    return positions, np.append(0, np.cumsum(2 * lengths / (at_a + at_b)))


def _with_middles(ends: Array, split: Array, middles: Array) -> Array:
    """The values (2, n) at both ends of each step, once the steps `split` are halved."""
    return np.stack(
        [np.insert(ends[0], split + 1, middles, 0), np.insert(ends[1], split, middles, 0)]
    )
