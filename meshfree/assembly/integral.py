"""One compiled integral: its share from each block, and the sum of those shares."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse

from meshfree.arrays import Array, Derivative, format_point
from meshfree.assembly.block import Block
from meshfree.assembly.grid import splines_of
from meshfree.assembly.partition import RuleSpec
from meshfree.assembly.sparse import Rows, sum_rows
from meshfree.errors import DataError
from meshfree.forms.compiler import Integrand
from meshfree.forms.fields import Field
from meshfree.linalg import Matrix
from meshfree.spaces import Basis, Space
from meshfree.spaces.spline.products import Moments, sum_products

#: The components of the arguments that a part of the result belongs to: (), (i,) or (i, j).
Components = tuple[int, ...]


@dataclass(frozen=True)
class Integral:
    """An integrand, the rule to integrate it by, and the spaces of its 0, 1 or 2 arguments."""

    integrand: Integrand
    rule: RuleSpec
    spaces: tuple[Space, ...]

    @cached_property
    def _is_mirrored(self) -> bool:
        """Whether the parts below the diagonal are transposes, and need no assembly."""
        return len(self.spaces) == 2 and len(set(self.spaces)) == 1 and self.integrand.is_symmetric

    def derivatives(self) -> dict[Basis, set[Derivative]]:
        """What the test and trial bases must tabulate."""
        needed = defaultdict(set)
        for term in self.integrand.terms:
            for space, (component, alpha) in zip(self.spaces, term, strict=True):
                needed[space.bases[component]].add(alpha)
        return needed

    def on_block(
        self, block: Block, data: dict[Field, Any], absolute: bool
    ) -> dict[Components, Any]:
        """The share of one block: B_testᵀ diag(w·c) B_trial for each pair of components."""
        terms: dict[Components, dict[Any, Array]] = defaultdict(dict)
        coefficients = self.integrand.program(block.points, data)
        for term, coefficient in zip(self.integrand.terms, coefficients, strict=True):
            components, derivatives = tuple(i for i, _ in term), tuple(alpha for _, alpha in term)
            if self._is_mirrored and components[0] > components[1]:
                continue
            if not np.isfinite(coefficient := np.asarray(coefficient) * 1.0).all():
                point = block.points[np.argmin(np.isfinite(coefficient))]
                raise DataError(
                    f"The integrand is NaN or infinite at {format_point(point)}. "
                    "Make its data finite on the whole domain, and give each Piecewise a last "
                    "branch (value, True)."
                )
            weighted = block.weights * (np.abs(coefficient) if absolute else coefficient)
            terms[components][derivatives[0] if len(term) == 1 else derivatives] = weighted

        shares: dict[Components, Any] = {}
        for components, weighted_terms in terms.items():
            bases = self._bases(components)
            if len(bases) == 2:
                shares[components] = block.matrix(bases[0], bases[1], weighted_terms)
            elif bases:
                shares[components] = block.vector(bases[0], weighted_terms)
            else:
                shares[components] = weighted_terms[()].sum()
        return shares

    def _bases(self, components: Components) -> list[Basis]:
        return [space.bases[i] for space, i in zip(self.spaces, components, strict=True)]

    def add(self, sums: dict[Components, Any], shares: dict[Components, Any]) -> None:
        """Add the shares of one block to the running sums."""
        for components, share in shares.items():
            if isinstance(share, Rows | Moments):
                sums.setdefault(components, []).append(share)
            elif isinstance(share, tuple):
                index, values = share
                total = sums.get(components)
                if total is None:
                    total = np.zeros(self._bases(components)[0].raw_size)
                sums[components] = total.astype(np.result_type(total, values), copy=False)
                np.add.at(sums[components], index, values)
            else:
                sums[components] = sums[components] + share if components in sums else share

    def finish(self, sums: dict[Components, Any]) -> Any:
        """The number, vector or matrix."""
        if not self.spaces:
            return np.asarray(sums.get((), 0.0)).item()
        if len(self.spaces) == 1:
            parts = [
                _restrict(basis, sums.get((i,), np.zeros(basis.raw_size)))
                for i, basis in enumerate(self.spaces[0].bases)
            ]
            return np.concatenate(parts)
        is_sparse = any(space.is_sparse for space in self.spaces)
        blocks: list[list[Matrix]] = []
        for i, test in enumerate(self.spaces[0].bases):
            blocks.append([])
            for j, trial in enumerate(self.spaces[1].bases):
                if self._is_mirrored and i > j:
                    blocks[i].append(blocks[j][i].T.tocsr() if is_sparse else blocks[j][i].T)
                elif is_sparse:
                    blocks[i].append(_sparse_part(test, trial, sums.pop((i, j), [])))
                else:
                    blocks[i].append(
                        sums[i, j] if (i, j) in sums else np.zeros((test.size, trial.size))
                    )
        if len(blocks) == len(blocks[0]) == 1:
            return blocks[0][0]
        return scipy.sparse.block_array(blocks, format="csr") if is_sparse else np.block(blocks)


def _restrict(basis: Basis, raw: Matrix) -> Matrix:
    """From rows for the raw functions to rows for the basis."""
    return raw if basis.extension is None else scipy.sparse.csr_array(basis.extension.T) @ raw


def _sparse_part(test: Basis, trial: Basis, parts: list[Any] | Array) -> Matrix:
    if isinstance(parts, np.ndarray):
        return scipy.sparse.csr_array(parts)
    if parts and isinstance(parts[0], Moments):
        raw = sum_products(splines_of(test), splines_of(trial), parts)
    else:
        raw = sum_rows(parts, (test.raw_size, trial.raw_size))
    parts.clear()
    return _restrict(test, raw if trial.extension is None else raw @ trial.extension)
