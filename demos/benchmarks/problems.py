"""The benchmark problems, and meshfree's way to solve them.

Each is -Δu = f for a known u, with ∂u/∂n + 2u = g on the outer boundary and u given on the hole,
if there is one. Every solver is timed from the geometry to the coefficients.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import sympy
from sympy import cos, exp, sin

import meshfree as mf
from meshfree import dot, dx, grad

x, y, z = sympy.symbols("x y z", real=True)
HOLE_CENTRE, HOLE_RADIUS = (0.3, 0.2), 0.3


@dataclass(frozen=True)
class Problem:
    title: str
    shape: str  # "square", "ring" or "ball"
    exact: sympy.Expr
    tolerance: float  # of the relative L2 error

    @property
    def variables(self) -> tuple[sympy.Symbol, ...]:
        return (x, y, z) if self.shape == "ball" else (x, y)

    @cached_property
    def gradient(self) -> list[sympy.Expr]:
        return [self.exact.diff(s) for s in self.variables]

    @cached_property
    def source(self) -> sympy.Expr:
        return -sum(self.exact.diff(s, 2) for s in self.variables)

    def domain(self) -> Any:
        if self.shape == "square":
            return mf.Rectangle((-1, -1), (1, 1))
        if self.shape == "ball":
            return mf.Ball((0, 0, 0), 1)
        return mf.Disk((0, 0), 1, "outer") - mf.Disk(HOLE_CENTRE, HOLE_RADIUS, "hole")


PAPER = Problem("Zhang's Example 3", "square", exp(-(x**2) - y**2), 1e-6)
SQUARE = Problem("sin 40x cos 40y on a square", "square", sin(40 * x) * cos(40 * y), 1e-4)
RING = Problem("A chirp on a disk with a hole", "ring", sin(30 * x + 15 * y**2 + 10 * x * y), 1e-4)
LARGE_SQUARE = Problem(
    "The square, 4 times the frequency", "square", sin(160 * x) * cos(160 * y), 1e-4
)
LARGE_RING = Problem("The disk, 4 times the frequency", "ring", sin(4 * RING.exact.args[0]), 1e-4)
BALL = Problem("A wave in a ball", "ball", sin(5 * x + 2 * y + 3 * y * z), 1e-3)


@dataclass(frozen=True)
class Run:
    unknowns: int
    seconds: float
    #: Computes the relative L2 error, which is not timed.
    error: Callable[[], float]


def equation(problem: Problem, V: Any) -> tuple[Any, list[Any]]:
    u, v, n = mf.TrialFunction(V), mf.TestFunction(V), mf.FacetNormal(V.domain)
    g = dot(problem.gradient, n) + 2 * problem.exact
    bcs = [mf.RobinBC(V, 2, g)]
    if problem.shape == "ring":
        bcs = [mf.RobinBC(V, 2, g, "outer"), mf.DirichletBC(V, problem.exact, "hole")]
    return dot(grad(u), grad(v)) * dx == problem.source * v * dx, bcs


def _run(problem: Problem, space: Callable[[Any], Any]) -> Run:
    start = time.perf_counter()
    V = space(problem.domain())
    forms, bcs = equation(problem, V)
    uh = mf.solve(forms, bcs=bcs)
    seconds = time.perf_counter() - start
    return Run(V.dim, seconds, lambda: mf.errornorm(problem.exact, uh) / mf.norm(uh))


# Each solver takes an order and a resolution: about the number of cells or nodes across the domain.


def with_dense(problem: Problem, order: int, resolution: int) -> Run:
    """A Gaussian kernel with its default ε; it has no order."""
    count = resolution ** len(problem.variables)
    return _run(problem, lambda domain: mf.RBFSpace(domain, count, mf.Gaussian()))


def with_local(problem: Problem, order: int, resolution: int) -> Run:
    count = resolution ** len(problem.variables)
    return _run(problem, lambda domain: mf.LocalRBFSpace(domain, count, degree=order))


def with_splines(problem: Problem, order: int, resolution: int) -> Run:
    return _run(problem, lambda domain: mf.SplineSpace(domain, 2 / resolution, order))
