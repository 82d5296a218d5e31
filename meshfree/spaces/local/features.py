"""Translates of a kernel and monomials at scattered points, for many patches at once."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from meshfree.arrays import Array, Derivative
from meshfree.kernels import Kernel, differentiate_radial
from meshfree.spaces.polynomials import exponents, monomials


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
    lower: Sequence[Derivative],
    derivatives: Sequence[Derivative],
) -> tuple[Array, Array]:
    """`translates` of exp(-r²), and `monomials`, each times a weight w; first derivatives at most.

    `weights` (p, lower, q) holds derivatives of w. Those and the results are by x, where the local
    `points` (p, d, q) are `scale` (p, d, 1) · x. A derivative of w exp(-|x - c|²) is the bell times
    a linear function of c, so small matrix products do nearly all the work.
    """
    (count, dim, size), (bells, linear) = points.shape, _bells_at(points, centres)
    plain, weight = monomials(degree, points, [(0,) * dim]).mT, weights[:, 0]
    factors = np.zeros((count, 1 + dim, len(derivatives), size))
    products = np.empty((count, plain.shape[1], len(derivatives), size))
    for i, alpha in enumerate(derivatives):
        factors[:, 0, i] = of_weight = weights[:, lower.index(alpha)]
        np.multiply(plain, of_weight[:, None], out=products[:, :, i])
        if any(alpha):
            axis = alpha.index(1)
            slope = scale[:, axis] * weight
            factors[:, 0, i] -= 2 * slope * points[:, axis]
            factors[:, 1 + axis, i] = 2 * slope
            products[:, :, i] += (_differentiation(degree, alpha) @ plain) * slope[:, None]
    table = linear @ factors.reshape(count, 1 + dim, -1)
    table.reshape(count, -1, len(derivatives), size)[...] *= bells[:, :, None]
    return table.mT, products.reshape(count, plain.shape[1], -1).mT


def series_at_points(
    degree: int,
    points: Array,
    centres: Array,
    of_translates: Array,
    of_monomials: Array,
    lower: Sequence[Derivative],
) -> Array:
    """The value and first derivatives (p, k, lower, q) of sums of bells and monomials.

    The k sums have the coefficients `of_translates` (p, n, k) and `of_monomials` (p, Q, k).
    """
    (count, dim, size), (bells, linear) = points.shape, _bells_at(points, centres)
    axes = [beta.index(1) for beta in lower[1:]]
    factors = linear[:, :, None, [0, *(1 + axis for axis in axes)]]
    moments = (of_translates[..., None] * factors).reshape(count, bells.shape[1], -1)
    series = (moments.mT @ bells).reshape(count, -1, len(lower), size)
    series[:, :, 1:] -= points[:, None, axes] * series[:, :, :1]
    series[:, :, 1:] *= 2

    slopes = [of_monomials.mT @ _differentiation(degree, beta) for beta in lower[1:]]
    polynomials = np.stack([of_monomials.mT, *slopes], axis=2)
    polynomials = polynomials.reshape(count, -1, of_monomials.shape[1])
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
