"""Interpolation by a kernel and polynomials on many stencils at once.

A fit is s = Σ c_j φ(|x - x_j|) + p, where c is orthogonal to the polynomials on the nodes. So
c = Z a, with Z an orthonormal basis of such vectors, chosen to make Zᵀ Φ Z diagonal. A flat kernel
makes a large for rough data, but not for smooth data. Tables are therefore multiplied by Z first
and by the map from data to a afterwards, which keeps rounding errors out of smooth functions.
"""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from meshfree.arrays import Array, Derivative
from meshfree.kernels import Kernel, Wendland
from meshfree.spaces.local.features import translates
from meshfree.spaces.polynomials import monomials


@dataclass(frozen=True)
class PatchNodes:
    """p patches, each with a stencil of n nodes."""

    patches: Array  # (p,)
    nodes: Array  # (p, n), as indices

    def __getitem__(self, rows: Array | slice) -> Self:
        return type(self)(*(array[rows] for array in vars(self).values()))

    def find(self, patches: Array) -> tuple[Array, Array]:
        """Which of the `patches` are among these, which must ascend, and their rows here."""
        rows = np.searchsorted(self.patches, patches).clip(max=len(self.patches) - 1)
        found = np.flatnonzero(self.patches[rows] == patches)
        return found, rows[found]

    def points(self, coordinates: Array) -> Array:
        """The stencils (p, d, n) among nodes (N, d), laid out so that sums over them are quick."""
        return np.stack([axis[self.nodes] for axis in coordinates.T], axis=1)

    @property
    def stencil_size(self) -> int:
        return self.nodes.shape[1]

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in vars(self).values())


@dataclass(frozen=True)
class Fits(PatchNodes):
    """Their fits, in the local coordinates (x - origin) · scale."""

    origin: Array  # (p, d, 1)
    scale: Array  # (p, d, 1)
    centres: Array  # (p, d, n), the nodes in local coordinates
    modes: Array  # (p, n, n - Q), the matrix Z
    from_data: Array  # (p, n, n), from the values at the nodes to a and the coefficients of p
    limit: Array  # (p,), the condition past which modes were damped

    def to_local(self, points: Array) -> Array:
        """The local coordinates of `points` (p, d, q)."""
        return (points - self.origin) * self.scale

    def cardinal_functions(
        self, rows: Array, radial: Array, powers: Array, out: Array | None = None
    ) -> Array:
        """For p of the patches, the fits (p, n, r) to data that is 1 at one node and 0 elsewhere.

        `radial` (p, r, n) and `powers` (p, r, Q) tabulate the translates and monomials.
        """
        count = self.modes.shape[2]
        functions = np.empty(radial.mT.shape)
        np.matmul(self.modes[rows].mT, radial.mT, out=functions[:, :count])
        functions[:, count:] = powers.mT
        return np.matmul(self.from_data[rows].mT, functions, out=out)

    def coefficients(self, data: Array) -> tuple[Array, Array]:
        """Those of the translates (p, n, m) and monomials (p, Q, m) that fit `data` (N, m)."""
        both, count = self.from_data @ data[self.nodes], self.modes.shape[2]
        return self.modes @ both[:, :count], both[:, count:]

    def without_matrices(self) -> "Fits":
        """The nodes and coordinates alone, which are cheap to index."""
        return replace(self, modes=self.modes[:, :0], from_data=self.from_data[:, :0])


def unit_kernel(kernel: Kernel, dim: int) -> Kernel:
    """A copy with ε = 1, for points of `dim` coordinates."""
    unit = copy.copy(kernel)
    unit.epsilon = 1.0
    if isinstance(unit, Wendland):
        unit.dim = dim
    return unit


@dataclass(frozen=True)
class Interpolation:
    """A kernel with ε = 1, and the polynomials of a degree. Coordinates are local throughout."""

    kernel: Kernel
    degree: int

    def amplification(self, centres: Array, probes: Array) -> Array:
        """How much (p,) a least-squares polynomial magnifies data at `centres` (p, d, n).

        This bounds its Lebesgue function at the `probes` (p, d, q), and is huge or infinite
        where the nodes do not determine the polynomials.
        """
        count, dim, size = centres.shape
        if size < math.comb(self.degree + dim, dim):
            return np.full(count, np.inf)
        triangle: Any = np.linalg.qr(self._monomials(centres), mode="r")
        pivots = np.einsum("pii->pi", triangle)
        pivots[pivots == 0] = 1e-30
        with np.errstate(over="ignore", invalid="ignore"):
            cardinal = _substitute(triangle.mT, self._monomials(probes).mT)
            return np.sqrt(size * (cardinal**2).sum(axis=1).max(axis=1))

    def solve(self, centres: Array, limit: float) -> tuple[Array, Array, Array]:
        """`modes` and `from_data` for the `centres` (p, d, n), and the condition (p,) of each.

        The condition is the factor by which rounding errors grow in the roughest mode. Modes in
        which it passes the `limit` are damped; the fit then smooths the data a little.
        """
        matrix, polynomials = self.features(centres, centres, [(0,) * centres.shape[1]])
        count = polynomials.shape[2]
        orthogonal, triangle = np.linalg.qr(polynomials, mode="complete")
        span, complement = orthogonal[..., :count], orthogonal[..., count:]
        eigenvalues, eigenvectors = np.linalg.eigh(complement.mT @ matrix @ complement)
        size = np.abs(matrix).max(axis=(1, 2))[:, None].clip(1e-200)
        conditions = size / np.abs(eigenvalues).clip(1e-20 * size)
        sign = np.where(eigenvalues.sum(axis=1, keepdims=True) < 0, -1, 1)
        eigenvalues = np.where(conditions < limit, eigenvalues, sign * size / limit)

        modes = complement @ eigenvectors
        to_modes = modes.mT / eigenvalues[..., None]
        # The polynomial fits what the kernel part leaves of the data.
        remainder = span.mT - (span.mT @ matrix @ modes) @ to_modes
        to_monomials = _substitute(triangle[:, :count], remainder, is_lower=False)
        from_data = np.concatenate([to_modes, to_monomials], axis=1)
        return modes, from_data, conditions.max(axis=1, initial=1)

    def features(
        self, centres: Array, points: Array, derivatives: Sequence[Derivative]
    ) -> tuple[Array, Array]:
        """The translates (p, derivatives · q, n) and the monomials at `points` (p, d, q)."""
        radial = translates(self.kernel, points, centres, derivatives)
        return radial, monomials(self.degree, points, derivatives)

    def _monomials(self, points: Array) -> Array:
        return monomials(self.degree, points, [(0,) * points.shape[1]])


def _substitute(triangles: Array, loads: Array, is_lower: bool = True) -> Array:
    """Solve p triangular systems (p, k, k) for `loads` (p, k, m). NumPy would factorise each."""
    rows = range(triangles.shape[1])
    solutions = np.empty(loads.shape)
    for i in rows if is_lower else reversed(rows):
        done = np.s_[:i] if is_lower else np.s_[i + 1 :]
        known = (triangles[:, None, i, done] @ solutions[:, done])[:, 0]
        solutions[:, i] = (loads[:, i] - known) / triangles[:, i, i, None]
    return solutions
