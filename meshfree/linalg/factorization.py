"""What every factorisation offers."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from meshfree.arrays import Array

#: A NumPy array or a SciPy sparse array.
Matrix = Any


@dataclass(frozen=True)
class Factorization:
    """A solver for one matrix."""

    #: Maps right-hand sides, (n,) or (n, k), to solutions.
    solve: Callable[[Array], Array]
    #: Whether the matrix is known to be Hermitian and positive definite.
    definite: bool
    #: Whether another right-hand side costs little beside the factorisation.
    direct: bool = True


def is_hermitian(matrix: Matrix) -> bool:
    """Whether x*Ay is the conjugate of y*Ax for random vectors, which costs two products."""
    diagonal = np.abs(matrix.diagonal())
    if not diagonal.any():
        diagonal = np.ones_like(diagonal)
    # Rows with a large diagonal must not hide an asymmetry in the others.
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, diagonal[diagonal > 0].min()))
    x, y = scale * np.random.default_rng(0).standard_normal((2, len(scale)))
    forward, backward = x * (matrix @ y), y * (matrix @ x)
    return bool(abs(forward.sum() - backward.sum().conj()) <= 1e-12 * np.linalg.norm(forward))
