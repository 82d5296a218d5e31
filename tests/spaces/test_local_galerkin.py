"""Galerkin's method in a LocalRBFSpace: rates, exactness and problems with known answers."""

import numpy as np
import pytest
import sympy
from sympy import exp, sin

import meshfree as mf
from meshfree import div, dot, ds, dx, grad, inner
from meshfree.errors import MeshfreeWarning
from meshfree.spaces.local import LocalRBFSpace

LINE = mf.Interval(0, 1)
SQUARE = mf.Rectangle((0, 0), (1, 1))
CUBE = mf.Box((0, 0, 0), (1, 1, 1))
HOLED = mf.Disk((0, 0), 1) - mf.Disk((0.2, 0.1), 0.35)
x, y, z = mf.SpatialCoordinate(CUBE)
SMOOTH = exp(x / 2) * sin(2 * x + 3 * y + 1)


def poisson_error(V, exact, condition="Robin"):
    """The relative error in H¹ of the problem that `exact` solves."""
    u, v, n = mf.TrialFunction(V), mf.TestFunction(V), mf.FacetNormal(V.domain)
    coordinates = (x, y, z)[: V.domain.dim]
    source = -sum(exact.diff(t, 2) for t in coordinates)
    flux = sum(exact.diff(t) * n[i] for i, t in enumerate(coordinates))
    a, L = dot(grad(u), grad(v)) * dx, source * v * dx
    if condition == "Robin":
        uh = mf.solve(a + 2 * u * v * ds == L + (flux + 2 * exact) * v * ds)
    else:
        uh = mf.solve(a == L, bcs=mf.DirichletBC(V, exact))
    return mf.errornorm(exact, uh, "H1") / mf.norm(uh, "H1")


def rate(spaces, exact, condition="Robin"):
    coarse, fine = (poisson_error(V, exact, condition) for V in spaces)
    return spaces[0].domain.dim * np.log(coarse / fine) / np.log(spaces[1].dim / spaces[0].dim)


@pytest.mark.parametrize("degree", [2, 4, 6])
def test_rates_on_a_curved_domain_with_a_hole(degree):
    spaces = [LocalRBFSpace(HOLED, count, degree=degree) for count in (400, 1200)]
    for condition in ("Robin", "Dirichlet"):
        assert rate(spaces, SMOOTH, condition) == pytest.approx(degree, abs=0.5)


@pytest.mark.parametrize("degree", [1, 2, 4])
def test_rates_on_a_line(degree):
    spaces = [LocalRBFSpace(LINE, count, degree=degree) for count in (80, 160)]
    assert rate(spaces, sin(5 * x), "Dirichlet") == pytest.approx(degree, abs=0.5)


@pytest.mark.slow
def test_rate_in_a_cube():
    spaces = [LocalRBFSpace(CUBE, side**3, degree=2) for side in (8, 14)]
    assert rate(spaces, exp(x + y / 2 - z)) > 1.5


@pytest.mark.slow
@pytest.mark.parametrize("kernel", [mf.Polyharmonic(3), mf.Polyharmonic(7), mf.Matern(2.5)])
def test_quadrature_keeps_up_with_a_kink(kernel):
    spaces = [LocalRBFSpace(SQUARE, side**2, kernel, 3) for side in (25, 50)]
    assert rate(spaces, SMOOTH) > 2.5


@pytest.mark.parametrize(
    "kernel",
    [
        mf.Polyharmonic(4),
        mf.Matern(2.5, epsilon=1),
        mf.Wendland(2),
        mf.Multiquadric(),
        mf.Kernel(1 / (1 + 9 * sympy.Symbol("r") ** 2), sympy.Symbol("r")),
    ],
    ids=repr,
)
def test_any_kernel_converges(kernel):
    spaces = [LocalRBFSpace(SQUARE, side**2, kernel, 3) for side in (9, 18)]
    assert rate(spaces, SMOOTH) > 2.5


@pytest.mark.parametrize(
    "domain, count, degree, condition",
    [
        (LINE, 30, 8, "Dirichlet"),
        (HOLED, 200, 2, "Dirichlet"),
        (HOLED, 200, 4, "Robin"),
        (HOLED, 200, 6, "Dirichlet"),
        (CUBE, 125, 2, "Robin"),
    ],
)
def test_a_polynomial_solution_is_found(domain, count, degree, condition):
    linear = 0.3 + sum(c * t for c, t in zip((1, -0.7, 0.5)[: domain.dim], (x, y, z), strict=False))
    V = LocalRBFSpace(domain, count, degree=degree)
    assert poisson_error(V, linear**degree, condition) < 1e-8


@pytest.mark.parametrize(("count", "floor"), [(500, 1e-6), (825, 1e-5), (850, 1e-5)])
def test_crowded_nodes_at_a_sharp_tip_do_not_spoil_the_solution(count, floor):
    V = LocalRBFSpace(mf.Polygon([(0, 0), (1, 0), (1, 0.07)]), count)
    assert poisson_error(V, x**2 + y) < floor


def test_graded_nodes_resolve_the_corner_of_nafems_t4():
    plate = mf.Rectangle((0, 0), (0.6, 1))
    nodes = mf.generate_nodes(plate, 1000, spacing=0.002 + sympy.sqrt((x - 0.6) ** 2 + y**2))
    V = LocalRBFSpace(plate, nodes)
    u, v = mf.TrialFunction(V), mf.TestFunction(V)
    bcs = [mf.DirichletBC(V, 100, "bottom"), mf.RobinBC(V, 750, 0, ("right", "top"))]
    uh = mf.solve(52 * dot(grad(u), grad(v)) * dx == 0 * v * dx, bcs=bcs)
    assert uh((0.6, 0.2)) == pytest.approx(18.253757, rel=2e-4)


# The deflection is from the series of Taylor and Govindjee.
def test_a_clamped_plate():
    V = LocalRBFSpace(SQUARE, 625, degree=6)
    w, v = mf.TrialFunction(V), mf.TestFunction(V)
    wh = mf.solve(div(grad(w)) * div(grad(v)) * dx == v * dx, bcs=mf.ClampedBC(V))
    assert wh((0.5, 0.5)) == pytest.approx(0.00126532, rel=1e-4)


def test_two_squares_keep_their_own_temperatures():
    domain = SQUARE | mf.Rectangle((1.01, 0), (2.01, 1))
    V = LocalRBFSpace(domain, 300)
    u, v = mf.TrialFunction(V), mf.TestFunction(V)
    bcs = [mf.DirichletBC(V, 0, x < 0.001), mf.DirichletBC(V, 1, x > 2.009)]
    uh = mf.solve(inner(grad(u), grad(v)) * dx == 0 * v * dx, bcs=bcs)
    points = [(1, 0), (1, 0.5), (1, 1), (1.01, 0), (1.01, 0.5), (1.01, 1)]
    assert uh(points) == pytest.approx([0, 0, 0, 1, 1, 1], abs=1e-7)


def test_a_gaussian_that_is_too_flat_gives_a_warning_and_the_answer():
    with pytest.warns(MeshfreeWarning, match="ε is raised"):
        V = LocalRBFSpace(LINE, 50, mf.Gaussian(1e-3))
    assert poisson_error(V, sin(2 * x)) < 1e-6


@pytest.mark.parametrize("method", ["grid", "halton"])
def test_moving_and_scaling_change_nothing(method):
    nodes = mf.generate_nodes(SQUARE, 144, method)
    points = np.random.default_rng(0).random((50, 2))

    def solution(corner, side):
        corner = np.array(corner, dtype=float)
        V = LocalRBFSpace(mf.Rectangle(corner, corner + side), corner + side * nodes)
        u, v = mf.TrialFunction(V), mf.TestFunction(V)
        uh = mf.solve(dot(grad(u), grad(v)) * dx == v / side**2 * dx, bcs=mf.DirichletBC(V, 0))
        return uh(corner + side * points)

    expected = solution((0, 0), 1)
    for corner, side in [((5e5, 5e6), 1), ((0, 0), 1e-6), ((0, 0), 1e6)]:
        assert solution(corner, side) == pytest.approx(expected, abs=1e-8)
