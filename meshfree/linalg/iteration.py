"""Iterative methods, judged by the true residual and replaced when they stall."""

from collections.abc import Callable, Iterator

import numpy as np

from meshfree.arrays import Array
from meshfree.linalg.factorization import Factorization
from meshfree.linalg.threads import norm

#: Maps a right-hand side (n,) and a relative residual to aim for to its best effort at a solution.
Method = Callable[[Array, float], Array]

_TIGHTEST = 1e-13
#: The residual that rounding leaves with an equilibrated matrix, relative to the solution.
_ROUNDING = 2e-15
#: A Krylov method's own estimate of the residual drifts from the truth if it runs much further.
_MOST_GAIN = 1e8
_LEAST_GAIN = 100


def iterate_with(
    methods: Iterator[Method], multiply: Callable[[Array], Array], most_gain: float = _MOST_GAIN
) -> Factorization:
    """Solve A x = b by restarts of the first method that keeps reducing b - `multiply`(x).

    A method that stalls is dropped for good. The last one must be direct, or else `methods`
    must raise an error when it runs out. A method is asked to reduce the residual by at most
    `most_gain` at a time.
    """
    method = next(methods)

    def iterate(rhs: Array, tolerance: float = 0.0) -> Array:
        nonlocal method
        if rhs.ndim == 2:
            return np.column_stack([iterate(column, tolerance) for column in rhs.T])
        x, residual, size = np.zeros_like(rhs), rhs, norm(rhs)
        goal = max(tolerance, _TIGHTEST) * size
        while not size <= goal + _ROUNDING * norm(x):
            with np.errstate(all="ignore"):
                # Libraries test for breakdown in absolute terms, so they get a unit vector.
                better = x + size * method(residual / size, max(goal / size / 2, 1 / most_gain))
                left_over = rhs - multiply(better)
                previous, reached = size, norm(left_over)
            if reached < previous:
                x, residual, size = better, left_over, reached
            if size > previous / _LEAST_GAIN:
                if size <= goal + 50 * _ROUNDING * norm(x):
                    break
                if (stronger := next(methods, None)) is None:
                    return x if x.any() else better  # a failure must not pass for a zero solution
                # After a stall, x may be large along directions that the residual hardly shows.
                method, x, residual, size = stronger, np.zeros_like(rhs), rhs, norm(rhs)
        return x

    return Factorization(iterate, definite=False, iterate=iterate)
