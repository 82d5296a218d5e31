"""A finer space of the same kind, for a reference solution."""

import itertools
import warnings

import numpy as np
from scipy.spatial import Delaunay, KDTree, QhullError

from meshfree.arrays import Array
from meshfree.errors import MeshfreeError, MeshfreeWarning
from meshfree.geometry import Domain
from meshfree.spaces import MixedSpace, RBFSpace, Space
from meshfree.spaces.local import LocalRBFSpace
from meshfree.spaces.spline import SplineSpace
from meshfree.study.disturbances import basis_noise
from meshfree.study.level import resolution

#: A dense reference with more nodes would cost far more than the study itself.
_MOST_DENSE_NODES = 1500
_MOST_NOISE = 1e-7
#: The degree of the local space that stands in for a dense one that is too large or too noisy.
_SPARSE_DEGREE = 6


def finer_space(space: Space) -> Space | None:
    """A space with half the h, or None if size or rounding forbid one."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", MeshfreeWarning)
        try:
            return _halved(space, may_change_kind=True)
        except (MeshfreeError, MeshfreeWarning, QhullError):
            return None


def _halved(space: Space, may_change_kind: bool) -> Space | None:
    domain, basis = space.domain, space.bases[0]
    if space.parts:
        # The stability of a mixed method depends on the kinds of its parts.
        halved = {part: _halved(part, may_change_kind=False) for part in space.parts}
        parts = [finer for part in space.parts if (finer := halved[part]) is not None]
        return MixedSpace(*parts) if len(parts) == len(space.parts) else None
    if isinstance(space, SplineSpace):
        return SplineSpace(domain, resolution(basis) / 2, space.degree, shape=space.shape)
    if not isinstance(space, RBFSpace | LocalRBFSpace):
        return None

    nodes = with_midpoints(space.nodes, domain)
    enrichment = getattr(basis, "enrichment", None) or getattr(basis, "_enrichment", None)
    enrich = enrichment.expressions if enrichment else []
    if space.is_sparse or len(nodes) <= _MOST_DENSE_NODES:
        kind = type(space)
        finer = kind(domain, nodes, space.kernel, space.degree, shape=space.shape, enrich=enrich)
        if space.is_sparse or basis_noise(finer.bases[0]) < _MOST_NOISE:
            return finer
    if may_change_kind and basis.approximation_order <= _SPARSE_DEGREE:
        return LocalRBFSpace(domain, nodes, None, _SPARSE_DEGREE, shape=space.shape, enrich=enrich)
    return None


def with_midpoints(nodes: Array, domain: Domain) -> Array:
    """The `nodes` (n, d), and the midpoints between neighbours. This keeps any grading."""
    if domain.dim == 1:
        order = np.argsort(nodes[:, 0])
        edges = np.column_stack([order[:-1], order[1:]])
    else:
        simplices = Delaunay((nodes - nodes.mean(axis=0)) / domain.diameter).simplices
        pairs = list(itertools.combinations(range(domain.dim + 1), 2))
        edges = np.unique(np.sort(simplices[:, pairs].reshape(-1, 2), axis=1), axis=0)
    midpoints = nodes[edges].mean(axis=1)
    lengths = np.linalg.norm(nodes[edges[:, 0]] - nodes[edges[:, 1]], axis=1)
    # The long edge of a sliver passes close to other nodes, and two edges may nearly cross.
    clearance = KDTree(nodes).query(midpoints)[0]
    kept = (clearance > 0.4 * lengths) & domain.contains(midpoints)
    midpoints, clearance = midpoints[kept], clearance[kept]
    crowds = KDTree(midpoints).query_ball_point(midpoints, 0.3 * clearance)
    is_first = np.array([min(crowd) == i for i, crowd in enumerate(crowds)], dtype=bool)
    return np.vstack([nodes, midpoints[is_first]])
