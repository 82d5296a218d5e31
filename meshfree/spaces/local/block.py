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


@dataclass
class LocalBlock(Block):
    """Its groups come in portions, each with a table that is no wider than they need."""

    portions: list[Array] = field(default_factory=list)
    _portion_tables: dict[View, list[Table]] = field(default_factory=dict)

    @classmethod
    def on_boxes(
        cls, views: Sequence[View], boxes: Boxes, full: Array, order: int
    ) -> list[Callable[[], Block]]:
        plain_blocks = super().on_boxes
        if len(full) < _FEWEST_TWINS:
            return plain_blocks(views, boxes, full, order)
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
            block.portions = np.split(np.arange(len(some)), starts[1:])
            for view, own in twins.items():
                first = full[own.first[some[starts]]]
                block.firsts[view] = Block.whole([view], boxes, first, order).groups[view]
                block.active[view] = [own.active(some[members]) for members in block.portions]
            return block

        width, shared = max(basis.width for basis in bases.values()), np.flatnonzero(is_shared)
        step = max(1, min(_ENTRIES_AT_ONCE // width**2, PLAIN_POINTS // order ** lower.shape[1]))
        return [
            *(partial(block_of, shared[i : i + step]) for i in range(0, len(shared), step)),
            *plain_blocks(views, boxes, full[~is_shared], order),
        ]

    def prepare(self, view: View, derivatives: Sequence[Derivative]) -> None:
        known = set(self._portion_tables[view][0].values if view in self._portion_tables else ())
        if not known >= set(derivatives):
            self._portion_tables[view] = self._tabulate(view, sorted({*known, *derivatives}))

    def combine(
        self, view: View, raw: Array, derivatives: Sequence[Derivative]
    ) -> dict[Derivative, Array]:
        if view not in self._portion_tables:
            return super().combine(view, raw, derivatives)
        self.prepare(view, derivatives)
        shape = len(derivatives), *self.groups[view].points.shape[:2], raw.shape[1]
        results = np.empty(shape, np.result_type(raw, float))
        for members, table in zip(self.portions, self._portion_tables[view], strict=True):
            local = raw[table.active]
            for result, alpha in zip(results, derivatives, strict=True):
                result[members] = table.values[alpha] @ local
        return dict(zip(derivatives, results.reshape(len(results), -1, shape[3]), strict=True))

    def vector(self, view: View, terms: dict[Derivative, Array]) -> list[tuple[Array, Array]]:
        tables = self._portion_tables[view]
        sums = [
            np.ravel(sum(table.summed(alpha, c) for alpha, c in own.items()))
            for table, own in zip(tables, self._by_portion(terms), strict=True)
        ]
        return [(np.concatenate([table.active.ravel() for table in tables]), np.concatenate(sums))]

    def matrix(
        self, test: View, trial: View, terms: dict[tuple[Derivative, Derivative], Array]
    ) -> Rows:
        parts, tables = [], (self._portion_tables[view] for view in (test, trial))
        for left, right, own in zip(*tables, self._by_portion(terms), strict=True):
            local = local_matrices(left.values, right.values, self._distinct(own), test == trial)
            parts.append((local, left.active, right.active))
        return sum_local_matrices(parts)

    def _tabulate(self, view: View, derivatives: Sequence[Derivative]) -> list[Table]:
        basis: Any = view.basis
        self.portions, tables = basis.tables(self.groups[view], derivatives, self.portions)
        return tables

    def _distinct(self, terms: dict[Any, Array]) -> dict[Any, Array]:
        """The coefficients of those groups of a portion that need a local matrix of their own."""
        return terms

    def _by_portion(self, terms: dict[Any, Array]) -> list[dict[Any, Array]]:
        """The coefficients (m, q) on the members of each portion."""
        count = sum(map(len, self.portions))
        by_group = {term: c.reshape(count, -1) for term, c in terms.items()}
        return [{term: c[members] for term, c in by_group.items()} for members in self.portions]


@dataclass
class TwinBlock(LocalBlock):
    """Its portions are families of twins, each with one table (1, q, k) for all its members."""

    #: For each view and family: the points of the first twin, and the functions (m, k) of all.
    firsts: dict[View, Groups] = field(default_factory=dict)
    active: dict[View, list[Array]] = field(default_factory=dict)

    def combine(
        self, view: View, raw: Array, derivatives: Sequence[Derivative]
    ) -> dict[Derivative, Array]:
        self.prepare(view, derivatives)
        return super().combine(view, raw, derivatives)

    def _tabulate(self, view: View, derivatives: Sequence[Derivative]) -> list[Table]:
        basis: Any = view.basis
        tables = basis.kept_tables(self.firsts[view], derivatives)
        pairs = zip(self.active[view], tables, strict=True)
        return [Table(active, table.values) for active, table in pairs]

    def _distinct(self, terms: dict[Any, Array]) -> dict[Any, Array]:
        are_equal = all((c == c[0]).all() for c in terms.values())
        return {term: c[:1] for term, c in terms.items()} if are_equal else terms
