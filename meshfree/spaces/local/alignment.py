"""Boxes in step with a lattice of nodes, so that the pattern of nodes in them soon repeats."""

import math

import numpy as np

from meshfree.arrays import Array

_FEWEST_BOXES = 16  # along an axis; with fewer, nearly all feel the boundary
#: The pattern repeats after one of these numbers of boxes. With fewer, all patches would sit alike
#: among the nodes, and an unlucky position would cost accuracy everywhere.
_PERIODS = range(4, 10)
#: By how much the width of a box may change. The error on a tensor grid is sensitive to it.
_LEEWAY, _LEEWAY_ON_GRID = 0.05, 0.015
#: At each end, the first boxes stay as they are, since the error there is sensitive to their width.
#: The next one takes up what is left over.
_KEPT_BOXES = 2
_LEAST_SHARE = 0.3  # of the nodes, in rows; in a solid, many are eased onto the boundary
_SAME = 1e-9  # of the extent


def aligned(ticks: Array, coordinates: Array) -> Array:
    """About the same even `ticks` from 0, in step with the nodes if many of those lie in rows."""
    extent = ticks[-1]
    if len(ticks) <= _FEWEST_BOXES or (rows := _rows(coordinates, _SAME * extent)) is None:
        return ticks
    origin, step, is_grid = rows
    steps, period = _fraction(ticks[1] / step, _LEEWAY_ON_GRID if is_grid else _LEEWAY)
    unit = step / period
    count = round((extent - 2 * ticks[_KEPT_BOXES]) / (steps * unit)) - 2
    # Half a unit off the rows, so that rounding never decides in which box a node lies.
    first = np.floor(((extent - count * steps * unit) / 2 - origin) / unit) + 0.5
    inner = origin + unit * (first + steps * np.arange(count + 1))
    return np.concatenate([ticks[: _KEPT_BOXES + 1], inner, ticks[-1 - _KEPT_BOXES :]])


def _fraction(wanted: float, leeway: float) -> tuple[int, int]:
    """Steps and period: the shortest period whose ratio is within the leeway, or else the best."""
    nearest = [(max(1, round(period * wanted)), period) for period in _PERIODS]
    reduced = [pair for pair in nearest if math.gcd(*pair) == 1] or nearest
    return min(reduced, key=lambda pair: max(abs(pair[0] / pair[1] / wanted - 1), leeway))


def _rows(coordinates: Array, tolerance: float) -> tuple[float, float, bool] | None:
    """If many coordinates take evenly spaced values: one of them, the step, and whether all do."""
    values = np.sort(coordinates)
    starts = np.flatnonzero(np.diff(values, prepend=-np.inf) > tolerance)
    counts = np.diff(starts, append=len(values))
    is_row = counts > 3  # more than symmetry alone makes equal
    rows, counts = values[starts[is_row]], counts[is_row]
    if len(rows) < _FEWEST_BOXES:
        return None
    origin = rows[len(rows) // 2]
    numbers = (rows - origin) / np.quantile(np.diff(rows), 0.5, method="lower")
    is_even = np.abs(numbers - numbers.round()) < 1e-6
    share = counts[is_even].sum() / len(values)
    if share < _LEAST_SHARE or is_even.sum() < _FEWEST_BOXES:
        return None
    return origin, np.ptp(rows[is_even]) / np.ptp(numbers[is_even].round()), share == 1
