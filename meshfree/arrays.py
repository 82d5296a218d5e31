"""Array types, and the checks that turn what a user passed into them."""

from collections.abc import Sequence
from dataclasses import fields
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from meshfree.errors import InputError

Array = NDArray[Any]
#: Points as a user gives them: an array or nested list (n, d); in 1D also (n,).
Points = ArrayLike
#: One point as a user gives it: d numbers; in 1D also a plain number.
Point = ArrayLike
#: Numbers as a user gives them, in an array or nested list.
Values = ArrayLike
#: How many times to differentiate along each axis: (1, 0) is ∂/∂x in the plane.
Derivative = tuple[int, ...]

# The C library of Linux gives freed arrays back to the system, so that each new temporary pays for
# its pages again, until it has seen a large one freed (mallopt(3), M_MMAP_THRESHOLD). This one is
# never touched, so it costs nothing.
np.empty(31 * 2**20, dtype=np.uint8)


def as_points(points: Points, dim: int | None = None, what: str = "points") -> Array:
    """A fresh float array of shape (n, d). Shape (n,) means n points on a line."""
    try:
        if np.iscomplexobj(points):
            raise TypeError
        array = np.array(points, dtype=float, order="C")
    except (TypeError, ValueError):
        raise InputError(f"The {what} must be real numbers in an array of shape (n, d).") from None
    if array.ndim == 1 and dim in (None, 1):
        array = array[:, None]
    if array.ndim != 2 or array.shape[1] == 0 or dim not in (None, array.shape[1]):
        raise InputError(
            f"The {what} have shape {array.shape}; pass one row for each, as (n, {dim or 'd'})."
        )
    if not np.isfinite(array).all():
        row = np.flatnonzero(~np.isfinite(array).all(axis=1))[0]
        raise InputError(f"Row {row} of the {what} is {array[row]}; remove NaN and infinity.")
    return array


def as_count(value: Any, what: str, least: int = 0) -> int:
    """A whole number that is at least `least`."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{what} must be a whole number of at least {least}, not {value!r}.")
    return int(value)


def as_positive(value: Any, what: str) -> float:
    """A finite number above zero, from Python, NumPy or sympy."""
    is_number = isinstance(value, Real) or getattr(value, "is_comparable", False)
    if not is_number or not 0 < float(value) < np.inf:
        raise InputError(f"{what} must be a positive number, not {value!r}.")
    return float(value)


def stacked(tables: Sequence[Any]) -> Any:
    """The rows of several dataclasses of one kind, whose fields are arrays, as one of that kind."""
    columns = ([getattr(table, field.name) for table in tables] for field in fields(tables[0]))
    return type(tables[0])(*map(np.concatenate, columns))


def format_point(point: Array) -> str:
    """A point as it appears in a message."""
    return "(" + ", ".join(f"{coordinate:.9g}" for coordinate in point) + ")"
