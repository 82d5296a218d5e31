"""Estimates against true errors, which come from exact solutions."""

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Piecewise, cos, exp, pi, sin

import meshfree as mf
from meshfree import div, dot, ds, dx, grad, inner
from meshfree.spaces.bumps import bumps_for
from meshfree.spaces.space import UniformSpace

x, y, z = sympy.symbols("x y z", real=True)
SQUARE, DISK = mf.Rectangle((0, 0), (1, 1)), mf.Disk((0, 0), 0.7)
WAVY = sin(5 * x) * exp(2 * y) * cos(3 * y + x)
SPACES = {
    "dense": lambda domain, **options: mf.RBFSpace(domain, 100, **options),
    "local": lambda domain, **options: mf.LocalRBFSpace(domain, 300, **options),
    "splines": lambda domain, **options: mf.SplineSpace(domain, 0.125, **options),
}


def arguments(V):
    return mf.TrialFunction(V), mf.TestFunction(V)


def poisson(V, exact, factor=1):
    u, v = arguments(V)
    f = -sum(exact.diff(s, 2) for s in (x, y, z))
    return factor * dot(grad(u), grad(v)) * dx == factor * f * v * dx


def estimated(equation, bcs):
    uh = mf.solve(equation, bcs=bcs)
    return uh, mf.estimate_error(equation, uh, bcs)


def assert_close(estimate, true):
    assert 0.7 < estimate / true < 2.5


@pytest.mark.parametrize("kind", SPACES)
@pytest.mark.parametrize("condition", ["Dirichlet", "Robin"])
def test_on_each_space_and_condition(kind, condition):
    V, flux = SPACES[kind](DISK), dot(grad(WAVY), mf.FacetNormal(DISK))
    bc = mf.DirichletBC(V, WAVY) if condition == "Dirichlet" else mf.RobinBC(V, 1, WAVY + flux)
    uh, estimate = estimated(poisson(V, WAVY), bc)
    assert estimate.norm == "energy"
    assert_close(estimate.absolute, mf.errornorm(WAVY, uh, "H10"))
    assert estimate.relative == pytest.approx(estimate.absolute / mf.norm(uh, "H10"), rel=1e-3)


@pytest.mark.parametrize("domain", [mf.Interval(0, 1), mf.Box((0, 0, 0), (1, 1, 1))])
def test_in_one_and_three_dimensions(domain):
    exact = sin(9 * x) if domain.dim == 1 else sin(3 * x) * exp(y) * cos(2 * z + y)
    V = mf.SplineSpace(domain, 0.25 if domain.dim == 3 else 0.1)
    uh, estimate = estimated(poisson(V, exact), mf.DirichletBC(V, exact))
    assert_close(estimate.absolute, mf.errornorm(exact, uh, "H10"))


@settings(max_examples=5)
@given(st.sampled_from([-1.0, 1e-9, 1e9, 2j]), st.floats(-300, 300))
def test_no_factor_and_no_offset_changes_the_relative_estimate(factor, offset):
    V = mf.SplineSpace(SQUARE, 0.25)
    plain = estimated(poisson(V, WAVY), mf.DirichletBC(V, WAVY))[1]
    other = estimated(poisson(V, WAVY, factor), mf.DirichletBC(V, WAVY + offset))[1]
    assert other.relative == pytest.approx(plain.relative, rel=1e-3)


@pytest.mark.parametrize("told", [True, False])
@pytest.mark.filterwarnings("ignore:A coefficient of the highest")
def test_at_an_interface_whether_the_space_knows_it_or_not(told):
    square, inside = mf.Rectangle((-1, -1), (1, 1)), x**2 + y**2 < 0.25
    k = Piecewise((10, inside), (1, True))
    exact = Piecewise((2 * x / 11, inside), (x * (1 - 9 / 44 / (x**2 + y**2)), True))
    V = mf.SplineSpace(square, 0.2, interfaces=k if told else None)
    u, v = arguments(V)
    uh, estimate = estimated(k * dot(grad(u), grad(v)) * dx == 0, mf.DirichletBC(V, exact))
    true = mf.assemble(k * dot(grad(uh - exact), grad(uh - exact)) * dx) ** 0.5
    assert 0.5 < estimate.absolute / true < 3


def test_a_coefficient_needs_no_derivative():
    V = mf.SplineSpace(SQUARE, 0.125)
    (u, v), k = arguments(V), mf.Expression(lambda points: 1 + points[:, 0])
    equation = k * dot(grad(u), grad(v)) * dx == -div((1 + x) * grad(WAVY)) * v * dx
    uh, estimate = estimated(equation, mf.DirichletBC(V, WAVY))
    true = mf.assemble((1 + x) * dot(grad(uh - WAVY), grad(uh - WAVY)) * dx) ** 0.5
    assert_close(estimate.absolute, true)


def test_a_plate_with_free_edges_and_a_periodic_cell():
    """Beams: w = sin πx has no moment on the free edges if Poisson's ratio is zero."""
    V, exact = mf.SplineSpace(SQUARE, 0.125), sin(pi * x)
    u, v = arguments(V)
    equation = inner(grad(grad(u)), grad(grad(v))) * dx == pi**4 * exact * v * dx
    for more in ([], [mf.PeriodicBC(V, "bottom", "top")]):
        uh, estimate = estimated(equation, [mf.DirichletBC(V, 0, ("left", "right")), *more])
        assert_close(estimate.absolute, mf.norm(grad(grad(uh - exact))))


def test_a_wave_and_a_nonlinear_form_have_no_energy():
    V, exact = mf.SplineSpace(SQUARE, 0.1), exp(6j * x + 8j * y)
    (u, v), flux = arguments(V), dot(grad(exact), mf.FacetNormal(SQUARE))
    helmholtz = (dot(grad(u), grad(v)) - 100 * u * v) * dx - 10j * u * v * ds
    uh, estimate = estimated(helmholtz == (flux - 10j * exact) * v * ds, ())
    assert estimate.norm == "H1"
    assert_close(estimate.absolute, mf.errornorm(exact, uh, "H10"))

    uh, exact = mf.Function(V), sin(3 * x + 4 * y)
    F = ((1 + uh**2) * dot(grad(uh), grad(v)) + div((1 + exact**2) * grad(exact)) * v) * dx
    mf.solve(F == 0, uh, bc := mf.DirichletBC(V, exact))
    estimate = mf.estimate_error(F == 0, uh, bc)
    assert estimate.norm == "H1"
    assert_close(estimate.absolute, mf.errornorm(exact, uh, "H10"))


def test_pure_transport_has_no_energy():
    V, exact = mf.SplineSpace(SQUARE, 0.1), sin(8 * y - 4 * x)
    (u, v), inflow = arguments(V), mf.DirichletBC(V, exact, ("left", "bottom"))
    uh, estimate = estimated(dot(mf.as_vector([2, 1]), grad(u)) * v * dx == 0, inflow)
    assert estimate.norm == "H1"
    assert 0.5 < estimate.absolute / mf.errornorm(exact, uh, "H10") < 5


def test_a_stiffness_that_is_infinite_on_the_axis():
    V, exact = mf.SplineSpace(SQUARE, 0.125), x**2 * cos(3 * x + 2 * y)
    u, v = arguments(V)
    equation = dot(grad(u), grad(v)) / x * dx == sympy.expand(-div(grad(exact) / x)) * v * dx
    uh, estimate = estimated(equation, mf.DirichletBC(V, exact))
    assert 0.5 < estimate.absolute / mf.errornorm(exact, uh, "H10") < 10  # 1/r is up to 100 here
    assert estimate.relative < 1e-2


def test_an_exact_solution_has_no_error_even_if_it_is_constant():
    V = mf.SplineSpace(DISK, 0.2)
    for exact in (x * y, sympy.Integer(300), sympy.Integer(0)):
        assert estimated(poisson(V, exact), mf.DirichletBC(V, exact))[1].relative < 1e-4


def test_the_picture_shows_where_the_error_is():
    V, exact = mf.SplineSpace(SQUARE, 0.1), exp(-200 * ((x - 0.3) ** 2 + (y - 0.7) ** 2))
    _, estimate = estimated(poisson(V, exact), mf.DirichletBC(V, exact))
    (colours,) = [c for c in mf.plot(estimate).collections if c.get_array() is not None]
    points = np.column_stack([colours._triangulation.x, colours._triangulation.y])
    worst = points[colours.get_array() == colours.get_array().max()].mean(axis=0)
    assert worst == pytest.approx((0.3, 0.7), abs=0.11)


def test_a_study_shows_the_estimate_beside_the_error():
    spaces = [mf.SplineSpace(SQUARE, h) for h in (0.25, 0.125, 0.0625)]
    study = mf.convergence_study(
        lambda V: (poisson(V, WAVY), mf.DirichletBC(V, WAVY)), spaces, WAVY
    )
    for estimate, error in zip(study.estimates, study.errors["H1"], strict=True):
        assert_close(estimate, error)
    assert "H1 estimate" in str(study)


def test_what_cannot_be_estimated_is_refused():
    V = mf.RBFSpace(mf.Box((0,) * 4, (1,) * 4), 16)
    u, v = arguments(V)
    with pytest.raises(mf.MeshfreeError, match="1 to 3 dimensions"):
        mf.estimate_error(u * v * dx == v * dx, mf.Function(V))
    V = mf.SplineSpace(SQUARE, 0.5)
    with pytest.raises(mf.MeshfreeError, match="not in the space"):
        mf.estimate_error(poisson(V, x), mf.Function(mf.SplineSpace(SQUARE, 0.25)))


@pytest.mark.parametrize("domain", [mf.Interval(0, 1), SQUARE, mf.Box((0, 0, 0), (1, 1, 1))])
def test_waves_on_the_boundary_obey_the_divergence_theorem(domain):
    """Points on the boundary are moved to a grid, and those in the volume are one."""
    waves = bumps_for(mf.SplineSpace(domain, 0.5, 2).bases[0])
    v, n = mf.TestFunction(UniformSpace(waves, ())), mf.FacetNormal(domain)
    inside = mf.assemble((v + x * mf.Dx(v, 0)) * dx)
    assert mf.assemble(x * n[0] * v * ds) == pytest.approx(inside, abs=1e-10)
