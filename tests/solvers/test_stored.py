"""Dt of a nonlinear function of the unknown: no step loses the heat of a narrow peak."""

import numpy as np
import pytest
from scipy.special import erf
from sympy import Max, Min, Piecewise, Symbol, cos, exp, log, pi, sin, sqrt, tanh

import meshfree as mf
from meshfree import Dt, Dx, dx
from meshfree.solvers.stepping import chosen

LINE = mf.Interval(0, 1)
(x,) = mf.SpatialCoordinate(LINE)
s = Symbol("s", real=True)
#: Each takes 4 units of latent heat at 0.37.
PEAK = s + 2 * tanh((s - 0.37) / 0.01)
RAMP = s + 4 * Min(Max((s - 0.37) / 1e-4, 0), 1)
JUMP = Piecewise((s, s < 0.37), (s + 4, True))


def as_enthalpy(H, T):
    return Dt(H.subs(s, T))


def as_capacity(H, T):
    return H.diff(s).subs(s, T) * Dt(T)


def heated(H, write=as_enthalpy, beside_a_wave=False, **options):
    """The temperature after 6 units of heat, which is 2."""
    V = mf.SplineSpace(LINE, 1, 1, shape=(2,))
    wh, (v, q) = mf.Function(V), mf.TestFunction(V)
    T, u = wh
    F = (write(H, T) - 1) * v + ((Dt(Dt(u)) if beside_a_wave else 0) + u - T) * q
    list(mf.evolve(F * dx, wh, mf.Constant(0), [0, 3, 6], **options))
    return wh(0.5)[0]


@pytest.mark.parametrize(
    "space",
    [
        lambda: mf.SplineSpace(LINE, 0.05, 2),
        lambda: mf.LocalRBFSpace(LINE, 30),
        lambda: mf.RBFSpace(LINE, 20),
    ],
)
def test_two_long_steps_through_the_melting_point_conserve_the_enthalpy(space):
    V = space()
    T, v = mf.interpolate(-1, V), mf.TestFunction(V)
    enthalpy = T + 2 * T / sqrt(T**2 + 0.0004)
    before = mf.assemble(enthalpy * dx)
    F = (Dt(enthalpy) - 8 * x) * v * dx + Dx(T, 0) * Dx(v, 0) * dx
    list(mf.evolve(F, T, mf.Constant(0), [0, 0.2, 0.4]))
    assert mf.assemble(enthalpy * dx) - before == pytest.approx(4 * 0.4, rel=1e-7)


def test_stefans_front_follows_neumanns_solution():
    V = mf.SplineSpace(LINE, 0.02, 2)
    T, v = mf.interpolate(-0.025, V), mf.TestFunction(V)
    F = Dt(T + tanh(T / 0.005) / 2) * v * dx + Dx(T, 0) * Dx(v, 0) * dx
    list(mf.evolve(F, T, mf.Constant(0), [0, 0.2], mf.DirichletBC(V, 1, "left"), max_step=0.02))
    root = 0.6200626  # of λ exp(λ²) erf(λ) = 1 / √π
    assert T(0.25) == pytest.approx(1 - erf(0.125 / np.sqrt(0.2)) / erf(root), rel=0.03)


def test_a_quantity_that_holds_the_time_and_a_gradient_is_of_third_order():
    V, t = mf.SplineSpace(LINE, 0.1, 6), mf.Constant(0)
    v, exact = mf.TestFunction(V), cos(pi * x) * sin(s)

    def terms(rate_of, u, time):
        return rate_of((2 + time) * exp(u)) * v + Dx(rate_of(u + u**3), 0) * Dx(v, 0) / 10 + u * v

    errors, source = [], terms(lambda f: f.diff(s), exact, s).xreplace({s: t.field(0)})
    for step in (0.1, 0.05):
        uh = mf.Function(V)
        list(mf.evolve((terms(Dt, uh, t) - source) * dx, uh, t, [0, 1], max_step=step))
        errors.append(mf.errornorm(exact.subs(s, 1), uh))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(3, abs=0.3)


def test_a_peak_between_all_probes_is_found_in_the_enthalpy():
    assert heated(RAMP) == pytest.approx(2, rel=1e-8)
    assert heated(RAMP, tolerance=1e-2) == pytest.approx(2, rel=1e-2)


@pytest.mark.parametrize(("write", "beside_a_wave"), [(as_capacity, False), (as_enthalpy, True)])
def test_a_step_with_the_chain_rule_is_split_at_a_peak(write, beside_a_wave):
    assert heated(PEAK, write, beside_a_wave) == pytest.approx(2, abs=0.01 * 6)


@pytest.mark.parametrize("options", [{}, {"tolerance": 1e-2}])
def test_an_enthalpy_that_jumps_is_an_error(options):
    with pytest.raises(mf.MeshfreeError, match="smooth the jumps"):
        heated(JUMP, **options)


def test_heat_that_no_splitting_finds_is_a_warning():
    with pytest.warns(mf.MeshfreeWarning, match="have missed"):
        heated(JUMP, beside_a_wave=True)


@pytest.mark.parametrize("H", [exp(s), log(1 + s)])
def test_a_solution_may_fade_below_the_rounding_of_its_enthalpy(H):
    V = mf.SplineSpace(LINE, 0.5, 2)
    T, v = mf.interpolate(1e-9 * (1 + x), V), mf.TestFunction(V)
    for time in mf.evolve(
        (as_enthalpy(H, T) + T) * v * dx, T, mf.Constant(0), np.arange(0, 25, 0.5)
    ):
        assert T(0.5) == pytest.approx(1.5e-9 * np.exp(-time), rel=0.1, abs=1e-13)


def test_a_nonlinear_rate_reads_as_written_and_obeys_the_chain_rule():
    V = mf.SplineSpace(LINE, 0.5, 2)
    uh, v = mf.Function(V), mf.TestFunction(V)
    assert repr(Dt(uh**2) * v * dx) == "Dt(uh**2)*v*dx"
    assert repr(mf.derivative(Dt(uh**3) * dx, uh)) == repr(6 * uh * Dt(uh) * v * dx)
    with pytest.raises(mf.MeshfreeError, match="only in evolve"):
        mf.assemble(Dt(uh**2) * v * dx)


def test_a_quantity_that_holds_the_time_takes_few_steps(monkeypatch):
    monkeypatch.setattr(chosen, "_MOST_STEPS", 100)
    V, t = mf.SplineSpace(LINE, 1, 1), mf.Constant(0)
    u, v = mf.interpolate(2, V), mf.TestFunction(V)
    list(mf.evolve((Dt((1 + t) * u**2) - 1) * v * dx, u, t, [0, 1], tolerance=1e-6))
    assert u(0.5) == pytest.approx(2.5**0.5, rel=1e-6)
