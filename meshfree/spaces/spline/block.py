"""The block for splines on one grid, which needs no tables of the basis functions."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from meshfree.arrays import Array, Derivative
from meshfree.geometry.search import Boxes
from meshfree.linalg import Matrix
from meshfree.quadrature import Rule, gauss
from meshfree.spaces.blocks import PLAIN_POINTS, Block, View
from meshfree.spaces.spline.bands import Term
from meshfree.spaces.spline.bernstein import CellPoints
from meshfree.spaces.spline.cell_box import CellBox
from meshfree.spaces.spline.moments import Moments
from meshfree.spaces.spline.products import sum_products
from meshfree.spaces.spline.raw import RawSplines
from meshfree.spaces.spline.stencils import ULPS, Constants

#: A table of up to so many entries stays in the cache, and one product with it then beats several
#: along the axes. Making it costs about as much as it saves in a few uses.
_SMALL_TABLE, _FEW_USES = 2**18, 2


def _splines(basis: Any) -> RawSplines:
    return basis.splines


class GridBlock(Block):
    """Its share of a matrix is the moments of the coefficients on its cells.

    `sum_products` turns the moments of all blocks into the matrix at once.
    """

    _uses = 0

    @staticmethod
    def most_points(views: Sequence[View], is_cut: bool) -> int:
        # There are no tables, but cut cells need a product over all axes but one at each point.
        return PLAIN_POINTS // 4 if is_cut else PLAIN_POINTS

    @staticmethod
    def locate(basis: Any, rule: Rule, boxes: Boxes) -> Array:
        return _splines(basis).grid.locate_rule(rule, *boxes)

    @cached_property
    def _place(self) -> tuple[Array, CellPoints]:
        """The piece of each group, and its points there. All views have the same."""
        view, groups = next(iter(self.groups.items()))
        return groups.cells, _splines(view.basis).grid.in_cells(groups)

    def prepare(self, view: View, derivatives: Sequence[Derivative]) -> None:
        """Only a block that comes again and again makes tables, for its vectors."""
        self._uses += 1
        if self._uses <= _FEW_USES:
            return
        if view not in self._boxes:
            place = _splines(view.basis), *self._place
            self._boxes[view] = CellBox(*place) if CellBox.suits(*place) else None
        if self._boxes[view] is None and len(self.points) * view.basis.width <= _SMALL_TABLE:
            super().prepare(view, derivatives)

    @cached_property
    def _boxes(self) -> dict[View, CellBox | None]:
        return {}

    def combine(
        self, view: View, raw: Array, derivatives: Sequence[Derivative]
    ) -> dict[Derivative, Array]:
        if box := self._boxes.get(view):
            return box.combine(raw, derivatives)
        if view in self._tables:
            return super().combine(view, raw, derivatives)
        values = _splines(view.basis).combine(raw, *self._place, derivatives)
        return {alpha: array.reshape(len(self.points), -1) for alpha, array in values.items()}

    def vector(self, view: View, terms: dict[Derivative, Array]) -> list[tuple[Array, Array]]:
        if box := self._boxes.get(view):
            return [box.integrate(terms)]
        if view in self._tables:
            return super().vector(view, terms)
        return [_splines(view.basis).integrate(*self._place, terms)]

    def matrix(self, test: View, trial: View, terms: dict[Term, Array]) -> list[Any]:
        pieces, points = self._place
        if constants := self._constants(terms):
            return [constants]
        degree = _splines(test.basis).degree + _splines(trial.basis).degree
        # On faces along the axes, most products of the normal's components vanish.
        terms = {term: c for term, c in terms.items() if c[0] or c.any()}
        moments: dict[Term, Array] = {}
        for term, c in terms.items():
            # Coefficients often repeat, as in k ∇u·∇v.
            twins = (t for t in moments if terms[t][0] == c[0] and np.array_equal(terms[t], c))
            if (twin := next(twins, None)) is None:
                moments[term] = points.moments(c.reshape(len(pieces), -1), degree)
            else:
                moments[term] = moments[twin]
        return [Moments(pieces, moments)] if moments else []

    def _constants(self, terms: dict[Term, Array]) -> Constants | None:
        """The coefficients, if the groups are whole cells and each is the same at all points."""
        view, groups = next(iter(self.groups.items()))
        (pieces, points), grid = self._place, _splines(view.basis).grid
        if groups.axes is None or points.coordinates.shape[1] > 1:
            return None
        order, rounding = groups.axes.shape[2], grid.domain.rounding / grid.widths.min()
        if order == 1 or np.abs(points.coordinates - gauss(order)[0]).max() > rounding:
            return None
        values = {term: weighted[0] / self.weights[0] for term, weighted in terms.items()}
        for some in (slice(-1, None), slice(None)):  # one point mostly tells
            for term, value in values.items():
                misfit = terms[term][some] / self.weights[some]
                misfit -= value
                parts = misfit.view(float)  # real and imaginary
                if max(parts.max(), -parts.min()) > ULPS * abs(value):
                    return None
        return Constants(pieces, values, order)

    @staticmethod
    def sum_matrix(test: Any, trial: Any, shares: list[Any]) -> Matrix:
        return sum_products(_splines(test), _splines(trial), shares)
