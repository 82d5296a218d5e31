"""The points at which a sympy expression may be singular, found from its structure."""

from functools import lru_cache

import numpy as np
import sympy

from meshfree.arrays import Array
from meshfree.geometry import Domain
from meshfree.symbolic import coordinates, find_all, point_function

Point = tuple[float, ...]


def singular_points(expr: sympy.Basic, domain: Domain) -> tuple[Point, ...]:
    """The points of the closed domain where a root, a logarithm or an angle breaks down.

    These are the isolated zeros of quadratic arguments, such as x² + y², and the corners of the
    domain at which any other argument vanishes.
    """
    symbols = set(coordinates(domain.dim))
    arguments = {
        power.base
        for power in find_all(expr, sympy.Pow)
        if power.exp.is_number and not (power.exp.is_nonnegative and power.exp % 1 < 1e-12)
    }
    arguments |= {logarithm.args[0] for logarithm in find_all(expr, sympy.log)}
    arguments |= {angle.args[0] ** 2 + angle.args[1] ** 2 for angle in find_all(expr, sympy.atan2)}
    points = {
        tuple(point.tolist())
        for argument in arguments
        if argument.free_symbols and argument.free_symbols <= symbols
        for point in _zeros(argument, domain)
    }
    return tuple(sorted(points))


def _zeros(argument: sympy.Expr, domain: Domain) -> Array:
    candidates = np.vstack([domain.corners, *_candidate_zeros(argument, domain.dim)])
    values = point_function([argument], domain.dim)
    nearby = np.abs(
        values(candidates + 1e-3 * domain.diameter * np.sqrt(2 + np.arange(domain.dim)))
    )
    vanishes = ~(np.abs(values(candidates)) > 1e-5 * nearby)[0] & np.isfinite(nearby[0])
    candidates = candidates[vanishes]
    return candidates[domain.contains(candidates)] if len(candidates) else candidates


@lru_cache(maxsize=256)
def _candidate_zeros(argument: sympy.Expr, dim: int) -> list[Array]:
    """The stationary point of a quadratic, or in one dimension the zero of a linear function."""
    symbols = coordinates(dim)
    argument = argument.replace(sympy.Abs, lambda inner: inner)
    polynomial = argument.as_poly(*symbols)
    if polynomial is None or polynomial.total_degree() not in ((1, 2) if dim == 1 else (2,)):
        return []
    linear = [argument] if polynomial.total_degree() == 1 else [argument.diff(s) for s in symbols]
    matrix, rhs = sympy.linear_eq_to_matrix([sympy.expand(row) for row in linear], symbols)
    try:
        return [np.linalg.solve(np.array(matrix, dtype=float), np.array(rhs, dtype=float)).T]
    except (np.linalg.LinAlgError, TypeError):
        return []
