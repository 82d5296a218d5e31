import numpy as np
import pytest
from sympy import Eq, I, Piecewise, cos, exp, sin

import meshfree as mf
from meshfree import div, dot, ds, dx, grad, inner

SQUARE = mf.Rectangle((0, 0), (1, 1))
x, y = mf.SpatialCoordinate(SQUARE)
n = mf.FacetNormal(SQUARE)
V = mf.RBFSpace(SQUARE, 144, degree=3)
u, v = mf.TrialFunction(V), mf.TestFunction(V)
LAPLACE = dot(grad(u), grad(v)) * dx
EXACT = exp(x) * sin(y)


@pytest.mark.parametrize("factor", [1, 1e6, 1e-6, -1, 1j])
def test_scaling_an_equation_changes_nothing(factor):
    def solution(c):
        bcs = [mf.DirichletBC(V, x, ("left", "top")), mf.RobinBC(V, 3 * c, c * y, "right")]
        return mf.solve(c * LAPLACE == c * v * dx, bcs=bcs).coefficients

    assert solution(factor) == pytest.approx(solution(1), abs=1e-9)


@pytest.mark.parametrize(
    "K",
    [
        exp(5 * x) * mf.Identity(2),
        mf.as_matrix([[100, 9], [9, 1]]),
        mf.as_matrix([[2, x], [-1, 1]]),
    ],
    ids=["variable", "anisotropic", "non-symmetric"],
)
def test_the_flux_is_the_forms_own(K):
    b, load = mf.as_vector([x, 1]), mf.as_vector([y, x * x])
    stress = K * grad(EXACT) - b * EXACT - load
    a = dot(K * grad(u) - b * u, grad(v)) * dx
    bcs = [
        mf.DirichletBC(V, EXACT, ("left", "bottom")),
        mf.NeumannBC(V, dot(stress, n), "top"),
        mf.RobinBC(V, 2 + y, dot(stress, n) + (2 + y) * EXACT, "right"),
    ]
    uh = mf.solve(a == dot(load, grad(v)) * dx - div(stress) * v * dx, bcs=bcs)
    assert mf.errornorm(EXACT, uh) < 2e-6


@pytest.mark.parametrize("diffusion", [1e-6, 0])
def test_convection_is_stable_with_little_or_no_diffusion(diffusion):
    b = mf.as_vector([1, 0.5])
    a = diffusion * LAPLACE + dot(b, grad(u)) * v * dx
    uh = mf.solve(a == dot(b, grad(EXACT)) * v * dx, bcs=mf.DirichletBC(V, EXACT))
    assert mf.errornorm(EXACT, uh) < 1e-5


@pytest.mark.parametrize("by_region", [False, True])
def test_a_jump_in_the_coefficient_inside_and_along_the_boundary(by_region):
    S = mf.SplineSpace(SQUARE, 0.25, 1)
    stiffness = dot(grad(mf.TrialFunction(S)), grad(mf.TestFunction(S)))
    a = Piecewise((1, x < 0.5), (1000, x < 1), (7, True)) * stiffness * dx
    if by_region:
        a = stiffness * dx(x < 0.5) + 1000 * stiffness * dx((x > 0.5) & (x < 1))
    uh = mf.solve(a == 0, bcs=[mf.DirichletBC(S, 0, "left"), mf.DirichletBC(S, 1001, "right")])
    assert uh([[0.5, 0.3], [1, 0.3]]) == pytest.approx([1000, 1001], rel=1e-10)


@pytest.mark.parametrize("fixed", ["left", Eq(x, 0), x < 0.4])
@pytest.mark.parametrize("everywhere", [None, ("left", "right", "top", "bottom"), x > -1])
def test_a_dirichlet_condition_overrides_other_terms_on_its_part(fixed, everywhere):
    wrong_on_the_left = dot(grad(EXACT), n) + 50 * (n[0] - 1) * n[0]
    uh = mf.solve(
        wrong_on_the_left * v * ds(everywhere) == LAPLACE, bcs=mf.DirichletBC(V, EXACT, fixed)
    )
    assert mf.errornorm(EXACT, uh) < 1e-6


def test_the_later_of_two_dirichlet_conditions_holds():
    wrong_on_top = EXACT + (n[1] + 1) * n[1]
    bcs = [mf.DirichletBC(V, wrong_on_top), mf.DirichletBC(V, EXACT, "top")]
    assert mf.errornorm(EXACT, mf.solve(LAPLACE == 0, bcs=bcs)) < 1e-6
    with pytest.warns(mf.MeshfreeWarning, match="no effect"):
        mf.solve(LAPLACE == 0, bcs=bcs[::-1])


def test_data_may_be_a_callable_a_constant_or_a_function():
    for g in (lambda p: np.full(len(p), 2), mf.Constant(2), mf.interpolate(2, V), 2):
        assert mf.solve(LAPLACE == 0, bcs=mf.DirichletBC(V, g))((0.3, 0.6)) == pytest.approx(2)


def test_a_complex_coefficient():
    uh = mf.solve((1 + 2 * I) * inner(grad(u), grad(v)) * dx == 0, bcs=mf.DirichletBC(V, I * EXACT))
    assert mf.errornorm(I * EXACT, uh) < 1e-6


@pytest.mark.parametrize("clamped", [True, False])
def test_fourth_order_conditions_with_data_on_a_curved_boundary(clamped):
    disk = mf.Disk((0, 0), 1)
    S, normal = mf.SplineSpace(disk, 0.2, 5), mf.FacetNormal(disk)
    w, z, exact = mf.TrialFunction(S), mf.TestFunction(S), sin(x) * cos(2 * y)
    moment = (2 + x) * grad(grad(exact))
    a = (2 + x) * inner(grad(grad(w)), grad(grad(z))) * dx
    L = div(div(moment)) * z * dx + dot(normal, moment * normal) * dot(grad(z), normal) * ds
    bc = mf.ClampedBC(S, exact, dot(grad(exact), normal)) if clamped else mf.DirichletBC(S, exact)
    assert mf.errornorm(exact, mf.solve(a == L, bcs=bc)) < 1e-5


def test_a_cantilever_beam():
    B = mf.RBFSpace(mf.Interval(0, 2), 12)
    w, z = mf.TrialFunction(B), mf.TestFunction(B)
    bcs = [mf.ClampedBC(B, where="left"), mf.NeumannBC(B, 3, "right")]
    deflection = mf.solve(5 * mf.Dx(w, 0, 0) * mf.Dx(z, 0, 0) * dx == 0, bcs=bcs)
    assert deflection(2) == pytest.approx(3 * 2**3 / (3 * 5))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: mf.DirichletBC(V, 0, "letf"), "left.*right"),
        (lambda: mf.DirichletBC(V, "left"), "where="),
        (lambda: mf.DirichletBC(V, (0, 1)), "shape"),
        (lambda: mf.NeumannBC(V, u), "trial"),
        (lambda: mf.solve(LAPLACE == 0, bcs=[0]), "not a boundary condition"),
        (lambda: mf.solve(LAPLACE == 0, bcs=mf.DirichletBC(mf.RBFSpace(SQUARE, 9), 0)), "space"),
        (lambda: mf.solve(LAPLACE == 0, bcs=mf.ClampedBC(V)), "fourth-order"),
        (lambda: mf.solve(div(grad(u)) * v * dx == 0, bcs=mf.DirichletBC(V, 0)), "by parts"),
        (lambda: mf.solve(LAPLACE == 0, bcs=[mf.RobinBC(V, 1), mf.NeumannBC(V, 1, "top")]), "both"),
    ],
)
def test_bad_conditions_are_refused(build, message):
    with pytest.raises(mf.MeshfreeError, match=message):
        build()


def test_a_projection_can_be_held_on_the_boundary():
    S = mf.SplineSpace(SQUARE, 0.1, 1)
    w, z = mf.TrialFunction(S), mf.TestFunction(S)
    uh = mf.solve(w * z * dx == z * dx, bcs=mf.DirichletBC(S, 0))
    assert uh([[0, 0.5], [0.5, 0.5]]) == pytest.approx([0, 1], abs=0.01)


def test_a_bound_with_a_tiny_margin_selects_the_face():
    both = (x < 1e-14) | (y > 1 - 1e-14)
    assert mf.assemble(1 * ds(both, domain=SQUARE)) == pytest.approx(2)
    assert mf.assemble(1 * ds(~both, domain=SQUARE)) == pytest.approx(2)
    assert mf.assemble(1 * ds(x < 1, domain=SQUARE)) == pytest.approx(3)
