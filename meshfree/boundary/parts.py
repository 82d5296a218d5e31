"""Where parts of the boundary overlap."""

from collections.abc import Sequence
from typing import Any

from meshfree.errors import InputError
from meshfree.geometry import Domain
from meshfree.quadrature import Remainder, boundary_measure

#: The result of `without` when nothing is left.
NOWHERE = object()


def without(domain: Domain, where: Any, others: Sequence[Any]) -> Any:
    """The part of `where` that lies in none of the `others`: `where` itself if they miss it."""
    if not others:
        return where
    share = share_left(domain, where, others)
    if share == 0:
        return NOWHERE
    return where if abs(share - 1) < 1e-12 else Remainder(where, tuple(others))


def overlap(domain: Domain, first: Any, second: Any) -> bool:
    """Whether two parts have more in common than the error of measuring a curved surface."""
    return share_left(domain, first, [second]) < 1 - 1e-5


def share_left(domain: Domain, where: Any, others: Sequence[Any]) -> float:
    """The share of `where`, by length or area, that lies in none of the `others`."""
    whole = boundary_measure(domain, where)  # also reports a wrong tag
    if any(other is None or other == where for other in others):
        return 0.0
    try:
        return boundary_measure(domain, Remainder(where, tuple(others))) / whole
    except InputError:
        return 0.0
