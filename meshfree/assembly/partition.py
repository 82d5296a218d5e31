"""A quadrature rule, cut into blocks that are built only when their turn comes."""

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from meshfree.arrays import Array
from meshfree.assembly.boxes import (
    BoundaryStrip,
    BoxChoice,
    GivenBoxes,
    common_boxes,
    cut_along,
    grade_towards,
)
from meshfree.assembly.sites import Levels, Site
from meshfree.forms.fields import Place
from meshfree.forms.retention import space_cache
from meshfree.geometry.search import Boxes
from meshfree.quadrature import Rule, cover
from meshfree.spaces import Basis
from meshfree.spaces.blocks import Block, View, make_blocks

#: With no basis to follow, the boxes a side at first, by dimension.
_PLAIN_BOXES = {1: 64, 2: 8, 3: 3}
_partitions = space_cache(256)


@dataclass(frozen=True)
class RuleSpec:
    """Everything that decides a quadrature rule. Integrals that agree in it share their tables."""

    site: Site
    #: Gauss points a direction in each box.
    order: int
    views: tuple[View, ...] = ()
    levels: Levels = ()
    singular_points: tuple[tuple[float, ...], ...] = ()
    choice: BoxChoice | None = None
    #: If given, these are the boxes, whatever the bases, singular points and choice.
    given: GivenBoxes | None = None

    def __hash__(self) -> int:
        return self._hash

    @cached_property
    def _hash(self) -> int:
        """A rule is looked up for every block, and its domain may have many parts."""
        return hash(tuple(getattr(self, field.name) for field in fields(self)))

    def on_boxes(self, boxes: Boxes) -> tuple[Array, Rule]:
        return self.site.rule(boxes, self.order, self.levels)

    def view(self, basis: Basis, side: int) -> tuple[View, slice]:
        """The leaf of a basis on one side, and where its coefficients lie."""
        if (basis, side) not in self._views:
            leaf, unknowns = basis.leaf_on(self.site.sides[side])
            self._views[basis, side] = View(leaf, side), unknowns
        return self._views[basis, side]

    @cached_property
    def _views(self) -> dict[tuple[Basis, int], tuple[View, slice]]:
        return {}

    def place(self, points: Array, normals: Array | None) -> Place:
        return Place(points, normals, self.site.domain.tiny_step, self.site.offset, self.site.sides)


@dataclass(frozen=True)
class Partition:
    """The blocks of a rule, its `boxes`, and which of those hold points."""

    makers: list[Callable[[], Block]]
    boxes: Boxes
    used: Array
    #: The boxes that take a tensor rule, and the points of the others.
    full: Array
    cut: Rule

    def restricted(self, chosen: Array) -> tuple[Boxes, Array, Rule]:
        """Some of the boxes, in ascending order; the full ones among them, and the rest's rule."""
        number = np.full(len(self.boxes[0]), -1)
        number[chosen] = np.arange(len(chosen))
        cut, full = self.cut[number[self.cut.box] >= 0], number[self.full]
        boxes = self.boxes[0][chosen], self.boxes[1][chosen]
        return boxes, full[full >= 0], replace(cut, box=number[cut.box])

    @property
    def nbytes(self) -> int:
        return 4 * (self.cut.points.nbytes + self.boxes[0].nbytes)


def partition(spec: RuleSpec) -> Partition:
    return _partitions.get(spec, lambda: _build(spec))


def _boxes(spec: RuleSpec) -> Boxes:
    site = spec.site
    if spec.given is not None:
        return spec.given.unpack()
    if bases := [view.basis for view in spec.views if not view.side]:
        boxes = common_boxes(bases)
    else:
        boxes = cover(site.region, _PLAIN_BOXES.get(site.domain.dim, 1))
    for lower, upper in (view.basis.boxes for view in spec.views if view.side):
        reach = 2 * site.domain.tiny_step
        boxes = cut_along(boxes, (lower - site.offset, upper - site.offset), reach)
    boxes = grade_towards(site.needed(boxes), spec.singular_points)
    chosen = spec.choice(site.region, boxes) if spec.choice and len(boxes[0]) else slice(None)
    return boxes[0][chosen], boxes[1][chosen]


def _build(spec: RuleSpec) -> Partition:
    if isinstance(spec.choice, BoundaryStrip) and spec.given is None:
        # A strip holds the boxes that cost the most, and the whole is needed anyway.
        whole = partition(replace(spec, choice=None))
        chosen = spec.choice(spec.site.region, whole.boxes) if len(whole.used) else whole.used
        boxes, full, cut = whole.restricted(chosen)
    else:
        boxes, none = _boxes(spec), np.empty(0, int)
        full, cut = spec.on_boxes(boxes) if len(boxes[0]) else (none, Rule(boxes[0], none, none))
    makers = make_blocks(spec.views, boxes, full, cut, spec.order, spec.site.offset)
    return Partition(
        makers, boxes, np.flatnonzero(np.bincount(np.append(full, cut.box))), full, cut
    )
