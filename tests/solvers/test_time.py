import numpy as np
import pytest
import scipy.linalg
from sympy import I, cos, exp, pi, sin, sqrt

import meshfree as mf
from meshfree import Dt, div, dot, dx, grad, inner
from meshfree.solvers.engine import Engine
from meshfree.solvers.nullspace import NullSpace

LINE = mf.Interval(0, 1)
(x,) = mf.SpatialCoordinate(LINE)


def heated_rod(V, steps):
    T, v, t = mf.Function(V), mf.TestFunction(V), mf.Constant(0)
    F = 7200 * 440.5 * Dt(T) * v * dx + 35 * dot(grad(T), grad(v)) * dx
    bcs = [mf.DirichletBC(V, 0, "left"), mf.DirichletBC(V, 100 * sin(pi * t / 40), "right")]
    times = np.linspace(0, 32, steps + 1)
    assert list(mf.evolve(F, T, t, times, bcs)) == list(times[1:])
    return T(0.08)


@pytest.mark.parametrize(
    "space",
    [
        lambda d: mf.RBFSpace(d, 40),
        lambda d: mf.LocalRBFSpace(d, 100),
        lambda d: mf.SplineSpace(d, 0.002, 4),
    ],
)
def test_nafems_t3_rod_and_the_order_in_time(space):
    V = space(mf.Interval(0, 0.1))
    coarse, fine = (abs(heated_rod(V, steps) / 36.603116 - 1) for steps in (8, 16))
    assert fine < 5e-4
    assert np.log2(coarse / fine) > 2


def test_one_factorisation_serves_all_equal_steps(monkeypatch):
    calls, factorize = [], Engine.factorize
    monkeypatch.setattr(Engine, "factorize", lambda *args: calls.append(1) or factorize(*args))
    heated_rod(mf.RBFSpace(mf.Interval(0, 0.1), 12), 7)
    assert len(calls) == 1


def test_a_nonlinear_problem_with_data_that_changes_is_of_third_order():
    V, t = mf.SplineSpace(LINE, 0.1, 5), mf.Constant(0)
    v, exact = mf.TestFunction(V), cos(pi * x) * sin(t) + 2
    source = 2 * exact * cos(pi * x) * cos(t) - div(0.01 * (1 + t) * exact * grad(exact))
    errors = []
    for step in (0.2, 0.1):
        uh = mf.interpolate(2, V)
        F = (Dt(uh**2) - source) * v * dx + 0.01 * (1 + t) * uh * dot(grad(uh), grad(v)) * dx
        assert list(mf.evolve(F, uh, t, [0, 1], max_step=step)) == [1]
        errors.append(mf.errornorm(exact, uh))
    assert np.log2(errors[0] / errors[1]) == pytest.approx(3, abs=0.3)


def test_stiff_modes_die_in_one_step():
    V = mf.RBFSpace(LINE, 20)
    uh, v = mf.interpolate(cos(3 * pi * x), V), mf.TestFunction(V)
    next(mf.evolve(Dt(uh) * v * dx + dot(grad(uh), grad(v)) * dx, uh, mf.Constant(0), [0, 1e5]))
    assert mf.norm(uh) < 1e-6


def test_a_real_start_becomes_complex_in_schroedingers_equation():
    V, t = mf.SplineSpace(LINE, 0.1, 4), mf.Constant(0)
    psi, v = mf.interpolate(sin(pi * x), V), mf.TestFunction(V)
    F = I * inner(Dt(psi), v) * dx - inner(grad(psi), grad(v)) * dx
    list(mf.evolve(F, psi, t, [0, 0.1], mf.DirichletBC(V, 0), max_step=0.005))
    assert mf.errornorm(sin(pi * x) * exp(-I * pi**2 * t), psi) < 1e-5


def test_the_wave_equation_as_a_system():
    W, t = mf.SplineSpace(LINE, 0.1, 4, shape=(2,)), mf.Constant(0)
    w = mf.interpolate((sin(pi * x), 0), W)
    (u, speed), (v, q) = w, mf.TestFunction(W)
    F = (Dt(speed) * v + dot(grad(u), grad(v)) + (Dt(u) - speed) * q) * dx
    list(mf.evolve(F, w, t, np.linspace(0, 1, 41), mf.DirichletBC(W.sub(0), 0)))
    assert w(0.5)[0] == pytest.approx(-1, abs=1e-4)


def test_a_failed_step_leaves_the_last_state():
    V, t = mf.RBFSpace(LINE, 6), mf.Constant(0)
    uh, v = mf.Function(V), mf.TestFunction(V)
    steps = mf.evolve((Dt(uh) - 1 + sqrt(1 - t) / 1e9) * v * dx, uh, t, [0, 0.9, 1.1])
    with pytest.raises(mf.MeshfreeError, match="NaN"):
        list(steps)
    assert (t.value, uh(0.5)) == pytest.approx((0.9, 0.9))


def test_bad_calls_are_refused_at_once():
    V, t = mf.RBFSpace(LINE, 6), mf.Constant(0)
    uh, v = mf.Function(V), mf.TestFunction(V)
    F = (Dt(uh) + uh) * v * dx
    for call, message in [
        (lambda: mf.evolve(F, uh, t, [1, 0]), "increasing"),
        (lambda: mf.evolve(F, uh, 0.0, [0, 1]), "Constant"),
        (lambda: mf.evolve(uh * v * dx, uh, t, [0, 1]), "no Dt"),
        (lambda: mf.evolve(F, uh, t, [0, 1], comm=object()), "evolve.*MPI"),
        (lambda: mf.reaction(F == 0, uh, [], "left", comm=object()), "reaction.*MPI"),
        (lambda: Dt(Dt(Dt(uh))), "third time derivative"),
    ]:
        with pytest.raises(mf.MeshfreeError, match=message):
            call()


def test_viscous_damping_needs_the_rate_of_the_displacement():
    W, t = mf.SplineSpace(LINE, 0.1, 4, shape=(2,)), mf.Constant(0)
    w = mf.interpolate((sin(pi * x), 0), W)
    (u, speed), (v, q) = w, mf.TestFunction(W)

    def run(rate):
        F = (Dt(speed) * v + dot(grad(u + 0.1 * rate), grad(v)) + (Dt(u) - speed) * q) * dx
        list(mf.evolve(F, w, t, [0, 1], mf.DirichletBC(W.sub(0), 0), max_step=0.02))

    with pytest.raises(mf.MeshfreeError, match=r"grad\(Dt\(u\)\)"):
        run(speed)
    run(Dt(u))
    mode = scipy.linalg.expm([[0, 1], [-(np.pi**2), -0.1 * np.pi**2]])[:, 0]
    assert w(0.5) == pytest.approx(mode, abs=1e-4)


def test_steps_that_nobody_takes_are_a_warning():
    V = mf.RBFSpace(LINE, 6)
    uh = mf.Function(V)
    with pytest.warns(mf.MeshfreeWarning, match="iterate"):
        mf.evolve(Dt(uh) * mf.TestFunction(V) * dx, uh, mf.Constant(0), [0, 1])


def test_a_loop_of_solves_keeps_its_factorisation_until_the_matrix_changes(monkeypatch):
    calls, factorize = [], Engine.factorize
    monkeypatch.setattr(Engine, "factorize", lambda *args: calls.append(1) or factorize(*args))
    V, step = mf.SplineSpace(LINE, 0.1, 5), mf.Constant(0.01)
    u, v, uh = mf.TrialFunction(V), mf.TestFunction(V), mf.interpolate(sin(pi * x), V)
    bc, steps = mf.DirichletBC(V, 0), [0.01] * 5 + [0.03] * 5
    for length in steps:
        step.assign(length)
        mf.solve(u * v * dx + step * dot(grad(u), grad(v)) * dx == uh * v * dx, uh, bc)
    assert uh(0.5) == pytest.approx(np.prod(1 / (1 + np.pi**2 * np.array(steps))), rel=1e-6)
    assert len(calls) == 3


def test_a_free_level_is_probed_only_once_its_sources_are_out_of_balance(monkeypatch):
    probes, require = [], NullSpace.require_balance
    monkeypatch.setattr(NullSpace, "require_balance", lambda *a: probes.append(1) or require(*a))
    V, excess = mf.SplineSpace(LINE, 0.1, 4, shape=(2,)), mf.Constant(0)
    wh, (v, q), t = mf.interpolate((1, 0), V), mf.TestFunction(V), mf.Constant(0)
    u, p = wh
    F = ((Dt(u) + u**2) * v + dot(grad(p), grad(q)) - (u * (2 * x - 1) + excess) * q) * dx
    steps = mf.evolve(F, wh, t, [0, 1, 1.1], max_step=0.1)
    next(steps)
    assert wh(1.0) == pytest.approx([1 / 2, 1 / 24], rel=1e-3)
    assert not probes
    excess.assign(1)
    with pytest.raises(mf.MeshfreeError, match="did not converge"):
        next(steps)
    assert probes
