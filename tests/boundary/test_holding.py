"""What a DirichletBC holds, for each order of form. Expected values are closed forms."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import cos, exp, pi, sin

import meshfree as mf
from meshfree import Dx, curl, div, dot, ds, dx, grad, inner

LINE, SQUARE = mf.Interval(0, 1), mf.Rectangle((0, 0), (1, 1))
x, y = mf.SpatialCoordinate(SQUARE)
ON_LINE = {
    "dense": lambda: mf.RBFSpace(LINE, 20),
    "local": lambda: mf.LocalRBFSpace(LINE, 30),
    "splines": lambda: mf.SplineSpace(LINE, 0.05, 4),
}
POINTS = np.linspace(0, 1, 7)


def arguments(space):
    return mf.TrialFunction(space), mf.TestFunction(space)


@pytest.mark.parametrize("kind", ON_LINE)
@pytest.mark.parametrize("factor", [1, -1, 2j])
@pytest.mark.parametrize(("end", "at"), [("left", 0), ("right", 1)])
def test_a_first_order_equation_starts_from_either_end(kind, factor, end, at):
    V = ON_LINE[kind]()
    u, v = arguments(V)
    uh = mf.solve(factor * (Dx(u, 0) + u) * v * dx == 0, bcs=mf.DirichletBC(V, 1, end))
    assert uh(POINTS) == pytest.approx(np.exp(at - POINTS), abs=1e-5)


@pytest.mark.parametrize("factor", [1, -1])
def test_newton_and_time_steps_keep_a_first_order_condition(factor):
    V = ON_LINE["splines"]()
    uh, v, bc = mf.interpolate(1, V), mf.TestFunction(V), mf.DirichletBC(V, 1, "left")
    mf.solve(factor * (Dx(uh, 0) + uh) * v * dx == 0, uh, bc)
    assert uh(POINTS) == pytest.approx(np.exp(-POINTS), abs=1e-6)
    mf.solve(factor * (Dx(uh, 0) + uh**2) * v * dx == 0, uh, bc)
    assert uh(POINTS) == pytest.approx(1 / (1 + POINTS), abs=1e-6)
    F = factor * (mf.Dt(uh) + Dx(uh, 0) + uh) * v * dx
    list(mf.evolve(F, uh, mf.Constant(0), np.linspace(0, 6, 25), bc))
    assert uh(POINTS) == pytest.approx(np.exp(-POINTS), abs=1e-4)


@pytest.mark.parametrize("factor", [1, -1])
def test_values_that_a_form_cannot_hold_are_refused(factor):
    V = ON_LINE["splines"]()
    u, v = arguments(V)
    both = [mf.DirichletBC(V, 1, "left"), mf.DirichletBC(V, 0.37, "right")]
    with pytest.raises(mf.MeshfreeError, match="cannot hold"):
        mf.solve(factor * (Dx(u, 0) + u) * v * dx == 0, bcs=both)
    uh = mf.Function(V)
    against_time = mf.DirichletBC(V, 1, "right")
    F = factor * (mf.Dt(uh) + Dx(uh, 0)) * v * dx
    with pytest.raises(mf.MeshfreeError, match="cannot hold"):
        list(mf.evolve(F, uh, mf.Constant(0), [0, 0.1], against_time))
    S = mf.SplineSpace(SQUARE, 0.2)
    u, v = arguments(S)
    with pytest.raises(mf.MeshfreeError, match="cannot hold"):
        mf.solve(factor * Dx(u, 0) * Dx(v, 0) * dx == v * dx, bcs=mf.DirichletBC(S, 0))
    with pytest.raises(mf.MeshfreeError, match="cannot hold"):  # an axis has no capacity
        mf.solve(factor * x * dot(grad(u), grad(v)) * dx == x * v * dx, bcs=mf.DirichletBC(S, 0))


@pytest.mark.parametrize("factor", [1, -1j])
def test_an_initial_value_in_space_and_time(factor):
    V = mf.SplineSpace(SQUARE, 0.1, 4)
    (u, v), exact = arguments(V), exp(-y) * cos(x)
    a = factor * (Dx(u, 1) * v + Dx(u, 0) * Dx(v, 0)) * dx
    uh = mf.solve(a == 0, bcs=mf.DirichletBC(V, exact, ("left", "right", "bottom")))
    assert mf.errornorm(exact, uh) < 1e-6


def test_mixed_poisson_holds_only_the_normal_part():
    disk, exact, errors = mf.Disk((0, 0), 1), sin(x) * exp(y / 2), []
    n = mf.FacetNormal(disk)
    for h in (0.4, 0.2):
        W = mf.MixedSpace(mf.SplineSpace(disk, h, 3, shape=(2,)), mf.SplineSpace(disk, h, 2))
        (sigma, u), (tau, v) = mf.TrialFunctions(W), mf.TestFunctions(W)
        a = (dot(sigma, tau) + u * div(tau) + v * div(sigma) - u * v) * dx
        L = (div(grad(exact)) - exact) * v * dx + exact * dot(tau, n) * ds
        bc = mf.DirichletBC(W.sub(0), dot(grad(exact), n) * n, y > 0)
        errors.append(mf.errornorm(exact, mf.solve(a == L, bcs=bc).split()[1]))
    assert errors[1] < 1e-4 and errors[0] / errors[1] > 2**2.5
    with pytest.raises(mf.MeshfreeError, match="natural"):
        mf.solve(a == L, bcs=mf.DirichletBC(W.sub(1), exact))


def test_curl_curl_holds_only_the_tangential_part_on_a_curved_wall():
    disk, exact = mf.Disk((0, 0), 1), mf.as_vector([sin(y), x * x])
    V, n = mf.SplineSpace(disk, 0.25, 4, shape=(2,)), mf.FacetNormal(disk)
    E, F = arguments(V)
    a, L = (curl(E) * curl(F) + dot(E, F)) * dx, dot(curl(curl(exact)) + exact, F) * dx
    assert mf.errornorm(exact, mf.solve(a == L, bcs=mf.DirichletBC(V, exact + 5 * n))) < 1e-4


@pytest.mark.parametrize("degree", [2, 3])
def test_maxwell_eigenvalues_with_a_multiplier(degree):
    cavity = mf.Rectangle((0, 0), (1, 0.5))
    W = mf.MixedSpace(
        mf.SplineSpace(cavity, 0.1, 3, shape=(2,)), mf.SplineSpace(cavity, 0.1, degree)
    )
    (E, lam), (F, mu) = mf.TrialFunctions(W), mf.TestFunctions(W)
    a, m = (curl(E) * curl(F) + dot(grad(lam), F) + dot(E, grad(mu))) * dx, dot(E, F) * dx
    wall = mf.DirichletBC(W.sub(0), 0)
    with pytest.raises(mf.MeshfreeError, match=r"DirichletBC\(W.sub\(1\), 0\)"):
        mf.eigensolve(a, m, 3, wall)
    values, _ = mf.eigensolve(a, m, 3, [wall, mf.DirichletBC(W.sub(1), 0)])
    assert values / np.pi**2 == pytest.approx([1, 4, 4], rel=1e-3)


def test_curl_and_div_warn_at_a_re_entrant_corner():
    corners = [(-1, -1), (0, -1), (0, 0), (1, 0), (1, 1), (-1, 1)]
    V = mf.SplineSpace(mf.Polygon(corners, tags=["x", "y"] * 3), 0.5, 2, shape=(2,))
    E, F = arguments(V)
    a = (curl(E) * curl(F) + div(E) * div(F)) * dx
    conductor = [mf.DirichletBC(V.sub(0), 0, "x"), mf.DirichletBC(V.sub(1), 0, "y")]
    with pytest.warns(mf.MeshfreeWarning, match=r"re-entrant corner at \(0, 0\)"):
        mf.eigensolve(a, dot(E, F) * dx, 1, conductor)
    mf.eigensolve(a, dot(E, F) * dx, 1, mf.DirichletBC(V, 0))  # this is the vector Laplacian


def test_a_condition_cannot_be_changed():
    bc = mf.DirichletBC(ON_LINE["splines"](), 1)
    with pytest.raises(mf.MeshfreeError, match="Constant"):
        bc.g[0] = 3
    with pytest.raises(mf.MeshfreeError, match="Constant"):
        bc.where = "left"


def test_halving_a_step_ends_where_the_solution_blows_up():
    V = mf.SplineSpace(LINE, 0.5, 1)
    uh, v = mf.interpolate(1, V), mf.TestFunction(V)
    with pytest.raises(mf.MeshfreeError, match=r"t = (0\.9|1\.0).*blow up"):  # u = 1 / (1 - t)
        list(mf.evolve((mf.Dt(uh) - uh**2) * v * dx, uh, mf.Constant(0), [0, 2], max_step=0.05))
    assert uh(0.5) == pytest.approx(1)


@st.composite
def problems(draw):
    """A first-, second- or fourth-order problem, and conditions that its solution meets."""
    order, count = draw(st.sampled_from([1, 2, 4])), draw(st.sampled_from([1, 2]))
    domain = draw(st.sampled_from([LINE, SQUARE, mf.Disk((0.5, 0.5), 0.5)]))
    V = mf.SplineSpace(domain, 0.25, 5, shape=(2,) if count == 2 else ())
    u, v = arguments(V)
    p, q = (draw(st.sampled_from([-2, -1, 1, 3])) for _ in range(2))
    s = x + (y / 2 if domain.dim == 2 else 0)
    exact = mf.as_vector([sin(s + p), exp(s / q)]) if count == 2 else sin(s + p)
    b, n = mf.as_vector([p, q][: domain.dim]), mf.FacetNormal(domain)
    mixing = mf.as_matrix([[2, 1], [0, 3]]) if count == 2 else 2
    terms = [inner(mixing * u, v) * dx]
    if order < 4:
        terms.append(inner(dot(grad(u), b), v) * dx)
    if order > 1:
        high = (grad(u), grad(v)) if order == 2 else (grad(grad(u)), grad(grad(v)))
        terms.append((1 + x) * inner(*high) * dx)
    strong = mixing * exact + (dot(grad(exact), b) if order < 4 else 0 * exact)
    if order == 2:
        strong = strong - div((1 + x) * _gradient(exact, domain))
    if order == 4:
        strong = strong + div(div((1 + x) * _gradient(_gradient(exact, domain), domain)))
    terms.append(-inner(strong, v) * dx)
    slope = dot(_gradient(exact, domain), n)
    bc = mf.ClampedBC(V, exact, slope) if order == 4 else mf.DirichletBC(V, exact)
    return SimpleNamespace(terms=terms, bc=bc, exact=exact, domain=domain)


def _gradient(f, domain):
    return dot(grad(f), mf.Identity(domain.dim))


@settings(max_examples=10)
@given(problems(), st.sampled_from([-1, 1j, -3 - 4j, 1e-30, -1e30]), st.integers(0, 15))
def test_no_factor_and_no_side_of_the_equation_changes_a_solution(problem, factor, sides):
    left = [factor * term for k, term in enumerate(problem.terms) if sides >> k & 1]
    right = [-factor * term for k, term in enumerate(problem.terms) if not sides >> k & 1]
    plain = mf.solve(sum(problem.terms) == 0, bcs=problem.bc)
    scaled = mf.solve(sum(left) == sum(right), bcs=problem.bc)
    assert mf.norm(scaled - plain) < 1e-8
    assert mf.errornorm(problem.exact, plain) < 1e-4


@settings(max_examples=25)
@given(
    st.sampled_from([0, 1]),
    st.sampled_from([0, 1]),
    st.sampled_from([(0, 0), (1, 0), (-1, 0), (0, 2)]),
    st.sampled_from(["left", "right", "top", ("left", "right"), None]),
    st.sampled_from([1, -1, 1j]),
)
def test_a_condition_is_held_or_refused(kx, ky, b, where, factor):
    V = mf.SplineSpace(SQUARE, 0.1, 3)
    (u, v), g = arguments(V), 2 + cos(pi * x) * cos(pi * y)
    stiffness = kx * Dx(u, 0) * Dx(v, 0) + ky * Dx(u, 1) * Dx(v, 1)
    a = factor * (stiffness + dot(mf.as_vector(b), grad(u)) * v + u * v) * dx
    try:
        uh = mf.solve(a == factor * g * v * dx, bcs=mf.DirichletBC(V, g, where))
    except (mf.MeshfreeError, mf.MeshfreeWarning):
        assert not (kx and ky)
    else:
        part = ds(where, domain=SQUARE)
        assert mf.assemble(abs(uh - g) ** 2 * part) < 1e-4 * mf.assemble(g**2 * part)
