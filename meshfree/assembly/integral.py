"""One compiled integral: its share from each block, and the sum of those shares."""

import itertools
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from meshfree.arrays import Array, Derivative, format_point
from meshfree.assembly.partition import RuleSpec
from meshfree.errors import DataError
from meshfree.forms.compiler import Integrand
from meshfree.forms.fields import Field
from meshfree.geometry.ragged import run_starts
from meshfree.linalg.rows import add, between, from_parts
from meshfree.linalg.stencilled import Stencilled, written_out
from meshfree.spaces import Basis, Space
from meshfree.spaces.blocks import Block, View, add_into, block_type, sum_vector

#: The component and the side of each of the 0, 1 or 2 arguments.
Key = tuple[tuple[int, int], ...]
#: Numbers, vectors or matrices, each by the first row and column that it has in the whole.
Submatrices = list[tuple[tuple[int, ...], Any]]


class Target(NamedTuple):
    """Shares of one `kind` of block, for the part of a result from the row and column `starts` on.

    If it `is_mirrored`, its transpose is a part too.
    """

    starts: tuple[int, ...]
    views: tuple[View, ...]
    kind: type[Block]
    is_mirrored: bool


@dataclass(frozen=True)
class Integral:
    """An integrand, the rule to integrate it by, and the spaces of its arguments."""

    integrand: Integrand
    rule: RuleSpec
    spaces: tuple[Space, ...]

    @cached_property
    def _is_mirrored(self) -> bool:
        """Whether the parts below the diagonal are transposes, and need no assembly."""
        return len(self.spaces) == 2 and len(set(self.spaces)) == 1 and self.integrand.is_symmetric

    def _views(self, key: Key) -> list[View]:
        pairs = zip(self.spaces, key, strict=True)
        return [self.rule.view(V.bases[i], side)[0] for V, (i, side) in pairs]

    def _starts(self, key: Key) -> tuple[int, ...]:
        pairs = zip(self.spaces, key, strict=True)
        return tuple(V.offsets[i] + self.rule.view(V.bases[i], s)[1].start for V, (i, s) in pairs)

    @cached_property
    def _needed_terms(self) -> list[tuple[int, Key, Any]]:
        """The number of each, its key, and its derivatives; those are None if it vanishes."""
        needed = []
        for number, term in enumerate(self.integrand.terms):
            key, derivatives = tuple(slot[:2] for slot in term), tuple(slot[2] for slot in term)
            if self._is_mirrored and key[0] > key[1]:
                continue
            # A constant basis is a factor 1, which leaves a vector or a number to integrate.
            pairs = list(zip(self._views(key), derivatives, strict=True))
            rest: Any = tuple(alpha for view, alpha in pairs if not view.basis.is_constant)
            is_zero = any(any(alpha) for view, alpha in pairs if view.basis.is_constant)
            needed.append((number, key, None if is_zero else rest[0] if len(rest) == 1 else rest))
        return needed

    @cached_property
    def derivatives(self) -> dict[View, set[Derivative]]:
        """What the test and trial bases must tabulate."""
        needed = defaultdict(set)
        for term in self.integrand.terms:
            for view, slot in zip(self._views(tuple(s[:2] for s in term)), term, strict=True):
                if not view.basis.is_constant:
                    needed[view].add(slot[2])
        return needed

    def on_block(self, block: Block, data: dict[Field, Any], absolute: bool) -> dict[Key, Any]:
        """The share of one block: B_testᵀ diag(w·c) B_trial for each pair of components."""
        terms: dict[Key, dict[Any, Array]] = defaultdict(dict)
        coefficients = self.integrand.program(block.points, data)
        for number, key, derivatives in self._needed_terms:
            coefficient = coefficients[number]
            if not np.isfinite(coefficient).all():
                point = block.points[np.argmin(np.isfinite(coefficient))]
                raise DataError(
                    f"The integrand is NaN or infinite at {format_point(point)}. "
                    "Make its data finite on the whole domain, and give each Piecewise a last "
                    "branch (value, True)."
                )
            if derivatives is not None:
                terms[key][derivatives] = block.weights * (
                    np.abs(coefficient) if absolute else coefficient
                )

        def share(views: list[View], weighted: dict[Any, Array]) -> Any:
            views = [view for view in views if not view.basis.is_constant]
            if len(views) == 2:
                return block.matrix(views[0], views[1], weighted)
            if views:
                return block.vector(views[0], weighted)
            starts = np.flatnonzero(run_starts(block.box))
            return [(block.box[starts], np.add.reduceat(weighted[()], starts))]

        return {key: share(self._views(key), weighted) for key, weighted in terms.items()}

    def by_target(self, sums: dict[Key, Any]) -> dict[Target, Any]:
        """The summed shares, each by where it belongs."""
        kind = block_type(self.rule.views)
        return {
            Target(
                self._starts(key),
                tuple(self._views(key)),
                kind,
                self._is_mirrored and key[0] != key[1],
            ): shares
            for key, shares in sums.items()
        }


def add_shares(sums: dict[Any, Any], more: dict[Any, Any]) -> None:
    for key, share in more.items():
        sums[key] = add_into(sums[key], share) if key in sums else share


def finish(sums: dict[Target, Any]) -> Submatrices:
    """From the summed shares, which it empties, to the functions of the spaces."""
    results = []
    while sums:
        target, shares = sums.popitem()
        shape = [view.basis.size for view in target.views]
        bases = [view.basis for view in target.views if not view.basis.is_constant]
        if len(bases) == 2:
            test, trial = bases
            raw = target.kind.sum_matrix(test, trial, shares)
            del shares
            part = _extended(test, raw, trial)
        elif bases:
            part = bases[0].from_raw(sum_vector(shares, bases[0].raw_size))
        else:
            part = sum(values.sum() for _, values in shares)
        part = part if len(bases) == len(shape) else np.reshape(part, shape)
        results.append((target.starts, part))
        if target.is_mirrored:
            results.append((target.starts[::-1], part.T))
    return results


def _extended(test: Basis, raw: Any, trial: Basis) -> Any:
    """From the matrix between raw functions to that between the functions of the bases."""
    left, right = test.extension, trial.extension
    if left is None and right is None:
        return raw
    if isinstance(raw, Stencilled):
        if left is not None and right is not None:
            return raw.between(left, right)
        raw = raw.tocsr()
    if left is right and isinstance(raw, csr_array) and isinstance(left, csr_array):
        return between(left, raw)
    return test.from_raw(raw if right is None else raw @ right)


def _sparse_sum(parts: list[Any]) -> Any:
    # The smallest first, so that the large matrix of the volume is copied only once.
    total = None
    for part in sorted(parts, key=lambda part: getattr(part, "nnz", 0)):
        total = written_out(total)
        if isinstance(part, Stencilled):
            total = part if total is None else part + total
        else:
            part = part if isinstance(part, csr_array) else csr_array(part)
            total = part if total is None else add(part, total)
    return total


def joined(submatrices: Iterable[tuple[tuple[int, ...], Any]], spaces: tuple[Space, ...]) -> Any:
    """The number, vector or matrix that is the sum of all the parts. It may be `Stencilled`."""
    is_sparse = len(spaces) == 2 and any(space.is_sparse for space in spaces)
    parts: dict[tuple[int, ...], list[Any]] = defaultdict(list)
    for starts, part in submatrices:
        parts[starts].append(part)
    sums = {
        starts: _sparse_sum(some) if is_sparse else sum(some[1:], start=some[0])
        for starts, some in parts.items()
    }
    if not spaces:
        return np.asarray(sums.get((), 0.0)).item()

    def part_at(*spans: tuple[int, int]) -> Any:
        starts, shape = tuple(a for a, _ in spans), tuple(b - a for a, b in spans)
        if starts in sums:
            return sums[starts]
        return csr_array(shape) if is_sparse else np.zeros(shape)

    sizes = ([leaf.size for basis in space.bases for leaf in basis.leaves] for space in spaces)
    rows, *columns = (list(itertools.pairwise(itertools.accumulate([0, *s]))) for s in sizes)
    if all(len(spans) == 1 for spans in (rows, *columns)):
        return part_at(rows[0], *(spans[0] for spans in columns))
    if not columns:
        return np.concatenate([part_at(row) for row in rows])
    if not is_sparse:
        return np.block([[part_at(row, column) for column in columns[0]] for row in rows])
    blocks = [
        (np.arange(*row), column[0], written_out(part_at(row, column)))
        for row, column in itertools.product(rows, columns[0])
    ]
    sums.clear()
    return from_parts(blocks, (rows[-1][1], columns[0][-1][1]))
