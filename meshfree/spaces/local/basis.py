"""The sum of weight · fit over the patches, as a basis whose coefficients are nodal values."""

import math
import sys
from collections.abc import Iterator, Sequence

import numpy as np

from meshfree.arrays import Array, Derivative
from meshfree.caching import Cache
from meshfree.errors import FormError
from meshfree.geometry import Domain
from meshfree.geometry.ragged import expand
from meshfree.kernels import Kernel
from meshfree.linalg.sums import row_sums
from meshfree.spaces.basis import Basis, Table
from meshfree.spaces.groups import Groups
from meshfree.spaces.local.block import LocalBlock
from meshfree.spaces.local.fits import Fits
from meshfree.spaces.local.kept import KeptByPatch
from meshfree.spaces.local.patches import Fitter, GivenFitter
from meshfree.spaces.local.terms import Terms
from meshfree.spaces.local.tuning import box_steps, stencil_size
from meshfree.spaces.local.twins import Twins, find_twins

_POINTS_AT_ONCE = 2**17
#: The fits of fewer nodes stay in the cache, so trying them early costs nothing.
_FITTED_AT_ONCE = 20_000
_PATCHES_AT_ONCE = 2**10  # a few tens of megabytes of fits
_KEPT_TABLE_BYTES = 2**27
_PORTION_ENTRIES = 2**19  # of tables; smaller portions would waste less, but threads overlap less
_LIGHT_IN_THE_PLANE = 40_000  # nodes times width, below which threads gain next to nothing


class LocalBasis(Basis):
    """Function j is Σ weight · (the fit to data that is 1 at node j and 0 at the others)."""

    is_sparse = True

    def __init__(
        self, domain: Domain, kernel: Kernel, fitter: Fitter | GivenFitter, gauss_points: int
    ) -> None:
        super().__init__(domain)
        self.kernel, self.cover, self._interpolation = kernel, fitter.cover, fitter.interpolation
        self._fitter, self._fits = fitter, KeptByPatch(fitter, self.cover.patch_count)
        self._tables: Cache[Table] = Cache(sys.maxsize, _KEPT_TABLE_BYTES)
        self.degree = fitter.interpolation.degree
        self.nodes, self.size = fitter.nodes, len(fitter.nodes)
        self.width = min(self.size, (domain.dim + 2) * stencil_size(domain.dim, self.degree) // 2)
        self.boxes, self.gauss_points = self.cover.boxes, gauss_points
        self.is_connected = not self.cover.part.any()
        self.approximation_order = self.degree + 1

    def __repr__(self) -> str:
        return f"local fits of {self.kernel!r} and degree {self.degree} on {self.size} nodes"

    @property
    def is_light(self) -> bool:
        is_small = self.domain.dim == 2 and self.size * self.width < _LIGHT_IN_THE_PLANE
        return is_small or super().is_light

    def require_stencils(self) -> None:
        """Raise as `try_fits` does, but sooner, and without making the fits."""
        self._fitter.require_stencils()

    def try_fits(self) -> None:
        """Make all fits now if they are few, which raises `InputError` where nodes are lacking."""
        if self.size < _FITTED_AT_ONCE:
            self._fits(np.arange(self.cover.patch_count))

    def all_fits(self) -> Iterator[Fits]:
        """Yield the fits of some of the patches, until all are done."""
        patches = np.arange(self.cover.patch_count)
        for start in patches[::_PATCHES_AT_ONCE]:
            yield from self._fits(patches[start : start + _PATCHES_AT_ONCE])

    def locate(self, points: Array, inward: Array | None = None) -> Array:
        return self.cover.locate(points if inward is None else self.domain.beside(points, inward))

    def spacing(self, points: Array) -> Array:
        return self._spacing_in(self.locate(points))

    def spacing_on(self, groups: Groups) -> Array:
        return self._spacing_in(groups.cells).repeat(groups.points.shape[1])

    def _spacing_in(self, cells: Array) -> Array:
        widths = (self.cover.upper[cells] - self.cover.lower[cells]).min(axis=1)
        return widths / box_steps(self.domain.dim, self.degree)

    def require_derivatives(self, count: int, *, conforming: bool) -> None:
        self.kernel.require_derivatives(count)
        if conforming and count > 2:
            raise FormError(
                f"The functions of a LocalRBFSpace are C¹, so a form cannot hold their derivatives "
                f"of order {count}. Integrate by parts, or use a SplineSpace or an RBFSpace."
            )

    def special_block(self, bases: Sequence[Basis]) -> type[LocalBlock] | None:
        return LocalBlock if all(isinstance(basis, LocalBasis) for basis in bases) else None

    def twins(self, lower: Array, upper: Array) -> Twins:
        """Which boxes (b, d), each within one cell, have the same tables."""
        return find_twins(self._fitter, self.locate((lower + upper) / 2), lower, upper)

    def kept_tables(self, groups: Groups, derivatives: Sequence[Derivative]) -> list[Table]:
        """A table for each group on a grid, with its nodes ascending. They are kept for twins."""
        assert groups.axes is not None
        keys = [(axes.tobytes(), *derivatives) for axes in groups.axes]
        tables = {key: table for key in keys if (table := self._tables.find(key)) is not None}
        missing = np.flatnonzero([key not in tables for key in keys])
        step = max(1, self.block_points // groups.points.shape[1])
        for some in (missing[start : start + step] for start in range(0, len(missing), step)):
            part = Groups(groups.points[some], groups.cells[some], groups.axes[some])
            together = self.tabulate(part, derivatives)
            for row, group in enumerate(some):
                own = np.s_[row : row + 1, ..., : together.active[row].argmax() + 1]
                values = {alpha: array[own].copy() for alpha, array in together.values.items()}
                tables[keys[group]] = Table(together.active[own].copy(), values)
                self._tables.put(keys[group], tables[keys[group]])
        return [tables[key] for key in keys]

    def tabulate(self, groups: Groups, derivatives: Sequence[Derivative]) -> Table:
        return self.tables(groups, derivatives, [np.arange(len(groups.cells))])[1][0]

    def tables(
        self, groups: Groups, derivatives: Sequence[Derivative], portions: list[Array]
    ) -> tuple[list[Array], list[Table]]:
        """Portions of the groups, and the table of each. Unless given, they are chosen by width."""
        group, node, products = self._terms(groups, derivatives).cardinal_functions()
        shape = products.shape[1:]
        keys, pair = np.unique(group * self.size + node, return_inverse=True)
        widths = np.bincount(keys // self.size)
        portions = portions or _by_width(widths, math.prod(shape))
        actives, place = _padded(keys % self.size, widths, portions)
        sums = row_sums(place[pair], sum(active.size for active in actives))
        total, tables = sums @ products.reshape(len(node), -1), []
        for active in actives:
            own, total = total[: active.size].reshape(*active.shape, *shape), total[active.size :]
            tables.append(Table(active, {a: own[:, :, i].mT for i, a in enumerate(derivatives)}))
        return portions, tables

    def combine(
        self, raw: Array, groups: Groups, derivatives: Sequence[Derivative]
    ) -> dict[Derivative, Array]:
        total = self._terms(groups, derivatives).series(raw)
        return {alpha: total[:, :, i].mT for i, alpha in enumerate(derivatives)}

    def _terms(self, groups: Groups, derivatives: Sequence[Derivative]) -> Terms:
        return Terms(self.cover, self._interpolation, self._fits, groups, derivatives)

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


def _by_width(widths: Array, rows: int) -> list[Array]:
    """Portions of groups whose tables of so many `rows` are about equally wide."""
    order = np.argsort(widths, kind="stable")
    return np.array_split(order, min(math.ceil(widths.sum() * rows / _PORTION_ENTRIES), len(order)))


def _padded(nodes: Array, widths: Array, portions: Sequence[Array]) -> tuple[list[Array], Array]:
    """From the nodes of group after group: those (m, k) of each portion, and the place of each
    node when all these are strung together. A group with fewer than k repeats its first."""
    starts, (group, rank) = np.cumsum(widths) - widths, expand(widths)
    actives, first_place, count = [], np.empty(len(widths), dtype=int), 0
    for some in portions:
        columns = np.arange(widths[some].max())
        actives.append(nodes[starts[some, None] + columns * (columns < widths[some, None])])
        first_place[some] = count + len(columns) * np.arange(len(some))
        count += actives[-1].size
    return actives, first_place[group] + rank
