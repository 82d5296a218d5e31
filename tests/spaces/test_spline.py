"""SplineSpace: rates, reproduction of polynomials, stability under any cut, and gaps."""

import pickle
import tracemalloc

import numpy as np
import pytest
import scipy.linalg
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import BSpline

import meshfree as mf
from meshfree import div, dot, ds, dx, grad
from meshfree.errors import FormError, InputError, SizeError

x, y, z = sympy.symbols("x y z", real=True)

SQUARE = mf.Rectangle((0, 0), (1, 1))
HOLED = mf.Disk((0, 0), 1) - mf.Disk((0.2, 0.1), 0.35)
WAVE = sympy.sin(3 * x + y**2) * sympy.cos(2 * y)


def solve_poisson(V, exact, condition):
    """The Galerkin solution of the problem that has this solution."""
    u, v = mf.TrialFunction(V), mf.TestFunction(V)
    axes = (x, y, z)[: V.domain.dim]
    slopes = [sympy.diff(exact, t) for t in axes]
    source = -sum(slope.diff(t) for slope, t in zip(slopes, axes, strict=True))
    if condition == "dirichlet":
        bc = mf.DirichletBC(V, exact)
    else:
        bc = mf.RobinBC(V, 2, dot(mf.as_vector(slopes), mf.FacetNormal(V.domain)) + 2 * exact)
    return mf.solve(dot(grad(u), grad(v)) * dx == source * v * dx, bcs=bc)


def poisson_error(V, exact, condition):
    return mf.errornorm(exact, solve_poisson(V, exact, condition), "H1")


def strip(width, length=1.0):
    """A rectangle that is parallel to no axis."""
    turn = np.array([[0.8, 0.6], [-0.6, 0.8]])
    return mf.Polygon(np.array([[0, 0], [length, 0], [length, width], [0, width]]) @ turn)


def with_random_coefficients(V):
    uh = mf.Function(V)
    uh.coefficients = np.random.default_rng(0).normal(size=V.dim)
    return uh


@pytest.mark.parametrize("condition", ["robin", "dirichlet"])
@pytest.mark.parametrize("degree", [2, 4, 6])
def test_rates_on_a_curved_domain_with_a_hole(degree, condition):
    coarse, fine = (
        poisson_error(mf.SplineSpace(HOLED, h, degree), WAVE, condition) for h in (1 / 8, 1 / 16)
    )
    assert np.log2(coarse / fine) == pytest.approx(degree, abs=0.5)


@pytest.mark.parametrize("condition", ["robin", "dirichlet"])
@pytest.mark.parametrize("degree", [1, 2, 4, 6, 8])
def test_polynomials_are_reproduced(degree, condition):
    polynomial = ((x - 2 * y) / 3 + sympy.Rational(1, 3)) ** degree + y
    assert poisson_error(mf.SplineSpace(HOLED, 0.21, degree), polynomial, condition) < 1e-8


@pytest.mark.parametrize("condition", ["robin", "dirichlet"])
@pytest.mark.parametrize("degree", [2, pytest.param(5, marks=pytest.mark.slow)])
def test_sliding_a_disk_across_the_grid(degree, condition):
    # Two specks pin the grid, whose lines the disk touches at shift zero.
    pins = mf.Rectangle((-1.4, -1.4), (-1.2, -1.2)) | mf.Rectangle((1.2, 1.2), (1.4, 1.4))
    errors = []
    for shift in (0, 1e-9, 1e-4, 0.02, 0.07, 0.13):
        V = mf.SplineSpace(mf.Disk((shift, 0.6 * shift), 1) | pins, 0.2, degree)
        error = solve_poisson(V, WAVE, condition) - WAVE
        errors.append(mf.assemble(dot(grad(error), grad(error)) * dx(x**2 + y**2 < 2)) ** 0.5)
    assert max(errors) < 2 * min(errors)


@given(st.floats(-12, -0.01), st.integers(1, 5))
def test_a_sliver_keeps_the_trace_inequality(log_width, degree):
    domain = SQUARE - mf.Rectangle((0.5 + 0.25 * 10**log_width, 0.5), (2, 2))
    V = mf.SplineSpace(domain, 0.25, degree)
    u, v = mf.TrialFunction(V), mf.TestFunction(V)
    trace, mass = (mf.assemble(u * v * measure).toarray() for measure in (ds, dx))
    # Polynomials on a cell have (p + 1)² / h for each axis, and a cell keeps at least a quarter.
    bound = 2 * 4 * (degree + 1) ** 2 / 0.25
    assert scipy.linalg.eigvalsh(trace, mass)[-1] < bound


@pytest.mark.parametrize(
    ("domain", "h", "degree"),
    [
        (mf.Disk((0, 0), 1), 5.0, 6),
        (mf.Polygon([(0, 0), (1, 0.5), (0.8, 0.7)]), 0.1, 8),
        (strip(0.004, 2), 0.02, 4),
        (mf.Disk((0, 0), 1) - mf.Disk((0, 0), 0.99), 0.2, 6),
        (mf.Rectangle((0, 0), (1, 0.4)) | mf.Rectangle((0.52, 0.3), (0.54, 1)), 0.1, 6),
    ],
    ids=["one cell", "wedge", "strip", "ring", "fin"],
)
def test_parts_without_a_full_cell(domain, h, degree):
    V = mf.SplineSpace(domain, h, degree)
    mass = mf.assemble(mf.TrialFunction(V) * mf.TestFunction(V) * dx).toarray()
    scale = mass.diagonal() ** -0.5
    assert scipy.linalg.eigvalsh(scale[:, None] * mass * scale)[0] > 1e-14
    assert mf.assemble((mf.Function(V) + 1) * dx) == pytest.approx(mass.sum(), rel=1e-8)
    exact = x**2 - x * y + 3
    size = mf.errornorm(exact, mf.Function(V), "H1")
    assert poisson_error(V, exact, "dirichlet") < 1e-5 * size


def test_a_part_that_is_too_thin_for_its_cells_warns():
    with pytest.warns(mf.MeshfreeWarning, match="thinner than a cell.*smaller h"):
        mf.SplineSpace(strip(1e-5), 0.2)


def test_a_thin_rectangle_gets_thin_cells():
    V = mf.SplineSpace(mf.Rectangle((0, 0), (1, 1e-4)), 0.25, 2)
    exact = 1e8 * y * (1e-4 - y)
    assert solve_poisson(V, exact, "dirichlet")((0.5, 5e-5)) == pytest.approx(0.25, rel=1e-8)


@pytest.mark.parametrize("h", [0.3, 0.1, 3.0])
def test_two_squares_with_a_gap_are_not_joined(h):
    V = mf.SplineSpace(SQUARE | mf.Rectangle((1.01, 0), (2.01, 1)), h)
    u, v = mf.TrialFunction(V), mf.TestFunction(V)
    bcs = [mf.DirichletBC(V, 0, x < 1e-3), mf.DirichletBC(V, 1, x > 2)]
    uh = mf.solve(dot(grad(u), grad(v)) * dx == 0 * v * dx, bcs=bcs)
    points = [(0.5, 0.5), (1, 0.3), (1, 1), (1.01, 0.3), (1.01, 0), (2, 0.5)]
    assert uh(points) == pytest.approx([0, 0, 0, 1, 1, 1], abs=1e-9)


@pytest.mark.parametrize("gap", [(1, 1.01), (0.99, 1), (1, 1.25)])
def test_a_wall_on_a_grid_line_belongs_to_its_own_side(gap):
    domain = mf.Rectangle((0, 0), (gap[0], 1)) | mf.Rectangle((gap[1], 0), (2, 1))
    uh = mf.interpolate(
        sympy.Piecewise((0, x < np.mean(gap)), (1, True)), mf.SplineSpace(domain, 0.25)
    )
    points = [
        (wall + noise, height)
        for wall in gap
        for noise in (-1e-14, 0, 1e-14)
        for height in (0, 0.5, 0.6)
    ]
    assert uh(points) == pytest.approx([0] * 9 + [1] * 9, abs=1e-9)


def test_a_narrow_slot_keeps_its_sides_apart():
    """The angle around the inner end of the slot is harmonic, and jumps by 2π across it."""
    domain = mf.Disk((0, 0), 1) - mf.Disk((0, 0), 0.4) - mf.Rectangle((-2, 0.013), (0, 0.017))
    angle = sympy.atan2(y - 0.015, x)
    uh = solve_poisson(mf.SplineSpace(domain, 0.1, 3), angle, "robin")
    points = np.array([(-0.7, 0.013), (-0.7, 0.017)])
    assert uh(points) == pytest.approx(np.arctan2(points[:, 1] - 0.015, -0.7), abs=1e-4)


@pytest.mark.parametrize(("origin", "size"), [((5e5, 5e6), 1), ((0, 0), 1e-6), ((0, 0), 1e6)])
@pytest.mark.parametrize("has_hole", [False, True])
def test_moving_and_scaling_change_nothing(origin, size, has_hole):
    def torsion(origin, size):
        domain = mf.Rectangle(origin, np.add(origin, size))
        if has_hole:
            domain -= mf.Disk(np.add(origin, 0.5 * size), 0.23 * size)
        V = mf.SplineSpace(domain, 0.1 * size)
        u, v = mf.TrialFunction(V), mf.TestFunction(V)
        uh = mf.solve(dot(grad(u), grad(v)) * dx == v * dx, bcs=mf.DirichletBC(V, 0))
        return V.dim, uh(origin + size * np.array([(0.2, 0.3), (0.8, 0.5)])) / size**2

    (dim, values), (unit_dim, unit_values) = torsion(origin, size), torsion((0, 0), 1)
    assert dim == unit_dim
    assert values == pytest.approx(unit_values, rel=1e-6)


def test_poisson_in_a_ball():
    V = mf.SplineSpace(mf.Ball((0, 0, 0), 1), 0.45, 2)
    assert poisson_error(V, (1 - x**2 - y**2 - z**2) / 6, "dirichlet") < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize("condition", ["robin", "dirichlet"])
def test_rate_in_a_ball(condition):
    ball, exact = mf.Ball((0, 0, 0), 1), sympy.sin(2 * x + y * z) * sympy.cos(y + z)
    coarse, fine = (
        poisson_error(mf.SplineSpace(ball, h), exact, condition) for h in (1 / 3, 1 / 6)
    )
    assert np.log2(coarse / fine) == pytest.approx(3, abs=0.5)


def test_four_dimensions():
    V = mf.SplineSpace(mf.Box((0,) * 4, (1,) * 4), 0.5, 2)
    position = mf.SpatialCoordinate(V.domain)
    uh = mf.interpolate(position[0] ** 2 * position[3], V)
    assert mf.assemble(dot(grad(uh), grad(uh)) * dx) == pytest.approx(4 / 9 + 1 / 5)


@given(st.integers(1, 10), st.integers(1, 25), st.integers(0, 3))
def test_an_interval_has_the_b_splines_of_scipy(degree, cells, order):
    uh = with_random_coefficients(mf.SplineSpace(mf.Interval(1, 3), 2 / cells, degree))
    knots = np.pad(np.linspace(1, 3, cells + 1), degree, mode="edge")
    points, derivative = np.random.default_rng(1).uniform(1, 3, 50), uh
    for _ in range(order):
        derivative = mf.Dx(derivative, 0)
    expected = BSpline(knots, uh.coefficients, degree)(points, order)
    assert mf.evaluate(derivative, points) == pytest.approx(
        expected, abs=1e-10 * (9 * cells) ** order
    )


@settings(max_examples=8)
@given(st.floats(0.1, 0.9), st.floats(0.05, 0.6), st.integers(1, 5))
def test_interpolation_is_a_projector_that_stays_inside(centre, radius, degree):
    domain = SQUARE - mf.Disk((centre, 0.3), radius)
    uh = with_random_coefficients(mf.SplineSpace(domain, 0.2, degree))
    again = mf.interpolate(mf.Expression(lambda points: uh(points)), uh.space)  # raises outside
    assert mf.assemble((again - uh) ** 2 * dx) < 1e-16 * mf.assemble(uh**2 * dx)


def test_interpolation_has_the_optimal_order():
    coarse, fine = (
        mf.errornorm(WAVE, mf.interpolate(WAVE, mf.SplineSpace(HOLED, h))) for h in (1 / 8, 1 / 16)
    )
    assert np.log2(coarse / fine) == pytest.approx(4, abs=0.4)


def test_vector_and_complex_data():
    V = mf.SplineSpace(HOLED, 0.3, 2, shape=(2,))
    uh = mf.interpolate(mf.as_vector([x * y, sympy.I * x**2]), V)
    assert uh((-0.5, 0.4)) == pytest.approx([-0.2, 0.25j])


def test_extrapolation_continues_polynomials():
    uh = mf.interpolate(x**2 - y, mf.SplineSpace(HOLED, 0.2, 2))
    points = np.array([(0.2, 0.1), (0.95, 0.95), (-3, 2), (1 + 1e-13, 0)])
    assert uh(points, outside="extrapolate") == pytest.approx(points[:, 0] ** 2 - points[:, 1])


def test_a_million_points_in_bounded_memory():
    uh = mf.interpolate(x**3 * y, mf.SplineSpace(mf.Disk((0, 0), 1), 0.1, 6))
    points = np.random.default_rng(0).uniform(-0.7, 0.7, (1_000_000, 2))
    tracemalloc.start()
    values = uh(points)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 10 * points.nbytes  # a table of all 49 active splines would be 24 times
    assert np.abs(values - points[:, 0] ** 3 * points[:, 1]).max() < 1e-9


def test_the_grid_fits_the_bounds():
    V = mf.SplineSpace(mf.Rectangle((0, 0), (0.3 * 3, 1)), 0.3, 2)
    assert (V.h, V.degree, V.dim) == (0.3, 2, (3 + 2) * (4 + 2))
    assert "degree 2 on 3 x 4 cells" in repr(V)


def test_pickling():
    uh = with_random_coefficients(mf.SplineSpace(HOLED, 0.2))
    space = pickle.loads(pickle.dumps(uh.space))
    twin = mf.Function(space)
    twin.coefficients = uh.coefficients
    assert space == uh.space
    assert mf.assemble(twin**2 * dx) == pytest.approx(mf.assemble(uh**2 * dx), rel=1e-14)


def test_linear_splines_have_no_weak_hessian():
    V = mf.SplineSpace(SQUARE, 0.5, 1)
    u, v = mf.TrialFunction(V), mf.TestFunction(V)
    with pytest.raises(FormError, match="degree 2 or more"):
        mf.assemble(div(grad(u)) * div(grad(v)) * dx)


@pytest.mark.parametrize(
    ("h", "degree", "error", "message"),
    [
        (0, 3, InputError, "positive number"),
        (np.nan, 3, InputError, "positive number"),
        (0.1, 0, InputError, "at least 1"),
        (0.1, 2.5, InputError, "whole number"),
        (0.1, 11, InputError, "lower the degree"),
        (1e-5, 3, SizeError, "larger h"),
        (1e-300, 3, SizeError, "larger h"),
        (5e-4, 8, SizeError, "lower degree"),
    ],
)
def test_bad_arguments(h, degree, error, message):
    with pytest.raises(error, match=message):
        mf.SplineSpace(SQUARE, h, degree)


def test_a_thin_fin_leaves_the_spacing_elsewhere_alone():
    V = mf.SplineSpace(SQUARE | mf.Rectangle((0.52, 0.5), (0.521, 2)), 0.1)
    on_body, on_fin = V.bases[0].spacing(np.array([(0, 0.5), (0.52, 1.5)]))
    assert on_body == pytest.approx(0.1)
    assert 0.001 <= on_fin < 0.005
