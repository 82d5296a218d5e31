"""The parameters of the method: stencil size, box width, flatness and Gauss points.

The last two depend on the kernel, so they are measured on a model patch with unit node spacing.
"""

import bisect
import math

import numpy as np

from meshfree.arrays import Array
from meshfree.geometry.search import lattice
from meshfree.quadrature import gauss
from meshfree.spaces.local.fits import Fits, Interpolation

SHARE_UNDER_WEIGHT = {1: 0.75, 2: 0.75, 3: 0.75}
MODEL_CONDITION = 1e8
LEAST=.22
EXTRA={1:2,2:2,3:1}
MOST_GAUSS_POINTS = {1: 200, 2: 32, 3: 14}


def stencil_size(dim: int, degree: int) -> int:
    """As many nodes as there are monomials of a higher degree, which a flat kernel imitates."""
    return math.comb(degree + EXTRA[dim] + dim, dim)


def box_steps(dim: int, degree: int) -> float:
    """The width of a box in node spacings. The 2^d boxes of a patch hold most of its stencil."""
    return (SHARE_UNDER_WEIGHT[dim] * stencil_size(dim, degree)) ** (1 / dim) / 2


def step_of(centres: Array) -> Array:
    """The spacing (p,) of nodes that fill a ball with the spread of `centres` (p, d, n)."""
    _, dim, count = centres.shape
    unit_ball = math.pi ** (dim / 2) / math.gamma(dim / 2 + 1)
    radius = np.sqrt(centres.var(axis=2).sum(axis=1) * (dim + 2) / dim)
    return radius * (unit_ball / count) ** (1 / dim)


class ModelPatch:
    """A patch at the origin, on a grid of unit step that is shaken a little."""

    def __init__(self, interpolation: Interpolation, dim: int) -> None:
        self._interpolation, self._dim = interpolation, dim
        count = stencil_size(dim, interpolation.degree)
        reach = math.ceil(count ** (1 / dim))
        grid = lattice((2 * reach + 1,) * dim) - reach
        grid = grid + np.random.default_rng(0).uniform(-0.2, 0.2, grid.shape)
        self._centres = grid[np.argsort((grid**2).sum(axis=1))[:count]].T[None]

    def flattest(self, condition: float) -> float:
        """The least ε · spacing at which the fit has this condition. Flatter is more accurate."""
        least = LEAST if math.isinf(self._interpolation.kernel.kink) else 0.02
        candidates = least * 2 ** np.arange(0, 8, 0.125)

        def is_sound(epsilon: float) -> bool:
            return bool(self._interpolation.solve(epsilon * self._centres)[2][0] < condition)

        first = bisect.bisect(list(candidates), False, key=is_sound)
        return float(candidates[min(first, len(candidates) - 1)])

    def quadrature_error(self, epsilon: float, order: int, boxes_across: float) -> float:
        """How far Gauss' rule misses ∫ ∂(weight · fit · p)/∂x over a box, along lines in x.

        Galerkin's method needs this integration by parts, and its relative error in H¹ does not
        fall below the defect. p stands for the flux, which varies on the scale of the domain.
        """
        dim, degree = self._dim, self._interpolation.degree
        (nodes, weights), width = gauss(order), box_steps(dim, degree)
        t = np.concatenate([nodes, [0, 1]])
        across = lattice((order,) * (dim - 1)) if dim > 1 else np.zeros((1, 0), dtype=int)
        lines = np.column_stack([t.repeat(len(across)), np.tile(nodes[across], (len(t), 1))])

        centres, scale = epsilon * self._centres, np.full((1, dim, 1), epsilon)
        fits = Fits(
            centres[:, 0], 0 * scale, scale, centres, *self._interpolation.solve(centres)[:2]
        )
        derivatives = [(0,) * dim, (1,) + (0,) * (dim - 1)]
        features = self._interpolation.features(centres, epsilon * width * lines.T[None], derivatives)
        table = fits.cardinal_functions(*features, None).reshape(-1, 2, len(t), len(across))
        values, slopes = (table @ weights[across].prod(axis=1)).transpose(1, 0, 2)

        flux = np.polynomial.Polynomial([1, 1 / boxes_across]) ** (degree - 1)
        factor = np.polynomial.Polynomial([1, 0, -3, 2]) * flux / flux(1)
        integral = (factor.deriv()(t) * values + factor(t) * epsilon * width * slopes)[:, :-2]
        ends = factor(t[-2:]) * values[:, -2:]
        return float(np.abs(integral @ weights - (ends[:, 1] - ends[:, 0])).max())

    def gauss_points(
        self, epsilon: float, boxes_across: float, tolerance: float
    ) -> tuple[int, float]:
        """The fewest points a direction that meet the tolerance, if any do, and their error."""
        order, most = self._interpolation.degree + 2, MOST_GAUSS_POINTS[self._dim]
        while (error := self.quadrature_error(epsilon, order, boxes_across)) > tolerance:
            if order >= most:
                break
            order = min(order + 1 + order // 12, most)
        return order, error
