"""Given steps end Newton's method early, and are as accurate as if they did not."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, fsolve
from sympy import I, cos, pi, sin

import meshfree as mf
from meshfree import Dt, Dx, dx
from meshfree.solvers.residual import Residual

LINE = mf.Interval(0, 1)
(x,) = mf.SpatialCoordinate(LINE)


def alexander(f, y, times):
    """The method from its tableau, with every stage solved to rounding."""
    g = brentq(lambda g: 6 * g**3 - 18 * g**2 + 9 * g - 1, 0.4, 0.5, xtol=1e-16)
    rows = [], [(1 - g) / 2], [-(6 * g**2 - 16 * g + 1) / 4, (6 * g**2 - 20 * g + 5) / 4]
    for t, h in zip(times, np.diff(times), strict=False):
        start, slopes = y, []
        for row in rows:
            base, now = start + h * np.dot(row, slopes), t + (sum(row) + g) * h
            y = fsolve(lambda y, b, t, h: y - b - g * h * f(t, y), y, (base, now, h), xtol=1e-12)
            slopes.append((y - base) / (g * h))
        yield y


#: Right-hand sides for NumPy or sympy, given its sine and modulus.
SYSTEMS = {
    "predator and prey": lambda t, u, w, sin, size: (u * (1 - w), w * (u - 1)),
    "stiff and forced": lambda t, u, w, sin, size: (1e3 * (sin(t) + 10 - u - u**3), -u * w / 9),
    "a kink in the source": lambda t, u, w, sin, size: (size(t - 1) - u**3 / 8, u - w**2),
}


@pytest.mark.filterwarnings("ignore:The iteration is not making:RuntimeWarning")
@pytest.mark.parametrize("system", SYSTEMS.values(), ids=SYSTEMS)
def test_the_iteration_adds_little_to_the_error_of_the_steps(system):
    def f(t, y):
        return np.array(system(t, *y, np.sin, abs))

    V, t, times = mf.SplineSpace(LINE, 1, 1, shape=(2,)), mf.Constant(0), np.linspace(0, 3, 61)
    wh, v = mf.interpolate((2, 1), V), mf.TestFunction(V)
    F = mf.dot(Dt(wh) - mf.as_vector(system(t, *wh, sin, abs)), v) * dx
    found = np.array([wh(0.5) for _ in mf.evolve(F, wh, t, times)])
    steps = np.array(list(alexander(f, np.array([2.0, 1.0]), times)))
    exact = solve_ivp(f, (0, 3), [2, 1], "LSODA", times[1:], rtol=1e-11, atol=1e-11).y.T
    assert (abs(found - steps).max(axis=0) < 0.05 * abs(steps - exact).max(axis=0)).all()


def test_an_unknown_without_a_rate_is_exact_however_fast_it_moves():
    V, t = mf.SplineSpace(LINE, 1, 1, shape=(2,)), mf.Constant(0)
    wh, (v, q) = mf.interpolate((1, 0), V), mf.TestFunction(V)
    (u, w), wave = wh, sin(3 * t)
    F = ((Dt(u) + u**2) * v + (w + w**3 - wave - wave**3) * q) * dx
    for time in mf.evolve(F, wh, t, np.linspace(0, 2, 31)):
        assert wh(0.5)[1] == pytest.approx(np.sin(3 * time), abs=1e-9)


def test_the_errors_of_a_large_solution_are_not_granted_to_a_small_one_in_its_place():
    V = mf.SplineSpace(LINE, 1, 1)
    uh, v = mf.interpolate(1, V), mf.TestFunction(V)
    F = (Dt(uh) + uh + uh**2) * v * dx
    for time in mf.evolve(F, uh, mf.Constant(0), [0, 1, 1.1], max_step=0.1):
        if time == 1:
            uh.coefficients[:] = 1e-9
    assert uh(0.5) == pytest.approx(1e-9 * np.exp(-0.1), rel=1e-5, abs=0)


def test_a_steady_state_is_reached_to_ten_digits():
    V = mf.SplineSpace(LINE, 0.25, 3)
    uh, v, steady = mf.Function(V), mf.TestFunction(V), x**2 * (3 - 2 * x) + 1
    source = steady**3 - steady.diff(x, 2)
    F = ((Dt(uh) + uh**3 - source) * v + Dx(uh, 0) * Dx(v, 0)) * dx
    list(mf.evolve(F, uh, mf.Constant(0), [0, 6], max_step=0.1))
    assert mf.errornorm(steady, uh) < 1e-10


@pytest.mark.parametrize(
    "space",
    [
        lambda: mf.SplineSpace(LINE, 0.1, 3),
        lambda: mf.LocalRBFSpace(LINE, 20),
    ],
)
def test_mass_is_conserved_to_rounding_also_when_the_step_changes(space):
    V = space()
    uh, v = mf.interpolate(1 + 0.9 * cos(pi * x), V), mf.TestFunction(V)
    F = (Dt(uh) * v + (uh**2 * Dx(uh, 0) / 10 - uh**2 * x * (1 - x)) * Dx(v, 0)) * dx
    mass, times = mf.assemble(uh * dx), np.cumsum([0] + [0.05] * 15 + [0.06] * 15)
    for _ in mf.evolve(F, uh, mf.Constant(0), times):
        assert mf.assemble(uh * dx) == pytest.approx(mass, rel=1e-12)


def test_a_complex_solution_keeps_the_third_order_with_about_one_residual_a_stage(monkeypatch):
    calls, share = [], Residual.share
    monkeypatch.setattr(Residual, "share", lambda *args: calls.append(1) or share(*args))
    V, errors = mf.SplineSpace(LINE, 1, 1), []
    for steps in (50, 100):
        calls.clear()
        uh, v = mf.interpolate(1, V), mf.TestFunction(V)
        list(
            mf.evolve((Dt(uh) + I * uh**2) * v * dx, uh, mf.Constant(0), [0, 1], max_step=1 / steps)
        )
        errors.append(abs(uh(0.5) - 1 / (1 + 1j)))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(3, abs=0.1)
    assert len(calls) < 1.5 * 3 * steps
