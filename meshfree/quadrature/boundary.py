"""Rules for integrals over the boundary of a domain, box by box."""

from functools import lru_cache

import sympy

from meshfree.arrays import Array
from meshfree.errors import InputError
from meshfree.geometry import Domain, Where
from meshfree.quadrature import aligned, planar
from meshfree.quadrature.domain import measuring_boxes
from meshfree.quadrature.rules import Rule, as_order, merged
from meshfree.quadrature.selection import Part, Remainder, as_boxes, as_where, select


def boundary_rule(
    domain: Domain,
    lower: Array,
    upper: Array,
    order: int,
    where: Where | Remainder = None,
    *,
    interfaces: tuple[sympy.Expr, ...] = (),
) -> Rule:
    """Quadrature with outward normals on the boundary within the disjoint boxes (m, d).

    A boundary that lies on a face belongs to the box on the side of the domain. `where` is a tag,
    a tuple of tags or a sympy condition. The rule is split where the condition changes, and at the
    zero sets of the `interfaces`.
    """
    (lower, upper), where = as_boxes(domain, lower, upper), as_where(where, domain)
    rule = _rule(domain, lower, upper, as_order(order), where, interfaces)
    if where is not None and not len(rule.box):
        boundary_measure(domain, where)  # raises, unless the part lies in other boxes
    return rule


def _rule(
    domain: Domain,
    lower: Array,
    upper: Array,
    order: int,
    where: Part,
    interfaces: tuple[sympy.Expr, ...] = (),
) -> Rule:
    selection = select(domain, where, interfaces)
    if aligned.applies(domain, selection.levels):
        return aligned.boundary_rule(domain, lower, upper, order, selection)
    if domain.dim == 2:
        return planar.boundary_rule(domain, lower, upper, order, selection)
    from meshfree.quadrature import surface  # several modules that only solids need

    return surface.boundary_rule(domain, lower, upper, order, selection)


def crack_rule(
    domain: Domain,
    lower: Array,
    upper: Array,
    order: int,
    tag: Where = None,
    *,
    interfaces: tuple[sympy.Expr, ...] = (),
) -> Rule:
    """Like `boundary_rule`, but on the left faces of the cracks alone; empty if there are none.

    Left is as seen along a crack from its first vertex on, and the normals point out of that side.
    `domain.beside(rule.points, rule.normals)` gives the same points on the right faces.
    """
    lower, upper = as_boxes(domain, lower, upper)
    order, selection = as_order(order), select(domain, as_where(tag, domain), interfaces)
    if domain.cracks is None:
        return merged([], domain.dim, normals=True)
    return planar.on_faces(domain.cracks.segments, domain, lower, upper, order, selection)


def boundary_measure(domain: Domain, where: Where | Remainder = None) -> float:
    """The length or area of the boundary, or of a part of it; in 1D the number of ends."""
    if size := _measure(domain, as_where(where, domain)):
        return size
    raise InputError(f"{where!r} selects no part of the boundary. {domain.tag_advice()}")


def boundary_samples(domain: Domain, where: Where | Remainder = None) -> Rule:
    """A coarse rule on a part of the boundary, which does not depend on any space."""
    return _samples(domain, as_where(where, domain))


@lru_cache(maxsize=256)
def _samples(domain: Domain, where: Part) -> Rule:
    return _rule(domain, *measuring_boxes(domain), where)


@lru_cache(maxsize=512)
def _measure(domain: Domain, where: Part) -> float:
    return float(_samples(domain, where).weights.sum())
