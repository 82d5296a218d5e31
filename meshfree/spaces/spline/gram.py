"""Inner products in L² of raw splines, with each other and with data."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from meshfree.arrays import Array
from meshfree.quadrature import domain_rule, gauss, tensor_rule
from meshfree.spaces.groups import Groups, batch_by_label
from meshfree.spaces.spline.grid import Grid
from meshfree.spaces.spline.products import Moments, sum_products
from meshfree.spaces.spline.raw import RawSplines

_POINTS_AT_ONCE = 2**16


@dataclass(frozen=True)
class InnerProducts:
    """Σ w B_i B_j as `gram` (raw, raw), and Σ w B_i f_k as `loads` (raw, m) if there is data."""

    gram: csr_array
    loads: Array


def inner_products(
    splines: RawSplines,
    boxes: tuple[Array, Array],
    order: int,
    sample: Callable[[Array], Array] | None = None,
) -> InnerProducts:
    """Integrate over the domain within some cells, with `order` Gauss points a direction."""
    zero, count = (0,) * len(splines.knots), splines.supports.count
    parts, loads = [], np.zeros((count, 1))
    for groups, weights in _batches(splines.grid, *boxes, order):
        points = splines.grid.in_cells(groups)
        parts.append(
            Moments(groups.cells, {(zero, zero): points.moments(weights, 2 * splines.degree)})
        )
        if sample is not None:
            values = sample(groups.points.reshape(weights.size, -1))
            if loads.shape[1] != values.shape[1] or not np.can_cast(values.dtype, loads.dtype):
                loads = loads + np.zeros_like(values[0])
            for load, column in zip(loads.T, values.T, strict=True):
                terms = {zero: weights.ravel() * column}
                np.add.at(load, *splines.integrate(groups.cells, points, terms))
    return InnerProducts(sum_products(splines, splines, parts), loads)


def _batches(grid: Grid, lower: Array, upper: Array, order: int) -> Iterator[tuple[Groups, Array]]:
    """Quadrature points in groups, and their weights (b, q)."""
    full, cut = domain_rule(grid.domain, lower, upper, order)
    step = max(1, _POINTS_AT_ONCE // order**grid.domain.dim)
    for first in range(0, len(full), step):
        low, high = lower[full[first : first + step]], upper[full[first : first + step]]
        points, weights = tensor_rule(low, high, order)
        axes = low[..., None] + (high - low)[..., None] * gauss(order)[0]
        yield Groups(points, grid.locate((low + high) / 2), axes), weights
    pieces = grid.locate_rule(cut, lower, upper)
    for index, is_own in batch_by_label(pieces, _POINTS_AT_ONCE) if len(pieces) else ():
        yield Groups(cut.points[index], pieces[index[:, 0]]), cut.weights[index] * is_own
