"""Derivatives of the translates φ(|x - c|), by the chain rule."""

import itertools
import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from meshfree.arrays import Array, Derivative
from meshfree.kernels.kernel import Kernel

_CACHE_ENTRIES = 2**16  # small enough for the cache, and long enough for threads to overlap


@lru_cache
def _chain_rule(derivative: Derivative) -> list[tuple[int, int, Derivative]]:
    """∂^α φ(|x|) as a sum of terms factor · F_step · x^powers."""
    terms = []
    for pairs in itertools.product(*(range(n // 2 + 1) for n in derivative)):
        # Each pair is one derivative that brought down an x_i and another that removed it.
        factor = math.prod(
            math.perm(n, 2 * j) // (2**j * math.factorial(j))
            for n, j in zip(derivative, pairs, strict=True)
        )
        powers = tuple(n - 2 * j for n, j in zip(derivative, pairs, strict=True))
        terms.append((factor, sum(derivative) - sum(pairs), powers))
    return terms


def differentiate_radial(
    kernel: Kernel, offsets: Sequence[Array], derivatives: Sequence[Derivative]
) -> list[Array]:
    """∂^α φ(|x|) for each α, where `offsets` holds the d components of x, all of one shape."""
    squared_radii = offsets[0] * offsets[0]
    for offset in offsets[1:]:
        squared_radii += offset * offset
    steps = sorted({step for alpha in derivatives for _, step, _ in _chain_rule(alpha)})
    rungs = dict(zip(steps, kernel.ladder(squared_radii, steps), strict=True))

    def term(factor: int, step: int, powers: Derivative) -> Array:
        values = rungs[step] if factor == 1 else factor * rungs[step]
        for offset, power in zip(offsets, powers, strict=True):
            for _ in range(power):
                values = values * offset
        return values

    terms = ([term(*parts) for parts in _chain_rule(alpha)] for alpha in derivatives)
    return [sum(rest, start=first) for first, *rest in terms]


def tabulate_translates(
    kernel: Kernel,
    points: Array,
    centres: Array,
    derivatives: Sequence[Derivative],
    out: Array | None = None,
) -> Array:
    """The table (derivatives, n, N) of the translates to `centres` (N, d) at `points` (n, d)."""
    table = np.empty((len(derivatives), len(points), len(centres))) if out is None else out
    centres_by_axis = np.ascontiguousarray(centres.T)
    step = max(1, _CACHE_ENTRIES // max(1, len(centres)))
    for start in range(0, len(points), step):
        rows = slice(start, start + step)
        offsets = [points[rows, i, None] - axis for i, axis in enumerate(centres_by_axis)]
        for i, values in enumerate(differentiate_radial(kernel, offsets, derivatives)):
            table[i, rows] = values
    return table
