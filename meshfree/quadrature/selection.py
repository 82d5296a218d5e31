"""What part of a domain or boundary to integrate over, and where to split it."""

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import sympy
from sympy.logic.boolalg import Boolean

from meshfree.arrays import Array, as_points
from meshfree.errors import InputError
from meshfree.geometry import Domain, Tag
from meshfree.geometry.domain import as_tag
from meshfree.geometry.levelset import Condition, LevelSet, interface_branches

Where: TypeAlias = tuple[Tag, ...] | Boolean | None


@dataclass(frozen=True, eq=False)
class Selection:
    """Flags for the chosen `tags`, a `condition`, and the `levels` at whose zeros to split."""

    tags: Array | None
    condition: Condition | None
    levels: tuple[LevelSet, ...]


def as_where(where: Any, domain: Domain) -> Where:
    """A choice of tags as a tuple, or a condition, or None."""
    if where is None or (isinstance(where, Boolean) and not isinstance(where, sympy.Symbol)):
        return where
    if isinstance(where, bool | np.bool_):
        raise InputError(
            f"The condition is just {where}. Write an equation as Eq(x, 1), since x == 1 compares "
            f"the symbols themselves. {domain.tag_advice()}"
        )
    try:
        return tuple(map(as_tag, where if isinstance(where, tuple | list | set) else [where]))
    except InputError:
        raise InputError(
            f"{where!r} is not a tag, a tuple of tags or a sympy condition such as x < 0; join "
            f"conditions with & and |. {domain.tag_advice()}"
        ) from None


def select(domain: Domain, where: Where, interfaces: tuple[sympy.Expr, ...]) -> Selection:
    tags = domain.select(where) if isinstance(where, tuple) else None
    condition = None
    if isinstance(where, Boolean):
        # Mesh generators write coordinates to about ten digits.
        condition = Condition(where, domain.dim, domain.tolerance + 1e-10 * domain.diameter)
        interfaces = (*interfaces, *condition.interfaces)
    return Selection(tags, condition, interface_branches(tuple(interfaces), domain.dim))


def as_boxes(domain: Domain, lower: Any, upper: Any) -> tuple[Array, Array]:
    lower = as_points(lower, domain.dim, "lower corners")
    upper = as_points(upper, domain.dim, "upper corners")
    if lower.shape != upper.shape or not (lower < upper).all():
        raise InputError("Each box needs one lower corner and one upper corner above it.")
    return lower, upper
