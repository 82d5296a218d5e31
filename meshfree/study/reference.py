"""A finer space, for a reference solution."""

import warnings
from contextlib import suppress

from scipy.spatial import QhullError

from meshfree.errors import MeshfreeError, MeshfreeWarning
from meshfree.nodes import with_midpoints
from meshfree.spaces import Space
from meshfree.spaces.local import LocalRBFSpace
from meshfree.spaces.rbf import RBFSpace
from meshfree.study.disturbances import basis_noise

#: A dense reference with more nodes would cost far more than the study itself.
_MOST_DENSE_NODES = 1500
_MOST_NOISE = 1e-7
#: The degree of the local space that stands in for a dense one that is too large or too noisy.
_SPARSE_DEGREE = 6


def finer_space(space: Space) -> Space | None:
    """A space with half the h, or None if size or rounding forbid one."""
    dense = [leaf for basis in space.bases for leaf in basis.leaves if not leaf.is_sparse]
    failures = suppress(MeshfreeError, MeshfreeWarning, QhullError)
    with warnings.catch_warnings(action="error", category=MeshfreeWarning), failures:
        counts = (len(with_midpoints(b.nodes, b.domain)) for b in dense if b.nodes is not None)
        if max(counts, default=0) <= _MOST_DENSE_NODES:
            finer = space.finer()
            if all(b.is_sparse or basis_noise(b) < _MOST_NOISE for b in set(finer.bases)):
                return finer
        # Only a whole space changes its kind: a mixed method is stable through those of its parts.
        if isinstance(space, RBFSpace) and space.bases[0].approximation_order <= _SPARSE_DEGREE:
            return space.on_midpoints(LocalRBFSpace, None, _SPARSE_DEGREE)
    return None
