"""Rules for integrals over a domain, box by box."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy

from meshfree.arrays import Array, as_count
from meshfree.errors import InputError, SizeError
from meshfree.geometry import Domain, Where, search
from meshfree.quadrature import aligned, planar
from meshfree.quadrature.rules import Rule, as_order
from meshfree.quadrature.selection import Part, as_boxes, as_where, select

MOST_BOXES = 20_000_000


def domain_rule(
    domain: Domain,
    lower: Array,
    upper: Array,
    order: int,
    *,
    region: Where = None,
    interfaces: tuple[sympy.Expr, ...] = (),
) -> tuple[Array, Rule]:
    """Quadrature on the parts of a domain in the disjoint boxes `lower`, `upper` (m, d).

    Returns the indices of the boxes that lie wholly inside, for which `tensor_rule` serves, and a
    rule for all the others. `order` is the number of Gauss points along each axis of a box.
    `region` is a tag, a tuple of tags or a sympy condition. The rule is split at the zero sets of
    the `interfaces`, where the integrand may jump.
    """
    (lower, upper), region = as_boxes(domain, lower, upper), as_where(region, domain)
    full, cut = _rule(domain, lower, upper, as_order(order), region, interfaces)
    if region is not None and not len(full) + len(cut.box):
        measure(domain, region)  # raises, unless the region lies in other boxes
    return full, cut


def _rule(
    domain: Domain, lower: Array, upper: Array, order: int, region: Part, interfaces: tuple = ()
) -> tuple[Array, Rule]:
    if isinstance(region, tuple):
        domain, region = _named_region(domain, region), None
    selection = select(domain, region, interfaces)
    if aligned.applies(domain, selection.levels):
        return aligned.domain_rule(domain, lower, upper, order, selection)
    if domain.dim == 2:
        return planar.domain_rule(domain, lower, upper, order, selection)
    from meshfree.quadrature import volume  # a dozen modules that only solids need

    return volume.domain_rule(domain, lower, upper, order, selection)


_named_region = lru_cache(maxsize=32)(lambda domain, tags: domain.region(tags))


def cover(domain: Domain, cells_per_axis: int | Sequence[int] | Array) -> tuple[Array, Array]:
    """The corners (m, d) of a uniform grid of boxes over `domain.bounds`, last axis fastest."""
    given: Any = [cells_per_axis] * domain.dim if np.ndim(cells_per_axis) == 0 else cells_per_axis
    counts = tuple(as_count(count, "The number of cells along an axis", 1) for count in given)
    if len(counts) != domain.dim:
        raise InputError(f"Give one number of cells, or {domain.dim}, not {len(counts)}.")
    if np.prod(counts, dtype=float) > MOST_BOXES:
        raise SizeError(f"A grid of {counts} boxes has over {MOST_BOXES:,}; use fewer.")
    return search.grid(*domain.bounds, counts)


def halve(lower: Array, upper: Array) -> tuple[Array, Array]:
    """The corners (m · 2^d, d) of the halves of m boxes along every axis, box by box."""
    return search.halve(lower, upper, np.ones(lower.shape, dtype=bool))[1:]


def measuring_boxes(domain: Domain) -> tuple[Array, Array, int]:
    """Boxes and an order that give lengths, areas and volumes about as well as they can be had."""
    if domain.dim == 2:
        return (*cover(domain, 4), 8)
    if domain.dim == 3 and domain.walls is None:
        return (*cover(domain, 3), 2 if domain.panels.surfaces.is_plane.all() else 6)
    return (*cover(domain, 1), 2 if domain.dim > 3 else 6)


def measure(domain: Domain, region: Where = None) -> float:
    """The length, area or volume of a domain, or of a region of it."""
    region = as_where(region, domain)
    if size := _measure(domain, region):
        return size
    raise InputError(f"{region} selects no part of the domain. {domain.region_advice()}")


@lru_cache(maxsize=512)
def _measure(domain: Domain, region: Part) -> float:
    lower, upper, order = measuring_boxes(domain)
    full, cut = _rule(domain, lower, upper, order, region)
    return float((upper - lower)[full].prod(axis=1).sum() + cut.weights.sum())
