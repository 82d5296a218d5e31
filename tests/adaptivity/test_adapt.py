"""`adapt` against exact solutions, closed forms and NIST's problems for adaptive methods."""

import io
import sys
from math import log, pi, sin

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Eq, Piecewise, Rational, atan, atan2, exp, sqrt, tanh

import meshfree as mf
from meshfree import Dx, div, dot, dP, ds, dx, grad, inner, sym

x, y, z = sympy.symbols("x y z", real=True)
LINE, SQUARE, CENTRED = (
    mf.Interval(0, 1),
    mf.Rectangle((0, 0), (1, 1)),
    mf.Rectangle((-1, -1), (1, 1)),
)
CORNER = mf.Polygon([(0, 0), (1, 0), (1, 1), (-1, 1), (-1, -1), (0, -1)])
slow = pytest.mark.slow


def arguments(V):
    return mf.TrialFunction(V), mf.TestFunction(V)


def slopes(u, v):
    return inner(grad(u), grad(v))


def stress(u, lame=1.5):
    return 2 * sym(grad(u)) + lame * div(u) * mf.Identity(2)


def poisson(V, exact, **options):
    u, v = arguments(V)
    f = -sum(exact.diff(s, 2) for s in (x, y, z))
    return mf.adapt(slopes(u, v) * dx == f * v * dx, bcs=mf.DirichletBC(V, exact), **options)


def check(run, exact, tolerance, product=slopes, uh=None):
    uh = uh or run.solution
    squares = [mf.assemble(product(w, w) * dx) for w in (uh - exact, uh)]
    true = abs(squares[0] / squares[1]) ** 0.5
    assert run.converged
    assert run.estimate.relative <= tolerance
    assert true < 1.5 * tolerance
    assert 0.5 < run.estimate.relative / true < 5


SINGULAR = (x**2 + y**2) ** Rational(1, 3) * sympy.sin(2 * atan2(-x - y, y - x) / 3 + sympy.pi / 2)
FRONT = atan(50 * (sqrt((x + 0.05) ** 2 + (y + 0.05) ** 2) - 0.7))
PEAK = exp(-1e5 * ((x - 0.51) ** 2 + (y - 0.117) ** 2))


@pytest.mark.parametrize(
    ("domain", "exact", "tolerance", "ngsolve"),
    [
        (CORNER, SINGULAR, 1e-4, 4773),
        pytest.param(SQUARE, FRONT, 1e-3, 12423, marks=slow),
        pytest.param(SQUARE, FRONT, 1e-4, 25276, marks=slow),
        pytest.param(SQUARE, PEAK, 1e-4, 16817, marks=slow),
    ],
)
def test_nists_problems_take_half_the_unknowns_of_ngsolve(domain, exact, tolerance, ngsolve):
    """The corner's source is zero only up to rounding, which quadrature must not chase."""
    run = poisson(mf.LocalRBFSpace(domain, 400), exact, tolerance=tolerance)
    check(run, exact, tolerance)
    assert run.dofs[0] == 400
    assert run.dofs[-1] <= ngsolve / 2
    assert len(run.dofs) <= 3


@settings(max_examples=4)
@given(st.floats(0.2, 0.8), st.floats(2.5, 4), st.sampled_from([1e-3, 1, 1e3j]))
def test_a_narrow_source_is_met_in_few_passes_whatever_the_stiffness(middle, digits, stiffness):
    c, s = mf.Constant(middle), mf.Constant(10**digits)
    V, exact = mf.SplineSpace(LINE, 0.05), exp(-s * (x - c) ** 2)
    u, v = arguments(V)
    equation = stiffness * slopes(u, v) * dx == -stiffness * exact.diff(x, 2) * v * dx
    run = mf.adapt(equation, bcs=mf.DirichletBC(V, exact), tolerance=1e-4)
    check(run, exact, 1e-4)
    assert len(run.dofs) <= 3


@slow
def test_a_narrow_front_that_crosses_a_curved_wall():
    exact = tanh(25 * (x + y**2 / 2 - 0.2))
    run = poisson(mf.LocalRBFSpace(mf.Disk((0, 0), 1), 400), exact)
    check(run, exact, 1e-3)
    assert len(run.dofs) <= 3


@pytest.mark.parametrize(
    "exact",
    [
        1 / (1 + 2000 * ((x - 0.45) ** 2 + (y - 0.55) ** 2)),
        pytest.param(tanh(40 * (x + 0.3 * y - 0.6)), marks=slow),
    ],
)
def test_a_round_source_and_a_front_are_met_at_once_and_without_waste(exact):
    run = poisson(mf.LocalRBFSpace(SQUARE, 400), exact)
    assert len(run.dofs) == 2
    assert 0.3e-3 < mf.errornorm(exact, run.solution, "H10") / mf.norm(run.solution, "H10") < 1e-3


@slow
def test_a_prestress_that_magnifies_the_error_of_quadrature_costs_no_nodes():
    """A constant flux does no work, but only exact integration shows that."""
    V, exact = mf.LocalRBFSpace(SQUARE, 300), tanh(10 * (x + y / 2 - 0.7))
    u, v = arguments(V)
    equation = (slopes(u, v) + 1e5 * Dx(v, 0)) * dx == -div(grad(exact)) * v * dx
    run = mf.adapt(equation, bcs=mf.DirichletBC(V, exact))
    check(run, exact, 1e-3)
    assert run.dofs.max() < 1.5 * poisson(V, exact).dofs.max()


def test_a_root_and_a_layer_on_a_line():
    check(poisson(mf.RBFSpace(LINE, 10), x**1.25, tolerance=1e-4), x**1.25, 1e-4)
    V, exact = mf.SplineSpace(LINE, 0.1), exp(1e4 * (x - 1))
    u, v = arguments(V)
    a = (1e-4 * slopes(u, v) + Dx(u, 0) * v) * dx
    check(mf.adapt(a == 0, bcs=mf.DirichletBC(V, exact), tolerance=1e-6), exact, 1e-6)


@slow
def test_it_finds_an_interface_of_high_contrast():
    inside = x**2 + y**2 < 0.25
    k = Piecewise((1e3, inside), (1, True))
    exact = Piecewise((2 * x / 1001, inside), (x * (1 - 999 / 4004 / (x**2 + y**2)), True))
    V = mf.SplineSpace(CENTRED, 0.2)
    u, v = arguments(V)
    run = mf.adapt(k * slopes(u, v) * dx == 0, bcs=mf.DirichletBC(V, exact), tolerance=1e-4)
    check(run, exact, 1e-4, lambda u, v: k * slopes(u, v))


@slow
def test_a_reaction_layer():
    def product(u, v):
        return 1e-4 * slopes(u, v) + u * v

    V, exact = mf.RBFSpace(SQUARE, 100), exp(-100 * x) + exp(-100 * y)
    run = mf.adapt(product(*arguments(V)) * dx == 0, bcs=mf.DirichletBC(V, exact))
    check(run, exact, 1e-3, product)


@slow
@pytest.mark.parametrize("lame", [1.5, 100])
def test_kirschs_displacements(lame):
    def product(u, v):
        return inner(stress(u, lame), grad(v))

    plate, kappa = SQUARE - mf.Disk((0, 0), 0.1), (lame + 3) / (lame + 1)
    r2, s = x**2 + y**2, 0.01 / (x**2 + y**2)
    triple = mf.as_vector([x**3 - 3 * x * y**2, 3 * x**2 * y - y**3]) * 2 * s * (1 - s) / r2
    exact = triple + mf.as_vector(
        [(kappa + 1) * (1 + 2 * s) * x, (kappa - 3 + 2 * s * (1 - kappa)) * y]
    )
    V = mf.LocalRBFSpace(plate, 300, shape=(2,))
    bc = mf.DirichletBC(V, exact, ("left", "right", "top", "bottom"))
    check(mf.adapt(product(*arguments(V)) * dx == 0, bcs=bc, tolerance=1e-4), exact, 1e-4, product)


@slow
def test_stokes_flow_beside_a_point_force():
    stream = sympy.log((x + 0.05) ** 2 + (y - 0.5) ** 2) * (y - 0.5)
    exact = mf.as_vector([stream.diff(y), -stream.diff(x)])
    W = mf.MixedSpace(mf.SplineSpace(SQUARE, 0.125, shape=(2,)), mf.SplineSpace(SQUARE, 0.125, 2))
    (u, p), (v, q) = mf.TrialFunctions(W), mf.TestFunctions(W)
    a = (slopes(u, v) - p * div(v) - q * div(u)) * dx
    run = mf.adapt(a == 0, bcs=mf.DirichletBC(W.sub(0), exact))
    check(run, exact, 1e-3, uh=run.solution.split()[0])


def test_a_nonlinear_front_leaves_its_arguments_alone():
    V, exact = mf.LocalRBFSpace(SQUARE, 200), tanh(10 * (x + y / 2 - 0.7))
    uh, v = mf.Function(V), mf.TestFunction(V)
    F = ((1 + uh**2) * slopes(uh, v) + div((1 + exact**2) * grad(exact)) * v) * dx
    run = mf.adapt(F == 0, uh, bc := mf.DirichletBC(V, exact), tolerance=2e-3)
    check(run, exact, 2e-3)
    assert not uh.coefficients.any()
    assert bc.space is V
    again = mf.estimate_error(F == 0, run.solution, bc)
    assert again.relative == pytest.approx(run.estimate.relative, rel=0.2)
    flux = mf.assemble((1 + exact**2) * Dx(exact, 0) * ds("right", domain=SQUARE))
    assert mf.reaction(F == 0, run.solution, bc, "right") == pytest.approx(flux, abs=1e-3)


@slow
def test_a_pole_beside_a_cube():
    exact = 1 / sqrt((x + 0.25) ** 2 + (y - 0.3) ** 2 + (z - 0.4) ** 2)
    V = mf.SplineSpace(mf.Box((0, 0, 0), (1, 1, 1)), 0.25, 2)
    check(poisson(V, exact, tolerance=1e-2), exact, 1e-2)


@slow
def test_a_crack_and_a_change_of_condition():
    exact = sqrt((sqrt(x**2 + y**2) - x) / 2)
    V = mf.LocalRBFSpace(CENTRED - mf.Crack([(0, 0), (1, 0)]), 400)
    u, v = arguments(V)
    check(
        mf.adapt(slopes(u, v) * dx == 0, bcs=mf.DirichletBC(V, exact), tolerance=3e-3), exact, 3e-3
    )

    exact = (x**2 + y**2) ** 0.25 * sympy.sin(atan2(y, x) / 2)
    V = mf.LocalRBFSpace(mf.Rectangle((-1, 0), (1, 1)), 400)
    (u, v), bc = arguments(V), mf.DirichletBC(V, exact, (y > 0) | (x > 0))
    check(mf.adapt(slopes(u, v) * dx == 0, bcs=bc, tolerance=3e-3), exact, 3e-3)


@slow
def test_a_plate_and_a_wave():
    def bending(u, v):
        return slopes(grad(u), grad(v))

    V, exact = mf.SplineSpace(SQUARE, 0.1), exp(-100 * ((x - 0.5) ** 2 + (y - 0.4) ** 2))
    (u, v), n = arguments(V), mf.FacetNormal(SQUARE)
    equation = bending(u, v) * dx == div(grad(div(grad(exact)))) * v * dx
    bc = mf.ClampedBC(V, exact, dot(grad(exact), n))
    check(mf.adapt(equation, bcs=bc, tolerance=3e-3), exact, 3e-3, bending)

    exact = exp(12j * x + 16j * y)
    bc = mf.RobinBC(V, -20j, dot(grad(exact), n) - 20j * exact)
    check(mf.adapt((slopes(u, v) - 400 * u * v) * dx == 0, bcs=bc), exact, 1e-3)


def test_a_copper_sandwich_without_a_hint():
    """Resistances in series."""
    V = mf.SplineSpace(mf.Rectangle((0, 0), (0.22, 0.22)), 0.02)
    (u, v), k = arguments(V), Piecewise((4e-4, (x > 0.1) & (x < 0.12)), (400, True))
    films = [mf.RobinBC(V, 8, 160, "left"), mf.RobinBC(V, 25, 0, "right")]
    run = mf.adapt(k * slopes(u, v) * dx == 0, bcs=films)
    flow = mf.assemble(25 * run.solution * ds("right")) / 0.22
    assert flow == pytest.approx(20 / (1 / 8 + 1 / 25 + 0.2 / 400 + 50), rel=1e-4)


@slow
def test_a_thin_wire_without_a_hint():
    V = mf.SplineSpace(mf.Disk((0, 0), 1, tag="rim") - mf.Disk((0, 0), 1e-3, tag="wire"), 0.1)
    laplace = slopes(*arguments(V)) * dx == 0
    bcs = [mf.DirichletBC(V, 0, "rim"), mf.DirichletBC(V, 1, "wire")]
    flux = mf.reaction(laplace, mf.adapt(laplace, bcs=bcs).solution, bcs, "wire")
    assert flux == pytest.approx(2 * pi / log(1000), rel=1e-3)


@slow
def test_the_stress_at_a_small_hole_without_a_hint():
    """Kirsch: the hoop stress is 1 - 2 cos 2θ."""
    V = mf.SplineSpace(CENTRED - mf.Disk((0, 0), 0.01), 0.1, shape=(2,))
    (u, v), n = arguments(V), mf.FacetNormal(V.domain)
    run = mf.adapt(inner(stress(u), grad(v)) * dx == n[0] * v[0] * ds(("left", "right")))
    angles = np.linspace(0, 2 * pi, 41)
    rim = 0.01 * np.column_stack([np.cos(angles), np.sin(angles)])
    hoop = mf.evaluate(mf.tr(stress(run.solution)), rim)
    assert hoop == pytest.approx(1 - 2 * np.cos(2 * angles), abs=0.03)


@slow
@pytest.mark.parametrize("goal", [None, lambda uh: uh * dx])
def test_a_narrow_contact_without_a_hint(goal):
    V = mf.SplineSpace(SQUARE, 0.05)
    (u, v), strip = arguments(V), Eq(y, 0) & (abs(x - 0.5) < 5e-4)
    run = mf.adapt(slopes(u, v) * dx == v * dx, bcs=mf.DirichletBC(V, 0, strip), goal=goal)
    mean = mf.assemble(run.solution * dx)
    assert mean == pytest.approx(1 / 3 - log(sin(5e-4 * pi)) / pi, rel=1.5e-3)


@slow
def test_an_outflow_layer_without_a_hint():
    V = mf.LocalRBFSpace(SQUARE, 400)
    (u, v), bcs = arguments(V), [mf.DirichletBC(V, 0, "left"), mf.DirichletBC(V, 1, "right")]
    run = mf.adapt((slopes(u, v) / 1000 + Dx(u, 0) * v) * dx == 0, bcs=bcs, tolerance=1e-2)
    assert mf.errornorm(exp(1000 * (x - 1)), run.solution, "max") < 1e-2


def test_a_goal_beside_a_point_load():
    """Green's function of the disk is -ln r / 2π."""
    V = mf.LocalRBFSpace(mf.Disk((0, 0), 1), 200)
    u, v = arguments(V)
    equation, bc = slopes(u, v) * dx == v * dP((0, 0)), mf.DirichletBC(V, 0)
    run = mf.adapt(equation, bcs=bc, goal=lambda uh: uh * dP((0.5, 0)))
    assert run.converged
    assert run.value == pytest.approx(log(2) / (2 * pi), rel=1e-3)
    assert "goal" in str(run)


def test_a_goal_of_a_form_that_is_not_symmetric():
    """For u' - u''/50 = 0, the slope at the outflow is 50 / (1 - e^-50)."""
    V = mf.SplineSpace(LINE, 0.2)
    (u, v), bcs = arguments(V), [mf.DirichletBC(V, 0, "left"), mf.DirichletBC(V, 1, "right")]
    a = (slopes(u, v) / 50 + Dx(u, 0) * v) * dx
    run = mf.adapt(a == 0, bcs=bcs, goal=lambda uh: Dx(uh, 0) * ds("right"), tolerance=1e-5)
    assert run.value == pytest.approx(50, rel=1.5e-5)


def test_spacing_unknown_numbers_and_periodic_ends_follow_the_space():
    W = mf.MixedSpace(V := mf.SplineSpace(LINE, 0.2), mf.RealSpace(LINE))
    (u, multiplier), (v, mean) = mf.TrialFunctions(W), mf.TestFunctions(W)
    exact = sympy.sin(12 * sympy.pi * x)
    # With the first space's h, this extra stiffness would be an error of 4 %.
    a = ((1 + mf.Spacing(V) ** 2) * slopes(u, v) + multiplier * v + u * mean) * dx
    run = mf.adapt(a == -exact.diff(x, 2) * v * dx, bcs=mf.PeriodicBC(W.sub(0), "left", "right"))
    assert mf.errornorm(exact, run.solution.split()[0]) < 2e-3


def test_it_warns_and_says_where_at_the_limit():
    with pytest.warns(mf.MeshfreeWarning, match=r"largest near .*max_unknowns"):
        run = poisson(mf.LocalRBFSpace(CORNER, 200), SINGULAR, tolerance=1e-4, max_unknowns=450)
    assert not run.converged
    assert run.dofs.max() <= 450
    assert run.estimate.patches.worst == pytest.approx((0, 0), abs=0.01)
    assert "max_unknowns" in str(run)


def test_it_warns_when_the_error_stalls():
    V = mf.SplineSpace(LINE, 0.1)
    with pytest.warns(mf.MeshfreeWarning, match="stopped falling"):
        run = poisson(V, sympy.sin(x), tolerance=1e-15)
    assert not run.converged


def test_a_space_that_is_good_enough_is_kept_and_the_run_is_drawn(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := io.StringIO())
    terminal.isatty = lambda: True
    V = mf.SplineSpace(SQUARE, 0.1, 5)
    run = poisson(V, exp(x + y))
    assert run.solution.space == V
    assert list(run.dofs) == [V.dim]
    assert run.value is None
    assert mf.plot(run).lines[0].get_ydata() == pytest.approx([run.estimate.relative])
    assert "<table>" in run._repr_html_()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"tolerance": 0}, "positive"),
        ({"tolerance": 5}, "relative"),
        ({"max_unknowns": 0.5}, "max_unknowns"),
        ({"comm": object()}, "MPI"),
        ({"goal": 3}, "function of the solution"),
        ({"goal": lambda uh: uh(0.5)}, "not yet assembled"),
        ({"goal": lambda uh: x * dx(domain=LINE)}, "with its argument"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(mf.MeshfreeError, match=message):
        poisson(mf.SplineSpace(LINE, 0.5), x, **options)
