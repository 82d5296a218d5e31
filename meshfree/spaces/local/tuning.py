"""The parameters of the method: stencil size, box width, flatness and Gauss points.

The last two depend on the kernel, so they are measured on a model patch with unit node spacing.
"""

import bisect
import math

import numpy as np
from numpy.polynomial import Polynomial

from meshfree.arrays import Array
from meshfree.errors import warn
from meshfree.geometry.search import lattice
from meshfree.kernels import Kernel
from meshfree.quadrature import gauss
from meshfree.spaces.local.density import step_of_ball
from meshfree.spaces.local.fits import Fits, Interpolation

_SHARE_UNDER_WEIGHT = 0.75  # of a stencil; the rest surrounds the patch, which steadies the fit
#: Flatter kernels gain little, and put off the rate h^degree to ever finer nodes.
_LEAST_ANALYTIC_EPSILON = 0.22
#: Kernels with a kink are polyharmonic to all intents when they are this flat.
_LEAST_KINKED_EPSILON = 0.02
#: Rounding errors in H¹ are about 1e-17 of the condition. On a line, nodes crowd more often.
_MODEL_CONDITION = {1: 1e5, 2: 1e8, 3: 1e8}
_GIVEN_CONDITION = 1e9  # the limit for an ε that the user gave
_QUADRATURE_DEFECT = 1.5e-8  # √ε of the machine, near the floor that rounding sets
_MOST_GAUSS_POINTS = {1: 400, 2: 32, 3: 14}


def stencil_size(dim: int, degree: int) -> int:
    """As many nodes as there are monomials of a higher degree, which a flat kernel imitates."""
    return math.comb(degree + (2 if dim < 3 else 1) + dim, dim)


def box_steps(dim: int, degree: int) -> float:
    """The width of a box in node spacings. The 2^d boxes of a patch hold most of its stencil."""
    return (_SHARE_UNDER_WEIGHT * stencil_size(dim, degree)) ** (1 / dim) / 2


def tune(
    kernel: Kernel, interpolation: Interpolation, widths: Array, diameter: float
) -> tuple[float, int]:
    """The least ε · spacing and the Gauss points a direction, for boxes of `widths` (m, d)."""
    dim, degree = widths.shape[1], interpolation.degree
    model, steps = ModelPatch(interpolation, dim), widths / box_steps(dim, degree)
    if kernel.epsilon is None:
        least = _LEAST_ANALYTIC_EPSILON if math.isinf(kernel.kink) else _LEAST_KINKED_EPSILON
        flattest = sharpest = model.flattest(least, _MODEL_CONDITION[dim])
    else:
        least = kernel.epsilon * steps.min()
        flattest = model.flattest(least, _GIVEN_CONDITION)
        sharpest = max(flattest, kernel.epsilon * steps.max())
        if flattest > least:
            warn(
                f"{kernel!r} is so flat between these nodes that rounding would ruin the fits, so "
                f"its ε is raised, to at most {kernel.epsilon * flattest / least:.3g}. Leave "
                "epsilon out, and each patch gets the flattest kernel that is safe."
            )
        else:
            flattest = 0.0
    return flattest, _gauss_points(kernel, model, sharpest, widths, diameter)


def _gauss_points(
    kernel: Kernel, model: "ModelPatch", epsilon: float, widths: Array, diameter: float
) -> int:
    """The fewest points a direction whose defect does not show in the solution."""
    (count, dim), degree = widths.shape, model.degree
    if dim == 1:
        epsilon *= 2  # points are cheap on a line, and its boxes vary most
    # The defects of many boxes partly cancel, and no rule gets below the rounding errors.
    allowed = _QUADRATURE_DEFECT * np.clip(math.sqrt(count / 500), 0.2, 1)
    allowed = max(allowed, 2e-17 * model.condition(epsilon))
    step = np.median(widths.max(axis=1)) / box_steps(dim, degree)
    harmless = np.clip(0.1 * (3 * step / diameter) ** degree, allowed, 1e-3)
    if math.isfinite(kernel.kink):
        allowed = harmless  # a kink costs so many points that we only stay below the error

    boxes_across = max(1.0, diameter / math.sqrt(dim) / widths.max())
    order, most = degree + 2, _MOST_GAUSS_POINTS[dim]
    while (defect := model.defect(epsilon, order, boxes_across)) > allowed and order < most:
        order = min(order + 1 + order // 12, most)
    if defect > 10 * harmless:
        warn(
            f"{kernel!r} is too rough or too narrow for {most} Gauss points a direction, so the "
            f"relative error in H¹ may stall at {defect:.0e}. Leave the kernel out, or take a "
            "smoother or wider one."
        )
    return order


def step_of(centres: Array) -> Array:
    """The spacing (p,) of nodes that fill a ball with the spread of `centres` (p, d, n)."""
    return step_of_ball(centres.var(axis=2).sum(axis=1), *centres.shape[1:])


class ModelPatch:
    """A patch at the origin, on a grid of unit step that is shaken a little."""

    def __init__(self, interpolation: Interpolation, dim: int) -> None:
        self._interpolation, self._dim, self.degree = interpolation, dim, interpolation.degree
        count = stencil_size(dim, interpolation.degree)
        reach = math.ceil(count ** (1 / dim))
        grid = lattice((2 * reach + 1,) * dim) - reach
        grid = grid + np.random.default_rng(0).uniform(-0.2, 0.2, grid.shape)
        self._centres = grid[np.argsort((grid**2).sum(axis=1))[:count]].T[None]

    def condition(self, epsilon: float) -> float:
        return float(self._interpolation.solve(epsilon * self._centres, _GIVEN_CONDITION)[2][0])

    def flattest(self, least: float, limit: float) -> float:
        """The first ε from `least` upwards at which the condition of the fit is below `limit`."""
        candidates = [least, *(2 ** (k / 8) for k in range(-160, 17) if 2 ** (k / 8) > least)]
        first = bisect.bisect(candidates, False, key=lambda e: self.condition(e) < limit)
        return candidates[min(first, len(candidates) - 1)]

    def defect(self, epsilon: float, order: int, boxes_across: float) -> float:
        """How far Gauss' rule misses ∫ ∂(weight · fit · p)/∂x over a box, along lines in x.

        Galerkin's method needs this integration by parts, and its relative error in H¹ does not
        fall below the defect. p stands for the flux, which varies on the scale of the domain.
        """
        dim, degree = self._dim, self.degree
        (nodes, weights), width = gauss(order), epsilon * box_steps(dim, degree)
        t = np.concatenate([nodes, [0, 1]])
        across = lattice((order,) * (dim - 1)) if dim > 1 else np.zeros((1, 0), dtype=int)
        lines = np.column_stack([t.repeat(len(across)), np.tile(nodes[across], (len(t), 1))])

        centres, unit = epsilon * self._centres, np.ones((1, dim, 1))
        modes, from_data, _ = self._interpolation.solve(centres, _GIVEN_CONDITION)
        nodes, limit = np.arange(centres.shape[2])[None], np.array([_GIVEN_CONDITION])
        fits = Fits(np.arange(1), nodes, 0 * unit, unit, centres, modes, from_data, limit)
        derivatives = [(0,) * dim, (1,) + (0,) * (dim - 1)]
        features = self._interpolation.features(centres, width * lines.T[None], derivatives)
        table = fits.cardinal_functions(fits.patches, *features).reshape(-1, 2, len(t), len(across))
        values, slopes = (table @ weights[across].prod(axis=1)).transpose(1, 0, 2)

        flux = Polynomial([1, 1 / boxes_across]) ** (degree - 1)
        factor = Polynomial([1, 0, -3, 2]) * flux / flux(1)
        integrand = factor.deriv()(t) * values + factor(t) * width * slopes
        ends = factor(t[-2:]) * values[:, -2:]
        return float(np.abs(integrand[:, :-2] @ weights - (ends[:, 1] - ends[:, 0])).max())
