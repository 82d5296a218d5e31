"""`adapt` beside NGSolve's adaptive loop, on three problems from NIST's collection.

    python demos/benchmarks/adaptive.py

Each is -Δu = f with u given on the boundary, and each side is timed from the geometry to the last
estimate. `adapt` starts from 400 even nodes and stops when its estimate meets the tolerance.
NGSolve's estimates have no scale, so its loop is stopped at the first pass whose true error does.
That favours it. It is tried with several settings, and the fastest counts.
"""

import gc
import itertools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import sympy
from memory import in_new_process
from ngsolve_tools import condensed_solve, use_two_threads
from sweep import two_digits
from sympy import Rational, atan, atan2, exp, pi, sin, sqrt

x, y = sympy.symbols("x y", real=True)
SQUARE = ((0, 0), (1, 0), (1, 1), (0, 1))
L_SHAPE = ((0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1))
REPEATS = 5
TURNS = 3  # that each side takes, since a shared machine drifts
FINALISTS = 3  # of NGSolve's settings, which are run that often


@dataclass(frozen=True)
class Problem:
    title: str
    corners: tuple[tuple[int, int], ...]
    exact: sympy.Expr
    tolerance: float  # of the relative error in the H¹ seminorm
    is_harmonic: bool = False

    @property
    def source(self) -> sympy.Expr:
        return sympy.S.Zero if self.is_harmonic else -self.exact.diff(x, 2) - self.exact.diff(y, 2)


CORNER = (x**2 + y**2) ** Rational(1, 3) * sin(2 * atan2(-x - y, y - x) / 3 + pi / 2)
FRONT = atan(50 * (sqrt((x + 0.05) ** 2 + (y + 0.05) ** 2) - 0.7))
PEAK = exp(-1e5 * ((x - 0.51) ** 2 + (y - 0.117) ** 2))
PROBLEMS = [
    Problem("A re-entrant corner", L_SHAPE, CORNER, 1e-4, is_harmonic=True),
    Problem("A front", SQUARE, FRONT, 1e-3),
    Problem("A front", SQUARE, FRONT, 1e-4),
    Problem("A peak", SQUARE, PEAK, 1e-4),
]


class Run(NamedTuple):
    seconds: float
    order: int
    unknowns: int
    passes: int
    error: float


class Settings(NamedTuple):
    order: int
    #: A cell is refined if its squared estimate is above this share of the largest.
    share: float
    #: The width of the first cells.
    width: float


def fastest(run: Callable[[], Run]) -> Run:
    """So that nothing is measured cold."""
    runs = []
    for _ in range(REPEATS):
        gc.collect()
        runs.append(run())
    return min(runs)


def with_adapt(problem: Problem) -> Run:
    import meshfree as mf
    from meshfree import dot, dx, grad

    source = problem.source

    def run() -> Run:
        start = time.perf_counter()
        V = mf.LocalRBFSpace(mf.Polygon(problem.corners), 400)
        u, v = mf.TrialFunction(V), mf.TestFunction(V)
        equation, bc = (
            dot(grad(u), grad(v)) * dx == source * v * dx,
            mf.DirichletBC(V, problem.exact),
        )
        found = mf.adapt(equation, bcs=bc, tolerance=problem.tolerance)
        seconds, uh = time.perf_counter() - start, found.solution
        error = mf.errornorm(problem.exact, uh, "H10") / mf.norm(uh, "H10")
        return Run(seconds, uh.space.degree, uh.space.dim, len(found.dofs), error)

    return fastest(run)


@cache
def _ngsolve_data(problem: Problem) -> list[Any]:
    import ngsolve

    parts = (problem.exact, (problem.exact.diff(x), problem.exact.diff(y)), problem.source)
    functions = (sympy.lambdify((x, y), part, [vars(ngsolve)], cse=True) for part in parts)
    return [ngsolve.CF(function(ngsolve.x, ngsolve.y)).Compile() for function in functions]


def ngsolve_loop(problem: Problem, settings: Settings, patience: float, passes: int = 0) -> Run:
    """Static condensation, Cholesky, the flux recovered in H(div), and bisection.

    Without a number of `passes`, the true error of each is looked at while the clock is stopped.
    """
    import ngsolve
    from netgen.geom2d import SplineGeometry
    from ngsolve import dx, grad

    (exact, gradient, source), order = _ngsolve_data(problem), settings.order

    def true_error() -> float:
        difference = grad(uh) - gradient
        squares = ngsolve.CF((difference * difference, gradient * gradient)).Compile()
        error, size = ngsolve.Integrate(squares, mesh, order=2 * order + 10)
        return math.sqrt(error / size)

    start = time.perf_counter()
    geometry = SplineGeometry()
    points = [geometry.AppendPoint(*corner) for corner in problem.corners]
    for ends in itertools.pairwise([*points, points[0]]):
        geometry.Append(["line", *ends], bc="wall")
    mesh = ngsolve.Mesh(geometry.GenerateMesh(maxh=settings.width))
    space = ngsolve.H1(mesh, order=order, dirichlet="wall", autoupdate=True)
    u, v = space.TnT()
    a = ngsolve.BilinearForm(grad(u) * grad(v) * dx, symmetric=True, condense=True)
    load = ngsolve.LinearForm(space)
    if not problem.is_harmonic:
        load += source * v * dx
    uh = ngsolve.GridFunction(space, autoupdate=True)
    fluxes = ngsolve.HDiv(mesh, order=order - 1, autoupdate=True)
    flux = ngsolve.GridFunction(fluxes, autoupdate=True)
    misfit = ((grad(uh) - flux) * (grad(uh) - flux)).Compile()
    for count in itertools.count(1):
        uh.Set(exact, ngsolve.BND)
        a.Assemble()
        b = load.Assemble().vec
        inverse = a.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
        condensed_solve(a, inverse, b, uh.vec, held=uh.vec)
        flux.Set(grad(uh))
        estimates = ngsolve.Integrate(misfit, mesh, order=2 * order - 2, element_wise=True).NumPy()

        seconds = time.perf_counter() - start
        if seconds > patience:
            return Run(math.inf, order, space.ndof, count, math.nan)
        if count >= passes and (error := true_error()) <= problem.tolerance:
            return Run(seconds, order, space.ndof, count, error)
        start = time.perf_counter() - seconds
        mesh.ngmesh.Elements2D().NumPy()["refine"] = estimates > settings.share * estimates.max()
        mesh.Refine()
    raise AssertionError


def with_ngsolve(problem: Problem) -> Run:
    import ngsolve

    use_two_threads()
    choices = itertools.product((4, 5, 6, 8), (0.25, 0.03, 0.003), (1.0, 0.25))
    tried: dict[Settings, Run] = {}
    with ngsolve.TaskManager():
        for settings in itertools.starmap(Settings, choices):
            patience = 1.5 * min((run.seconds for run in tried.values()), default=math.inf)
            tried[settings] = ngsolve_loop(problem, settings, patience)
        best = [s for s in sorted(tried, key=tried.__getitem__)[:FINALISTS] if tried[s].error > 0]
        return min(
            fastest(lambda s=s: ngsolve_loop(problem, s, math.inf, tried[s].passes)) for s in best
        )


def main() -> None:
    print("| Problem | Tolerance | Method | Order | Unknowns | Passes | Error | Seconds | Ratio |")
    print("|---|--:|---|--:|--:|--:|--:|--:|--:|")
    for problem in PROBLEMS:
        methods = with_adapt, with_ngsolve
        turns = [[in_new_process(method, problem) for method in methods] for _ in range(TURNS)]
        ours, peer = map(min, zip(*turns, strict=True))
        for name, run in (("`adapt`", ours), ("NGSolve", peer)):
            ratio = two_digits(run.seconds / peer.seconds)
            print(
                f"| {problem.title} | {problem.tolerance:.0e} | {name} | {run.order} "
                f"| {run.unknowns:,} | {run.passes} | {run.error:.1e} | {run.seconds:.3f} "
                f"| {ratio} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
