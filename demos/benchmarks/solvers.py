"""The comparison behind the automatic choice of a sparse solver.

    python demos/benchmarks/solvers.py [SCALE]

Each solver factorises and solves the same Galerkin matrices, on one thread. The table gives its
CPU time over that of the fastest in the row. "Plain" and "extra" are the automatic choice without
and with the extra `suitesparse`. SCALE multiplies the numbers of unknowns.
"""

import sys
import time
from unittest.mock import patch

import numpy as np
import scipy.sparse
from threadpoolctl import threadpool_limits

import meshfree as mf
from meshfree import div, dot, ds, dx, grad, inner
from meshfree.linalg import equilibrate, factorize, is_hermitian, suitesparse
from meshfree.linalg.banded import banded_cholesky, banded_lu, narrow_band
from meshfree.linalg.dissection import dissect
from meshfree.linalg.iteration import iterate_with
from meshfree.linalg.lattice import lattice_method
from meshfree.linalg.multifrontal import multifrontal_cholesky, multifrontal_lu
from meshfree.linalg.multigrid import multigrid
from meshfree.linalg.superlu import superlu

PLATE = mf.Disk((0, 0), 1) - mf.Disk((0.3, 0.1), 0.25)
CUBE = mf.Box((0, 0, 0), (1, 1, 1))
CHANNEL = mf.Rectangle((0, 0), (2.2, 0.41)) - mf.Disk((0.2, 0.2), 0.05)
BAR = mf.Box((0, 0, 0), (11, 1, 1))


def splines(domain, unknowns, degree, **options):
    volume = mf.assemble(1 * dx(domain=domain))
    return mf.SplineSpace(domain, (volume / unknowns) ** (1 / domain.dim), degree, **options)


def local(domain, unknowns, degree):
    return mf.LocalRBFSpace(domain, int(unknowns), degree=degree)


def diffusion(V, velocity=0, wavenumber=0):
    u, v = mf.TrialFunction(V), mf.TestFunction(V)
    volume = dot(grad(u), grad(v)) + velocity * mf.Dx(u, 0) * v - wavenumber**2 * u * v
    return volume * dx + (-1j * wavenumber or 1) * u * v * ds


def stokes(domain, unknowns, coarsening):
    velocity = splines(domain, unknowns / 2, 3, shape=(2,))
    W = mf.MixedSpace(velocity, splines(domain, unknowns / 2 / coarsening, 2))
    (u, p), (v, q) = mf.TrialFunctions(W), mf.TestFunctions(W)
    return (inner(grad(u), grad(v)) - p * div(v) - q * div(u)) * dx + inner(u, v) * ds


def forms(n):
    """Names and bilinear forms, with a few times n unknowns."""
    yield "2D splines, degree 2", diffusion(splines(PLATE, 60 * n, 2))
    yield "2D splines, degree 5", diffusion(splines(PLATE, 12 * n, 5))
    yield "2D splines, degree 8", diffusion(splines(PLATE, 4 * n, 8))
    yield "3D splines, degree 2", diffusion(splines(CUBE, 5 * n, 2))
    yield "2D local, degree 2", diffusion(local(PLATE, 30 * n, 2))
    yield "2D local, degree 4", diffusion(V := local(PLATE, 20 * n, 4))
    yield "2D local, degree 4, convection", diffusion(V, velocity=30)
    yield "2D local, degree 8", diffusion(local(PLATE, 3 * n, 8))
    yield "3D local, degree 2", diffusion(local(CUBE, 4 * n, 2))
    yield "2D splines, degree 4, complex", diffusion(splines(PLATE, 8 * n, 4), wavenumber=30)
    yield "2D splines, Stokes", stokes(PLATE, 8 * n, coarsening=4)
    yield "2D splines, Stokes in a channel", stokes(CHANNEL, 10 * n, coarsening=1)
    yield "2D splines, degree 2, pure convection", diffusion(splines(PLATE, 20 * n, 2), 1e6)
    yield "3D splines, degree 2, long bar", diffusion(splines(BAR, 30 * n, 2))


def solvers(matrix, unscaled, constant, places, lattice):
    """For each name, a function that makes the solver, or None where it does not apply."""
    hermitian = is_hermitian(matrix)
    is_candidate = hermitian and matrix.diagonal().all()

    def band():
        order = narrow_band(matrix)
        return (is_candidate and banded_cholesky(matrix, order)) or banded_lu(matrix, order)

    def fronts():
        plan = dissect(matrix if is_candidate else abs(matrix) + abs(matrix).T, places)
        cholesky = is_candidate and multifrontal_cholesky(matrix, plan)
        return cholesky or multifrontal_lu(matrix, plan)

    def supernodal():
        cholesky = is_candidate and suitesparse.supernodal_cholesky(matrix)
        return cholesky or suitesparse.multifrontal_lu(matrix)

    def multigrid_alone():
        method = multigrid(matrix, hermitian, constant)
        return method and iterate_with(iter([method]), matrix.dot)

    def on_lattice():
        def on_rim(rim, unknowns):
            return factorize(rim, places[unknowns])

        scale = 1 / constant
        method = lattice_method(unscaled, scale, hermitian, lattice, on_rim)
        return method and iterate_with(iter([method]), matrix.dot)

    return {
        "Band": band,
        "Fronts": fronts,
        "SuperLU": lambda: superlu(matrix, hermitian),
        "SuiteSparse": supernodal if suitesparse.is_installed() else None,
        "Multigrid": multigrid_alone,
        "Lattice": on_lattice if lattice and np.isrealobj(matrix) else None,
    }


def seconds(make, matrix):
    """The CPU time of one solve; infinite if it fails, and NaN if there is no such solver."""
    rhs = matrix @ np.random.default_rng(0).random(matrix.shape[0])
    start = time.process_time()
    if not (solver := make and make()):
        return np.nan
    x = solver.solve(rhs)
    elapsed = time.process_time() - start
    return elapsed if np.linalg.norm(rhs - matrix @ x) < 1e-11 * np.linalg.norm(rhs) else np.inf


def compare(matrix, places, lattice):
    def automatic():
        return factorize(matrix, places, may_iterate=True, lattice=lattice)

    scale = scipy.sparse.diags_array(equilibrate(matrix))
    scaled = (scale @ matrix @ scale).tocsr()
    times = {
        name: seconds(make, scaled)
        for name, make in solvers(scaled, matrix, 1 / scale.diagonal(), places, lattice).items()
    }
    with patch.object(suitesparse, "is_installed", lambda: False):
        times["Plain"] = seconds(automatic, matrix)
    return times | {"Extra": seconds(automatic if suitesparse.is_installed() else None, matrix)}


def main(scale=1.0):
    import pyamg  # noqa: F401  (so that no row pays for the import)

    names = "Band | Fronts | SuperLU | SuiteSparse | Multigrid | Lattice | Plain | Extra"
    print(f"| Matrix | Unknowns | Entries a row | Band width | {names} |\n|:--{'|--:' * 11}|")
    for name, form in forms(1000 * scale):
        matrix, V = mf.assemble(form), form.test_space
        with threadpool_limits(1):
            times = np.array(list(compare(matrix, V.places, V.lattice).values()))
        ratios = (f"{ratio:.1f}" for ratio in times / np.nanmin(times))
        cells = " | ".join({"nan": "-", "inf": "stalls"}.get(ratio, ratio) for ratio in ratios)
        size, width = matrix.shape[0], narrow_band(matrix).width
        print(f"| {name} | {size:,} | {matrix.nnz // size} | {width} | {cells} |", flush=True)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
