"""A neo-Hookean bar of 4 x 1 x 1, clamped at one end and turned by 90° at the other in four steps.

The stored energy is (F:F - 3)/2 - ln J + (ln J)². Newton's method ends at a relative correction
of 1e-3 in both libraries, which changes their errors by less than 1 %.
"""

import math

import numpy as np
import sympy
from ngsolve.meshes import MakeStructured3DMesh
from ngsolve_tools import condensed_solve
from peers import ngsolve as ng

import meshfree as mf
from cases.case import Case, Values, two_threads, values_of

LOWER, UPPER = (0, -0.5, -0.5), (4, 0.5, 0.5)
ANGLES = np.linspace(0, math.pi / 2, 5)[1:]
NEWTON_TOLERANCE = 1e-3


def turned(cos, sin, y, z) -> tuple:
    return 0, cos * y - sin * z - y, sin * y + cos * z - z


def with_splines(order: int, resolution: int) -> tuple[int, Values]:
    """The resolution is the number of cells along the bar."""
    bar = mf.Box(LOWER, UPPER)
    V = mf.SplineSpace(bar, 4 / resolution, order, shape=(3,))
    uh, angle, (_, y, z) = mf.Function(V), mf.Constant(0), mf.SpatialCoordinate(bar)
    F = mf.Identity(3) + mf.grad(uh)
    log_J = sympy.log(mf.det(F))
    residual = mf.derivative(((mf.tr(F.T * F) - 3) / 2 - log_J + log_J**2) * mf.dx, uh)
    end = turned(sympy.cos(angle), sympy.sin(angle), y, z)
    bcs = [mf.DirichletBC(V, 0, "left"), mf.DirichletBC(V, end, "right")]
    for value in ANGLES:
        angle.assign(value)
        mf.solve(residual == 0, uh, bcs, tolerance=NEWTON_TOLERANCE)
    return V.dim, uh


def with_ngsolve(order: int, resolution: int) -> tuple[int, Values]:
    """Hexahedra, with the count across the bar that was fastest for each order."""
    across = {3: 2, 4: 1}[order]
    return _on_mesh(order, resolution, across, lambda s, t, r: (4 * s, t - 0.5, r - 0.5), gain=2)


def reference() -> Values:
    """Cells that shrink towards the ends, where the stress is singular."""

    def graded(s: float, t: float, r: float) -> tuple[float, ...]:
        along = (2 * min(s, 1 - s)) ** 2.5 * 2
        return along if s < 0.5 else 4 - along, t - 0.5, r - 0.5

    return _on_mesh(4, 8, 2, graded, gain=math.inf)[1]


def _on_mesh(order: int, along: int, across: int, mapping, gain: float) -> tuple[int, Values]:
    """A compiled energy, condensation and Cholesky. A Jacobian stays while it has this `gain`."""
    with two_threads():
        mesh = MakeStructured3DMesh(nx=along, ny=across, nz=across, mapping=mapping)
        space = ng.VectorH1(mesh, order=order, dirichlet="back|front")
        F = ng.Id(3) + ng.Grad(space.TrialFunction())
        log_J = ng.log(ng.Det(F))
        form = ng.BilinearForm(space, symmetric=True, condense=True)
        form += ng.Variation(((ng.InnerProduct(F, F) - 3) / 2 - log_J + log_J**2).Compile() * ng.dx)
        uh, end = ng.GridFunction(space), ng.GridFunction(space)
        residual, step, held = (uh.vec.CreateVector() for _ in range(3))
        for angle in ANGLES:
            data = ng.CF(turned(math.cos(angle), math.sin(angle), ng.y, ng.z))
            end.Set(data, definedon=mesh.Boundaries("front"))
            sizes = [math.inf]
            while not sizes[-1] < NEWTON_TOLERANCE:
                if len(sizes) <= 2 or sizes[-1] * gain >= sizes[-2]:
                    form.AssembleLinearization(uh.vec)
                    inverse = form.mat.Inverse(space.FreeDofs(True), inverse="sparsecholesky")
                form.Apply(uh.vec, residual)
                held.data = ng.Projector(space.FreeDofs(), False) * (uh.vec - end.vec)
                condensed_solve(form, inverse, residual, step, held)
                uh.vec.data -= step
                sizes.append(ng.Norm(step) / ng.Norm(uh.vec))
                assert len(sizes) < 50, "Newton's method did not converge."
    return space.ndof, values_of(uh, mesh)


CASE = Case(
    "A twisted neo-Hookean bar",
    1.5e-3,
    LOWER,
    UPPER,
    (24, 4, 4),
    reference,
    {
        "SplineSpace": (with_splines, {3: 6, 4: 4}),
        "NGSolve": (with_ngsolve, {3: 3, 4: 3}),
    },
    also_first=("SplineSpace",),
)
