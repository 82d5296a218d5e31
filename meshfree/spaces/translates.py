"""What the dense and the sparse basis of kernel translates share: nodes, and quadrature to suit."""

import itertools
import math
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from meshfree.arrays import Array
from meshfree.geometry import Domain
from meshfree.kernels import Kernel
from meshfree.quadrature import cover, measure
from meshfree.spaces.basis import Basis


class TranslateBasis(Basis):
    """A basis for the span of φ(|x - node|), over all nodes."""

    nodes: Array

    def __init__(self, domain: Domain, nodes: Array, kernel: Kernel) -> None:
        super().__init__(domain)
        self.nodes, self.kernel = nodes, kernel
        self.approximation_order = kernel.sobolev_order(domain.dim)
        self.boxes, self.gauss_points = self._choose_quadrature()

    def __repr__(self) -> str:
        return f"{self.kernel!r} on {len(self.nodes)} nodes"

    @cached_property
    def tree(self) -> KDTree:
        return KDTree(self.nodes)

    def spacing(self, points: Array) -> Array:
        count = min(2 * self.domain.dim, len(self.nodes))
        if count == 1:
            return np.full(len(points), self.domain.diameter)
        return self.tree.query(points, count)[0].mean(axis=1)

    def require_derivatives(self, count: int, *, conforming: bool) -> None:
        self.kernel.require_derivatives(count)

    def _choose_quadrature(self) -> tuple[tuple[Array, Array], int]:
        """Boxes that follow the nodes, and the Gauss points for each.

        Translates have kinks at the nodes. Gauss rules hardly notice a kink at the corner of a
        box, so nodes on a grid become the corners. Otherwise boxes are two spacings wide.
        """
        domain, dim = self.domain, self.domain.dim
        lower, upper = domain.bounds
        spacing = (measure(domain) / len(self.nodes)) ** (1 / dim)
        # A kernel narrower than the gaps between the nodes needs more points than they suggest.
        narrowness = 1.0
        if self.kernel.epsilon is not None:
            narrowness = max(
                1.0, spacing * self.kernel.epsilon * (3 if self.kernel.reach == 1 else 1)
            )
            narrowness = (
                min(narrowness, (1e5 / len(self.nodes)) ** (1 / dim)) if narrowness > 1 else 1
            )
        density = _points_per_spacing(self.kernel, len(self.nodes), dim)

        lines = [
            np.unique(np.r_[low, axis, high])
            for low, axis, high in zip(lower, self.nodes.T, upper, strict=True)
        ]
        is_grid = math.prod(map(len, lines)) == len(self.nodes)
        if dim == 1 or (is_grid and math.isfinite(self.kernel.kink) and narrowness == 1):
            lines = [
                np.unique(np.clip(line, low, high))
                for line, low, high in zip(lines, lower, upper, strict=True)
            ]
            corners = [
                np.array(list(itertools.product(*(line[part] for line in lines))))
                for part in (slice(-1), slice(1, None))
            ]
            return (corners[0], corners[1]), _points_between_nodes(self.kernel, dim, narrowness)
        counts = np.ceil((upper - lower) * max(narrowness, 1) / (2 * spacing) - 1e-6).astype(int)
        return _refine_crowded(*cover(domain, counts), self.tree), math.ceil(2 * density)


def _points_between_nodes(kernel: Kernel, dim: int, narrowness: float) -> int:
    """Gauss points a direction when the nodes are the corners of the boxes."""
    smoothness = min(kernel.kink, 9)
    return math.ceil(narrowness * ((smoothness + 3) if dim == 1 else 5 if dim == 2 else 4))


def _points_per_spacing(kernel: Kernel, count: int, dim: int) -> float:
    """Gauss points a direction for each node spacing, when kinks fall inside the boxes."""
    if dim > 2:
        return 3.5 if dim == 3 else 2.5
    return 5.0


def _refine_crowded(lower: Array, upper: Array, tree: KDTree) -> tuple[Array, Array]:
    """Halve the boxes in and beside which the nodes are much denser than on average."""
    dim = lower.shape[1]
    children = np.array(list(itertools.product((0.0, 0.5), repeat=dim)))
    done = []
    for _ in range(40):
        width = upper - lower
        near = tree.query_ball_point(
            (lower + upper) / 2, 0.71 * width.max(axis=1), p=np.inf, return_length=True
        )
        crowded = near > 4.2**dim
        done.append((lower[~crowded], upper[~crowded]))
        if not crowded.any():
            break
        start, width = lower[crowded, None], width[crowded, None]
        end = np.where(children > 0, upper[crowded, None], start + 0.5 * width)
        lower, upper = (start + children * width).reshape(-1, dim), end.reshape(-1, dim)
    else:
        done.append((lower, upper))
    return np.vstack([low for low, _ in done]), np.vstack([high for _, high in done])
