"""Bells exp(-|x - c|²) and monomials on a tensor grid of m^d points, for p patches at once.

Both are products of functions of one coordinate, so nearly all the work is done along the axes.
"""

import math
from collections.abc import Sequence

import numpy as np

from meshfree.arrays import Array, Derivative
from meshfree.spaces.polynomials import exponents, powers


class Products:
    """n functions Π f_i(x_i). `factors[k][i]` (m, p, n) is derivative k of f_i on its axis.

    With patches and functions innermost, NumPy's loops are long.
    """

    def __init__(self, factors: Sequence) -> None:
        self._factors = factors

    def table(self, derivatives: Sequence[Derivative], some: slice = slice(None)) -> Array:
        """The table (p, derivatives · m^d, n) of some of the patches."""
        length, count, width = self._factors[0][0][:, some].shape
        table = np.empty(
            (len(derivatives), length ** (len(derivatives[0]) - 1), length, count, width)
        )
        for out, alpha in zip(table, derivatives, strict=True):
            leading, last = self._split(alpha, some)
            np.multiply(leading[:, None], last, out=out)
        return table.reshape(-1, count, width).swapaxes(0, 1)

    def series(self, coefficients: Array, alpha: Derivative) -> Array:
        """A derivative (p, k, m^d) of the k sums with these `coefficients` (p, n, k)."""
        leading, last = self._split(alpha)
        scaled = coefficients.transpose(2, 0, 1)[:, None] * leading
        grid = scaled.reshape(-1, *scaled.shape[2:]).swapaxes(0, 1) @ last.transpose(1, 2, 0)
        return grid.reshape(len(grid), len(scaled), -1)

    def _split(self, alpha: Derivative, some: slice = slice(None)) -> tuple[Array, Array]:
        """The product (m^(d-1), p, n) of all factors but the last, and that one (m, p, n)."""
        *leading, last = (self._factors[k][axis][:, some] for axis, k in enumerate(alpha))
        product = leading[0] if leading else np.ones((1, 1, 1))
        for factor in leading[1:]:
            product = (product[:, None] * factor).reshape(-1, *factor.shape[1:])
        return product, last


def bells_and_monomials(
    degree: int,
    axes: Array,
    centres: Array,
    highest: int,
    weighting: tuple[Sequence[Array], Array] | None = None,
) -> tuple[Products, Products]:
    """Those on the grids of `axes` (p, d, m), with derivatives up to the `highest` along each.

    A `weighting` multiplies them by a weight. It holds the derivatives (p, d, m) of that weight's
    factors, and the `scale` (p, d, 1) of the local coordinates. All derivatives are then by x.
    """
    axes = axes.transpose(1, 2, 0)
    offsets = np.subtract(axes[..., None], centres.swapaxes(0, 1)[:, None], order="C")
    bells, plain = _bells(offsets, highest), powers(axes, degree, highest)
    if weighting is not None:
        ramps, scale = [r.transpose(1, 2, 0) for r in weighting[0]], weighting[1].transpose(1, 2, 0)
        bells = _weighted(bells, [ramp[..., None] for ramp in ramps], scale[..., None])
        plain = _weighted(plain, ramps, scale)
    wanted = exponents(len(axes), degree).T
    by_monomial = [
        [table[wanted[axis], axis].transpose(1, 2, 0).copy() for axis in range(len(axes))]
        for table in plain
    ]
    return Products(bells), Products(by_monomial)


def _bells(t: Array, highest: int) -> list[Array]:
    """exp(-t²) and its derivatives, by Hermite's recurrence."""
    bells, slope = [np.exp(-t * t)], -2 * t
    for k in range(highest):
        bells.append(slope * bells[k] - 2 * k * bells[k - 1] if k else slope * bells[0])
    return bells


def _weighted(factors: Sequence[Array], ramps: Sequence[Array], scale: Array) -> list[Array]:
    """Leibniz' rule in one variable."""
    weighted = []
    for order in range(len(ramps)):
        first, *rest = (
            math.comb(order, k) * scale**k * ramps[order - k] * factors[k] for k in range(order + 1)
        )
        weighted.append(sum(rest, start=first))
    return weighted
