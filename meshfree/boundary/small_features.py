"""A warning where the space is too coarse for a hole, a gap or a part with a condition."""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from meshfree.arrays import Array, format_point
from meshfree.geometry import Domain, Where
from meshfree.geometry.ragged import extremes
from meshfree.nodes.feature_kinds import Features, Kind, tangents
from meshfree.nodes.features import QUICK_LOOK, find_features
from meshfree.nodes.part_features import part_features
from meshfree.quadrature import Remainder
from meshfree.spaces import Space
from meshfree.spaces.basis import Basis
from meshfree.spaces.enrichment import EnrichedBasis

#: For each kind: what to call it, and the share of the spacing below which it is lost.
_LOST = {
    Kind.HOLE: ("A hole or notch", 1.0),
    Kind.THIN: ("A gap", 0.25),
    Kind.PART: ("A part of the boundary with a condition", 0.5),
}
#: A thin place is a gap if, one spacing away on both sides, the domain is this many times wider.
#: A part that stays thin for longer has a solution that is smooth along it.
_OPENS_TO = 3.0
_SAMPLES = 200  # of boxes, for the coarsest spacing, and of thin places


def feature_warnings(space: Space, parts: Sequence[Where | Remainder]) -> list[str]:
    """At most one warning, of the feature that is smallest beside the spacing there."""
    basis = max(space.bases, key=lambda basis: basis.size)
    # Enrichment is the user's own cure, and no spacing says what it resolves.
    is_enriched = any(isinstance(leaf, EnrichedBasis) for leaf in basis.leaves)
    if space.domain.dim not in (2, 3) or is_enriched or basis.is_constant:
        return []
    coarsest = cache(_coarsest)
    leaves = [leaf for leaf in basis.leaves if not leaf.domain.is_convex]
    lost = [item for leaf in leaves for item in _lost(leaf, _in_geometry(leaf, coarsest(leaf)))]
    if parts := [where for where in dict.fromkeys(parts) if where is not None]:
        h = max(map(coarsest, basis.leaves))
        found = [part_features(space.domain, where, h / 2) for where in parts]
        lost += _lost(basis, Features.join(found, space.domain.dim))
    return [min(lost)[1]] if lost else []


def _lost(basis: Basis, found: Features) -> Iterator[tuple[float, str]]:
    """For each kind that is not resolved, the worst ratio to the spacing, and the message."""
    for kind, (name, share) in _LOST.items():
        if not len(own := found[found.kinds == kind]):
            continue
        spacing = basis.spacing(own.points)
        ratios = own.lengths / spacing
        rows = np.flatnonzero(ratios < share)
        if kind is Kind.THIN and len(rows):
            rows = rows[np.argsort(ratios[rows])]
            rows = np.union1d(rows[:_SAMPLES], rows[:: 1 + len(rows) // _SAMPLES])
            rows = rows[_opens_both_ways(basis.domain, own[rows], spacing[rows])]
        if len(rows):
            worst = rows[ratios[rows].argmin()]
            place = np.round(own.points[worst], 1 - int(np.floor(np.log10(own.lengths[worst]))))
            yield (
                ratios[worst],
                f"{name} at {format_point(place + 0.0)} is {own.lengths[worst]:.2g} wide, but the "
                f"spacing of the space there is {spacing[worst]:.2g}, so the solution may be far "
                f"off. {_remedy(kind)}",
            )


def _remedy(kind: Kind) -> str:
    if kind is Kind.PART:  # a space does not know the conditions, so a count would not help
        return "Use adapt in place of solve, or a LocalRBFSpace on nodes that are graded there."
    return (
        "Use adapt in place of solve, or a LocalRBFSpace with a count of nodes large enough to "
        "grade them there."
    )


def _in_geometry(basis: Basis, h: float) -> Features:
    return find_features(basis.domain, h, _LOST[Kind.THIN][1] * h, QUICK_LOOK)


def _coarsest(basis: Basis) -> float:
    """A power of two above the spacing, so that similar spaces share one search."""
    lower, upper = basis.boxes
    step = 1 + len(lower) // _SAMPLES
    rows = np.append(
        np.arange(0, len(lower), step), np.minimum.reduce(list((upper - lower).T)).argmax()
    )
    return float(2 ** np.ceil(np.log2(basis.spacing((lower[rows] + upper[rows]) / 2).max())))


def _opens_both_ways(domain: Domain, thin: Features, spacing: Array) -> Array:
    """Whether (k,) the domain is far wider before and behind each thin place, along some line."""
    lines = tangents(thin.across, 4)
    offsets = spacing[:, None, None, None] * np.stack([lines, -lines], axis=2)
    middles = thin.points + thin.lengths[:, None] * thin.across / 2
    centres = (middles[:, None, None] + offsets).reshape(-1, domain.dim)
    each = np.arange(len(thin)).repeat(2 * lines.shape[1])
    reach = spacing[each, None] * thin.across[each]
    line, start, stop, probes = domain.stretches(centres - reach, centres + reach)
    # A curved gap leaves the tangent, so the stretch that counts is the nearest.
    distance = np.where(domain.inside(probes), np.maximum(start - 0.5, 0.5 - stop), np.inf)
    is_nearest = (distance == extremes(line, distance, len(each))[0][line]) & (distance < np.inf)
    widths = 2 * spacing[each] * np.bincount(line, (stop - start) * is_nearest, len(each))
    is_wide = (widths > _OPENS_TO * thin.lengths[each]).reshape(len(thin), -1, 2)
    return np.asarray(is_wide.all(axis=2).any(axis=1))
