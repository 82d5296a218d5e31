"""The terms weight · fit of the sum over patches, and their derivatives, on groups of points."""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache, cached_property

import numpy as np

from meshfree.arrays import Array, Derivative
from meshfree.geometry.ragged import distinct, run_starts
from meshfree.kernels import Gaussian
from meshfree.spaces.groups import Groups
from meshfree.spaces.local.cover import Cover
from meshfree.spaces.local.features import series_at_points, weighted_at_points
from meshfree.spaces.local.fits import Fits, Interpolation
from meshfree.spaces.local.separable import Products, bells_and_monomials

_CACHE_ENTRIES = 2**19  # small enough for the cache, and long enough for threads to overlap


class Terms:
    """One term for each group of points and each patch on its cell."""

    def __init__(
        self,
        cover: Cover,
        interpolation: Interpolation,
        fits_of: Callable[[Array], list[Fits]],
        groups: Groups,
        derivatives: Sequence[Derivative],
    ) -> None:
        self._cover, self._interpolation = cover, interpolation
        self._groups, self._derivatives = groups, tuple(derivatives)
        self._lower, self._rules = _leibniz(self._derivatives)
        self._highest = max(map(max, derivatives))
        self._group, self._term = cover.terms(groups.cells)
        # Gaussians have quicker ways: along the axes of a grid, and for first derivatives.
        is_gaussian = isinstance(interpolation.kernel, Gaussian)
        self._is_separable = is_gaussian and groups.axes is not None
        self._has_linear_factors = is_gaussian and max(map(sum, derivatives)) <= 1
        patch = cover.patch[self._term]
        #: For each size of stencil: the fits, the terms that have them, and the row of each there.
        self._by_size = [(fits, *fits.find(patch)) for fits in fits_of(distinct(patch))]

    def cardinal_functions(self) -> tuple[Array, Array, Array]:
        """For each node of each term, weight · (the fit to data that is 1 at that node alone).

        Returns the groups (r,), the nodes (r,) and the derivatives (r, derivatives, q).
        """
        count = sum(len(terms) * fits.stencil_size for fits, terms, _ in self._by_size)
        (group, node), stop = np.empty((2, count), dtype=int), 0
        values = np.empty((count, len(self._derivatives), self._groups.points.shape[1]))
        for fits, terms, rows in self._by_size:
            has_ramps = self._cover.is_product(self._term[terms]) & self._is_separable
            for some, write in (has_ramps, self._write_on_grids), (~has_ramps, self._write):
                if some.any():
                    nodes = fits.nodes[rows[some]]
                    own = slice(stop, stop := stop + nodes.size)
                    group[own] = self._group[terms[some]].repeat(fits.stencil_size)
                    node[own] = nodes.ravel()
                    write(terms[some], fits, rows[some], values[own].reshape(*nodes.shape, -1))
        return group, node, values

    def series(self, data: Array) -> Array:
        """The derivatives (b, m, derivatives, q) of the sums whose fits take the `data` (N, m)."""
        shape = data.shape[1], len(self._derivatives), self._groups.points.shape[1]
        products = np.empty((len(self._group), *shape), np.result_type(data, float))
        for fits, terms, rows in self._by_size:
            (of_translates, of_monomials), frames = fits.coefficients(data), fits.without_matrices()
            for some in _batches(len(terms), self._entries_without_table(fits) * shape[0]):
                own = of_translates[rows[some]], of_monomials[rows[some]]
                frame = frames[rows[some]]
                plain = self._plain_series(terms[some], frame, *own)
                products[terms[some]] = self._weighted(terms[some], frame, plain)
        return np.add.reduceat(products, np.flatnonzero(run_starts(self._group)))

    def _write_on_grids(self, terms: Array, fits: Fits, rows: Array, out: Array) -> None:
        """The weights are products too, and join the factors along the axes."""
        frames, group = fits.without_matrices(), self._group[terms]
        assert self._groups.axes is not None
        # Factors are far smaller than tables, so they are made for more terms at once.
        for many in _batches(len(terms), self._entries_without_table(fits)):
            frame, axes = frames[rows[many]], self._groups.axes[group[many]]
            ramps = self._cover.ramps(self._term[terms[many]], axes, self._highest)
            products = self._products(terms[many], frame, (ramps, frame.scale))
            for some in _batches(len(axes), out[0].size):
                radial, powers = (each.table(self._derivatives, some) for each in products)
                fits.cardinal_functions(rows[many][some], radial, powers, out[many][some])

    def _write(self, terms: Array, fits: Fits, rows: Array, out: Array) -> None:
        frames, degree = fits.without_matrices(), self._interpolation.degree
        for some in _batches(len(terms), out[0].size):
            frame = frames[rows[some]]
            points = self._points(terms[some], frame)
            if self._has_linear_factors:
                weighting = frame.scale, self._weights[terms[some]], self._lower
                tables = weighted_at_points(
                    degree, points, frame.centres, *weighting, self._derivatives
                )
                fits.cardinal_functions(rows[some], *tables, out=out[some])
            else:
                tables = self._interpolation.features(frame.centres, points, self._lower)
                plain = fits.cardinal_functions(rows[some], *tables)
                plain = plain.reshape(*plain.shape[:2], len(self._lower), -1)
                out[some] = self._weighted(terms[some], frame, plain).reshape(out[some].shape)

    def _plain_series(
        self, terms: Array, fits: Fits, of_translates: Array, of_monomials: Array
    ) -> Array:
        """The derivatives (p, m, lower, q) in local coordinates of the fits alone."""
        if self._is_separable:
            bells, monomials = self._products(terms, fits)
            sums = [
                bells.series(of_translates, beta) + monomials.series(of_monomials, beta)
                for beta in self._lower
            ]
            return np.stack(sums, axis=2)
        points, degree = self._points(terms, fits), self._interpolation.degree
        if self._has_linear_factors:
            own = of_translates, of_monomials
            return series_at_points(degree, points, fits.centres, *own, self._lower)
        radial, powers = self._interpolation.features(fits.centres, points, self._lower)
        total = of_translates.mT @ radial.mT + of_monomials.mT @ powers.mT
        return total.reshape(*total.shape[:2], len(self._lower), -1)

    def _weighted(self, terms: Array, fits: Fits, plain: Array) -> Array:
        """From local derivatives (p, k, lower, q) of fits to those wanted of weight · fit."""
        chain_rule = (fits.scale.mT ** np.array(self._lower)).prod(axis=2)
        weights = self._weights[terms]
        total = np.zeros((*plain.shape[:2], len(self._derivatives), plain.shape[3]), plain.dtype)
        for i, binomial, of_weight, of_fit in self._rules:
            factor = weights[:, of_weight] * (binomial * chain_rule[:, of_fit, None])
            total[:, :, i] += plain[:, :, of_fit] * factor[:, None]
        return total

    @cached_property
    def _weights(self) -> Array:
        return self._cover.weights(self._groups.cells, self._groups.points, self._lower)

    def _points(self, terms: Array, fits: Fits) -> Array:
        return fits.to_local(np.ascontiguousarray(self._groups.points[self._group[terms]].mT))

    def _products(
        self, terms: Array, fits: Fits, weighting: tuple[list[Array], Array] | None = None
    ) -> tuple[Products, Products]:
        assert self._groups.axes is not None
        axes = fits.to_local(self._groups.axes[self._group[terms]])
        degree = self._interpolation.degree
        return bells_and_monomials(degree, axes, fits.centres, self._highest, weighting)

    def _entries_without_table(self, fits: Fits) -> int:
        """About how many numbers one term takes for its factors, or for one series."""
        size, axes = self._groups.points.shape[1], self._groups.axes
        if axes is not None and self._is_separable:
            return max(size // axes.shape[2], 4 * axes[0].size) * fits.stencil_size
        return size * len(self._lower) * fits.stencil_size


def _batches(count: int, entries: int) -> Iterator[slice]:
    """About equal batches of `count` terms that each take so many entries."""
    step = math.ceil(count / max(1, math.ceil(count * entries / _CACHE_ENTRIES)))
    return (slice(start, start + step) for start in range(0, count, step))


@cache
def _leibniz(derivatives: tuple[Derivative, ...]) -> tuple[list[Derivative], list[tuple[int, ...]]]:
    """∂^α (w s) = Σ_β (α choose β) ∂^(α-β) w ∂^β s.

    Returns all the β, and for each term: the place of α, the binomial, those of α - β and β.
    """
    below = [list(itertools.product(*(range(n + 1) for n in alpha))) for alpha in derivatives]
    lower = sorted(set().union(*below))
    return lower, [
        (i, math.prod(map(math.comb, alpha, beta)), lower.index(rest), lower.index(beta))
        for i, (alpha, betas) in enumerate(zip(derivatives, below, strict=True))
        for beta, rest in zip(betas, betas[::-1], strict=True)
    ]
