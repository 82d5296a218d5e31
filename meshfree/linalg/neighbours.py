"""A Krylov method for values at nodes in the plane, preconditioned by nearest neighbours alone.

A row of an elliptic matrix that is exact for quadratics gives away its coefficient: Σ_j a_ij
|x_j - x_i|² is -4 k times the area around node i. Springs between neighbouring nodes with the same
sum make a matrix of seven entries a row, whose energy is close to that of the wide one on even
and on graded nodes. Rows for which that fails form the rim: those near a boundary, where
Σ_j a_ij (x_j - x_i) is not zero, and those that are far stiffer than their springs.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.spatial import KDTree

from meshfree.arrays import Array
from meshfree.linalg.factorization import Matrix, scaled_rows
from meshfree.linalg.iteration import Method
from meshfree.linalg.rim import Factorize, Operator, Rim
from meshfree.linalg.rows import starts_of
from meshfree.linalg.superlu import superlu
from meshfree.linalg.threads import thread_count

_NEIGHBOURS = 6
_NEAR = 1.3  # times the distance to the third neighbour, which leaves out the diagonals of a grid
#: A row is at a boundary if its first moment is this share of its diagonal times the spacing.
#: So many layers of neighbours join it.
_LOPSIDED, _LAYERS = 0.1, 2
_SMOOTHINGS = 4  # of the coefficient, since the areas of single rows vary widely
#: Diagonals over those of the springs. Nodal functions have more than the first; splines have less.
_SOFTEST, _STIFFEST = 0.9, 4.0
_LARGEST_RIM = 0.4  # of the unknowns; scattered nodes have more
_MOST_FACTORISED = 20_000  # nodes, from which multigrid is the faster way to invert the springs
_COARSEST = 3000
#: Products, for each node across the domain, that take twice as long as a factorisation.
_PRODUCTS_ACROSS = 2
_SAMPLES = 200


def has_nodal_rows(matrix: Matrix, places: Array) -> bool:
    """Whether some rows look like those of a scalar diffusion between values at the `places`."""
    sample = np.random.default_rng(0).integers(len(places), size=_SAMPLES)
    rows = matrix[sample].tocoo()
    squares = ((places[rows.col] - places[sample[rows.row]]) ** 2).sum(axis=1)
    is_own = rows.col == sample[rows.row]
    if is_own.sum() < _SAMPLES or (squares[~is_own] == 0).sum() > _SAMPLES / 4:
        return False  # a constraint, or several components at a node
    nearest = np.full(_SAMPLES, np.inf)
    np.minimum.at(nearest, rows.row, np.where(squares > 0, squares, np.inf))
    springs = -np.bincount(rows.row, rows.data * squares, _SAMPLES) / nearest
    return bool((rows.data[is_own] > 0).all() and np.median(springs / rows.data[is_own]) < 2)


def neighbour_method(
    matrix: Matrix, scale: Array, hermitian: bool, places: Array, factorize: Factorize
) -> Method | None:
    """The method for diag(s) A diag(s), for a real CSR matrix; None if it is not worth a try."""
    tree = KDTree(places, balanced_tree=False)
    found = tree.query(places, _NEIGHBOURS + 1, workers=thread_count())
    distances, near = (array[:, 1:] for array in found)
    diagonal, (sums, first, second) = scale**-2.0, _moments(matrix, places)
    is_edge = np.hypot(*first.T) > _LOPSIDED * diagonal * distances.mean(axis=1)
    is_edge |= distances[:, 0] == 0
    for _ in range(_LAYERS):
        is_edge |= is_edge[near].any(axis=1)
    is_link = ~is_edge[:, None] & ~is_edge[near] & (distances < _NEAR * distances[:, 2:3])
    springs = _springs(near, is_link, places, second)
    stiffness = springs.sum(axis=1)
    is_inner = (stiffness > 0) & (diagonal < _STIFFEST * (stiffness + sums.clip(0)))
    if not 1 - _LARGEST_RIM < is_inner.mean() < 1:
        return None
    if np.median(diagonal[is_inner] / stiffness[is_inner]) < _SOFTEST:
        return None

    # The force that holds a constant stands for the mass, and for conditions on the boundary.
    rim = Rim(matrix, scale, hermitian, is_inner, factorize)
    constant, holds = 1 / scale[is_inner], np.zeros(len(scale))
    holds[is_inner] = constant * (rim.product(constant) - rim.passed_on(constant))
    if holds.sum() <= 0:
        return None  # as for waves
    kept = np.flatnonzero(stiffness > 0)
    low_order = (diags_array(stiffness * (1 + 1e-12) + holds.clip(0)) - springs).tocsr()
    inverse, place = _inverse(low_order[kept][:, kept]), np.flatnonzero(is_inner[kept])

    def precondition(residual: Array) -> Array:
        forces = np.zeros(len(kept))
        forces[place] = constant * residual
        return constant * inverse(forces)[place]

    return rim.method(precondition, budget=_PRODUCTS_ACROSS * len(scale) ** 0.5)


def _moments(matrix: Matrix, places: Array) -> tuple[Array, Array, Array]:
    """Σ_j a_ij times 1 (n,), times x_j - x_i (n, d), and times -|x_j - x_i|² (n,)."""
    x = places - places.mean(axis=0)
    squares = (x**2).sum(axis=1)
    sums, *linear, quadratic = (matrix @ np.column_stack([np.ones(len(x)), x, squares])).T
    first = np.transpose(linear) - x * sums[:, None]
    return sums, first, squares * sums + 2 * (x * first).sum(axis=1) - quadratic


def _springs(near: Array, is_link: Array, places: Array, second_moments: Array) -> Matrix:
    """The stiffness between nodes and those of their `near` ones (n, k) to which they link."""
    count = len(near)
    starts = starts_of(is_link.sum(axis=1))
    links = csr_array((np.ones(starts[-1]), near[is_link].astype(np.int32), starts), (count, count))
    links = links + links.T
    counts = links.sum(axis=1).clip(1)
    for _ in range(_SMOOTHINGS):
        second_moments = (second_moments + links @ second_moments / counts) / 2
    shares = second_moments.clip(0) / counts
    i, j = np.arange(count).repeat(np.diff(links.indptr)), links.indices
    links.data *= (shares[i] + shares[j]) / 2 / ((places[i] - places[j]) ** 2).sum(axis=1)
    return links


def _inverse(low_order: Matrix) -> Operator:
    """Exact for a small matrix, and a cycle of classical multigrid for a large one."""
    if low_order.shape[0] <= _MOST_FACTORISED:
        scale = low_order.diagonal() ** -0.5
        solve = superlu(scaled_rows(low_order, scale), hermitian=False).solve
        return lambda forces: scale * solve(scale * forces)
    import pyamg

    pattern = (index.astype(np.int32) for index in (low_order.indices, low_order.indptr))
    matrix = csr_array((low_order.data, *pattern), low_order.shape)
    hierarchy = pyamg.ruge_stuben_solver(matrix, max_coarse=_COARSEST, coarse_solver="splu")
    return hierarchy.aspreconditioner().matvec
