"""The sum of weight · fit over the patches, as a basis whose coefficients are nodal values."""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from scipy.sparse import csc_array

from meshfree.arrays import Array, Derivative
from meshfree.errors import FormError
from meshfree.geometry import Domain
from meshfree.kernels import Kernel
from meshfree.spaces.basis import Basis, Table
from meshfree.spaces.groups import Groups
from meshfree.spaces.local.fits import Fits, cardinal_functions, coefficients
from meshfree.spaces.local.patches import FitCache, Fitter
from meshfree.spaces.local.tuning import box_steps, stencil_size

_CACHE_ENTRIES = 2**16  # the tables of a few patches stay in the processor's cache
_POINTS_AT_ONCE = 2**17


class LocalBasis(Basis):
    """Function j is Σ weight · (the fit to data that is 1 at node j and 0 at the others)."""

    is_sparse = True

    def __init__(self, domain: Domain, kernel: Kernel, fitter: Fitter, gauss_points: int) -> None:
        super().__init__(domain)
        self._kernel, self._cover, self._interpolation = kernel, fitter.cover, fitter.interpolation
        self._fits = FitCache(fitter)
        self._degree = fitter.interpolation.degree
        self.nodes, self.size = fitter.nodes, len(fitter.nodes)
        self.width = min(self.size, (domain.dim + 2) * stencil_size(domain.dim, self._degree) // 2)
        self.boxes, self.gauss_points = self._cover.boxes, gauss_points
        self.approximation_order = self._degree + 1

    def __repr__(self) -> str:
        return f"local fits of {self._kernel!r} and degree {self._degree} on {self.size} nodes"

    def locate(self, points: Array) -> Array:
        return self._cover.locate(points)

    def spacing(self, points: Array) -> Array:
        cells = self.locate(points)
        widths = (self._cover.upper[cells] - self._cover.lower[cells]).min(axis=1)
        return widths / box_steps(self.domain.dim, self._degree)

    def require_derivatives(self, count: int, *, conforming: bool) -> None:
        self._kernel.require_derivatives(count)
        if conforming and count > 2:
            raise FormError(
                f"The functions of a LocalRBFSpace are C¹, so a form cannot hold their derivatives "
                f"of order {count}. Integrate by parts, or use a SplineSpace or an RBFSpace."
            )

    def tabulate(self, groups: Groups, derivatives: Sequence[Derivative]) -> Table:
        terms = _Terms(self, groups, derivatives)
        group = np.concatenate([terms.group[i].repeat(f.nodes.shape[1]) for i, _, f in terms.sizes])
        node = np.concatenate([fits.nodes[rows].ravel() for _, rows, fits in terms.sizes])
        # One row for each node of each term.
        products = np.empty((len(node), len(derivatives), groups.points.shape[1]))
        start = 0
        for index, rows, all_fits in terms.sizes:
            for some in terms.chunks(len(index), all_fits):
                fits = all_fits[rows[some]]
                values = cardinal_functions(fits, *terms.features(index[some], fits))
                out = products[start : (start := start + fits.nodes.size)]
                terms.weigh(
                    index[some], fits, values, out.reshape(*fits.nodes.shape, *out.shape[1:])
                )

        active, column = _active_nodes(group, node, self.size)
        total = _add_rows(products, group * active.shape[1] + column, active.size)
        total = total.reshape(*active.shape, *products.shape[1:])
        return Table(active, {alpha: total[:, :, i].mT for i, alpha in enumerate(derivatives)})

    def combine(
        self, raw: Array, groups: Groups, derivatives: Sequence[Derivative]
    ) -> dict[Derivative, Array]:
        terms = _Terms(self, groups, derivatives)
        shape = (raw.shape[1], len(derivatives), groups.points.shape[1])
        products = np.empty((len(terms.group), *shape), np.result_type(raw, float))
        for index, rows, all_fits in terms.sizes:
            of_translates, of_monomials = coefficients(all_fits, raw)
            frames = all_fits.without_matrices()
            for some in terms.chunks(len(index), all_fits):
                fits = frames[rows[some]]
                radial, powers = terms.features(index[some], fits)
                values = radial @ of_translates[rows[some]] + powers @ of_monomials[rows[some]]
                out = np.empty((len(values), *shape), products.dtype)
                terms.weigh(index[some], fits, values.mT, out)
                products[index[some]] = out
        total = _add_rows(products, terms.group, len(groups.cells)).reshape(-1, *shape)
        return {alpha: total[:, :, i].mT for i, alpha in enumerate(derivatives)}

    def evaluate(
        self, coefficients: Array, points: Array, derivatives: Sequence[Derivative]
    ) -> dict[Derivative, Array]:
        if len(points) <= _POINTS_AT_ONCE:
            return super().evaluate(coefficients, points, derivatives)
        # Region by region, so that each fit is used up before it leaves the cache.
        shape, dtype = (len(points), coefficients.shape[1]), np.result_type(coefficients, float)
        results = {alpha: np.empty(shape, dtype) for alpha in derivatives}
        order = np.argsort(self.locate(points))
        for index in np.array_split(order, math.ceil(len(points) / _POINTS_AT_ONCE)):
            for alpha, values in super().evaluate(coefficients, points[index], derivatives).items():
                results[alpha][index] = values
        return results


class _Terms:
    """The products weight · fit on some groups of points: one for each group and patch on it."""

    def __init__(
        self, basis: LocalBasis, groups: Groups, derivatives: Sequence[Derivative]
    ) -> None:
        self._groups, self._interpolation = groups, basis._interpolation
        self._lower, self._rules = _leibniz(tuple(derivatives))
        self.group, patch = basis._cover.terms(groups.cells)
        self._weights = basis._cover.weights(groups.cells, groups.points, self._lower)
        #: For each stencil size: the terms, the row of each among the fits, and the fits.
        self.sizes = []
        for members, fits in basis._fits(np.unique(patch)):
            index = np.flatnonzero(np.isin(patch, members))
            self.sizes.append((index, np.searchsorted(members, patch[index]), fits))

    def chunks(self, count: int, fits: Fits) -> Iterator[slice]:
        entries = self._weights[0].size * fits.nodes.shape[1]
        step = max(1, _CACHE_ENTRIES // entries)
        return (slice(start, start + step) for start in range(0, count, step))

    def features(self, index: Array, fits: Fits) -> tuple[Array, Array]:
        group, axes = self.group[index], self._groups.axes
        points, axes = self._groups.points[group], None if axes is None else axes[group]
        return self._interpolation.features(fits, points, axes, self._lower)

    def weigh(self, index: Array, fits: Fits, values: Array, out: Array) -> None:
        """Write derivatives (p, k, derivatives, q) of weight · fit, for k fits a term."""
        weights = self._weights[index]
        values = values.reshape(*values.shape[:2], *weights.shape[1:])
        to_global = (fits.scale.mT ** np.array(self._lower)).prod(axis=2)
        for i, (binomials, of_weight, of_fit) in enumerate(self._rules):
            factors = weights[:, of_weight] * (binomials * to_global[:, of_fit])[..., None]
            np.multiply(values[:, :, of_fit[0]], factors[:, None, 0], out=out[:, :, i])
            for k in range(1, len(of_fit)):
                out[:, :, i] += values[:, :, of_fit[k]] * factors[:, None, k]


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


def _active_nodes(group: Array, node: Array, node_count: int) -> tuple[Array, Array]:
    """The distinct nodes (b, k) of each group, padded, and the column of each pair among them."""
    keys, pair = np.unique(group * node_count + node, return_inverse=True)
    groups, nodes = np.divmod(keys, node_count)
    starts = np.searchsorted(groups, np.arange(groups[-1] + 1))
    columns = np.arange(len(keys)) - starts[groups]
    active = np.repeat(nodes[starts, None], columns.max() + 1, axis=1)
    active[groups, columns] = nodes
    return active, columns[pair]


def _add_rows(rows: Array, target: Array, count: int) -> Array:
    """Add `rows[i]`, flattened, to row `target[i]` of a matrix with `count` rows."""
    ones = (np.ones(len(target)), target, np.arange(len(target) + 1))
    return csc_array(ones, shape=(count, len(target))) @ rows.reshape(len(target), -1)
