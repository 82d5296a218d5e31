"""Where parts of the boundary overlap."""

from collections.abc import Sequence
from typing import Any

import sympy

from meshfree.errors import InputError
from meshfree.geometry import Domain
from meshfree.quadrature import boundary_measure

#: The result of `without` when nothing is left.
NOWHERE = object()


def without(domain: Domain, where: Any, others: Sequence[Any]) -> Any:
    """The part of `where` that lies in none of the `others`."""
    if any(other is None or other == where for other in others):
        return NOWHERE
    if not others:
        return where
    if all(isinstance(w, sympy.Basic) for w in others) and (
        where is None or isinstance(where, sympy.Basic)
    ):
        rest = sympy.And(True if where is None else where, *map(sympy.Not, others))
        try:
            size = boundary_measure(domain, rest)
        except InputError:
            return NOWHERE
        return where if size > (1 - 1e-9) * boundary_measure(domain, where) else rest
    tags = lambda w: set(w) if isinstance(w, tuple) else set(domain.tags) if w is None else {w}  # noqa: E731
    rest = tuple(tag for tag in domain.tags if tag in tags(where) - set().union(*map(tags, others)))
    return where if set(rest) == tags(where) else rest or NOWHERE
