"""A given number of nodes, shared between the features of a domain and the rest of it."""

import math

import numpy as np

from meshfree.arrays import Array
from meshfree.errors import InputError
from meshfree.geometry import Domain
from meshfree.geometry.domain import OUTSIDE
from meshfree.geometry.roots import bisect
from meshfree.geometry.search import lattice
from meshfree.nodes.feature_kinds import Kind
from meshfree.nodes.features import QUICK_LOOK, even_step, feature_spacing, find_features, is_box
from meshfree.nodes.grids import tensor_grid
from meshfree.nodes.spacing import Spacing, even_spacing
from meshfree.nodes.uniform import uniform_nodes

#: Far from the features, nodes keep at least this share of the density of even ones.
BULK_SHARE = 0.4
#: If nodes are short, the spacing grows faster by these factors. At a growth of 0.2, 0.29 and 0.41,
#: degree 4 gives ln r to 0.2 %, 1 % and 9 % in H¹.
_HASTES = (1.0, 1.3, 1.7)
_CELL = 2.0  # in spacings: the side of the cells on which nodes are counted
_MOST_CELLS = 100_000


def graded_nodes(domain: Domain, n: int, degree: int = 4, bulk_share: float = BULK_SHARE) -> Array:
    """n nodes (n, d) that follow the features of a domain, for local fits of a degree.

    The features take their nodes from the rest, down to its `bulk_share`. If that is not enough,
    the spacing grows faster, and at last the finest features go short.
    """
    if domain.dim > 3:
        raise InputError(
            f'Graded nodes are placed in 1 to 3 dimensions, not {domain.dim}; use method="uniform" '
            "with a spacing."
        )
    if is_box(domain):
        grid = _stretched_grid(domain, n, degree)
        return uniform_nodes(domain, n, even_spacing) if grid is None else grid
    return uniform_nodes(domain, n, graded_spacing(domain, n, degree, bulk_share))


def graded_spacing(domain: Domain, n: int, degree: int, bulk_share: float = BULK_SHARE) -> Spacing:
    """The spacing of `graded_nodes`."""
    h = even_step(domain, n)
    coarsest = h / bulk_share ** (1 / domain.dim)
    for haste in _HASTES[: 2 if domain.dim == 3 else None]:
        wanted = feature_spacing(domain, coarsest, degree, haste=haste)
        if wanted is None:
            return even_spacing
        sizes, volumes = cells_following(domain, wanted)
        if not (sizes < h).any():
            return even_spacing
        if volumes @ (sizes**-domain.dim - h**-domain.dim) < 0:
            break

    def excess(finest: float, coarsest: float) -> float:
        """Over even nodes, with which the errors of this count largely cancel."""
        return float(volumes @ (sizes.clip(finest, coarsest) ** -domain.dim - h**-domain.dim))

    assert wanted is not None
    finest = 0.0
    if excess(0, coarsest) < 0:
        coarsest = bisect(lambda size: excess(0, size), 0.999 * h, coarsest, 1e-6 * h)
    else:
        finest = bisect(lambda size: excess(size, coarsest), 0, 1.001 * h, 1e-9 * h)
    return lambda points: np.clip(wanted(points), finest, coarsest)


def has_small_features(domain: Domain, n: int, degree: int) -> bool:
    """Whether a radius, a thickness or the side of a re-entrant corner is below the even spacing.

    A corner by itself has no size, and neither has the tip of a wedge.
    """
    if is_box(domain):
        return bool(_sides(domain).min() < even_step(domain, n))
    h = even_step(domain, n)
    found = find_features(domain, h, degree * h, QUICK_LOOK)
    is_round = np.isin(found.kinds, [Kind.HOLE, Kind.BEND])
    return bool(((found.lengths < h * (1 + is_round)) & (found.kinds != Kind.WEDGE)).any())


def has_thin_parts(domain: Domain, n: int, degree: int) -> bool:
    """Whether n even nodes may leave some part with fewer than degree + 1 rows."""
    h = even_step(domain, n)
    if is_box(domain):
        return bool(_sides(domain).min() < degree * h)
    found = find_features(domain, h, degree * h, QUICK_LOOK)
    return bool(
        (np.isin(found.kinds, [Kind.THIN, Kind.WEDGE]) & (found.lengths < degree * h)).any()
    )


def _sides(domain: Domain) -> Array:
    return domain.bounds[1] - domain.bounds[0]


def cells_following(domain: Domain, spacing: Spacing) -> tuple[Array, Array]:
    """The spacing (m,) and the volume (m,) of cells that fill the domain and follow the spacing."""
    dim, random = domain.dim, np.random.default_rng(0)
    side = float(_sides(domain).max())
    centres, children = domain.bounds[0][None] + side / 2, lattice((2,) * dim) - 0.5
    coarsest, sizes, volumes = spacing(centres + 1e3 * side)[0], [], []
    while len(centres):
        centres = centres[domain.side(centres, side * math.sqrt(dim) / 2) != OUTSIDE]
        local = spacing(centres)
        # Where the spacing is even, a cell needs only to be small beside the domain.
        is_split = (side > _CELL * local) & ((local < coarsest) | (side > 2 * _CELL * local))
        if is_split.sum() * len(children) > _MOST_CELLS:
            is_split[:] = False
        # Random probes, since the centres might all miss a thin part that runs along an axis.
        probes = centres[~is_split].repeat(2, axis=0)
        probes += side * random.uniform(-0.5, 0.5, probes.shape)
        sizes.append(spacing(probes[domain.inside(probes)]))
        volumes.append(np.full(len(sizes[-1]), side**dim / 2))
        side /= 2
        centres = (centres[is_split, None] + side * children).reshape(-1, dim)
    return np.concatenate(sizes), np.concatenate(volumes)


def _stretched_grid(box: Domain, n: int, degree: int) -> Array | None:
    """A grid with degree + 1 rows or more along each axis, if even nodes would have fewer.

    Local fits undo the stretching, so a box takes no more nodes for being thin. A few inner nodes
    are left out to meet the count.
    """
    sides, least = _sides(box), degree + 1
    if sides.min() >= degree * even_step(box, n) or n < least**box.dim or box.dim == 1:
        return None
    counts = np.full(box.dim, least)
    while counts.prod() < n:
        axis = np.argmax(sides / (counts - 1))
        counts[axis] += 1 + counts[axis] * (2 * counts.prod() < n) // 16
    index, points = lattice(tuple(counts)), tensor_grid(*box.bounds, tuple(counts))
    on_faces = ((index == 0) | (index == counts - 1)).sum(axis=1)
    order = np.lexsort((np.random.default_rng(0).random(len(points)), on_faces))
    return np.delete(points, order[: len(points) - n], axis=0)
