"""Twins: boxes that are translates of each other, with their weights, stencils and kernels.

The basis functions have the same tables on twins. Among nodes on a lattice, nearly all boxes are
twins of a few dozen.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from meshfree.arrays import Array
from meshfree.geometry.ragged import any_of, distinct, expand
from meshfree.spaces.local.cover import Cover
from meshfree.spaces.local.patches import Fitter, GivenFitter

#: Lengths count as equal if they differ by this share of the largest coordinate, which is 256 last
#: digits, but never by more than the second share of a box.
_ROUNDING, _NEGLIGIBLE = 2.0**-44, 1e-9
_LABEL_STEP = 1e6  # tolerances, between whole numbers that are compared like lengths


def tolerance_in(cover: Cover) -> float:
    """By how much the lengths in two twins may differ."""
    return min(_ROUNDING * np.abs(cover.domain.bounds).max(), _NEGLIGIBLE * cover.least_width)


def first_twins(rows: Array, tolerance: float) -> Array:
    """For each of `rows` (n, k), the first that is equal within the tolerance; at worst itself."""
    keys = rows @ _generic_direction(rows.shape[1])
    order = np.argsort(keys)
    is_new = np.diff(keys[order], prepend=-np.inf) > 2 * tolerance
    twin = np.empty(len(rows), dtype=int)
    twin[order] = np.minimum.reduceat(order, np.flatnonzero(is_new))[np.cumsum(is_new) - 1]
    # Different rows can have the same key.
    later = np.flatnonzero(twin != np.arange(len(rows)))
    differs = later[(np.abs(rows[later] - rows[twin[later]]) > tolerance).any(axis=1)]
    twin[differs] = differs
    return twin


@cache
def _generic_direction(size: int) -> Array:
    weights = np.random.default_rng(0).standard_normal(size)
    return weights / np.abs(weights).sum()


@dataclass(frozen=True)
class Twins:
    """For each of b boxes, its `first` twin (b,), and the `patches` (b, 2^d) on it.

    The stencils of the patches lie in `stencils`, from `starts` to `stops`.
    """

    first: Array
    patches: Array
    stencils: Array
    starts: Array
    stops: Array

    def active(self, boxes: Array) -> Array:
        """The nodes (m, k) of twin `boxes` (m,), in the order that ascends on their first twin."""
        patches = self.patches[self.first[boxes[0]]]
        term, rank = expand(self.stops[patches] - self.starts[patches])
        once = np.unique(self.stencils[self.starts[patches][term] + rank], return_index=True)[1]
        return self.stencils[self.starts[self.patches[boxes]][:, term[once]] + rank[once]]


def find_twins(fitter: Fitter | GivenFitter, cells: Array, lower: Array, upper: Array) -> Twins:
    """Among boxes (b, d) within `cells` (b,). A box at a hanging vertex is no other's twin."""
    cover, count = fitter.cover, 2 ** lower.shape[1]
    tolerance = tolerance_in(cover)
    box, term = cover.terms(cells)
    is_plain = np.bincount(box) == count
    is_plain &= ~any_of(box, ~cover.is_product(term), len(cells))
    plain, term = np.flatnonzero(is_plain), term[is_plain[box]].reshape(-1, count)
    patches = np.zeros((len(cells), count), dtype=int)
    patches[plain] = cover.patch[term]

    twin_patch, starts, stops = np.zeros((3, cover.patch_count), dtype=int)
    origins, stencils = np.zeros((cover.patch_count, lower.shape[1])), [np.zeros(0, np.int32)]
    for chosen in fitter.stencils_of(distinct(patches[plain])):
        some, size, points = chosen.patches, chosen.stencil_size, chosen.points(fitter.nodes)
        origins[some] = points.mean(axis=2)
        offsets = points - origins[some, :, None]
        rows = np.hstack([offsets.reshape(len(some), -1), fitter.kernel_widths(chosen, offsets)])
        twin_patch[some] = some[first_twins(rows, tolerance)]
        starts[some] = sum(map(len, stencils)) + size * np.arange(len(some))
        stops[some] = starts[some] + size
        stencils.append(chosen.nodes.ravel())

    corner, own = cover.lower[cells[plain]], patches[plain]
    places = [lower[plain], upper[plain], cover.upper[cells[plain]], *origins[own.T]]
    labels = np.hstack([twin_patch[own], cover.partition.shape[term]]) * (_LABEL_STEP * tolerance)
    rows = np.hstack([*(place - corner for place in places), labels])
    first = np.arange(len(cells))
    first[plain] = plain[first_twins(rows, tolerance)]
    return Twins(first, patches, np.concatenate(stencils), starts, stops)
