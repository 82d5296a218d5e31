"""Translates of a kernel and monomials, tabulated for many patches at once."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from meshfree.arrays import Array, Derivative
from meshfree.kernels import Kernel, differentiate_radial
from meshfree.spaces.polynomials import exponents, monomials, powers


def translates(
    kernel: Kernel, points: Array, centres: Array, derivatives: Sequence[Derivative]
) -> Array:
    """The table (p, derivatives · q, n) at `points` (p, d, q), for `centres` (p, d, n)."""
    offsets = [points[:, i, :, None] - centres[:, i, None, :] for i in range(points.shape[1])]
    return np.concatenate(differentiate_radial(kernel, offsets, derivatives), axis=1)


def weighted_at_points(
    degree: int,
    points: Array,
    centres: Array,
    scale: Array,
    weights: Array,
    derivatives: Sequence[Derivative],
) -> tuple[Array, Array]:
    """As `weighted_on_grid`, at scattered `points` (p, d, q) and for first derivatives at most.

    `weights` (p, 1 + d, q) holds the weight w and its gradient. A derivative of w exp(-|x - c|²) is
    the bell times a linear function of c, so small matrix products do nearly all the work.
    """
    (count, dim, size), (bells, linear) = points.shape, _bells_at(points, centres)
    plain, weight = monomials(degree, points, [(0,) * dim]).mT, weights[:, 0]
    factors = np.zeros((count, 1 + dim, len(derivatives), size))
    products = np.empty((count, plain.shape[1], len(derivatives), size))
    for i, alpha in enumerate(derivatives):
        axis = alpha.index(1) if any(alpha) else -1
        factors[:, 0, i] = weights[:, 1 + axis]
        np.multiply(plain, weights[:, None, 1 + axis], out=products[:, :, i])
        if axis >= 0:
            slope = scale[:, axis] * weight
            factors[:, 0, i] -= 2 * slope * points[:, axis]
            factors[:, 1 + axis, i] = 2 * slope
            products[:, :, i] += (_differentiation(degree, alpha) @ plain) * slope[:, None]
    table = linear @ factors.reshape(count, 1 + dim, -1)
    table.reshape(count, -1, len(derivatives), size)[...] *= bells[:, :, None]
    return table.mT, products.reshape(count, plain.shape[1], -1).mT


def series_at_points(
    degree: int, points: Array, centres: Array, of_translates: Array, of_monomials: Array
) -> Array:
    """The values and gradients (p, k, 1 + d, q) of sums of bells and monomials, without a table.

    The k sums have the coefficients `of_translates` (p, n, k) and `of_monomials` (p, Q, k).
    """
    (count, dim, size), (bells, linear) = points.shape, _bells_at(points, centres)
    moments = (of_translates[..., None] * linear[:, :, None]).reshape(count, bells.shape[1], -1)
    series = (moments.mT @ bells).reshape(count, -1, 1 + dim, size)
    series[:, :, 1:] -= points[:, None] * series[:, :, :1]
    series[:, :, 1:] *= 2

    slopes = [of_monomials.mT @ _differentiation(degree, tuple(a)) for a in np.eye(dim, dtype=int)]
    polynomials = np.stack([of_monomials.mT, *slopes], axis=2).reshape(count, -1, len(slopes[0].T))
    series += (polynomials @ monomials(degree, points, [(0,) * dim]).mT).reshape(series.shape)
    return series


def _bells_at(points: Array, centres: Array) -> tuple[Array, Array]:
    """exp(-|x - c|²) (p, n, q) at `points` (p, d, q), and 1 and c (p, n, 1 + d) for each centre."""
    squares = [(x**2).sum(axis=1, keepdims=True) for x in (centres, points)]
    of_centres = np.concatenate([np.ones_like(squares[0]), centres, squares[0]], axis=1).mT
    of_points = np.concatenate([-squares[1], 2 * points, -np.ones_like(squares[1])], axis=1)
    bells = of_centres @ of_points
    return np.exp(bells, out=bells), of_centres[:, :, :-1]


@cache
def _differentiation(degree: int, alpha: Derivative) -> Array:
    """The matrix (Q, Q) from the monomials to one of their first derivatives."""
    wanted = exponents(len(alpha), degree)
    return (wanted[:, None] - alpha == wanted).all(axis=2) * (wanted @ alpha)[:, None].astype(float)


def weighted_on_grid(
    degree: int,
    axes: Array,
    centres: Array,
    scale: Array,
    ramps: Sequence[Array],
    derivatives: Sequence[Derivative],
) -> tuple[Array, Array]:
    """`translates` of exp(-r²), and `monomials`, each times a weight, on a tensor grid.

    All three are products of functions of one coordinate, so nearly all the work is done on the
    `axes` (p, d, m). `ramps[k]` (p, d, m) is derivative k of the factors of the weight. That and
    the results are differentiated by x, where the local coordinates are `scale` (p, d, 1) · x.
    """
    # With patches and functions innermost, NumPy's loops are long.
    axes, scale = axes.transpose(1, 2, 0), scale.transpose(1, 2, 0)
    ramps = [ramp.transpose(1, 2, 0) for ramp in ramps]

    def weigh(factors: Sequence[Array], new_axis: tuple) -> list[Array]:
        """Leibniz' rule in one variable."""
        weighted = []
        for order in range(len(ramps)):
            first, *rest = (
                (math.comb(order, k) * scale**k * ramps[order - k])[new_axis] * factors[k]
                for k in range(order + 1)
            )
            weighted.append(sum(rest, start=first))
        return weighted

    offsets = np.subtract(axes[..., None], centres.transpose(1, 0, 2)[:, None], order="C")
    bells = weigh(_bells(offsets, len(ramps) - 1), np.s_[..., None])
    weighted = weigh(powers(axes, degree, len(ramps) - 1), np.s_[None, ...])
    wanted = exponents(len(axes), degree).T
    by_monomial = [
        [table[wanted[axis], axis].transpose(1, 2, 0).copy() for axis in range(len(axes))]
        for table in weighted
    ]
    return _outer_products(bells, derivatives), _outer_products(by_monomial, derivatives)


def _bells(t: Array, highest: int) -> list[Array]:
    """exp(-t²) and its derivatives, by Hermite's recurrence."""
    bells, slope = [np.exp(-t * t)], -2 * t
    for k in range(highest):
        bells.append(slope * bells[k] - 2 * k * bells[k - 1] if k else slope * bells[0])
    return bells


def _outer_products(factors: Sequence, derivatives: Sequence[Derivative]) -> Array:
    """Derivatives (p, derivatives · m^d, n) of Π f_i(x_i), from those of each f_i.

    `factors[k][i]` (m, p, n) is derivative k of f_i.
    """
    (length, count, width), dim = factors[0][0].shape, len(derivatives[0])
    table = np.empty((len(derivatives), length ** (dim - 1), length, count * width))
    for out, alpha in zip(table, derivatives, strict=True):
        *leading, last = (factors[k][axis].reshape(length, -1) for axis, k in enumerate(alpha))
        product = leading[0] if leading else np.ones((1, 1))
        for factor in leading[1:]:
            product = (product[:, None] * factor).reshape(-1, count * width)
        np.multiply(product[:, None], last, out=out)
    return table.reshape(-1, count, width).transpose(1, 0, 2)
