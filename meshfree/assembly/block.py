"""A block of quadrature points, and the products of coefficients with basis tables on it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from meshfree.arrays import Array, Derivative
from meshfree.assembly.sparse import Rows, sum_local_matrices
from meshfree.spaces import Basis, Groups, Table
from meshfree.spaces.spline.products import Moments


class Block(Protocol):
    """n quadrature points. All indices refer to the raw functions of a basis."""

    points: Array  # (n, d)
    weights: Array  # (n,)
    normals: Array | None  # (n, d)

    def prepare(self, basis: Basis, derivatives: Sequence[Derivative]) -> None:
        """Get ready for `vector` and `matrix` with these derivatives."""

    def combine(
        self, basis: Basis, raw: Array, derivatives: Sequence[Derivative]
    ) -> dict[Derivative, Array]:
        """Derivatives (n, m) of the functions with the coefficients `raw` (raw_size, m)."""

    def vector(self, basis: Basis, terms: dict[Derivative, Array]) -> tuple[Array, Array]:
        """Σ_α B_αᵀ c_α for weighted coefficients c_α (n,), as indices and values to add up."""

    def matrix(
        self, test: Basis, trial: Basis, terms: dict[tuple[Derivative, Derivative], Array]
    ) -> Array | Rows | Moments:
        """Σ_αβ B_αᵀ diag(c_αβ) B_β: an array for dense bases, else sparse rows or moments."""


@dataclass
class TableBlock:
    """The block that serves every basis: b groups of q points, with a dense table for each."""

    points: Array
    weights: Array
    normals: Array | None
    groups: dict[Basis, Groups]
    _tables: dict[Basis, Table] = field(default_factory=dict)

    def prepare(self, basis: Basis, derivatives: Sequence[Derivative]) -> None:
        known = set(self._tables[basis].values) if basis in self._tables else set()
        if not known >= set(derivatives):
            self._tables[basis] = basis.tabulate(self.groups[basis], sorted({*known, *derivatives}))

    def combine(
        self, basis: Basis, raw: Array, derivatives: Sequence[Derivative]
    ) -> dict[Derivative, Array]:
        if basis in self._tables:
            self.prepare(basis, derivatives)
            table = self._tables[basis]
            local = raw[table.active]
            values = {alpha: table.values[alpha] @ local for alpha in derivatives}
        else:
            values = basis.combine(raw, self.groups[basis], derivatives)
        return {alpha: array.reshape(len(self.points), -1) for alpha, array in values.items()}

    def vector(self, basis: Basis, terms: dict[Derivative, Array]) -> tuple[Array, Array]:
        table = self._tables[basis]
        count = len(table.active)
        parts = [c.reshape(count, 1, -1) @ table.values[alpha] for alpha, c in terms.items()]
        return table.active.ravel(), sum(parts[1:], start=parts[0]).ravel()

    def matrix(
        self, test: Basis, trial: Basis, terms: dict[tuple[Derivative, Derivative], Array]
    ) -> Array | Rows:
        left, right = self._tables[test], self._tables[trial]
        is_dense = not (test.is_sparse or trial.is_sparse)
        count = 1 if is_dense else len(left.active)
        by_test: dict[Derivative, list[tuple[Array, Array]]] = defaultdict(list)
        for (alpha, beta), c in terms.items():
            values = right.values[beta]
            by_test[alpha].append(
                (c.reshape(count, -1, 1), values.reshape(count, -1, values.shape[2]))
            )

        total = None
        for alpha, pairs in by_test.items():
            c, values = pairs[0]
            is_square = test == trial and len(pairs) == 1 and (alpha, alpha) in terms
            if is_square and np.isrealobj(c) and c.min() >= 0:
                scaled = np.sqrt(c) * values
                product = scaled.mT @ scaled  # NumPy sees the symmetry and does half the work
            else:
                scaled = sum((c * values for c, values in pairs[1:]), start=c * values)
                product = _real_product(
                    left.values[alpha].reshape(count, c.shape[1], -1).mT, scaled
                )
            total = product if total is None else _add_into(total, product)
        assert total is not None
        if is_dense:
            return total[0]
        return sum_local_matrices(total, left.active, right.active, trial.raw_size)


def _real_product(real: Array, other: Array) -> Array:
    """real @ other, without turning the first factor complex."""
    if np.isrealobj(other):
        return real @ other
    return (real @ np.ascontiguousarray(other).view(float)).view(complex)


def _add_into(total: Array, part: Array) -> Array:
    return np.add(total, part, out=total if np.can_cast(part.dtype, total.dtype) else None)
