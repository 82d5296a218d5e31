"""Translates of a kernel and monomials, tabulated for many patches at once."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.special import perm

from meshfree.arrays import Array, Derivative
from meshfree.kernels import Kernel, differentiate_radial
from meshfree.spaces.polynomials import exponents

_exponents = cache(exponents)


def translates(
    kernel: Kernel, points: Array, centres: Array, derivatives: Sequence[Derivative]
) -> Array:
    """The table (p, derivatives, q, n) at `points` (p, d, q), for `centres` (p, d, n)."""
    offsets = [points[:, i, :, None] - centres[:, i, None, :] for i in range(points.shape[1])]
    return np.stack(differentiate_radial(kernel, offsets, derivatives), axis=1)


def gaussians_on_grid(axes: Array, centres: Array, derivatives: Sequence[Derivative]) -> Array:
    """`translates` of exp(-r²) = Π exp(-x_i²) on the tensor products of `axes` (p, d, m)."""
    offsets = axes[..., None] - centres[:, :, None, :]
    factors = [np.exp(-offsets * offsets)]
    for order in range(max(map(max, derivatives))):  # Hermite's recurrence
        factors.append(-2 * offsets * factors[-1])
        if order:
            factors[-1] -= 2 * order * factors[-3]
    return _products(factors, derivatives, on_grid=True)


def monomials(
    degree: int, points: Array, derivatives: Sequence[Derivative], on_grid: bool = False
) -> Array:
    """The table (p, derivatives, q, Q) at `points` (p, d, q), or on their tensor products."""
    count, dim, point_count = points.shape
    powers = np.ones((count, dim, degree + 1, point_count))
    for k in range(degree):
        np.multiply(powers[:, :, k], points, out=powers[:, :, k + 1])
    wanted, axis = _exponents(dim, degree).T, np.arange(dim)[:, None]
    factors = [powers[:, axis, wanted].mT]
    for order in range(1, max(map(max, derivatives)) + 1):
        lowered = powers[:, axis, np.maximum(wanted - order, 0)]
        factors.append((lowered * perm(wanted, order)[..., None]).mT)
    return _products(factors, derivatives, on_grid)


def _products(factors: Sequence[Array], derivatives: Sequence[Derivative], on_grid: bool) -> Array:
    """Derivatives of Π f_i(x_i), where `factors[k]` (p, d, m, n) holds the k-th of each f_i."""
    count, dim, length, width = factors[0].shape
    grid = (length,) * dim if on_grid else (length,)
    table = np.empty((count, len(derivatives), *grid, width))
    for i, alpha in enumerate(derivatives):
        parts = [factors[order][:, axis] for axis, order in enumerate(alpha)]
        if on_grid:
            parts = [
                part.reshape(count, *(length if k == axis else 1 for k in range(dim)), width)
                for axis, part in enumerate(parts)
            ]
        leading = parts[0] * parts[1] if dim == 3 else parts[0] if dim == 2 else 1.0
        np.multiply(leading, parts[-1], out=table[:, i])
    return table.reshape(count, len(derivatives), -1, width)
