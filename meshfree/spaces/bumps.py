"""Small waves on overlapping patches: test functions that see what a space leaves out.

Each vertex of a basis' boxes has a patch, with a C¹ weight that falls from 1 at the vertex to 0 on
the rim. The waves are that weight times polynomials. They are the modes in which a membrane over
the patch vibrates, so they are orthogonal in L² and in H¹, and no system has to be solved on them.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy.linalg
from numpy.polynomial import legendre
from scipy.spatial import KDTree

from meshfree.arrays import Array, Derivative
from meshfree.geometry.ragged import expand, extremes
from meshfree.geometry.search import Boxes, BoxTree, lattice, overlapping_pairs
from meshfree.quadrature import gauss
from meshfree.spaces.basis import Basis, Table
from meshfree.spaces.broken import BrokenBasis
from meshfree.spaces.groups import Groups
from meshfree.spaces.polynomials import powers

#: The degree of the polynomials follows the Gauss points of the basis, within these limits. An
#: error has about one wave a cell, and the lower limit resolves that.
_LEAST_DEGREE, _HIGHEST_DEGREE = 4, 9
_SNAP = 1e-6  # of a box: how far from its corner a vertex may lie and still be that corner


def bumps_for(basis: Basis) -> Basis:
    """The waves for a basis, region by region."""
    leaves = [BumpBasis(leaf) for leaf in basis.leaves]
    return leaves[0] if basis.layout is None else BrokenBasis(basis.layout, leaves)


@dataclass(frozen=True)
class _Factors(Table):
    """Each of the `values` (d, b, p, q, m) has only the factors along the axes, which is far less.

    It serves linear forms alone. q counts the points of a grid along one axis.
    """

    #: For each function of a patch, its factor (k, d) along each axis.
    modes: Array
    #: If the points are no grid: at each of them, Lagrange's polynomials (d, b, q, n) of the grid.
    lagrange: Array | None

    def summed(self, alpha: Derivative, weights: Array) -> Array:
        dim, count, patches, points, size = self.values[alpha].shape
        sums = weights[:, None]
        if self.lagrange is not None:  # move the weights to the grid
            for factor in self.lagrange[:-1]:
                sums = (sums[:, :, None] * factor[:, None]).reshape(count, -1, weights.shape[1])
            sums = (sums @ self.lagrange[-1].mT).reshape(count, 1, -1)
        for factor in self.values[alpha]:
            sums = sums.reshape(count, sums.shape[1], points, -1).mT @ factor
        places = np.ravel_multi_index(tuple(self.modes.T), (size,) * dim)
        return sums.reshape(count, patches, -1)[..., places].reshape(count, -1)


class BumpBasis(Basis):
    """For each patch in turn: its weight, and then its waves."""

    is_sparse = True
    approximation_order = 0

    def __init__(self, basis: Basis) -> None:
        super().__init__(basis.domain)
        dim, self.boxes, self._basis = basis.domain.dim, basis.boxes, basis
        points, more = max(basis.gauss_points, _LEAST_DEGREE), 2
        if basis.is_sparse and basis.nodes is not None:  # its rule allows for a weight already
            points, more = max(points, int(basis.approximation_order) + 1, _LEAST_DEGREE + 1), 0
        self._degree, self.gauss_points = min(points, _HIGHEST_DEGREE), points + more
        self._tree = BoxTree(*self.boxes)
        #: The vertex (p, d) of each patch, and its corners.
        self.vertices, self.lower, self.upper = _patches(self.boxes, self._tree)
        #: For each wave, the number (w, d) of its mode along each axis.
        self.waves = lattice((self._degree + 1,) * dim)
        self.waves = self.waves[(self.waves**2).sum(axis=1) <= self._degree**2]
        self.size = len(self.vertices) * (len(self.waves) + 1)
        self.width = 2 * (self._degree + 4) ** (dim - 1)  # what a point costs in a table
        box, self._patches = overlapping_pairs(self.boxes, _shrunk(self.lower, self.upper))
        self._starts = np.searchsorted(box, np.arange(len(self.boxes[0]) + 1))

    def spacing(self, points: Array) -> Array:
        return self._basis.spacing(points)

    def require_derivatives(self, count: int, *, conforming: bool) -> None:
        """The weights are C¹, which is all that a form may ask of a test function here."""

    def locate(self, points: Array, inward: Array | None = None) -> Array:
        cells = np.full(len(points), -1)
        row, box = self._tree.overlaps(points, points)
        cells[row] = box
        if (is_lost := cells < 0).any():
            cells[is_lost] = KDTree(np.mean(self.boxes, axis=0)).query(points[is_lost])[1]
        return cells

    def mean_squares(self, derivative: Derivative) -> Array:
        """The mean square (p, w) of a derivative of each wave, over that of the wave itself."""
        moments, radii = _modes(self._degree)[1], (self.upper - self.lower) / 2
        of_waves = moments[list(derivative), self.waves].prod(axis=1)
        return np.outer((radii ** (-2.0 * np.array(derivative))).prod(axis=1), of_waves)

    def fullness(self, volumes: Array) -> Array:
        """How much (p,) of each patch the domain fills, beside the fullest one that overlaps it.

        `volumes` are the integrals of the weights. In a thin part the result is still near one.
        """
        filled, counts = volumes / (self.upper - self.lower).prod(axis=1), np.diff(self._starts)
        box = expand(counts)[0]
        in_box = extremes(box, filled[self._patches], len(counts))[1]
        return filled / extremes(self._patches, in_box[box], len(filled))[1].clip(1e-300)

    def tabulate(self, groups: Groups, derivatives: Sequence[Derivative]) -> Table:
        first, counts = self._starts[groups.cells], np.diff(self._starts)[groups.cells]
        rank = np.arange(max(counts.max(), 1))
        patch = self._patches[(first[:, None] + rank).clip(max=len(self._patches) - 1)]
        along, lagrange = self._grids(groups)
        factors = self._factors(along, patch, max(map(max, derivatives)))
        factors[:, 0] *= (rank < counts[:, None])[..., None, None]
        modes = np.vstack([np.zeros_like(self.waves[:1]), self.waves + 1])
        active = patch[..., None] * len(modes) + np.arange(len(modes))
        values = {alpha: factors[alpha, range(len(alpha))] for alpha in derivatives}
        return _Factors(active.reshape(len(patch), -1), values, modes, lagrange)

    def _grids(self, groups: Groups) -> tuple[Array, Array | None]:
        """The axes (b, d, q) of a grid for each group, and the polynomials that interpolate on it.

        On a box every wave is a polynomial, so the waves of all its patches can share that work.
        """
        if groups.axes is not None:
            return groups.axes, None
        lower, upper = (corner[groups.cells][..., None] for corner in self.boxes)
        count = self._degree + 4  # the weight is a cubic
        t = ((groups.points.mT - lower) / (upper - lower)).transpose(1, 0, 2)
        table = np.moveaxis(powers(2 * t - 1, count - 1, 0)[0], 0, 2)
        return lower + (upper - lower) * gauss(count)[0], _to_lagrange(count) @ table

    def _factors(self, along: Array, patch: Array, highest: int) -> Array:
        """Derivatives (k, d, b, p, q, m) of the weight and the modes, at coordinates (b, d, q)."""
        x = along.transpose(1, 0, 2)[:, :, None]
        vertex, lower, upper = (
            corner[patch].transpose(2, 0, 1)[..., None]
            for corner in (self.vertices, self.lower, self.upper)
        )
        reach, radius = np.where(x < vertex, lower, upper) - vertex, (upper - lower) / 2
        t = ((x - vertex) / reach).clip(0, 1)
        ramp = [f / reach**k for k, f in enumerate(_ramp(t)[: highest + 1])]
        monomials = powers((x - lower) / radius - 1, self._degree, highest)
        # Leibniz' rule on the monomials, whose tables have long rows; then one product for all.
        weighted = np.zeros((self._degree + 1, highest + 1, *reach.shape))
        for k in range(highest + 1):
            for j in range(k + 1):
                weighted[:, k] += math.comb(k, j) * ramp[k - j] / radius**j * monomials[j]
        return np.tensordot(weighted, _modes(self._degree)[0], (0, 0))


@cache
def _to_lagrange(count: int) -> Array:
    """From the monomials on (-1, 1) to Lagrange's polynomials of so many Gauss points."""
    return np.linalg.inv(np.vander(2 * gauss(count)[0] - 1, increasing=True)).T


def _ramp(t: Array) -> list[Array]:
    """The cubic that falls from 1 at t = 0 to 0 at t = 1, and its derivatives."""
    return [(1 - t) ** 2 * (1 + 2 * t), 6 * t * (t - 1), 12 * t - 6, 12 + 0 * t]


@cache
def _modes(degree: int) -> tuple[Array, Array]:
    """The modes on (-1, 1), whose squares have the same integral as the weight.

    Returns the coefficients (degree + 1, degree + 2) of the monomials in 1 and in the polynomial
    of each mode, and the integrals (3, degree + 1) of the squares of the modes' derivatives.
    """
    t, weights = gauss(degree + 4)
    x, weights = np.concatenate([-t, t]), np.tile(weights, 2)
    ramp = [f * np.sign(x) ** k for k, f in enumerate(_ramp(np.abs(x)))]
    start = np.array(
        [np.pad(legendre.leg2poly(c), (0, degree))[: degree + 1] for c in np.eye(degree + 1)]
    ).T
    polynomials = [start.T @ table for table in powers(x, degree, 2)]
    tables = [
        sum(math.comb(k, j) * ramp[k - j] * polynomials[j] for j in range(k + 1)) for k in range(3)
    ]
    mass, stiffness, bending = (table * weights @ table.T for table in np.array(tables))
    vectors = scipy.linalg.eigh(stiffness, mass)[1]
    moments = [np.einsum("im,ij,jm->m", vectors, a, vectors) for a in (mass, stiffness, bending)]
    return np.column_stack([start[:, 0], start @ vectors]), np.array(moments)


def _patches(boxes: Boxes, tree: BoxTree) -> tuple[Array, Array, Array]:
    """The vertices that hang on no face, and the corners of the patch around each."""
    (lower, upper), dim = boxes, boxes[0].shape[1]
    vertices = np.where(lattice((2,) * dim), upper[:, None], lower[:, None]).reshape(-1, dim)
    slack = _SNAP * (upper - lower).repeat(2**dim, axis=0)
    vertex, box = tree.overlaps(vertices - slack, vertices + slack)
    below, above = vertices[vertex] - lower[box], upper[box] - vertices[vertex]
    is_inner = np.minimum(below, above) > _SNAP * (below + above)
    is_hanging = np.bincount(vertex, is_inner.any(axis=1)) > 0
    # Each box lists the vertex; the first of them speaks for all.
    is_first = extremes(vertex, box, len(vertices))[0] == np.arange(len(vertices)) // 2**dim
    below, above = (extremes(vertex, reach, len(vertices))[1] for reach in (below, above))
    # Boxes of several sizes, or none on one side: the patch is that of the largest.
    largest = np.maximum(below, above)
    below, above = (np.where(reach > 0.51 * largest, reach, largest) for reach in (below, above))
    kept = is_first & ~is_hanging
    return vertices[kept], (vertices - below)[kept], (vertices + above)[kept]


def _shrunk(lower: Array, upper: Array) -> Boxes:
    return lower + _SNAP * (upper - lower), upper - _SNAP * (upper - lower)
