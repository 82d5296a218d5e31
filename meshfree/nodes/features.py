"""The local feature size: the spacing that holes, gaps, thin parts and corners ask for.

A feature at p asks for a step s there, and for √(s² + g²|x - p|²) at x, where g is the growth. The
least of these is g times the distance from (x, 0) to the nearest of the points (p, s/g), so one
search in a tree of d + 1 dimensions gives it.
"""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from meshfree.arrays import Array
from meshfree.geometry import Box, Domain, Where
from meshfree.geometry.roots import bisect
from meshfree.nodes.crowding import tree_of
from meshfree.nodes.feature_kinds import SAMPLE_GAP, Features, Kind
from meshfree.nodes.interior import node_density
from meshfree.nodes.part_features import part_features
from meshfree.nodes.plane_features import plane_features
from meshfree.nodes.solid_features import re_entrant_edges, solid_features
from meshfree.nodes.spacing import Spacing
from meshfree.quadrature import Remainder, boundary_measure, measure

_MOST_SAMPLES = {2: 40_000, 3: 4_000}  # of the boundary; more would take over a second
#: The `effort` that tells whether there are features, though not how far a long one runs.
QUICK_LOOK = 0.1
#: The spacing grows by this much for each unit of distance, at degree 4. A shell of nodes is dear
#: in space, so it grows faster there.
_GROWTH = {1: 0.2, 2: 0.2, 3: 0.35}
_STEP_AT_HOLE = 0.6  # times the growth and the diameter: about 25 nodes round a hole in the plane
_STEP_AT_PART = 0.04  # of its width, for the solution has a square root at each end
_FINEST_IN_WEDGE = 0.25  # of h
#: At a singularity r^λ the step is h / 2^(this · (1 - λ)): h/16 at the corner of an L, and h/2.5
#: along such an edge in space, where each halving doubles the nodes.
_HALVINGS = {2: 12, 3: 4}


def feature_spacing(
    domain: Domain,
    h: float,
    degree: int,
    parts: Sequence[Where | Remainder] = (),
    *,
    haste: float = 1.0,
    at_holes: float = 1.0,
) -> Spacing | None:
    """The spacing, at most h, that resolves the features of a domain; None if h itself does.

    The result takes points (n, d) to lengths (n,). A thin part gets the `degree` + 1 rows of nodes
    that local fits need. `parts` of the boundary carry conditions, and the small ones count too.
    Nothing bounds the number of nodes that this spacing takes, but with `haste` it grows that many
    times faster, and takes fewer. `at_holes` multiplies the spacing at holes and bends.
    """
    # A thin box needs no closer nodes, since it takes a stretched grid.
    found = [] if is_box(domain) else [find_features(domain, h, rows_across(degree) * h)]
    found += [part_features(domain, where, h) for where in parts]
    if domain.dim == 3:
        found.append(re_entrant_edges(domain, h))
    features, growth = Features.join(found, domain.dim), haste * growth_of(domain.dim, degree)
    steps = np.maximum(_steps(features, h, degree, growth, at_holes), 1e4 * domain.tolerance)
    is_small = steps < h
    if not is_small.any():
        return None
    return FeatureSpacing(features.points[is_small], steps[is_small], growth, h)


class FeatureSpacing:
    """Has the `steps` (k,) at the `points` (k, d), and grows from there up to `coarsest`."""

    def __init__(self, points: Array, steps: Array, growth: float, coarsest: float) -> None:
        self.growth, self.coarsest = growth, coarsest
        # One point serves for all that ask for nearly the same step at nearly the same place.
        level = np.floor(8 * np.log2(steps))[:, None]
        cells = np.column_stack([level, np.floor(points * 4 * growth / 2 ** (level / 8))])
        rows = np.unique(cells, axis=0, return_index=True)[1]
        self._tree = tree_of(np.column_stack([points, steps / growth])[rows])

    def __call__(self, points: Array) -> Array:
        lifted = np.column_stack([points, np.zeros(len(points))])
        distance = self._tree.query(lifted, distance_upper_bound=self.coarsest / self.growth)[0]
        return np.minimum(self.growth * distance, self.coarsest)


@lru_cache(maxsize=8)
def find_features(domain: Domain, h: float, thickest: float, effort: float = 1.0) -> Features:
    """Holes, bends, plane corners, and parts thinner than `thickest`, as seen at a spacing h.

    `effort` scales the number of samples that long features may take.
    """
    if domain.dim == 1:
        lower, upper = domain.bounds
        _, start, stop, probes = domain.stretches(lower[None], upper[None])
        middles, lengths = lower + np.outer(start + stop, upper - lower) / 2, stop - start
        pieces = Features.of(Kind.THIN, middles, lengths * domain.diameter, across=1.0)
        return pieces[domain.inside(probes) & _is_whole_piece(domain, pieces)]
    search = plane_features if domain.dim == 2 else solid_features
    return search(domain, h, thickest, int(effort * _MOST_SAMPLES[domain.dim]))


def _is_whole_piece(domain: Domain, pieces: Features) -> Array:
    """Whether stretches of a line end at the boundary on both sides, and not at a seam."""
    reach = pieces.lengths[:, None] / 2 + domain.tiny_step
    return ~domain.inside(pieces.points - reach) & ~domain.inside(pieces.points + reach)


def even_step(domain: Domain, n: int) -> float:
    """About the distance between n even nodes. Those on the boundary count whole."""
    dim, volume, rim = domain.dim, measure(domain), boundary_measure(domain)

    def excess(log_h: float) -> float:
        h = math.exp(log_h)
        return (node_density(dim) * volume + (dim > 1) * h * rim / 2) / h**dim - n

    least = (volume / n) ** (1 / dim) / 2
    return math.exp(
        bisect(excess, math.log(least), math.log(4 * least + rim + domain.diameter * 1e6))
    )


def is_box(domain: Domain) -> bool:
    """Also a box that came as a polygon or from a file."""
    if isinstance(domain, Box):
        return True
    if not domain.is_convex or not domain.contains(np.array(domain.bounds)).all():
        return False
    return measure(domain) > (1 - 1e-12) * np.ptp(domain.bounds, axis=0).prod()


def rows_across(degree: int) -> float:
    """The steps across a thin part. The half makes up for the growth away from its walls."""
    return degree + 0.5


def growth_of(dim: int, degree: int) -> float:
    """A wide stencil must not span too many sizes, so high degrees get a gentler growth."""
    return _GROWTH[dim] * min(1.0, 6 / (degree + 2))


def _steps(features: Features, h: float, degree: int, growth: float, at_holes: float) -> Array:
    """The spacing (k,) that each feature asks for."""
    kinds, lengths, dim = features.kinds, features.lengths, features.points.shape[1]
    exponent = np.pi / (np.pi + features.angles)
    closer = 0.5 ** (_HALVINGS.get(dim, 0) * (1 - exponent))
    steps = np.select(
        [kinds == Kind.THIN, kinds == Kind.WEDGE, kinds == Kind.CORNER, kinds == Kind.PART],
        [
            lengths / rows_across(degree),
            np.maximum(lengths / rows_across(degree), _FINEST_IN_WEDGE * h),
            np.minimum(h * closer, lengths * np.sqrt(closer) / 2),
            _STEP_AT_PART * (dim - 1) ** 2 * lengths,
        ],
        at_holes * _STEP_AT_HOLE * growth * lengths,
    )
    # Between samples that are far apart, a finer step would make the spacing ripple.
    return np.maximum(steps, growth * SAMPLE_GAP * features.gaps)
