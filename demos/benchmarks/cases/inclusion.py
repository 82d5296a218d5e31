"""A disk of radius 1/2 and conductivity 10 in a square of conductivity 1, in a uniform field."""

import numpy as np
from ngsolve_tools import condensed_solve
from peers import ngsolve as ng
from peers import occ

import meshfree as mf
from cases.case import Case, Values, two_threads, values_of
from meshfree import dot, dx, grad

RADIUS, CONTRAST = 0.5, 10


def outside(x, y):
    return x * (1 + (1 - CONTRAST) / (1 + CONTRAST) * RADIUS**2 / (x * x + y * y))


def reference() -> Values:
    def values(points: np.ndarray) -> np.ndarray:
        x, y = points.T
        return np.where(np.hypot(x, y) < RADIUS, 2 * x / (1 + CONTRAST), outside(x, y))

    return values


def _solve(kind, size: float, order: int) -> tuple[int, Values]:
    square = mf.Rectangle((-1, -1), (1, 1))
    k = mf.by_region(square, {mf.Disk((0, 0), RADIUS): CONTRAST}, default=1)
    V = kind(square, size, degree=order, interfaces=k)
    u, v = mf.TrialFunction(V), mf.TestFunction(V)
    bc = mf.DirichletBC(V, outside(*mf.SpatialCoordinate(square)))
    return V.dim, mf.solve(k * dot(grad(u), grad(v)) * dx == 0, bcs=bc)


def with_splines(order: int, resolution: int) -> tuple[int, Values]:
    return _solve(mf.SplineSpace, 2 / resolution, order)


def with_local(order: int, resolution: int) -> tuple[int, Values]:
    return _solve(mf.LocalRBFSpace, resolution**2, order)


def with_ngsolve(order: int, resolution: int) -> tuple[int, Values]:
    """Curved triangles that fit the disk, condensation and Cholesky."""
    with two_threads():
        square, disk = occ.MoveTo(-1, -1).Rectangle(2, 2).Face(), occ.Circle((0, 0), RADIUS).Face()
        square.edges.name, disk.faces.name = "outer", "disk"
        geometry = occ.OCCGeometry(occ.Glue([square - disk, disk]), dim=2)
        mesh = ng.Mesh(geometry.GenerateMesh(maxh=2 / resolution))
        mesh.Curve(order)
        space = ng.H1(mesh, order=order, dirichlet="outer")
        u, v = space.TnT()
        form = ng.BilinearForm(space, symmetric=True, condense=True)
        form += mesh.MaterialCF({"disk": CONTRAST}, default=1) * ng.grad(u) * ng.grad(v) * ng.dx
        form.Assemble()
        uh, held, load = (ng.GridFunction(space) for _ in range(3))
        held.Set(outside(ng.x, ng.y), definedon=mesh.Boundaries("outer"))
        inverse = form.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
        condensed_solve(form, inverse, load.vec, uh.vec, held.vec)
    return space.ndof, values_of(uh, mesh)


CASE = Case(
    "A disk of another material",
    1e-6,
    (-1, -1),
    (1, 1),
    (46, 46),
    reference,
    {
        "SplineSpace": (with_splines, {4: 21, 5: 19}),
        "LocalRBFSpace": (with_local, {5: 40, 6: 36}),
        "NGSolve": (with_ngsolve, {6: 6, 7: 3, 8: 2}),
    },
)
