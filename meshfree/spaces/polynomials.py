"""Monomials, scaled to a box."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy.special import perm

from meshfree.arrays import Array, Derivative
from meshfree.errors import InputError
from meshfree.linalg import limit_threads


def exponents(dim: int, degree: int) -> Array:
    """The exponents (Q, d) of all monomials up to a total degree, lowest degree first."""
    rows = [
        [axes.count(axis) for axis in range(dim)]
        for total in range(degree + 1)
        for axes in itertools.combinations_with_replacement(range(dim), total)
    ]
    return np.array(rows, dtype=int).reshape(-1, dim)


class Monomials:
    """The polynomials of a total degree, in coordinates that map a box to [-1, 1]^d."""

    def __init__(self, lower: Array, upper: Array, degree: int) -> None:
        self.degree = degree
        self.centre = (lower + upper) / 2
        self.radius = np.where(upper > lower, (upper - lower) / 2, 1.0)
        self.exponents = exponents(len(lower), degree)

    def __len__(self) -> int:
        return len(self.exponents)

    def tabulate(self, points: Array, derivatives: Sequence[Derivative]) -> Array:
        """The table (derivatives, n, Q) at `points` (n, d)."""
        local = (points - self.centre) / self.radius
        table = np.ones((len(derivatives), len(points), len(self)))
        for axis, powers in enumerate(self.exponents.T):
            vandermonde = np.vander(local[:, axis], max(self.degree, 0) + 1, increasing=True)
            for values, alpha in zip(table, derivatives, strict=True):
                factor = perm(powers, alpha[axis]) / self.radius[axis] ** alpha[axis]
                values *= factor * vandermonde[:, np.maximum(powers - alpha[axis], 0)]
        return table


def determines_polynomials(nodes: Array, degree: int) -> bool:
    """Zhang's (1.7): whether only the zero polynomial of this degree vanishes at all nodes."""
    dim = nodes.shape[1]
    if degree < 0:
        return True
    if len(nodes) < math.comb(degree + dim, dim):
        return False
    lower, upper = nodes.min(axis=0), nodes.max(axis=0)
    if degree > 0 and (upper - lower <= 1e-13 * np.abs(nodes).max()).any():
        return False  # a spread this small is rounding, which scaling would blow up
    values = Monomials(lower, upper, degree).tabulate(nodes, [(0,) * dim])[0]
    with limit_threads(values.size < 10**6):
        singular_values = np.linalg.svd(values, compute_uv=False)
    return bool(singular_values[-1] > 1e-11 * singular_values[0])


def require_unisolvent(nodes: Array, degree: int) -> None:
    if not determines_polynomials(nodes, degree):
        count = math.comb(degree + nodes.shape[1], degree)
        raise InputError(
            f"The {len(nodes)} nodes do not determine the polynomials of degree {degree}: that "
            f"takes at least {count} nodes that do not all lie on one line, plane or curve of that "
            "degree. Add nodes, or take a lower degree and a kernel of lower order."
        )
