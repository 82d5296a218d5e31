"""Extended B-splines: those that barely touch the domain are joined to their neighbours.

A spline that lives only on slivers would make matrices singular and Nitsche's penalty unbounded.
Its coefficient is instead taken from the polynomial on a large piece nearby, so polynomials stay
in the space. This is the construction of Höllig's web-splines, except that large is relative to
the pieces around, so that it also serves in parts that are thinner than a cell.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from meshfree.arrays import Array
from meshfree.spaces.spline.grid import Grid
from meshfree.spaces.spline.knots import Knots
from meshfree.spaces.spline.supports import Supports

#: A piece is a sliver if it has less than this share of the volume of a neighbour.
SLIVER = 0.25


def anchors(grid: Grid) -> Array:
    """For each piece itself; for a sliver, the piece reached by steps to the largest neighbour."""
    # Rounding must not decide between equal pieces, or moving the domain would change the space.
    size = np.round(np.log(np.maximum(grid.fraction, 1e-300)), 4)
    by_size = np.argsort(size, kind="stable")
    largest = by_size[grid.largest_nearby(np.argsort(by_size))]
    anchor = np.where(size < size[largest] + np.log(SLIVER), largest, np.arange(len(size)))
    while (anchor[anchor] != anchor).any():
        anchor = anchor[anchor]
    return anchor


def extend(
    grid: Grid, knots: Sequence[Knots], supports: Supports, anchor: Array
) -> csr_array | None:
    """The matrix (raw, size) that combines raw splines to extended ones; None if they are equal."""
    is_anchor = anchor == np.arange(len(anchor))
    by_merit = np.lexsort((grid.fraction.round(6), is_anchor))
    home = by_merit[supports.largest_in_support(np.argsort(by_merit))]
    is_inner = is_anchor[home]
    if is_inner.all():
        return None

    inner, outer = np.flatnonzero(is_inner), np.flatnonzero(~is_inner)
    source = anchor[home[outer]]
    splines = np.unravel_index(supports.position[outer], supports.shape)
    weights = np.ones((len(outer), 1))
    for axis, cell, spline in zip(knots, grid.cell[source].T, splines, strict=True):
        factor = axis.continuation(cell, spline)
        weights = (weights[:, :, None] * factor[:, None]).reshape(len(outer), -1)
    row, place = np.nonzero(weights)
    rows = np.append(inner, outer[row])
    columns = (np.cumsum(is_inner) - 1)[np.append(inner, supports.active(source)[row, place])]
    return csr_array(
        (
            np.append(np.ones(len(inner)), weights[row, place]),
            (rows.astype(np.int32), columns.astype(np.int32)),
        ),
        shape=(supports.count, len(inner)),
    )
