"""Blocks for local bases, in which twin boxes share their tables and local matrices."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from meshfree.arrays import Array, Derivative
from meshfree.geometry.ragged import run_starts
from meshfree.geometry.search import Boxes
from meshfree.linalg.sums import Rows, sum_local_matrices
from meshfree.spaces.basis import Table
from meshfree.spaces.blocks import PLAIN_POINTS, Block, View, local_matrices
from meshfree.spaces.groups import Groups
from meshfree.spaces.local.tree import number_rows

_FEWEST_TWINS = 3  # for fewer, a table of their own is as quick
_ENTRIES_AT_ONCE = 2**21  # of local matrices


class LocalBlock(Block):
    """The usual block, except on whole boxes with twins."""

    @classmethod
    def on_boxes(
        cls, views: Sequence[View], boxes: Boxes, full: Array, order: int
    ) -> list[Callable[[], Block]]:
        if len(full) < _FEWEST_TWINS:
            return Block.on_boxes(views, boxes, full, order)
        lower, upper = boxes[0][full], boxes[1][full]
        bases: dict[View, Any] = {view: view.basis for view in views}
        twins = {view: basis.twins(lower, upper) for view, basis in bases.items()}
        family = number_rows(np.column_stack([each.first for each in twins.values()]))
        is_shared = np.bincount(family)[family] >= _FEWEST_TWINS

        def block_of(some: Array) -> Block:
            some = some[np.argsort(family[some], kind="stable")]
            starts = np.flatnonzero(run_starts(family[some]))
            plain = Block.whole(views, boxes, full[some], order)
            # Rounding makes the weights of twins differ, which would hide a constant coefficient.
            weights = plain.weights.reshape(len(some), -1)
            weights = weights[starts].repeat(np.diff(starts, append=len(some)), axis=0)
            block = TwinBlock(plain.points, weights.ravel(), None, plain.box, plain.groups)
            block.families = list(map(slice, starts, [*starts[1:], len(some)]))
            for view, own in twins.items():
                first = full[own.first[some[starts]]]
                block.firsts[view] = Block.whole([view], boxes, first, order).groups[view]
                block.active[view] = [own.active(some[members]) for members in block.families]
            return block

        width, shared = max(basis.width for basis in bases.values()), np.flatnonzero(is_shared)
        step = max(1, min(_ENTRIES_AT_ONCE // width**2, PLAIN_POINTS // order ** lower.shape[1]))
        return [
            *(partial(block_of, shared[i : i + step]) for i in range(0, len(shared), step)),
            *Block.on_boxes(views, boxes, full[~is_shared], order),
        ]


@dataclass
class TwinBlock(Block):
    """Its boxes come in families of twins, each with one table (1, q, k) for all its members."""

    families: list[slice] = field(default_factory=list)
    #: For each view and family: the points of the first twin, and the functions (m, k) of all.
    firsts: dict[View, Groups] = field(default_factory=dict)
    active: dict[View, list[Array]] = field(default_factory=dict)
    _shared: dict[View, list[Table]] = field(default_factory=dict)

    def prepare(self, view: View, derivatives: Sequence[Derivative]) -> None:
        known = set(self._shared[view][0].values) if view in self._shared else set()
        if not known >= set(derivatives):
            basis: Any = view.basis
            tables = basis.kept_tables(self.firsts[view], sorted({*known, *derivatives}))
            pairs = zip(self.active[view], tables, strict=True)
            self._shared[view] = [Table(active, table.values) for active, table in pairs]

    def combine(
        self, view: View, raw: Array, derivatives: Sequence[Derivative]
    ) -> dict[Derivative, Array]:
        self.prepare(view, derivatives)
        pairs = [(table.values, raw[table.active]) for table in self._shared[view]]
        shape = len(self.points), raw.shape[1]
        return {
            alpha: np.concatenate([values[alpha] @ local for values, local in pairs]).reshape(shape)
            for alpha in derivatives
        }

    def vector(self, view: View, terms: dict[Derivative, Array]) -> list[tuple[Array, Array]]:
        sums = [
            np.ravel(sum(c @ table.values[alpha][0] for alpha, c in own.items()))
            for table, own in zip(self._shared[view], self._by_family(terms), strict=True)
        ]
        active = [active.ravel() for active in self.active[view]]
        return [(np.concatenate(active), np.concatenate(sums))]

    def matrix(
        self, test: View, trial: View, terms: dict[tuple[Derivative, Derivative], Array]
    ) -> Rows:
        parts = []
        families = self._shared[test], self._shared[trial], self._by_family(terms)
        for left, right, own in zip(*families, strict=True):
            if all((c == c[0]).all() for c in own.values()):
                own = {term: c[:1] for term, c in own.items()}
            local = local_matrices(left.values, right.values, own, test == trial)
            parts.append((local, left.active, right.active))
        return sum_local_matrices(parts)

    def _by_family(self, terms: dict[Any, Array]) -> list[dict[Any, Array]]:
        """The coefficients (m, q) on the members of each family."""
        by_box = {term: c.reshape(self.families[-1].stop, -1) for term, c in terms.items()}
        return [{term: c[members] for term, c in by_box.items()} for members in self.families]
