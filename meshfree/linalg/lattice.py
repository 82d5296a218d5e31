"""A Krylov method for unknowns on a lattice, whose steps grow with neither its size nor the degree.

Away from the boundary, the functions are translates of one. There the matrix is a convolution if
the coefficients are constant, and close to one after scaling if they are smooth. The other unknowns
form a thin rim, which is factorised and eliminated. What is left is preconditioned by the inverse
of the convolution on a periodic grid around the domain. That grid knows no boundary, so springs
hold it wherever a condition holds the solution.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import scipy  # which loads scipy.fft on first use
from scipy.spatial import KDTree

from meshfree.arrays import Array
from meshfree.linalg.convolution import Convolution, Springs
from meshfree.linalg.factorization import Matrix
from meshfree.linalg.iteration import Method
from meshfree.linalg.rim import Factorize, Rim, product_within
from meshfree.linalg.sums import row_sums

#: The periodic grid over the extent of the domain. A narrow gap would tie opposite sides together.
_ROOM = 1.2
#: Springs are this many grid steps apart, or more if their dense matrix would get too many rows.
_SPRING_SPACING, _MOST_SPRINGS = 6, 3000
_SAMPLES = 64  # of points, among which a typical one is sought
#: Rows that differ from the stencil by more than rounding join the rim, if they are few.
_ROUNDING, _FEW = 1e-11, 0.05


@dataclass(frozen=True)
class Lattice:
    """m points with an integer `index` (m, d). Each component has one unknown at each, in turn.

    Where a point `is_regular` (m,), its function is a whole translate of one and the same function.
    """

    index: Array
    is_regular: Array

    @cached_property
    def extents(self) -> Array:
        return np.array([along.max() + 1 for along in self.index.T])

    def grid_shape(self) -> tuple[int, ...]:
        return tuple(scipy.fft.next_fast_len(math.ceil(_ROOM * n), real=True) for n in self.extents)


def lattice_method(
    matrix: Matrix,
    scale: Array,
    hermitian: bool,
    lattice: Lattice,
    factorize: Factorize,
    budget: float = np.inf,
) -> Method | None:
    """The method for diag(s) A diag(s), for a real CSR matrix; None if it is not elliptic.

    `factorize` gets the scaled matrix of the rim, and which unknowns those are. The method gives
    up after a `budget` of steps.
    """
    if (convolution := _typical_stencil(matrix, scale, lattice)) is None:
        return None
    inner = _Interior(lattice, lattice.is_regular, len(scale), convolution.shape)

    def by_stencil(x: Array) -> Array:
        return inner.apply(convolution, x)

    probe = np.random.default_rng(0).standard_normal(len(inner.unknowns))
    by_matrix = product_within(matrix.__matmul__, scale, inner.unknowns, probe)
    misfit = np.abs(by_matrix - by_stencil(probe)).reshape(inner.components, -1).max(axis=0)
    is_uniform = (misfit > _ROUNDING).mean() < _FEW
    if is_uniform and misfit.max() > _ROUNDING:
        is_regular = lattice.is_regular.copy()
        is_regular[is_regular] = misfit <= _ROUNDING
        inner = _Interior(lattice, is_regular, len(scale), convolution.shape)

    rim = Rim(matrix, scale, hermitian, inner.is_inner, factorize)
    if not len(rim.beside):
        return None
    springs = _springs(rim, scale, lattice, inner, convolution.sign)
    if (inverse := convolution.inverse(springs, hermitian)) is None:
        return None
    return rim.method(partial(inner.apply, inverse), by_stencil if is_uniform else None, budget)


class _Interior:
    """The `unknowns` at some points of a lattice, and their places in a field."""

    def __init__(self, lattice: Lattice, flags: Array, size: int, shape: tuple[int, ...]) -> None:
        self.components, self.shape = size // len(flags), shape
        self.is_inner = np.tile(flags, self.components)
        self.unknowns = np.flatnonzero(self.is_inner)
        points = np.ravel_multi_index(tuple(lattice.index[flags].T), shape)
        self._places = np.add.outer(np.arange(self.components) * math.prod(shape), points).ravel()

    def apply(self, operator: Callable[[Array], Array], x: Array) -> Array:
        """An operator on fields, for values at the unknowns and zeros elsewhere."""
        field = np.zeros((self.components, *self.shape))
        field.ravel()[self._places] = x
        return operator(field).take(self._places)


def _typical_stencil(matrix: Matrix, scale: Array, lattice: Lattice) -> Convolution | None:
    """The rows of a point of middling stiffness among regular neighbours, with a unit diagonal."""
    count, regular = len(lattice.index), np.flatnonzero(lattice.is_regular)
    points = np.random.default_rng(0).choice(regular, _SAMPLES)
    rows = matrix[points]
    irregular = np.append(0, np.cumsum(~lattice.is_regular[rows.indices % count]))
    points = points[np.diff(irregular[rows.indptr]) == 0]
    if not len(points):
        return None
    point = points[np.argsort(scale[points])[len(points) // 2]]
    own, rows = scale[point::count], matrix[np.arange(point, len(scale), count)].tocoo()
    component, neighbour = np.divmod(rows.col, count)
    neighbours, place = np.unique(neighbour, return_inverse=True)
    values = np.zeros((len(own), len(own), len(neighbours)))
    np.add.at(values, (rows.row, component, place), rows.data * own[rows.row] * own[component])
    offsets = lattice.index[neighbours] - lattice.index[point]
    return Convolution(offsets, values, lattice.grid_shape())


def _springs(rim: Rim, scale: Array, lattice: Lattice, inner: _Interior, sign: float) -> Springs:
    """One spring for each stretch of the rim that resists a constant, and as stiff as that."""
    count, components = len(lattice.index), inner.components
    constants = np.eye(components).repeat(count, axis=0) / scale[:, None]
    forces = (rim.rows @ (sign * constants) / scale[rim.outer, None]).reshape(
        components, -1, components
    )
    index = lattice.index[rim.outer[: forces.shape[1]]]
    sums, spacing = _stretches(index, _MOST_SPRINGS // components)
    weights = np.abs(forces).sum(axis=(0, 2)) + np.finfo(float).tiny
    centres = np.rint(sums @ (weights[:, None] * index) / (sums @ weights)[:, None]).astype(int)

    near = rim.beside % count  # the field has their scale there
    tree = KDTree(lattice.index[near], balanced_tree=False, compact_nodes=False)
    own = scale.reshape(components, -1).T[near[tree.query(centres)[1]]]
    stiffness = np.stack([sums @ force for force in forces], axis=1) * own[:, None] * own[..., None]
    strengths, directions = np.linalg.eigh((stiffness + stiffness.mT) / 2)
    stiffness = directions * np.maximum(strengths, 0)[:, None] @ directions.mT
    # Weaker springs hold only the few longest waves, which cost fewer steps than they would.
    matters = strengths[:, -1] > 3 * spacing ** (index.shape[1] - 1) / max(inner.shape)
    return Springs(centres[matters], stiffness[matters])


def _stretches(index: Array, most: int) -> tuple[Matrix, int]:
    """The matrix that sums over the points `index` (m, d) in each of some cubes, and their side."""
    for spacing in itertools.count(_SPRING_SPACING, _SPRING_SPACING):
        cube = np.ravel_multi_index(tuple(index.T // spacing), index.max(axis=0) + 1)
        cubes, number = np.unique(cube, return_inverse=True)
        if len(cubes) <= most:
            break
    return row_sums(number, len(cubes)), spacing
