"""A quadrature rule, cut into blocks that are built only when their turn comes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from meshfree.arrays import Array
from meshfree.assembly.block import Block, TableBlock
from meshfree.assembly.boxes import Boxes, GivenBoxes, Selection, common_boxes, grade_towards
from meshfree.assembly.grid import GridBlock, common_grid
from meshfree.geometry import Domain
from meshfree.quadrature import Rule, boundary_rule, cover, domain_rule, gauss, tensor_rule
from meshfree.spaces import Basis, Groups, batch_by_label

BlockMaker = Callable[[], Block]

_PLAIN_BLOCK_POINTS = 2**16
_RULES_KEPT = 12


@dataclass(frozen=True)
class RuleSpec:
    """Everything that decides a quadrature rule. Integrals that agree in it share their tables."""

    domain: Domain
    on_boundary: bool
    where: Any
    #: Gauss points a direction in each box.
    order: int
    bases: tuple[Basis, ...] = ()
    #: Without bases, the boxes are a grid with this many a side.
    cells_per_axis: int = 1
    interfaces: tuple[Any, ...] = ()
    singular_points: tuple[tuple[float, ...], ...] = ()
    selection: Selection | None = None
    #: If given, these are the boxes, whatever the bases, singular points and selection.
    given: GivenBoxes | None = None

    def on_boxes(self, boxes: Boxes) -> tuple[Array, Rule]:
        """The boxes that take a tensor rule, and a rule for the others."""
        arguments = (self.domain, *boxes, self.order)
        if self.on_boundary:
            return np.empty(0, int), boundary_rule(
                *arguments, self.where, interfaces=self.interfaces
            )
        return domain_rule(*arguments, region=self.where, interfaces=self.interfaces)


@dataclass(frozen=True)
class Partition:
    """The blocks of a rule, and the boxes that hold their points."""

    makers: list[BlockMaker]
    boxes: Boxes
    #: The points that are not on tensor rules.
    cut: Rule
    #: The finer boxes, or None, that each integrand has turned out to need.
    refinements: dict[Any, GivenBoxes | None] = field(default_factory=dict)


def partition(spec: RuleSpec) -> Partition:
    """The last few partitions are kept with their basis."""
    cache = spec.bases[0].cache if spec.bases else {}
    if spec not in cache:
        if len(cache) >= _RULES_KEPT:
            del cache[next(iter(cache))]
        cache[spec] = _build(spec)
    cache[spec] = cache.pop(spec)  # the one used last goes last
    return cache[spec]


def _boxes(spec: RuleSpec) -> Boxes:
    if spec.given is not None:
        return spec.given.unpack()
    boxes = common_boxes(spec.bases) if spec.bases else cover(spec.domain, spec.cells_per_axis)
    boxes = grade_towards(boxes, spec.singular_points)
    if spec.selection is None:
        return boxes
    chosen = spec.selection(spec.domain, boxes)
    return boxes[0][chosen], boxes[1][chosen]


def _build(spec: RuleSpec) -> Partition:
    boxes = _boxes(spec)
    if not len(boxes[0]):
        return Partition([], boxes, Rule(boxes[0], np.empty(0), np.empty(0, int), None))
    most = min((basis.block_points for basis in spec.bases), default=_PLAIN_BLOCK_POINTS)
    most_cut = most
    if common_grid(spec.bases):
        # There are no tables, but cut cells need a product over all axes but one at each point.
        most, most_cut = _PLAIN_BLOCK_POINTS, _PLAIN_BLOCK_POINTS // 4
    full, rule = spec.on_boxes(boxes)
    lower, upper = boxes[0][full], boxes[1][full]
    step = max(1, most // spec.order**spec.domain.dim)
    whole: list[BlockMaker] = [
        partial(_tensor_block, spec, lower[i : i + step], upper[i : i + step])
        for i in range(0, len(full), step)
    ]
    used = np.union1d(full, np.flatnonzero(np.bincount(rule.box)))
    makers = whole + _cut_blocks(spec, rule, boxes, most_cut)
    return Partition(makers, (boxes[0][used], boxes[1][used]), rule)


def _tensor_block(spec: RuleSpec, lower: Array, upper: Array) -> Block:
    """Gauss' product rule on boxes that lie wholly inside the domain."""
    points, weights = tensor_rule(lower, upper, spec.order)
    axes = lower[..., None] + (upper - lower)[..., None] * gauss(spec.order)[0]
    groups = {b: Groups(points, b.locate((lower + upper) / 2), axes) for b in spec.bases}
    return _block(spec, points, weights, None, groups)


def _block(
    spec: RuleSpec,
    points: Array,
    weights: Array,
    normals: Array | None,
    groups: dict[Basis, Groups],
) -> Block:
    """The fastest block that serves the bases, for `points` (b, q, d) and `weights` (b, q)."""
    if grid := common_grid(spec.bases):
        return GridBlock(grid, groups[spec.bases[0]], weights, normals)
    return TableBlock(points.reshape(-1, spec.domain.dim), weights.ravel(), normals, groups)


def _cut_blocks(spec: RuleSpec, rule: Rule, boxes: Boxes, most: int) -> list[BlockMaker]:
    """Blocks for points in no particular pattern, grouped by the cell they have in each basis."""
    if not len(rule.weights):
        return []
    cells, labels = _cells(spec, rule, boxes)

    def block(index: Array, is_own: Array) -> Block:
        points = rule.points[index]
        return _block(
            spec,
            points,
            rule.weights[index] * is_own,
            None if rule.normals is None else rule.normals[index.ravel()],
            {basis: Groups(points, cell[index[:, 0]]) for basis, cell in cells.items()},
        )

    return [partial(block, *batch) for batch in batch_by_label(labels, most)]


def _cells(spec: RuleSpec, rule: Rule, boxes: Boxes) -> tuple[dict[Basis, Array], Array]:
    """The cell (n,) of each point in each basis, and a label (n,) for each combination of them."""
    if grid := common_grid(spec.bases):
        pieces = grid.locate_rule(rule, *boxes)
        return dict.fromkeys(spec.bases, pieces), pieces
    # A point on the face of its box must be counted to the cell on the side of that box.
    lower, upper = boxes[0][rule.box], boxes[1][rule.box]
    margin = 1e-6 * (upper - lower)
    inner = np.clip(rule.points, lower + margin, upper - margin)
    cells = {basis: basis.locate(inner) for basis in spec.bases}
    labels = np.zeros(len(inner), dtype=int)
    for cell in cells.values():
        labels = np.unique(labels, return_inverse=True)[1] * (cell.max() + 1) + cell
    return cells, labels
