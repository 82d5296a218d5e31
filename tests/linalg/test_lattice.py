"""The iteration for splines: its answers, its steps, and when it gives way to a factorisation."""

import sys

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import meshfree as mf
from meshfree import div, dot, dx, grad, inner, sym
from meshfree.linalg import factorize, rim
from meshfree.linalg.convolution import Convolution, Springs

x, y = sympy.symbols("x y", real=True)
RING = mf.Disk((0, 0), 1, "outer") - mf.Disk((0.3, 0.2), 0.3, "hole")


@pytest.fixture
def always(monkeypatch):
    monkeypatch.setattr(sys.modules["meshfree.linalg.factorize"], "suits_lattice", lambda *_: True)


def solve_for_quadratic(case, cells, degree):
    """The error for a solution that lies in the space."""
    V = mf.SplineSpace(RING, 2 / cells, degree, shape=(2,) if case == "elastic" else ())
    u, v = mf.TrialFunction(V), mf.TestFunction(V)
    exact, n = 1 + x * y - y**2 + x, mf.FacetNormal(RING)
    if case == "elastic":
        exact = mf.as_vector([exact, x * x - y])

        def stress(w):
            return 2 * sym(grad(w)) + 1.5 * div(w) * mf.Identity(2)

        a, L = inner(stress(u), grad(v)) * dx, -dot(div(stress(exact)), v) * dx
        L += dot(dot(stress(exact), n), v) * mf.ds("outer")
        bcs = mf.DirichletBC(V, exact, "hole")
    else:
        k = (1.2 + x) ** 2 if case == "varying" else 1
        flow = mf.as_vector([10, 5 * x] if case == "convection" else [0, 0])
        a = (k * dot(grad(u), grad(v)) + dot(flow, grad(u)) * v) * dx
        L = (dot(flow, grad(exact)) - div(k * grad(exact))) * v * dx
        bcs = mf.DirichletBC(V, exact)
        if case == "robin":
            bcs = mf.RobinBC(V, 2, dot(grad(exact), n) + 2 * exact)
    return mf.errornorm(exact, mf.solve(a == L, bcs=bcs))


MOST_STEPS = {"dirichlet": 22, "robin": 28, "varying": 24, "convection": 16, "elastic": 48}


@pytest.mark.parametrize("case", ["dirichlet", "convection", "elastic"])
def test_a_solution_in_the_space_is_found_in_few_steps(case, steps, always):
    assert solve_for_quadratic(case, 40, 3) < 1e-9
    assert 0 < max(steps) <= MOST_STEPS[case]


@pytest.mark.slow
@pytest.mark.parametrize("case", MOST_STEPS)
@pytest.mark.parametrize(("cells", "degree"), [(100, 2), (400, 2), (80, 5), (200, 5), (80, 8)])
def test_steps_grow_with_neither_the_grid_nor_the_degree(case, cells, degree, steps):
    assert solve_for_quadratic(case, cells, degree) < 1e-9
    assert 0 < max(steps) <= MOST_STEPS[case]


def test_a_stall_ends_in_a_factorisation(steps, always, monkeypatch):
    monkeypatch.setattr(rim, "_MOST_STEPS", 2)
    assert solve_for_quadratic("dirichlet", 40, 3) < 1e-9
    assert steps == [2]


def test_a_free_constant_is_removed(steps, always):
    V = mf.SplineSpace(mf.Rectangle((-1, -1), (1, 1)), 0.1, 3)
    u, v = mf.TrialFunction(V), mf.TestFunction(V)
    uh = mf.solve(dot(grad(u), grad(v)) * dx == -6 * x * v * dx)
    assert mf.errornorm(x**3 - 3 * x, uh) < 1e-10
    assert 0 < max(steps) < 35


def test_waves_are_left_to_a_factorisation(steps, always):
    V = mf.SplineSpace(mf.Rectangle((-1, -1), (1, 1)), 0.1, 3)
    u, v = mf.TrialFunction(V), mf.TestFunction(V)
    a = (dot(grad(u), grad(v)) - 200 * u * v) * dx
    uh = mf.solve(a == -200 * x * y * v * dx, bcs=mf.DirichletBC(V, x * y))
    assert mf.errornorm(x * y, uh) < 1e-10
    assert not steps


def test_small_and_repeated_problems_are_factorised(steps):
    solve_for_quadratic("dirichlet", 20, 3)
    assert not steps
    V = mf.SplineSpace(mf.Rectangle((-1, -1), (1, 1)), 0.02, 2)
    u, v = mf.TrialFunction(V), mf.TestFunction(V)
    equation = (dot(grad(u), grad(v)) + u * v) * dx == v * dx
    mf.solve(equation)
    assert steps
    steps.clear()
    assert mf.errornorm(1, mf.solve(equation)) < 1e-10
    assert not steps


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 1000), st.integers(1, 3), st.integers(1, 2))
def test_a_convolution_is_its_sum_of_shifts_and_springs_stiffen_it(seed, dim, components):
    random = np.random.default_rng(seed)
    shape, axes = tuple(random.integers(4, 8, dim)), tuple(range(1, dim + 1))
    offsets = np.vstack([np.zeros((1, dim), int), np.eye(dim, dtype=int), -np.eye(dim, dtype=int)])
    values = random.uniform(-1, 1, (components, components, len(offsets)))
    values[..., 0] += 20 * np.eye(components)
    field = random.standard_normal((components, *shape))
    shifts = np.array([np.roll(field, -offset, axes) for offset in offsets])
    convolution = Convolution(offsets, values, shape)
    assert np.allclose(convolution(field), np.einsum("abk,kb...->a...", values, shifts))

    field -= field.mean(axis=axes, keepdims=True)
    springs = Springs(np.zeros((1, dim), int), 1e3 * np.eye(components)[None])
    free = convolution.inverse(Springs(springs.index[:0], springs.stiffness[:0]), False)(field)
    assert np.allclose(convolution(free), field)
    assert np.vdot(field, convolution.inverse(springs, True)(field)) < np.vdot(
        field, convolution.inverse(Springs(springs.index, 0 * springs.stiffness), True)(field)
    )


def test_many_loads_end_in_a_factorisation(steps):
    V = mf.SplineSpace(mf.Rectangle((-1, -1), (1, 1)), 0.03, 3)
    u, v = mf.TrialFunction(V), mf.TestFunction(V)
    matrix = mf.assemble(-(dot(grad(u), grad(v)) * dx + 1e3 * u * v * mf.ds))
    exact = np.random.default_rng(0).normal(size=(V.dim, 20))
    solver = factorize(matrix, V.places, may_iterate=True, lattice=V.lattice)
    assert np.allclose(solver.solve(matrix @ exact), exact, rtol=0, atol=1e-8)
    assert 3 < len(steps) < 10
