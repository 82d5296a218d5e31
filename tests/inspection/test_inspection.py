"""What inspection shows is what the solver uses."""

import numpy as np
import pytest
import sympy
from sympy.abc import x, y

import meshfree as mf
from meshfree import dot, ds, dx, grad
from meshfree.inspection import (
    basis_function,
    boundary_terms,
    integrand_code,
    quadrature_points,
    voronoi_edges,
)

SQUARE = mf.Rectangle((0, 0), (1, 1))
PLATE = SQUARE - mf.Disk((0.5, 0.5), 0.2, tag="hole")
V = mf.SplineSpace(SQUARE, 0.25, 2)
u, v = mf.TrialFunction(V), mf.TestFunction(V)


def test_the_code_runs_and_its_comments_tell_the_truth():
    code = integrand_code((mf.Constant(1, "k") * x * mf.Dx(u, 1) * v + y * u * v) * dx)
    scope = {}
    exec(code, scope)
    products = [line.split("multiplies ")[1] for line in code.splitlines() if "multiplies" in line]
    assert " is k\n" in code
    values = scope["coefficients"](2, 3, 5)
    assert dict(zip(products, values, strict=True)) == {"v * u": 3, "v * u_y": 10}


def test_the_code_of_an_equation_a_residual_and_a_functional():
    a, L = u * v * dx + u * v * ds, sympy.sin(x) * v * dx
    assert integrand_code(a == L).count("def coefficients") == 3
    assert "return [-sin(x)]" in integrand_code(a - L)
    assert "return [x*y]" in integrand_code(x * y * dx(domain=SQUARE))


def test_a_robin_condition_adds_its_textbook_term():
    terms = boundary_terms(
        dot(grad(u), grad(v)) * dx + u * v * ds == v * dx, mf.RobinBC(V, 2, 3, "top")
    )
    assert str(terms) == str((2 * u - 3) * v * ds("top"))


@pytest.mark.parametrize("space", [V, mf.RBFSpace(PLATE, 30)])
def test_the_terms_complete_the_system_that_solve_uses(space):
    u, v = mf.TrialFunction(space), mf.TestFunction(space)
    a, L = (1 + x) * dot(grad(u), grad(v)) * dx + u * v * ds, v * dx
    bcs = [mf.DirichletBC(space, sympy.sin(3 * y), "left"), mf.NeumannBC(space, 1, "top")]
    terms = boundary_terms(a == L, bcs)
    assert "gamma" not in str(terms)
    by_hand, uh = mf.solve(a + terms == L), mf.solve(a == L, bcs=bcs)
    assert mf.norm(uh - by_hand) < 1e-9


def test_the_terms_complete_a_nonlinear_residual():
    uh, bc = mf.Function(V), mf.DirichletBC(V, x)
    F = (1 + uh**2) * dot(grad(uh), grad(v)) * dx + 2 * x * v * dx  # u = x solves it
    terms = boundary_terms(F == 0, bc, uh)
    assert not uh.coefficients.any()
    uh.assign(x)
    assert np.abs(mf.assemble(F)).max() > 0.01
    assert np.abs(mf.assemble(F + terms)).max() < 1e-10


def test_a_basis_function_is_a_b_spline():
    hat = basis_function(mf.SplineSpace(mf.Interval(0, 1), 0.25, 1), 2)
    assert hat([0.25, 0.375, 0.5, 0.75, 1]) == pytest.approx([0, 0.5, 1, 0, 0])


@pytest.mark.parametrize("space", [mf.SplineSpace(PLATE, 0.2, shape=(2,)), mf.RBFSpace(PLATE, 30)])
def test_quadrature_points_integrate(space):
    points, weights = quadrature_points(space)
    assert PLATE.contains(points).all()
    assert len(np.unique(points, axis=0)) == len(points)
    assert weights @ points[:, 0] == pytest.approx((1 - 0.04 * np.pi) / 2)
    assert quadrature_points(space, ds("hole"))[1].sum() == pytest.approx(0.4 * np.pi)


def test_the_degree_of_the_measure_sets_the_gauss_points():
    points, _ = quadrature_points(mf.SplineSpace(mf.Interval(-1, 1), 2), dx(degree=3))
    assert points.ravel() == pytest.approx([-(3**-0.5), 3**-0.5])


def test_the_voronoi_cells_of_the_corners_are_the_quarters():
    edges = voronoi_edges(mf.RBFSpace(SQUARE, SQUARE.corners))
    assert np.isclose(edges, 0.5).all(axis=1).any(axis=1).all()
    assert np.linalg.norm(edges[:, 1] - edges[:, 0], axis=1).sum() == pytest.approx(2)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: basis_function(V, V.dim), "use 0 to 35"),
        (lambda: basis_function(V, -1), "whole number"),
        (lambda: quadrature_points(V, "left"), "not a measure"),
        (lambda: quadrature_points(V, ds("letf")), "tags are"),
        (lambda: voronoi_edges(V), "nodes"),
        (lambda: integrand_code(u * v), "dx"),
        (lambda: boundary_terms(mf.Function(V) * v * dx == 0, []), "uh="),
    ],
)
def test_errors(call, message):
    with pytest.raises(mf.MeshfreeError, match=message):
        call()
