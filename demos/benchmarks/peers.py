"""The same problems by finite elements, each library with the best settings that we found."""

import time
from functools import cache
from typing import Any

import numpy as np
import sympy
from ngsolve_tools import condensed_solve, use_two_threads
from problems import HOLE_CENTRE, HOLE_RADIUS, Problem, Run
from scipy.sparse.linalg import splu
from threadpoolctl import threadpool_limits

try:
    import netgen.occ as occ
    import ngsolve
    import skfem
    from ngsolve.meshes import MakeStructured2DMesh
    from skfem.helpers import dot, grad
except ImportError as error:
    raise SystemExit(f'{error}. The peers install with: pip install ".[benchmark]"') from None


def _netgen_mesh(problem: Problem, resolution: int) -> Any:
    if problem.shape == "ball":
        shape = occ.Sphere((0, 0, 0), 1)
        shape.faces.name = "outer"
    else:
        disk, hole = occ.Circle((0, 0), 1).Face(), occ.Circle(HOLE_CENTRE, HOLE_RADIUS).Face()
        disk.edges.name, hole.edges.name = "outer", "hole"
        shape = disk - hole
    geometry = occ.OCCGeometry(shape, dim=len(problem.variables))
    return geometry.GenerateMesh(maxh=2 / resolution)


@cache
def _numpy_data(problem: Problem) -> list[Any]:
    parts = (problem.exact, problem.gradient, problem.source)
    return [sympy.lambdify(problem.variables, part, cse=True) for part in parts]


@threadpool_limits.wrap(limits=1)
def with_skfem(problem: Problem, order: int, resolution: int) -> Run:
    """Straight cells, with exact data on their own boundary, so that geometry costs no accuracy.

    SuperLU runs in its symmetric mode, which is several times faster than the library's default.
    BLAS keeps to one thread, since SuperLU's small products lose time on two.
    """
    exact, gradient, source = _numpy_data(problem)
    start = time.perf_counter()
    if problem.shape == "square":
        mesh = skfem.MeshTri.init_tensor(*[np.linspace(-1, 1, resolution + 1)] * 2)
    else:
        made, is_solid = _netgen_mesh(problem, resolution), problem.shape == "ball"
        cells = (made.Elements3D() if is_solid else made.Elements2D()).NumPy()["nodes"] - 1
        kind = skfem.MeshTet if is_solid else skfem.MeshTri
        arrays = (made.Coordinates().T, cells[:, : 3 + is_solid].T)
        mesh = kind(*map(np.ascontiguousarray, arrays))
    element = getattr(skfem, f"Element{'Tet' if problem.shape == 'ball' else 'Tri'}P{order}")()
    outer, hole = mesh.boundary_facets(), None
    if problem.shape == "ring":
        is_outer = np.linalg.norm(mesh.p[:, mesh.facets[0, outer]], axis=0) > 0.9
        outer, hole = outer[is_outer], outer[~is_outer]
    cells, facets = skfem.Basis(mesh, element), skfem.FacetBasis(mesh, element, facets=outer)

    # The data is evaluated once, not once for each basis function.
    inside, on_edge = (basis.global_coordinates().value for basis in (cells, facets))
    g = dot(np.array(gradient(*on_edge)), facets.normals) + 2 * exact(*on_edge)
    load = skfem.LinearForm(lambda v, w: w.data * v)
    b = load.assemble(cells, data=source(*inside)) + load.assemble(facets, data=g)
    A = skfem.BilinearForm(lambda u, v, _: dot(grad(u), grad(v))).assemble(cells)
    A += skfem.BilinearForm(lambda u, v, _: 2 * u * v).assemble(facets)

    def solver(matrix: Any, rhs: Any) -> Any:
        options = {"SymmetricMode": True}
        return splu(matrix.tocsc(), "MMD_AT_PLUS_A", 0.0, options=options).solve(rhs)

    system = (A, b)
    if hole is not None:
        system = skfem.condense(A, b, x=exact(*cells.doflocs), D=cells.get_dofs(hole))
    coefficients = skfem.solve(*system, solver=solver)
    seconds = time.perf_counter() - start

    def error() -> float:
        finer = skfem.Basis(mesh, element, intorder=2 * order + 3)
        values = exact(*finer.global_coordinates().value)
        difference = finer.interpolate(coefficients).value - values
        return float(np.sqrt((difference**2 * finer.dx).sum() / (values**2 * finer.dx).sum()))

    return Run(cells.N, seconds, error)


@cache
def _ngsolve_data(problem: Problem) -> list[Any]:
    names = {name: getattr(ngsolve, name) for name in ("sin", "cos", "exp")}
    position = (ngsolve.x, ngsolve.y, ngsolve.z)[: len(problem.variables)]
    parts = (problem.exact, tuple(problem.gradient), problem.source)
    functions = (sympy.lambdify(problem.variables, part, [names], cse=True) for part in parts)
    return [ngsolve.CF(function(*position)).Compile() for function in functions]


def with_ngsolve(problem: Problem, order: int, resolution: int) -> Run:
    """Curved cells (quadrilaterals on the square), static condensation, Cholesky, two threads."""
    exact, gradient, source = _ngsolve_data(problem)
    use_two_threads()
    start = time.perf_counter()
    with ngsolve.TaskManager():
        if problem.shape == "square":
            mesh = MakeStructured2DMesh(
                nx=resolution, ny=resolution, mapping=lambda s, t: (2 * s - 1, 2 * t - 1)
            )
        else:
            mesh = ngsolve.Mesh(_netgen_mesh(problem, resolution))
            mesh.Curve(order)
        outer = ngsolve.ds(".*" if problem.shape == "square" else "outer")
        space = ngsolve.H1(mesh, order=order, dirichlet="hole")
        u, v = space.TnT()
        a = ngsolve.BilinearForm(space, symmetric=True, condense=True)
        a += ngsolve.grad(u) * ngsolve.grad(v) * ngsolve.dx + 2 * u * v * outer
        g = gradient * ngsolve.specialcf.normal(mesh.dim) + 2 * exact
        b = ngsolve.LinearForm(source * v * ngsolve.dx + g * v * outer).Assemble().vec
        a.Assemble()
        solution = ngsolve.GridFunction(space)
        if problem.shape == "ring":
            solution.Set(exact, definedon=mesh.Boundaries("hole"))
        inverse = a.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
        condensed_solve(a, inverse, b, solution.vec, held=solution.vec)
    seconds = time.perf_counter() - start

    def error() -> float:
        squares = ngsolve.CF(((solution - exact) ** 2, exact**2))
        difference, size = ngsolve.Integrate(squares, mesh, order=2 * order + 4)
        return float(np.sqrt(difference / size))

    return Run(space.ndof, seconds, error)
