"""Blocks of quadrature points, and the products of coefficients with basis tables on them."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial, reduce
from typing import Any, NamedTuple

import numpy as np

from meshfree.arrays import Array, Derivative
from meshfree.geometry.search import Boxes
from meshfree.linalg import Matrix
from meshfree.linalg.sums import sum_local_matrices
from meshfree.quadrature import Rule, gauss, tensor_rule
from meshfree.spaces.basis import Basis, Table
from meshfree.spaces.groups import Groups, batch_by_label

#: The points of a block that needs no tables.
PLAIN_POINTS = 2**16


class View(NamedTuple):
    """A basis on one side of a surface. Side 0 is also that of a volume or a boundary."""

    basis: Basis
    side: int = 0


@dataclass
class Block:
    """n quadrature points in groups, with a dense table for each group. It serves every basis.

    A basis may offer a faster subclass. Indices refer to the raw functions of a basis. A block's
    share of an integral is an array, a list or sparse `Rows`, so that shares add up with `+=`.
    """

    points: Array  # (n, d)
    weights: Array  # (n,)
    normals: Array | None  # (n, d)
    box: Array  # (n,)
    groups: dict[View, Groups]
    _tables: dict[View, Table] = field(default_factory=dict)

    @staticmethod
    def most_points(views: Sequence[View], is_cut: bool) -> int:
        return min((view.basis.block_points for view in views), default=PLAIN_POINTS)

    @staticmethod
    def locate(basis: Basis, rule: Rule, boxes: Boxes) -> Array:
        """The cell (n,) of each point. One on the face of its box counts to that box."""
        lower, upper = boxes[0][rule.box], boxes[1][rule.box]
        margin = 1e-6 * (upper - lower)
        inner = np.clip(rule.points, lower + margin, upper - margin)
        if (cracks := basis.domain.cracks) is not None:
            inner = np.where(cracks.separate(rule.points, inner)[:, None], rule.points, inner)
        return basis.locate(inner)

    @classmethod
    def whole(cls, views: Sequence[View], boxes: Boxes, some: Array, order: int) -> "Block":
        """The block of tensor rules on some of the boxes."""
        lower, upper = boxes[0][some], boxes[1][some]
        (points, weights), dim = tensor_rule(lower, upper, order), lower.shape[1]
        axes = lower[..., None] + (upper - lower)[..., None] * gauss(order)[0]
        groups = {v: Groups(points, v.basis.locate((lower + upper) / 2), axes) for v in views}
        return cls(points.reshape(-1, dim), weights.ravel(), None, some.repeat(order**dim), groups)

    @classmethod
    def on_boxes(
        cls, views: Sequence[View], boxes: Boxes, full: Array, order: int
    ) -> list[Callable[[], "Block"]]:
        """Makers of such blocks, which together hold all the `full` boxes."""
        step = max(1, cls.most_points(views, is_cut=False) // order ** boxes[0].shape[1])
        portions = (full[start : start + step] for start in range(0, len(full), step))
        return [partial(cls.whole, views, boxes, some, order) for some in portions]

    def prepare(self, view: View, derivatives: Sequence[Derivative]) -> None:
        """Get ready for `vector` and `matrix` with these derivatives."""
        known = set(self._tables[view].values) if view in self._tables else set()
        if not known >= set(derivatives):
            wanted = sorted({*known, *derivatives})
            self._tables[view] = view.basis.tabulate(self.groups[view], wanted)

    def combine(
        self, view: View, raw: Array, derivatives: Sequence[Derivative]
    ) -> dict[Derivative, Array]:
        """Derivatives (n, m) of the functions with the coefficients `raw` (raw_size, m)."""
        if view in self._tables:
            self.prepare(view, derivatives)
            table = self._tables[view]
            local = raw[table.active]
            values = {alpha: table.values[alpha] @ local for alpha in derivatives}
        else:
            values = view.basis.combine(raw, self.groups[view], derivatives)
        return {alpha: array.reshape(len(self.points), -1) for alpha, array in values.items()}

    def vector(self, view: View, terms: dict[Derivative, Array]) -> list[tuple[Array, Array]]:
        """The share Σ_α B_αᵀ c_α of weighted coefficients c_α (n,): indices and values."""
        table = self._tables[view]
        count = len(table.active)
        parts = [table.summed(alpha, c.reshape(count, -1)) for alpha, c in terms.items()]
        return [(table.active.ravel(), sum(parts[1:], start=parts[0]).ravel())]

    def matrix(
        self, test: View, trial: View, terms: dict[tuple[Derivative, Derivative], Array]
    ) -> Any:
        """The share Σ_αβ B_αᵀ diag(c_αβ) B_β: an array for dense bases, else sparse rows."""
        left, right = self._tables[test], self._tables[trial]
        is_dense = not (test.basis.is_sparse or trial.basis.is_sparse)
        count = 1 if is_dense else len(left.active)
        tests, trials = (
            {alpha: B.reshape(count, -1, B.shape[2]) for alpha, B in table.values.items()}
            for table in (left, right)
        )
        by_group = {term: c.reshape(count, -1) for term, c in terms.items()}
        local = local_matrices(tests, trials, by_group, test == trial)
        if is_dense:
            return local[0]
        return sum_local_matrices([(local, left.active, right.active)])

    @staticmethod
    def sum_matrix(test: Basis, trial: Basis, shares: Any) -> Matrix:
        """The matrix between raw functions, from the sum of the shares of all blocks."""
        if isinstance(shares, np.ndarray):
            return shares
        return shares.summed((test.raw_size, trial.raw_size))


def local_matrices(
    tests: dict[Derivative, Array],
    trials: dict[Derivative, Array],
    terms: dict[tuple[Derivative, Derivative], Array],
    are_same: bool,
) -> Array:
    """Σ_αβ B_αᵀ diag(c_αβ) B_β (b, k, l), from tables (b or 1, q, k) and coefficients (b, q)."""
    by_test: dict[Derivative, list[tuple[Array, Array]]] = defaultdict(list)
    for (alpha, beta), c in terms.items():
        by_test[alpha].append((c[..., None], trials[beta]))

    squares, others = [], {}
    for alpha, pairs in by_test.items():
        c = pairs[0][0]
        is_square = are_same and len(pairs) == 1 and (alpha, alpha) in terms
        if is_square and np.isrealobj(c) and c.min() >= 0:
            squares.append(pairs[0])
        else:
            others[alpha] = pairs

    def products() -> Iterator[Array]:
        for alpha, ((c, values), *rest) in others.items():
            scaled = sum((c * values for c, values in rest), start=c * values)
            yield _real_product(tests[alpha].mT, scaled)
        if squares:
            yield _sum_of_squares(squares)

    return reduce(add_into, products())


def _sum_of_squares(pairs: Sequence[tuple[Array, Array]]) -> Array:
    """Σ Bᵀ diag(c) B for coefficients c ≥ 0 (b, q, 1) and tables B, in one product."""
    (count, size, _), first = pairs[0][0].shape, pairs[0][1]
    scaled = np.empty_like(first, shape=(count, len(pairs) * size, first.shape[2]))
    for i, (c, values) in enumerate(pairs):
        np.multiply(np.sqrt(c), values, out=scaled[:, i * size : (i + 1) * size])
    return scaled.mT @ scaled  # NumPy sees the symmetry and does half the work


def sum_vector(shares: Sequence[tuple[Array, Array]], size: int) -> Array:
    """The vector (size,) that is the sum of some values at their indices."""
    total = np.zeros(size, np.result_type(float, *{values.dtype for _, values in shares}))
    for index, values in shares:
        np.add.at(total, index, values)
    return total


def add_into(total: Any, share: Any) -> Any:
    """The sum of two shares, in the place of the first if it fits."""
    if isinstance(total, np.ndarray) and not np.can_cast(share.dtype, total.dtype):
        return total + share
    total += share
    return total


def _real_product(real: Array, other: Array) -> Array:
    """real @ other, without turning the first factor complex."""
    if np.isrealobj(other):
        return real @ other
    return (real @ np.ascontiguousarray(other).view(float)).view(complex)


def block_type(views: Sequence[View]) -> type[Block]:
    """The fastest kind of block that serves all the views."""
    if not views or any(view.side for view in views):
        return Block
    return views[0].basis.special_block([view.basis for view in views]) or Block


def make_blocks(
    views: Sequence[View],
    boxes: Boxes,
    full: Array,
    cut: Rule,
    order: int,
    offset: Array | float = 0.0,
) -> list[Callable[[], Block]]:
    """Blocks, built when their turn comes, for tensor rules on the `full` boxes and the rule `cut`.

    Side 1 lies beyond the normals of the rule, and `offset` away from its points.
    """
    kind = block_type(views)

    def cut_block(index: Array, is_own: Array) -> Block:
        part, shift = cut[index.ravel()], offset
        points = part.points.reshape(*index.shape, -1)
        if part.normals is not None and views and (cracks := views[0].basis.domain.cracks):
            shift = offset + 2 * cracks.clearance * part.normals.reshape(points.shape)
        groups = {v: Groups(points + v.side * shift, cells[v][index[:, 0]]) for v in views}
        return kind(part.points, part.weights * is_own.ravel(), part.normals, part.box, groups)

    makers = kind.on_boxes(views, boxes, full, order)
    if not len(cut.box):
        return makers
    # Points in no particular pattern are grouped by the cell that they have in each basis.
    cells, labels = {}, np.zeros(len(cut.box), dtype=int)
    for view in views:
        if view.side and cut.normals is not None:
            beyond = cut.points + offset + view.basis.domain.tiny_step * cut.normals
            cells[view] = view.basis.locate(beyond)
        else:
            cells[view] = kind.locate(view.basis, cut, boxes)
        if labels.any():
            labels = np.unique(labels, return_inverse=True)[1]
        labels = labels * (cells[view].max() + 1) + cells[view]
    batches = batch_by_label(labels, kind.most_points(views, is_cut=True))
    return [*makers, *(partial(cut_block, *batch) for batch in batches)]
