"""The extreme eigenvalue of a Hermitian pencil."""

import numpy as np
import scipy.linalg

from meshfree.linalg.factorization import Factorization, Matrix

_MOST_STEPS = 40


def largest_eigenvalue(matrix: Matrix, weight: Factorization, tolerance: float = 1e-2) -> float:
    """The largest λ of A x = λ B x, from below; A is semidefinite, `weight` factorises B.

    Lanczos' method needs a dozen solves for two digits. ARPACK needs several times as many,
    because it waits for the eigenvector, and the top of these spectra is a cluster.
    """
    image = matrix @ np.random.default_rng(0).standard_normal(matrix.shape[0])  # B times a vector
    previous_image = np.zeros_like(image)
    diagonal: list[float] = []
    couplings: list[float] = []
    estimates = [0.0]
    for _ in range(min(_MOST_STEPS, len(image))):
        vector = weight.solve(image)
        length = np.sqrt(abs(np.vdot(vector, image)))
        if length <= 1e-8 * estimates[-1] * bool(diagonal):
            break
        vector, image = vector / length, image / length
        couplings.append(length)
        product = matrix @ vector
        diagonal.append(np.vdot(vector, product).real)
        image, previous_image = product - diagonal[-1] * image - length * previous_image, image
        estimates.append(scipy.linalg.eigvalsh_tridiagonal(diagonal, couplings[1:])[-1])
        if len(estimates) > 6 and estimates[-1] <= (1 + tolerance) * estimates[-4]:
            break
    return float(estimates[-1])
