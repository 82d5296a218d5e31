"""From where the error is to the next spacing.

The patches of an estimate can speak for somewhat finer nodes. A singular point and a narrow source
can speak for any, so they take the place of the patches in which they cause the error.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from meshfree.adaptivity.family import Family
from meshfree.adaptivity.sources import Forecast
from meshfree.adaptivity.tips import Tips
from meshfree.adaptivity.zones import Zone, neighbours, nodes_in, unit_steps
from meshfree.arrays import Array
from meshfree.estimation.estimate import Estimate, Patches
from meshfree.geometry.roots import bisect
from meshfree.nodes.features import FeatureSpacing

#: The least factor on the spacing of a patch in one pass, by dimension.
_LEAST_FACTOR = {1: 1 / 16, 2: 1 / 4, 3: 1 / 2.5}
#: The patches may ask for so many times the present nodes: on the way, and for the last pass.
_GROWTH, _LAST_GROWTH = 4.0, 8.0
_MOST_GROWTH = 30.0  # with the tips and the source
#: A pass on the way has at most this share of the nodes that the last one seems to need.
_ON_THE_WAY = 0.4
#: Above this relative error a layer may be far thinner than it seems, so that the error falls
#: slowly. Then no pass is expected to gain more than the second factor.
_UNRESOLVED, _SURE_GAIN = 0.03, 10
#: The squared error of the patches counts so many times. To miss costs a pass, and this few nodes.
_CAUTION = 1.5
#: A source causes the error in a patch if the nodes miss at least this part of it there.
_CAUSED = 0.1
#: What the nodes miss has an echo, which falls by this factor from each patch to the next. It is
#: at most so many times louder than that says, and is lost among other errors after so many.
_ECHO, _LOUDEST, _FARTHEST = 0.1, 30.0, 7
#: Within this factor of the aim, an echo does no harm and an estimate needs no help.
NEAR = 20


class Plan(NamedTuple):
    spacing: FeatureSpacing
    #: Whether it should reach the error that was asked for.
    arrives: bool


def next_spacing(
    estimate: Estimate,
    steps: Array,
    forecast: Forecast | None,
    family: Family,
    *,
    kept: float,
    room: float,
    widest: float,
) -> Plan:
    """The spacing that keeps only a share of the error, or one on the way to it.

    `steps` (p,) is the present spacing in the patches, which may grow by the factor `widest`. The
    nodes may grow by the factor `room`.
    """
    patches, tips = estimate.patches, Tips(estimate.patches, steps, family)
    is_source = np.zeros(len(steps), dtype=bool)
    if forecast is not None:
        missed = np.bincount(forecast.patch, forecast.missed, len(steps)) / estimate.relative**2
        is_source = missed > _CAUSED * patches.shares
        kept *= max(1, forecast.missed.sum())  # the solution is larger than it seems
    # The error of a front is spread over many patches, so each of them may have less of it.
    is_cause = (is_source | tips.explains) & (patches.shares > NEAR ** (2 - is_source) * kept)
    is_explained = patches.shares < _echoes(patches, is_cause)

    shares = np.where(is_explained, 0, tips.without_peaks)
    coarsest = np.minimum(np.where(is_explained | tips.holds, 1, widest) * steps, family.coarsest)
    rest = _zone_of_patches(patches, shares, steps, coarsest, family.rate)
    zones: list[Zone | Tips] = [rest, tips]
    if forecast is not None and (is_cause & is_source).any():
        zones.append(_zone_of_source(forecast, is_explained, estimate.relative, family))

    def share_for(growth: float, some: Sequence[Zone | Tips]) -> float:
        most = growth * nodes_in(patches.volumes, steps, family.domain.dim).sum()
        return _root(lambda share: most - sum(zone.nodes(share) for zone in some))

    def error(share: float) -> float:
        return _CAUTION * rest.error(share) + sum(zone.error(share) for zone in zones[1:])

    share = _root(lambda share: error(share) - kept)
    least = (_LEAST_FACTOR[family.domain.dim] * steps / rest.units).max() ** rest.power
    least = max(least, share_for(_MOST_GROWTH, zones))
    is_resolved = estimate.relative**2 * shares.sum() < _UNRESOLVED**2
    is_sure = is_resolved or shares.sum() < _SURE_GAIN**2 * kept
    arrives = is_sure and share >= max(least, share_for(_LAST_GROWTH, [rest]))
    if not arrives:
        on_the_way = share * _ON_THE_WAY ** (-rest.power / family.domain.dim)
        share = max(least, on_the_way, share_for(_GROWTH, [rest]))
    share = max(share, share_for(room, zones))

    points, wanted = map(np.concatenate, zip(*(z.samples(share) for z in zones), strict=True))
    spacing = FeatureSpacing(points, wanted.clip(family.finest), family.slope, family.coarsest)
    return Plan(spacing, arrives)


def _echoes(patches: Patches, is_cause: Array) -> Array:
    """The share (p,) that each patch may have merely because some others are not resolved."""
    if not len(causes := np.flatnonzero(is_cause)):
        return np.zeros(len(is_cause))
    ranks = np.arange(min(len(causes), 3 ** patches.vertices.shape[1])) + 1
    distances, near = KDTree(patches.vertices[causes]).query(patches.vertices, ranks)
    between = distances / patches.radii[causes[near]]
    echoes = _LOUDEST * patches.shares[causes[near]] * _ECHO**between
    return (echoes * (between < _FARTHEST)).max(axis=1)


def _zone_of_patches(
    patches: Patches, shares: Array, steps: Array, coarsest: Array, rate: int
) -> Zone:
    dim = patches.vertices.shape[1]
    nodes = nodes_in(patches.volumes, steps, dim)
    # New nodes fall anywhere, so what one patch has by chance, its neighbours may have next time.
    near, weights = neighbours(patches.vertices, patches.radii, patches.vertices)
    each = (weights * shares[near]).sum(axis=1) / (weights * nodes[near]).sum(axis=1)
    each *= shares.sum() / (each @ nodes or 1)
    units = unit_steps(steps, each, rate, dim)
    return Zone(patches.vertices, patches.radii, patches.volumes, units, coarsest, rate)


def _zone_of_source(forecast: Forecast, is_explained: Array, error: float, family: Family) -> Zone:
    """The boxes of a forecast in the patches that it explains. `error` is the present one."""
    own, dim = is_explained[forecast.patch], family.domain.dim
    lower, upper = forecast.lower[own], forecast.upper[own]
    volumes, ones = (upper - lower).prod(axis=1), np.ones(len(lower))
    each = forecast.errors[own] / error**2 / nodes_in(volumes, ones, dim)
    units = unit_steps(ones, each, family.rate, dim)
    sides = (upper - lower).max(axis=1)
    return Zone((lower + upper) / 2, sides, volumes, units, family.coarsest * ones, family.rate)


def _root(rising: Callable[[float], float]) -> float:
    """The share of one node at which a rising function is zero, or else the nearest end."""
    least, most = -80.0, 10.0  # logarithms
    if rising(np.exp(least)) >= 0 or rising(np.exp(most)) <= 0:
        return float(np.exp(least if rising(np.exp(least)) >= 0 else most))
    return float(np.exp(bisect(lambda s: rising(np.exp(s)), least, most, 0.05)))
