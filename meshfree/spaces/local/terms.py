"""The terms weight · fit of the sum over patches, and their derivatives, on groups of points."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial

import numpy as np

from meshfree.arrays import Array, Derivative
from meshfree.kernels import Gaussian
from meshfree.spaces.groups import Groups
from meshfree.spaces.local.cover import Cover
from meshfree.spaces.local.features import series_at_points, weighted_at_points, weighted_on_grid
from meshfree.spaces.local.fits import Fits, Interpolation

#: From tables of translates (p, rows, n) and monomials (p, rows, Q) to k fits (p, k, rows).
#: The result goes into the third argument, if that is an array.
Combination = Callable[[Array, Array, Array | None], Array]

_CACHE_ENTRIES = 2**18  # small enough for the cache, and long enough for threads to overlap


class Terms:
    """One term for each group of points and each patch on its cell."""

    def __init__(
        self,
        cover: Cover,
        interpolation: Interpolation,
        groups: Groups,
        derivatives: Sequence[Derivative],
    ) -> None:
        self._cover, self._interpolation = cover, interpolation
        self._groups, self._derivatives = groups, tuple(derivatives)
        self.group, self._term = cover.terms(groups.cells)
        self.patch = cover.patch[self._term]
        self._is_product = cover.is_product(self._term)
        self._is_gaussian = isinstance(interpolation.kernel, Gaussian)

    def batches(self, patches: Array, stencil_size: int) -> Iterator[tuple[Array, Array]]:
        """The terms of some ascending patches, a few at a time, and the place of their patch."""
        entries = len(self._derivatives) * self._groups.points.shape[1] * stencil_size
        step = max(1, _CACHE_ENTRIES // entries)
        rows = np.searchsorted(patches, self.patch).clip(max=len(patches) - 1)
        for kind in (self._is_product, ~self._is_product):
            index = np.flatnonzero((patches[rows] == self.patch) & kind)
            places = rows[index]
            for start in range(0, len(index), step):
                yield index[start : start + step], places[start : start + step]

    def series(self, batch: Array, fits: Fits, of_translates: Array, of_monomials: Array) -> Array:
        """As `evaluate`, for k fits whose coefficients (p, n, k) and (p, Q, k) are known."""
        derivatives, size = self._derivatives, self._groups.points.shape[1]
        if not self._is_gaussian or max(map(sum, derivatives)) > 1:
            shape = len(batch), of_monomials.shape[2], len(derivatives), size
            out = np.empty(shape, of_monomials.dtype)
            self.evaluate(batch, fits, partial(_sum_series, of_translates, of_monomials), out)
            return out
        points = np.ascontiguousarray(self._groups.points[self.group[batch]].mT)
        weights = self._cover.weights_and_gradients(self._term[batch], points)[:, None]
        degree, local = self._interpolation.degree, fits.to_local(points)
        plain = series_at_points(degree, local, fits.centres, of_translates, of_monomials)
        products = weights * plain[:, :, :1]
        products[:, :, 1:] += weights[:, :, :1] * fits.scale[:, None] * plain[:, :, 1:]
        return products[:, :, [alpha.index(1) + 1 if any(alpha) else 0 for alpha in derivatives]]

    def evaluate(self, batch: Array, fits: Fits, combine: Combination, out: Array) -> None:
        """Write the derivatives (p, k, derivatives, q) of weight · fit for one of the batches."""
        group, term, derivatives = self.group[batch], self._term[batch], self._derivatives
        if self._groups.axes is not None and self._is_gaussian and self._is_product[batch[0]]:
            axes, degree = self._groups.axes[group], self._interpolation.degree
            ramps = self._cover.ramps(term, axes, max(map(max, derivatives)))
            local = fits.to_local(axes)
            tables = weighted_on_grid(degree, local, fits.centres, fits.scale, ramps, derivatives)
            combine(*tables, out.reshape(*out.shape[:2], -1))
            return

        points = np.ascontiguousarray(self._groups.points[group].mT)
        if self._is_gaussian and max(map(sum, derivatives)) == 1:
            degree, local = self._interpolation.degree, fits.to_local(points)
            weights = self._cover.weights_and_gradients(term, points)
            tables = weighted_at_points(
                degree, local, fits.centres, fits.scale, weights, derivatives
            )
            combine(*tables, out.reshape(*out.shape[:2], -1))
            return

        lower, rules = _leibniz(derivatives)
        weights = self._cover.weights(term, points, lower)
        tables = self._interpolation.features(fits.centres, fits.to_local(points), lower)
        values = combine(*tables, None).reshape(*out.shape[:2], *weights.shape[1:])
        chain_rule = (fits.scale.mT ** np.array(lower)).prod(axis=2)
        for i, (binomials, of_weight, of_fit) in enumerate(rules):
            factors = weights[:, of_weight] * (binomials * chain_rule[:, of_fit])[..., None]
            np.multiply(values[:, :, of_fit[0]], factors[:, None, 0], out=out[:, :, i])
            for k in range(1, len(of_fit)):
                out[:, :, i] += values[:, :, of_fit[k]] * factors[:, None, k]


def _sum_series(
    of_translates: Array,
    of_monomials: Array,
    translates: Array,
    monomials: Array,
    out: Array | None,
) -> Array:
    return np.add(of_translates.mT @ translates.mT, of_monomials.mT @ monomials.mT, out=out)


@cache
def _leibniz(derivatives: tuple[Derivative, ...]) -> tuple[list[Derivative], list[Array]]:
    """∂^α (w s) = Σ_β (α choose β) ∂^(α-β) w ∂^β s.

    Returns all the β, and for each α three rows: the binomials, and the places of α - β and β.
    """
    below = [list(itertools.product(*(range(n + 1) for n in alpha))) for alpha in derivatives]
    lower = sorted(set().union(*below))
    rules = []
    for alpha, betas in zip(derivatives, below, strict=True):
        binomials = [math.prod(map(math.comb, alpha, beta)) for beta in betas]
        places = [lower.index(beta) for beta in betas]
        rules.append(np.array([binomials, places[::-1], places]))
    return lower, rules
