"""Two phases that separate: ∂c/∂t = Δμ and μ = c³ - c - ε²Δc, in a square with closed walls.

Both libraries take 100 equal steps of Alexander's method, which has three implicit stages. The
reference takes the same steps with a cosine series, so the error is that of the space alone.

Both start each stage from the same forecast. `evolve` iterates until it leaves a small share of the
error of the step, which is 4e-6 in all. NGSolve stops at a correction of 1e-2, which is enough to
keep its error in space. It is timed with 1e-10 too.
"""

import math
from collections.abc import Callable

import numpy as np
import scipy.fft
import sympy
from ngsolve.meshes import MakeStructured2DMesh
from ngsolve_tools import condensed_solve
from peers import ngsolve as ng

import meshfree as mf
from cases.case import Case, Values, two_threads, values_of
from meshfree import dot, dx, grad
from meshfree.solvers.stepping.extrapolation import Extrapolation

EPSILON, STEP, STEPS = 0.04, 2e-4, 100
GAMMA = 0.43586652150845899942
TABLEAU = (
    (),
    ((1 - GAMMA) / 2,),
    (-(6 * GAMMA**2 - 16 * GAMMA + 1) / 4, (6 * GAMMA**2 - 20 * GAMMA + 5) / 4),
)
SHIFT = 1 / (GAMMA * STEP)


def start(cos, x, y):
    waves = ((0.2, 4, 3), (0.15, 2, 5), (0.1, 5, 0), (0.1, 1, 2))
    return sum(a * cos(m * math.pi * x) * cos(n * math.pi * y) for a, m, n in waves)


def with_splines(order: int, resolution: int) -> tuple[int, Values]:
    square = mf.Rectangle((0, 0), (1, 1))
    V = mf.SplineSpace(square, 1 / resolution, order)
    W = mf.MixedSpace(V, V)
    uh = mf.interpolate((start(sympy.cos, *mf.SpatialCoordinate(square)), 0), W)
    (c, mu), (q, v) = mf.split(uh), mf.TestFunctions(W)
    F = (mf.Dt(c) * q + dot(grad(mu), grad(q))) * dx
    F += ((mu - c**3 + c) * v - EPSILON**2 * dot(grad(c), grad(v))) * dx
    for _ in mf.evolve(F, uh, mf.Constant(0), STEP * np.arange(STEPS + 1)):
        pass
    return W.dim, uh.split()[0]


def _march(state: np.ndarray, stage: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> np.ndarray:
    """`stage(base, guess)` solves for u with SHIFT (u - base) as its time derivative."""
    forecasts = [Extrapolation([0, len(state)]) for _ in TABLEAU]
    for _ in range(STEPS):
        first, slopes = state, []
        for row, forecast in zip(TABLEAU, forecasts, strict=True):
            base = first + sum(a * k for a, k in zip(row, slopes, strict=True))
            before, move = state, forecast.next()
            state = stage(base, state if move is None else state + move)
            forecast.add(state - before)
            slopes.append((state - base) / GAMMA)
    return state


def with_ngsolve(order: int, resolution: int, tolerance: float = 1e-2) -> tuple[int, Values]:
    """Quadrilaterals, condensation, and a symmetric factorisation that stays while it gains a
    factor 10. The linear terms are matrices."""
    with two_threads():
        mesh = MakeStructured2DMesh(nx=resolution, ny=resolution)
        single = ng.H1(mesh, order=order)
        space = single * single
        (c, mu), (v, q) = space.TnT()  # in this order the Jacobian is symmetric
        linear = c * q + ng.grad(mu) * ng.grad(q) / SHIFT
        linear += (mu + c) * v - EPSILON**2 * ng.grad(c) * ng.grad(v)
        matrix = ng.BilinearForm(linear * ng.dx).Assemble().mat
        one, other = single.TnT()
        mass = ng.BilinearForm(one * other * ng.dx).Assemble().mat
        cube = ng.BilinearForm((one * one * one * other).Compile() * ng.dx, nonassemble=True)
        uh, old, residual = (ng.GridFunction(space) for _ in range(3))
        phase, step = uh.components[0], uh.vec.CreateVector()
        cubed = phase.vec.CreateVector()
        jacobian = ng.BilinearForm(space, symmetric=True, condense=True)
        jacobian += (linear - 3 * phase * phase * c * v).Compile() * ng.dx
        phase.Set(start(ng.cos, ng.x, ng.y))
        inverse = None

        def stage(base: np.ndarray, guess: np.ndarray) -> np.ndarray:
            nonlocal inverse
            old.vec.FV().NumPy()[:], uh.vec.FV().NumPy()[:] = base, guess
            load, sizes = (mass * old.components[0].vec).Evaluate(), [math.inf]
            while not sizes[-1] < tolerance:
                if inverse is None or (len(sizes) > 2 and sizes[-1] > sizes[-2] / 10):
                    jacobian.Assemble()
                    inverse = jacobian.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
                cube.Apply(phase.vec, cubed)
                residual.vec.data = matrix * uh.vec
                residual.components[0].vec.data -= cubed
                residual.components[1].vec.data -= load
                condensed_solve(jacobian, inverse, residual.vec, step)
                uh.vec.data -= step
                sizes.append(ng.Norm(step) / ng.Norm(uh.vec))
                assert len(sizes) < 50, "Newton's method did not converge."
            return uh.vec.FV().NumPy().copy()

        _march(uh.vec.FV().NumPy().copy(), stage)
    return space.ndof, values_of(phase, mesh)


def with_strict_ngsolve(order: int, resolution: int) -> tuple[int, Values]:
    return with_ngsolve(order, resolution, 1e-10)


def reference(count: int = 96) -> Values:
    centres, waves = (np.arange(count) + 0.5) / count, math.pi * np.arange(count)
    k2 = np.add.outer(waves**2, waves**2)

    def stage(base: np.ndarray, modes: np.ndarray) -> np.ndarray:
        """The k² on both sides is the mean slope of c³ - c, which makes the iteration contract."""
        base, modes, change = base.reshape(k2.shape), modes.reshape(k2.shape), math.inf
        while change > 1e-9 * np.abs(modes).max():
            c = scipy.fft.idctn(modes, norm="forward")
            source = SHIFT * base - k2 * (scipy.fft.dctn(c * c * c - c, norm="forward") - modes)
            modes, before = source / (SHIFT + k2 + EPSILON**2 * k2**2), modes
            change = np.abs(modes - before).max()
        return modes.ravel()

    first = scipy.fft.dctn(start(np.cos, centres[:, None], centres), norm="forward")
    modes, factors = _march(first.ravel(), stage).reshape(k2.shape), np.where(waves > 0, 2, 1)

    def values(points: np.ndarray) -> np.ndarray:
        along_x, along_y = factors * np.cos(points.T[..., None] * waves)
        return (along_x @ modes * along_y).sum(axis=1)

    return values


CASE = Case(
    "100 steps of Cahn-Hilliard",
    1e-3,
    (0, 0),
    (1, 1),
    (37, 37),
    reference,
    {
        "SplineSpace": (with_splines, {3: 27, 4: 25}),
        "NGSolve": (with_ngsolve, {4: 10, 5: 7, 6: 6}),
        "NGSolve, stages to 1e-10": (with_strict_ngsolve, {4: 10, 5: 7}),
    },
)
