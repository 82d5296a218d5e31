"""The iteration for values at nodes: its answers, its steps, and when it gives way."""

import pytest
import sympy

import meshfree as mf
from meshfree import dot, dx, grad
from meshfree.linalg import neighbours, sparse

x, y = sympy.symbols("x y", real=True)
DISK, SQUARE = mf.Disk((0, 0), 1), mf.Rectangle((0, 0), (1, 1))
EXACT = 1 + x * y - y**2 + x


@pytest.fixture(autouse=True)
def at_any_size(monkeypatch):
    monkeypatch.setattr(sparse, "_NEIGHBOURS_FROM", 0)


def error_for_quadratic(V, k=1, flow=0, mass=0, robin=False):
    u, v, n = mf.TrialFunction(V), mf.TestFunction(V), mf.FacetNormal(V.domain)
    a = (k * dot(grad(u), grad(v)) + flow * mf.Dx(u, 0) * v + mass * u * v) * dx
    flux = k * mf.as_vector([EXACT.diff(x), EXACT.diff(y)])
    f = -mf.div(flux) + flow * EXACT.diff(x) + mass * EXACT
    bc = mf.RobinBC(V, 1, dot(flux, n) + EXACT) if robin else mf.DirichletBC(V, EXACT)
    return mf.errornorm(EXACT, mf.solve(a == f * v * dx, bcs=bc))


@pytest.fixture(scope="module")
def even():
    return mf.LocalRBFSpace(DISK, 2500, degree=2)


@pytest.mark.parametrize(
    "terms", [{}, {"robin": True}, {"k": 3 + x + y}, {"flow": 5}, {"mass": 1e3}]
)
def test_a_solution_in_the_space_is_found_in_few_steps(even, steps, terms):
    assert error_for_quadratic(even, **terms) < 1e-8
    assert 0 < sum(steps) < 30


def test_graded_nodes_take_it_too(steps):
    nodes = mf.generate_nodes(SQUARE, 2500, spacing=0.2 + x**2 + y**2)
    assert error_for_quadratic(mf.LocalRBFSpace(SQUARE, nodes, degree=2)) < 1e-8
    assert 0 < sum(steps) < 60


def test_multigrid_on_the_springs_costs_few_more_steps(even, steps, monkeypatch):
    monkeypatch.setattr(neighbours, "_MOST_FACTORISED", 0)
    monkeypatch.setattr(neighbours, "_COARSEST", 50)
    assert error_for_quadratic(even) < 1e-8
    assert 0 < sum(steps) < 35


def test_waves_and_splines_go_to_a_factorisation(even, steps, monkeypatch):
    assert error_for_quadratic(even, mass=-300, robin=True) < 1e-7
    V = mf.SplineSpace(SQUARE, 1 / 30, 2)
    u, v = mf.TrialFunction(V), mf.TestFunction(V)
    assert not neighbours.has_nodal_rows(mf.assemble(dot(grad(u), grad(v)) * dx), V.places)
    assert not steps


@pytest.mark.slow
@pytest.mark.parametrize("domain", [DISK, SQUARE])
def test_the_steps_do_not_grow_with_the_nodes(domain, steps):
    counts = []
    for count in (120**2, 240**2):
        steps.clear()
        assert error_for_quadratic(mf.LocalRBFSpace(domain, count)) < 1e-7
        counts.append(sum(steps))
    assert 0 < counts[1] < 1.4 * counts[0]
