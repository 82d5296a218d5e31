"""What separates a computed solution from Galerkin's: quadrature and rounding."""

from dataclasses import replace

import numpy as np
import scipy.sparse

from meshfree.forms import Form
from meshfree.linalg import Factorization, Matrix, largest_eigenvalue
from meshfree.nodes import generate_nodes
from meshfree.spaces import Basis, Space

_SAMPLES = 100
#: Over this fraction of the spacing, a second difference of a smooth function is lost in rounding.
_STEP = 1e-7
_MOST_GRAM_CONDITION = 1e11


def with_full_rule(form: Form, space: Space) -> Form:
    """The form with no rule coarser than the space's own."""
    own_degree = 2 * max(basis.gauss_points for basis in space.bases) - 1
    result = Form({})
    for measure, integrand in form.integrals.items():
        if measure.degree is not None and measure.degree <= own_degree:
            measure = replace(measure, degree=None)
        result += Form({measure: integrand})
    return result


def basis_noise(basis: Basis) -> float:
    """The relative rounding error in the gradient of a typical member of the space.

    As in Moré and Wild, "Estimating computational noise", differences over a tiny step remove the
    function and leave its noise. A second difference multiplies the variance by 1 + 4 + 1.
    """
    dim, random = basis.domain.dim, np.random.default_rng(0)
    points = generate_nodes(basis.domain, _SAMPLES, "random")
    steps = _STEP * basis.spacing(points)[:, None] * random.standard_normal(points.shape)
    tables = basis.evaluate(
        random.standard_normal((basis.size, 1)),
        np.vstack([points - steps, points, points + steps]),
        [tuple(row) for row in np.eye(dim, dtype=int).tolist()],
    )
    before, at, after = np.split(np.hstack(list(tables.values())), 3)
    return float(np.linalg.norm(before - 2 * at + after) / (np.sqrt(6) * np.linalg.norm(at) or 1))


def is_nearly_dependent(gram: Matrix, gram_solver: Factorization) -> bool:
    """Whether the basis functions cancel so far that their Gram matrix has few digits left."""
    squared_sizes = scipy.sparse.diags_array(gram.diagonal())
    if not gram_solver.definite:
        return True
    return largest_eigenvalue(squared_sizes, gram_solver) > _MOST_GRAM_CONDITION


def is_truncated(basis: Basis) -> bool:
    """Whether rounding has made some translates dependent, so that the basis left them out."""
    return basis.nodes is not None and basis.size < len(basis.nodes)
