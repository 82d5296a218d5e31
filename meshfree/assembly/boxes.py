"""Integration boxes: those that suit several bases at once, graded towards singular points."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from meshfree.arrays import Array
from meshfree.geometry import Domain
from meshfree.geometry.ragged import distinct, intervals
from meshfree.geometry.search import Boxes, halve, overlapping_pairs, volumes
from meshfree.quadrature import boundary_rule
from meshfree.spaces import Basis


def common_boxes(bases: Sequence[Basis]) -> Boxes:
    """Boxes in which no function of any basis has a kink.

    Dense bases have no kinks along the faces of their boxes, so only the finest one counts.
    """

    def density(basis: Basis) -> float:
        return basis.gauss_points**basis.domain.dim / volumes(*basis.boxes).mean()

    if len(bases) == 1:
        return bases[0].boxes
    lower, upper = max(bases, key=density).boxes
    for basis in bases:
        if basis.is_sparse and not all(map(np.array_equal, basis.boxes, (lower, upper))):
            i, j = overlapping_pairs((lower, upper), basis.boxes)
            lower, upper = (
                np.maximum(lower[i], basis.boxes[0][j]),
                np.minimum(upper[i], basis.boxes[1][j]),
            )
    return lower, upper


def cut_along(boxes: Boxes, others: Boxes, reach: float) -> Boxes:
    """The parts of the boxes that come within `reach` of the others, cut at the faces of those."""
    lower, upper = boxes
    for axis in range(lower.shape[1]):
        i, j = overlapping_pairs((lower, upper), (others[0] - reach, others[1] + reach))
        faces = np.concatenate([corner[j, axis] for corner in others])
        box, start, stop = intervals(lower[:, axis], upper[:, axis], np.tile(i, 2), faces, reach)
        is_near = np.isin(box, i)
        lower, upper = lower[box[is_near]], upper[box[is_near]]
        lower[:, axis], upper[:, axis] = start[is_near], stop[is_near]
    return lower, upper


def grade_towards(boxes: Boxes, points: Sequence[Sequence[float]]) -> Boxes:
    """Halve, again and again, the boxes that are closer to a point than half their own width.

    Axes along which the point is infinite do not count, and are not halved.
    """
    lower, upper = boxes
    for point in np.array(points):
        done, axes = [], np.isfinite(point)
        for _ in range(30 if axes.sum() < 3 else 12):
            width = (upper - lower)[:, axes].max(axis=1)
            gap = np.maximum(lower - point, point - upper)[:, axes].max(axis=1)
            near = (gap < 0.45 * width) & (width > 1e-11 * np.abs(point[axes]).max())
            done.append((lower[~near], upper[~near]))
            _, lower, upper = halve(lower[near], upper[near], np.tile(axes, (near.sum(), 1)))
        lower, upper = (np.vstack(corners) for corners in zip(*done, (lower, upper), strict=True))
    return lower, upper


@dataclass(frozen=True)
class GivenBoxes:
    """A list of boxes that compares and hashes by value."""

    corners: bytes
    dim: int

    @staticmethod
    def of(lower: Array, upper: Array) -> "GivenBoxes":
        return GivenBoxes(np.stack([lower, upper]).tobytes(), lower.shape[1])

    def unpack(self) -> Boxes:
        lower, upper = np.frombuffer(self.corners).reshape(2, -1, self.dim)
        return lower, upper


class BoxChoice(Protocol):
    """A hashable choice of some of the boxes, to integrate over only those."""

    def __call__(self, region: Domain, boxes: Boxes, /) -> Array: ...


@dataclass(frozen=True)
class BoundaryStrip:
    """The boxes that meet some parts of a `domain`'s boundary, and their neighbours.

    Without a domain, they are those along the whole boundary of the region that is integrated.
    """

    parts: tuple[Any, ...] = (None,)
    domain: Domain | None = None

    def __call__(self, region: Domain, boxes: Boxes) -> Array:
        rules = (boundary_rule(self.domain or region, *boxes, 1, where) for where in self.parts)
        touched = distinct(np.hstack([rule.box for rule in rules]))
        lower, upper = boxes[0][touched], boxes[1][touched]
        margin = 0.9 * (upper - lower)
        return distinct(overlapping_pairs(boxes, (lower - margin, upper + margin))[0])
