"""What Newton's method and time steps keep changes their cost, and not their answers."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import cos, exp, pi, sin

import meshfree as mf
from meshfree import Dx, dot, ds, dx, grad
from meshfree.assembly import Assembler
from meshfree.solvers.residual import Residual
from meshfree.solvers.stepping.extrapolation import Extrapolation
from meshfree.solvers.system import LinearSystem

LINE, SQUARE = mf.Interval(0, 1), mf.Rectangle((0, 0), (1, 1))
x, y = mf.SpatialCoordinate(SQUARE)


@pytest.fixture
def systems(monkeypatch):
    """The linear systems that are factorised."""
    made, factorise = [], LinearSystem.__init__

    def counted(system, *arguments, **options):
        made.append(system)
        factorise(system, *arguments, **options)

    monkeypatch.setattr(LinearSystem, "__init__", counted)
    return made


def test_a_continuation_takes_few_jacobians_to_the_exact_solutions(systems):
    V = mf.SplineSpace(LINE, 1 / 16, 5)
    uh, v, strength = mf.Function(V), mf.TestFunction(V), mf.Constant(0)
    equation, bc = (Dx(uh, 0) * Dx(v, 0) - strength * exp(uh) * v) * dx == 0, mf.DirichletBC(V, 0)
    for theta in np.linspace(2, 4, 12):  # Bratu's problem in closed form
        strength.assign(theta**2 / 2 / np.cosh(theta / 4) ** 2)
        mf.solve(equation, uh, bc)
        assert uh(0.5) == pytest.approx(2 * np.log(np.cosh(theta / 4)), rel=1e-8)
    assert len(systems) < 12


@pytest.mark.parametrize("as_array", [False, True])
def test_a_jacobian_that_has_become_far_too_stiff_is_not_believed(as_array):
    V = mf.SplineSpace(LINE, 0.25, 2)
    uh, v = mf.interpolate(1, V), mf.TestFunction(V)
    # Beside a larger entry, the change of the stiffness does not show in the data as a whole.
    data = mf.Constant([1e13, 1e15 * as_array, 1])
    equation = (data[0] * (uh**3 - data[2]) + 1e-30 * data[1] * uh) * v * dx == 0
    mf.solve(equation, uh)
    data.assign([1, 1e15 * as_array, 1.331])
    assert mf.solve(equation, uh)(0.3) == pytest.approx(1.1, rel=1e-9)


def test_a_null_space_at_the_start_alone_does_not_stay():
    V = mf.SplineSpace(LINE, 0.125, 4)
    uh, v, exact = mf.Function(V), mf.TestFunction(V), x**2 * (3 - 2 * x) - 0.3
    source = exact**3 - exact.diff(x, 2)
    mf.solve((Dx(uh, 0) * Dx(v, 0) + (uh**3 - source) * v) * dx == 0, uh)
    assert mf.errornorm(exact, uh) < 1e-9


def test_cahn_hilliard_grows_at_the_linear_rate_with_a_few_jacobians(systems):
    V = mf.SplineSpace(LINE, 1 / 12, 5)
    uh = mf.interpolate((0.2 + 1e-4 * cos(2 * pi * x), 0), mf.MixedSpace(V, V))
    (c, mu), (q, v) = mf.split(uh), mf.TestFunctions(uh.space)
    F = mf.Dt(c) * q + Dx(mu, 0) * Dx(q, 0) + (mu - c**3 + c) * v - 0.01 * Dx(c, 0) * Dx(v, 0)
    mass = mf.assemble(c * dx)
    list(mf.evolve(F * dx, uh, mf.Constant(0), np.linspace(0, 0.05, 21)))
    k2 = 4 * np.pi**2
    expected = 1e-4 * np.exp(0.05 * k2 * (1 - 3 * 0.2**2 - 0.01 * k2))
    assert 2 * mf.assemble(c * cos(2 * pi * x) * dx) == pytest.approx(expected, rel=1e-4)
    assert mf.assemble(c * dx) == pytest.approx(mass, rel=1e-12)
    assert len(systems) <= 3


SPACES = {
    "splines": lambda: mf.SplineSpace(SQUARE, 0.5, 2, interfaces=x < 0.5),
    "local": lambda: mf.LocalRBFSpace(SQUARE, 40, degree=2),
    "dense": lambda: mf.RBFSpace(SQUARE, 15),
}


@pytest.mark.parametrize("make", SPACES.values(), ids=SPACES)
def test_a_residual_is_the_same_with_its_linear_terms_as_matrices(make):
    W = mf.MixedSpace(V := make(), mf.RealSpace(SQUARE))
    wh, old, k, load = mf.Function(W), mf.Function(V), mf.Constant(2), mf.Constant(1)
    (u, number), (v, other) = mf.split(wh), mf.TestFunctions(W)
    form = k * (1 + x) * dot(grad(u - old), grad(v)) * dx + (u**3 + number) * v * dx
    form += (u - load * sin(5 * y)) * (v * x + other) * ds + k * u * v * mf.dP((0.3, 0.6))
    form += mf.jump(u) * v("+") * mf.dS if V.layouts else 0
    residual, assembler, rng = (
        Residual(form, W),
        Assembler(keep_tables=True),
        np.random.default_rng(0),
    )
    for call in range(32):
        wh.coefficients = rng.normal(size=W.dim) + (1j if call > 29 else 0)
        old.coefficients = rng.normal(size=V.dim)
        k.assign(2 if call < 15 else 3)
        load.assign(call)
        found = residual.share(assembler)
        if call in (14, 15, 29, 31):
            expected = mf.assemble(form)
            assert np.abs(found - expected).max() < 1e-9 * np.abs(expected).max()
            assert bool(residual._matrices) == (call != 15)


@settings(max_examples=20, derandomize=True, deadline=None)
@given(st.lists(st.integers(-9, 9), min_size=1, max_size=6).filter(any))
def test_a_forecast_continues_a_polynomial(coefficients):
    forecast, polynomial = Extrapolation([0, 1, 2]), np.polynomial.Polynomial(coefficients)
    for step in range(20, 32):
        forecast.add(np.array([polynomial(step), 0.0]))
    assert forecast.next() == pytest.approx([polynomial(32), 0])


def test_there_is_no_forecast_of_a_zigzag():
    forecast = Extrapolation([0, 1])
    for step in range(10):
        forecast.add(np.array([(-1.0) ** step]))
    assert forecast.next() is None
