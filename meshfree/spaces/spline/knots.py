"""B-splines in one variable, and their polynomial pieces.

Lengths are in cells. A polynomial of degree n on a cell is held by its coefficients in the
Bernstein form Σ c_a tᵃ (1 - t)ⁿ⁻ᵃ. A B-spline has no negative c_a, so its values and integrals keep
their relative accuracy on a corner of the cell where it is tiny.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from meshfree.arrays import Array
from meshfree.spaces.polynomials import bernstein_form


@dataclass(frozen=True)
class Knots:
    """The knots 0, 1, ..., `cells`, with both ends repeated.

    The B-splines c, ..., c + degree are active on cell c. Repeating the ends does not change
    their span, and keeps them well conditioned where the domain reaches the end of the grid.
    """

    cells: int
    degree: int

    def blossoms(self, cell: Array, arguments: Array) -> Array:
        """The blossoms (m, degree + 1) of the B-splines' pieces on the cells `cell` (m,).

        This is the Cox-de Boor recurrence with its own argument (m, degree) at each level.
        """
        values = np.ones((len(cell), 1))
        for level in range(1, self.degree + 1):
            ends = cell[:, None] + np.arange(1, level + 1)
            left, right = np.maximum(ends - level, 0), np.minimum(ends, self.cells)
            x, scaled = arguments[:, level - 1, None], values / (right - left)
            values = np.zeros((len(cell), level + 1))
            values[:, :-1] = (right - x) * scaled
            values[:, 1:] += (x - left) * scaled
        return values

    def continuation(self, cell: Array, spline: Array) -> Array:
        """The weights (m, degree + 1) that give a polynomial's coefficient for `spline` (m,) from
        its coefficients for the B-splines on `cell` (m,)."""
        inner_knots = np.clip(spline[:, None] - np.arange(self.degree), 0, self.cells)
        place = (spline - cell)[:, None] == np.arange(self.degree + 1)
        return np.where(place.any(axis=1)[:, None], place, self.blossoms(cell, inner_knots))

    def pieces(self, cell: Array, derivative: int) -> Array:
        """The Bernstein form (m, spline, a) of a derivative of the B-splines on `cell` (m,)."""
        return _pieces(self._short, derivative)[self._like(cell)]

    def products(self, other: "Knots", cell: Array, derivatives: tuple[int, int]) -> Array:
        """The Bernstein form (m, spline, other spline, a) of products of two `pieces`."""
        longer = max(self, other, key=lambda knots: knots.degree)
        short = (Knots(longer._short.cells, knots.degree) for knots in (self, other))
        return _products(*short, derivatives)[longer._like(cell)]

    @cached_property
    def _short(self) -> "Knots":
        """All cells far from the ends are alike, so one of them is enough."""
        return Knots(min(self.cells, 2 * self.degree + 1), self.degree)

    def _like(self, cell: Array) -> Array:
        """The cell of `_short` with the same pieces."""
        shifted = np.maximum(cell - (self.cells - self._short.cells), self.degree)
        return np.where(cell < self.degree, cell, shifted)


@lru_cache(maxsize=256)
def _pieces(knots: Knots, derivative: int) -> Array:
    p = knots.degree
    cell, a = np.divmod(np.arange(knots.cells * (p + 1)), p + 1)
    points = knots.blossoms(cell, cell[:, None] + (np.arange(p) < a[:, None]))
    return bernstein_form(points.reshape(knots.cells, p + 1, p + 1).mT, derivative)


@lru_cache(maxsize=64)
def _products(first: Knots, second: Knots, derivatives: tuple[int, int]) -> Array:
    p, q = first.degree, second.degree
    left, right = _pieces(first, derivatives[0]), _pieces(second, derivatives[1])
    products = np.zeros((first.cells, p + 1, q + 1, p + q + 1))
    for a in range(p + 1):
        products[..., a : a + q + 1] += left[:, :, None, a, None] * right[:, None]
    return products
