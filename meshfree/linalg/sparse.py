"""The choice among the sparse solvers.

It goes by the size n of the matrix and the width w of its band. A band factorisation costs n w²
operations. Nested dissection costs far fewer unless the domain is narrow, but it must know where
the unknowns lie. Without that, a fill-reducing order costs a multiple of w³ for each stretch of the
domain that is as long as it is wide. Multigrid costs a multiple of the number of entries, and
the method for a lattice a far smaller one. The constants follow from where the methods break even
in demos/benchmarks/solvers.py.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from meshfree.arrays import Array
from meshfree.linalg import suitesparse
from meshfree.linalg.banded import Band, banded_cholesky, banded_lu, narrow_band, steps_across
from meshfree.linalg.bordered import dense_rows, factorize_bordered
from meshfree.linalg.dissection import Dissection, dissect
from meshfree.linalg.factorization import Factorization, Matrix, scaled_rows
from meshfree.linalg.iteration import Method, iterate_with
from meshfree.linalg.lattice import Lattice, lattice_method
from meshfree.linalg.multifrontal import multifrontal_cholesky, multifrontal_lu
from meshfree.linalg.multigrid import block_multigrid, multigrid
from meshfree.linalg.neighbours import has_nodal_rows, neighbour_method
from meshfree.linalg.stencilled import written_out
from meshfree.linalg.superlu import has_strong_diagonal, superlu

#: The operations on a band, for each entry of the matrix, from which another method is faster.
_SUITESPARSE_FROM = 6_000
_DISSECTION_FROM = {True: 5_000, False: 2_000}  # for a Hermitian matrix, and for another
_MULTIGRID_FROM = 15_000  # twice the break-even point, since at high degree the attempt is wasted
_BLOCK_MULTIGRID_FROM = 90_000
_LATTICE_FROM = 600
_NEIGHBOURS_FROM = 1_200_000  # entries
#: About what a factorisation costs there. Once as many steps have been spent on one matrix, be it
#: for many loads or for a hard one, it is factorised; so neither costs much over twice the best.
_STEPS_A_FACTORISATION = 20
_LEAST_REGULAR = 0.25  # of the points of a lattice; the others are factorised in any case
#: The n / w of such a stretch at which Cholesky on a band takes as long as these solvers.
_SUPERLU_WIDTHS, _SUITESPARSE_WIDTHS = 70, 5
_MOST_BAND_BYTES = 2**32
#: The operations of nested dissection, for each entry, from which multigrid is worth a try; and
#: the bytes of its factor from which it is, and from which only a band or SuperLU are left.
_MULTIGRID_OVER_FRONTS, _LARGE_FACTOR, _MOST_FACTOR_BYTES = 25_000, 2**31, 2**33


def factorize_sparse(
    matrix: Matrix, hermitian: bool, constant: Array | None, places: Array | None = None
) -> Factorization:
    """A solver for an equilibrated CSR matrix, whose unknowns may be known to lie at `places`.

    It may be iterative only if given `constant` (n,), the coefficients of a constant function.
    """
    border = dense_rows(matrix)
    inner = matrix[~border][:, ~border] if border.any() else matrix
    band = narrow_band(inner)
    places = None if places is None else places[~border]
    plan = _dissection(inner, band, hermitian, places)

    def direct() -> Factorization:
        core = partial(_factorize_core, band=band, hermitian=hermitian, plan=plan)
        if not border.any():
            return core(matrix)
        with suppress(np.linalg.LinAlgError):
            return factorize_bordered(matrix, border, hermitian, core)
        return superlu(matrix, hermitian)  # the sparse part alone may be singular

    cost = matrix.shape[0] * band.width**2 / max(matrix.nnz, 1)
    if plan is not None and _factor_bytes(plan, inner, hermitian) < _LARGE_FACTOR:
        cost = plan.operations / matrix.nnz * _MULTIGRID_FROM / _MULTIGRID_OVER_FRONTS
    elif constant is not None and cost > _MULTIGRID_FROM:
        widths = _SUITESPARSE_WIDTHS if suitesparse.is_installed() else _SUPERLU_WIDTHS
        cost *= min(1, widths / _stretch(inner, band))

    def methods(constant: Array) -> Iterator[Method]:
        if method := multigrid(matrix, hermitian, constant):
            yield method
        is_huge = cost > _BLOCK_MULTIGRID_FROM
        if is_huge and (method := block_multigrid(matrix, hermitian, constant)):
            yield method
        solve = direct().solve
        yield lambda rhs, _: solve(rhs)

    if constant is None or cost <= _MULTIGRID_FROM:
        return direct()
    if not matrix.diagonal()[border].all():  # multigrid serves the rest, once for each multiplier
        if cost <= _MULTIGRID_FROM * (1 + 2 * border.sum()):
            return direct()
        rest = partial(
            factorize_sparse, hermitian=hermitian, constant=constant[~border], places=places
        )
        return factorize_bordered(matrix, border, hermitian, rest)
    return iterate_with(methods(constant), matrix.dot)


def suits_lattice(matrix: Matrix, lattice: Lattice) -> bool:
    """Whether the method of lattice.py promises to beat a factorisation."""
    if np.iscomplexobj(matrix) or lattice.is_regular.mean() < _LEAST_REGULAR:
        return False
    return _cost_over_lattice(matrix, lattice) > 1


def _cost_over_lattice(matrix: Matrix, lattice: Lattice) -> float:
    """The cost of a band, over that at which it breaks even with one solve on the lattice."""
    count, dim = lattice.index.shape
    components, entries = matrix.shape[0] // count, matrix.nnz / matrix.shape[0]
    extents, reach = lattice.extents, (entries / components) ** (1 / dim) / 2
    cost = (components * reach * count / extents.max()) ** 2 / entries
    # The transforms also cover the empty parts of the bounds, and a slender body that bends
    # takes more steps.
    waste = max(1, extents.prod() / count / 2)
    slenderness = max(1, extents.max() / extents.min() / 4) if components > 1 else 1
    return float(cost / (_LATTICE_FROM * waste * slenderness))


def suits_neighbours(matrix: Matrix, places: Array) -> bool:
    """Whether the method of neighbours.py promises to beat a factorisation."""
    if np.iscomplexobj(matrix) or places.shape[1] != 2 or matrix.nnz < _NEIGHBOURS_FROM:
        return False
    return has_nodal_rows(matrix, places)


def iterate_within_rim(
    matrix: Matrix, scale: Array, hermitian: bool, lattice: Lattice | None, places: Array | None
) -> Factorization:
    """A solver for diag(s) A diag(s), by the method for a lattice or else that for neighbours.

    The scaled matrix is formed only if the method stalls.
    """

    def on_rim(rim: Matrix, unknowns: Array) -> Factorization:
        return factorize_sparse(rim, hermitian, None, None if places is None else places[unknowns])

    def methods() -> Iterator[Method]:
        with suppress(np.linalg.LinAlgError):
            if lattice is not None:
                budget = _STEPS_A_FACTORISATION * max(_cost_over_lattice(matrix, lattice), 4)
                method = lattice_method(matrix, scale, hermitian, lattice, on_rim, budget)
            else:
                assert places is not None
                method = neighbour_method(matrix, scale, hermitian, places, on_rim)
            if method:
                yield method
        scaled = scaled_rows(written_out(matrix), scale)
        yield factorize_sparse(scaled, hermitian, 1 / scale, places).solve_within

    # So few steps do not drift, and need no restart.
    return iterate_with(methods(), lambda x: scale * (matrix @ (scale * x)), most_gain=np.inf)


def _dissection(
    matrix: Matrix, band: Band, hermitian: bool, places: Array | None
) -> Dissection | None:
    """The plan for the multifrontal methods, if it beats the band and fits in memory."""
    on_band = matrix.shape[0] * band.width**2
    if places is None or on_band <= _DISSECTION_FROM[hermitian] * matrix.nnz:
        return None
    # Rounding may leave an entry without its mirror image. Cholesky's method reads only one.
    is_definite = hermitian and _may_be_real_definite(matrix)
    plan = dissect(matrix if is_definite else abs(matrix) + abs(matrix).T, places)
    fits = _factor_bytes(plan, matrix, hermitian) < _MOST_FACTOR_BYTES
    return plan if fits and plan.operations < on_band else None


def _may_be_real_definite(matrix: Matrix) -> bool:
    return not np.iscomplexobj(matrix) and bool((matrix.diagonal() > 0).all())


def _factor_bytes(plan: Dissection, matrix: Matrix, hermitian: bool) -> float:
    is_cholesky = hermitian and _may_be_real_definite(matrix)
    return plan.entries * matrix.dtype.itemsize * (1 if is_cholesky else 2)


def _stretch(matrix: Matrix, band: Band) -> float:
    """The n / w of a stretch of the domain that is no longer than it is wide."""
    return min(matrix.shape[0] / max(band.width, 1), steps_across(matrix, band))


def _factorize_core(
    matrix: Matrix, band: Band, hermitian: bool, plan: Dissection | None
) -> Factorization:
    size = matrix.shape[0]
    may_be_definite = hermitian and (matrix.diagonal().real > 0).all()
    if plan is not None and not (may_be_definite and np.iscomplexobj(matrix)):
        if may_be_definite and (cholesky := multifrontal_cholesky(matrix, plan)):
            return cholesky
        if lu := multifrontal_lu(matrix, plan):
            return lu
    if size * band.width**2 > _SUITESPARSE_FROM * matrix.nnz and suitesparse.is_installed():
        if not may_be_definite:
            return suitesparse.multifrontal_lu(matrix)
        if suitesparse.tells_definiteness():
            return suitesparse.supernodal_cholesky(matrix) or suitesparse.multifrontal_lu(matrix)

    def suits_band(cost: float = 1, copies: int = 1) -> bool:
        """For a method that takes so many times the time and the memory of Cholesky's."""
        if copies * size * band.width * matrix.dtype.itemsize >= _MOST_BAND_BYTES:
            return False
        is_slender = band.width < 5 * matrix.nnz / size  # no order has much less fill
        is_short = cost * size < _SUPERLU_WIDTHS * band.width
        return is_slender or is_short or cost * _stretch(matrix, band) < _SUPERLU_WIDTHS

    if may_be_definite and suits_band() and (cholesky := banded_cholesky(matrix, band)):
        return cholesky
    # LU takes four times as long as Cholesky, but SuperLU loses too if it must exchange rows.
    if suits_band(cost=4, copies=3) or (suits_band(1.5, 3) and not has_strong_diagonal(matrix)):
        return banded_lu(matrix, band)
    return superlu(matrix, hermitian)
