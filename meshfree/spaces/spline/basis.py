"""The basis of extended B-splines."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, eye_array

from meshfree.arrays import Array, Derivative
from meshfree.errors import FormError
from meshfree.linalg import Lattice
from meshfree.spaces.basis import Basis, Table
from meshfree.spaces.fitting import inner_products
from meshfree.spaces.groups import Groups
from meshfree.spaces.spline.block import GridBlock
from meshfree.spaces.spline.extension import SLIVER, anchors, extend
from meshfree.spaces.spline.independence import remove_dependent
from meshfree.spaces.spline.raw import RawSplines


class SplineBasis(Basis):
    """Tensor B-splines on a grid, split at gaps and extended where they barely touch the domain."""

    is_sparse = True

    def __init__(self, splines: RawSplines, extension: csr_array | None = None) -> None:
        """The `extension` (raw, size) is chosen here, unless it is given."""
        grid, degree = splines.grid, splines.degree
        super().__init__(grid.domain)
        self.grid, self.degree, self.splines = grid, degree, splines
        self.boxes, self.is_connected = grid.boxes, grid.is_connected
        self.width = (degree + 1) ** grid.domain.dim
        # degree + 1 points are exact for the mass matrix, but at low degree they lie close to the
        # zeros of the error, whose integral would come out too small, and follow curves poorly.
        self.gauss_points = degree + 1 + (degree < 5)
        self.approximation_order = degree + 1
        anchor = anchors(grid)
        if extension is None:
            extension = extend(grid, splines.knots, splines.supports, anchor)
            is_anchor = anchor == np.arange(len(anchor))
            self.extension = remove_dependent(
                splines, extension, is_anchor, lambda b: inner_products(self, b, degree + 2)[0]
            )
        elif extension.shape[1] < self.raw_size or (extension != eye_array(self.raw_size)).nnz:
            self.extension = extension
        self.size = self.raw_size if self.extension is None else self.extension.shape[1]
        # Across a part thinner than a cell, splines vary on the scale of its thickness. Saying so
        # keeps Nitsche's penalty small on the rest of the boundary.
        thinnest_nearby = -grid.largest_nearby(-grid.fraction[anchor])
        self._spacings = grid.widths.min() * np.minimum(thinnest_nearby / SLIVER, 1)

    @property
    def is_light(self) -> bool:
        return self.size * self.width < 400_000  # splines need no tables

    def __repr__(self) -> str:
        cells = " x ".join(map(str, self.grid.shape))
        return f"B-splines of degree {self.degree} on {cells} cells"

    def tabulate(self, groups: Groups, derivatives: Sequence[Derivative]) -> Table:
        return self.splines.tabulate(groups.cells, self.grid.in_cells(groups), derivatives)

    def combine(
        self, raw: Array, groups: Groups, derivatives: Sequence[Derivative]
    ) -> dict[Derivative, Array]:
        return self.splines.combine(raw, groups.cells, self.grid.in_cells(groups), derivatives)

    def spacing(self, points: Array) -> Array:
        return self._spacings[self.locate(points)]

    def spacing_on(self, groups: Groups) -> Array:
        return self._spacings[groups.cells].repeat(groups.points.shape[1])

    def require_derivatives(self, count: int, *, conforming: bool) -> None:
        if conforming and count > self.degree:
            raise FormError(
                f"The form has derivatives of order {count}, but those of order {self.degree} "
                f"of these splines jump between cells. Use a SplineSpace of degree {count} or more."
            )

    def locate(self, points: Array, inward: Array | None = None) -> Array:
        return self.grid.locate(points if inward is None else self.domain.beside(points, inward))

    @cached_property
    def places(self) -> Array:
        centres = self.lattice.index - (self.degree - 1) / 2
        return self.domain.bounds[0] + centres * self.grid.widths

    @cached_property
    def lattice(self) -> Lattice:
        supports, joined = self.splines.supports, self.extension
        index = np.column_stack(np.unravel_index(supports.position, supports.shape))
        is_whole = supports.sum_in_support(self.grid.is_full) == self.width
        if joined is None:
            return Lattice(index, is_whole)
        own, raw = np.flatnonzero(np.diff(joined.indptr) == 1), np.arange(self.size)
        raw[joined.indices[joined.indptr[own]]] = own
        is_plain = np.bincount(joined.indices, minlength=self.size) == 1
        return Lattice(index[raw], is_whole[raw] & is_plain)

    @property
    def raw_size(self) -> int:
        return self.splines.supports.count

    def special_block(self, bases: Sequence[Basis]) -> type[GridBlock] | None:
        on_grid = (isinstance(b, SplineBasis) and b.grid.matches(self.grid) for b in bases)
        return GridBlock if all(on_grid) else None
