"""Linear elasticity in the unit cube, held on all faces, with a known smooth displacement."""

from functools import cache

import numpy as np
import sympy
from ngsolve.meshes import MakeStructured3DMesh
from ngsolve_tools import condensed_solve
from peers import ngsolve as ng
from problems import x, y, z
from sympy import cos, sin

import meshfree as mf
from cases.case import Case, Values, two_threads, values_of
from meshfree import div, dot, dx, grad, inner, sym

MU, LAMBDA = 1.0, 1.5  # Poisson's ratio is 0.3
EXACT = (sin(7 * x + 3 * y * z), cos(6 * y - 4 * z) * (1 + x), sin(5 * z + 4 * x * y))
_DIVERGENCE = sum(u.diff(s) for u, s in zip(EXACT, (x, y, z), strict=True))
FORCE = tuple(
    -MU * sum(u.diff(s, 2) for s in (x, y, z)) - (MU + LAMBDA) * _DIVERGENCE.diff(own)
    for u, own in zip(EXACT, (x, y, z), strict=True)
)


def with_splines(order: int, resolution: int) -> tuple[int, Values]:
    V = mf.SplineSpace(mf.Box((0, 0, 0), (1, 1, 1)), 1 / resolution, order, shape=(3,))
    u, v = mf.TrialFunction(V), mf.TestFunction(V)
    a = (2 * MU * inner(sym(grad(u)), sym(grad(v))) + LAMBDA * div(u) * div(v)) * dx
    return V.dim, mf.solve(a == dot(FORCE, v) * dx, bcs=mf.DirichletBC(V, EXACT))


@cache
def _ngsolve_data() -> list:
    names = {"sin": ng.sin, "cos": ng.cos}
    functions = (sympy.lambdify((x, y, z), part, [names], cse=True) for part in (EXACT, FORCE))
    return [ng.CF(tuple(function(ng.x, ng.y, ng.z))).Compile() for function in functions]


def with_ngsolve(order: int, resolution: int) -> tuple[int, Values]:
    """Hexahedra, condensation and Cholesky."""
    exact, force = _ngsolve_data()
    with two_threads():
        mesh = MakeStructured3DMesh(nx=resolution, ny=resolution, nz=resolution)
        space = ng.VectorH1(mesh, order=order, dirichlet=".*")
        u, v = space.TnT()
        stress = 2 * MU * ng.Sym(ng.Grad(u)) + LAMBDA * ng.Trace(ng.Grad(u)) * ng.Id(3)
        form = ng.BilinearForm(space, symmetric=True, condense=True)
        form += ng.InnerProduct(stress, ng.Grad(v)).Compile() * ng.dx
        form.Assemble()
        load = ng.LinearForm(force * v * ng.dx).Assemble().vec
        uh, held = ng.GridFunction(space), ng.GridFunction(space)
        held.Set(exact, ng.BND)
        inverse = form.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
        condensed_solve(form, inverse, load, uh.vec, held.vec)
    return space.ndof, values_of(uh, mesh)


def reference() -> Values:
    function = sympy.lambdify((x, y, z), EXACT)
    return lambda points: np.column_stack(function(*points.T))


CASE = Case(
    "Linear elasticity in a cube",
    1e-4,
    (0, 0, 0),
    (1, 1, 1),
    (7, 7, 7),
    reference,
    {
        "SplineSpace": (with_splines, {4: 7, 5: 5}),
        "NGSolve": (with_ngsolve, {4: 4, 5: 2, 6: 1}),
    },
)
