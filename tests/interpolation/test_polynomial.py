"""The statements of de Boor, "On interpolation by radial polynomials"."""

import itertools
import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.interpolate import BarycentricInterpolator
from scipy.stats import ortho_group
from sympy import Rational

import meshfree as mf
from meshfree.errors import InputError, SizeError
from meshfree.interpolation import least_interpolant, schaback_interpolant

x, y = mf.SpatialCoordinate(mf.Rectangle((0, 0), (1, 1)))
both = pytest.mark.parametrize("method", [schaback_interpolant, least_interpolant])
seeds = st.integers(0, 1000)


@st.composite
def lattice_points(draw, dims=(1, 2, 3)):
    """On a small lattice, points often lie on a line or a conic, which is the hard case."""
    point = st.tuples(*[st.integers(-2, 2)] * draw(st.sampled_from(dims)))
    return np.array(draw(st.lists(point, min_size=1, max_size=10, unique=True)))


def integers(seed, count):
    return np.random.default_rng(seed).integers(-9, 10, count)


def at(s, points):
    return [s.expr.subs(dict(zip(s.variables, point, strict=True))) for point in points.tolist()]


@both
@given(points=lattice_points(), seed=seeds)
def test_interpolates_exactly_and_floats_agree(method, points, seed):
    values = integers(seed, len(points))
    exact, rounded = method(points, values), method(points * 1.0, values)
    assert at(exact, points) == values.tolist()
    assert not exact.expr.atoms(sympy.Float)
    assert exact.degree == rounded.degree == sympy.total_degree(exact.expr, *exact.variables)
    targets = np.random.default_rng(seed).uniform(-2, 2, (10, points.shape[1]))
    assert_allclose(rounded(targets), exact(targets), atol=1e-9)
    assert_allclose(mf.evaluate(rounded.expr, targets), exact(targets), atol=1e-9)


@both
@given(
    points=lattice_points(), seed=seeds, degree=st.integers(0, 3), kind=st.sampled_from([1, 0.1])
)
def test_reduces_degree(method, points, seed, degree, kind):
    a, b = integers(seed, (2, points.shape[1]))
    values = (points @ a + 1) ** degree + (points @ b) ** degree
    assert method(kind * points, kind * values).degree <= degree


@both
@given(points=lattice_points(dims=(2, 3)), seed=seeds)
def test_commutes_with_translation_and_rotation(method, points, seed):
    rng, dim = np.random.default_rng(seed), points.shape[1]
    rotation, shift = ortho_group.rvs(dim, random_state=seed), rng.uniform(-9, 9, dim)
    values, targets = rng.standard_normal(len(points)), rng.uniform(-2, 2, (10, dim))
    moved = method(points @ rotation + shift, values)
    assert_allclose(moved(targets @ rotation + shift), method(points, values)(targets), atol=1e-8)


@given(steps=lattice_points(dims=(1,)), seed=seeds)
def test_on_a_line_both_are_lagranges_polynomial_of_the_projection(steps, seed):
    points, values = steps * (3, 4) + (1, 2), integers(seed, len(steps))
    t = sympy.Symbol("t")
    lagrange = sympy.interpolate(list(zip(steps[:, 0].tolist(), values.tolist(), strict=True)), t)
    expected = sympy.expand(lagrange.subs(t, (3 * (x - 1) + 4 * (y - 2)) / 25))
    assert schaback_interpolant(points, values).expr == expected
    assert least_interpolant(points, values).expr == expected


@both
@given(points=lattice_points(dims=(2,)), seed=seeds)
def test_is_constant_across_a_plane_that_holds_the_points(method, points, seed):
    frame = ortho_group.rvs(3, random_state=seed)
    values, targets = integers(seed, len(points)), np.random.default_rng(seed).random((10, 3))
    s = method(points @ frame[:2] + 1, values)
    assert_allclose(s(targets @ frame + 1), method(points, values)(targets[:, :2]), atol=1e-9)


@both
def test_the_four_corners_give_the_bilinear_interpolant(method):
    s = method([(0, 0), (1, 0), (0, 1), (1, 1)], [1, 2, Fraction(1, 3), 5])
    bilinear = (1 - x) * (1 - y) + 2 * x * (1 - y) + (1 - x) * y / 3 + 5 * x * y
    assert (s.expr, s.degree) == (sympy.expand(bilinear), 2)


@pytest.mark.parametrize("z", [(2, 3), (Rational(1, 2), Rational(1, 3)), (-1, 2)])
def test_a_general_fourth_point_gives_two_different_quadratics(z):
    points = [(0, 0), (1, 0), (0, 1), z]
    weights = [z[0] + z[1] - 1, -z[0], -z[1], 1]  # the λ that annihilates linear polynomials
    terms = list(zip(weights, points, strict=True))
    least_w = sum(c * (x * a + y * b) ** 2 for c, (a, b) in terms)
    schaback_w = sum(c * ((x - a) ** 2 + (y - b) ** 2) ** 2 for c, (a, b) in terms)
    results = []
    for method, w in [(least_interpolant, least_w), (schaback_interpolant, schaback_w)]:
        results.append(method(points, [0, 0, 0, 1]).expr)
        scale = sum(c * w.subs({x: a, y: b}) for c, (a, b) in terms)
        assert sympy.total_degree(sympy.expand(results[-1] - w / scale), x, y) <= 1
    assert results[0] != results[1]


def test_schabacks_space_holds_the_radial_polynomials_with_their_lower_terms():
    """Points on a parabola leave one quadratic out of the space, so the lower terms matter."""
    points = [(t, t * t) for t in (-3, -1, 0, 1, 2, 4, 5, 7)]
    cubics = sympy.Matrix(
        [[a**i * b**j for a, b in points] for i in range(4) for j in range(4 - i)]
    )
    (weights,) = cubics.nullspace()
    terms = zip(weights, points, strict=True)
    w = sympy.expand(sum(c * ((x - a) ** 2 + (y - b) ** 2) ** 4 for c, (a, b) in terms))
    assert schaback_interpolant(points, [w.subs({x: a, y: b}) for a, b in points]).expr == w


def test_least_interpolant_is_the_tensor_product_on_a_grid_and_harmonic_on_a_circle():
    grid = np.array(list(itertools.product(range(4), (0, 1, 3))))
    assert least_interpolant(grid, grid[:, 0] ** 3 * grid[:, 1] ** 2).expr == x**3 * y**2
    z = np.exp(2j * np.pi * np.arange(12) / 12)
    s = least_interpolant(np.c_[z.real, z.imag], (z**5).imag + (z**6).real)
    assert s((0.3, 0.4)) == pytest.approx(((0.3 + 0.4j) ** 5).imag + ((0.3 + 0.4j) ** 6).real)


@both
def test_high_degree_in_floats(method):
    nodes, t = np.cos(np.pi * np.arange(21) / 20), np.linspace(-1, 1, 50)
    values = 1 / (1 + 25 * nodes**2)
    assert_allclose(method(nodes, values)(t), BarycentricInterpolator(nodes, values)(t), atol=1e-8)
    rng = np.random.default_rng(0)
    points, values = rng.random((60, 2)), rng.standard_normal(60)
    s = method(points, values)
    assert s.degree == 10
    assert_allclose(s(points), values, atol=1e-8)


@both
def test_expression_keeps_its_digits_far_from_the_origin(method):
    points, values = 5e5 + np.random.default_rng(0).random((10, 2)), np.arange(10.0)
    assert_allclose(mf.evaluate(method(points, values).expr, points), values, atol=1e-6)


@both
def test_derivatives_as_data_give_hermites_and_taylors_polynomials(method):
    t = sympy.Symbol("t")
    hermite = [lambda p, k=k, a=a: p.diff(t, k).subs(t, a) for a in (0, 1) for k in (0, 1)]
    s = pickle.loads(pickle.dumps(method(hermite, [0, 0, 1, 0], variables=[t])))
    assert (s.expr, s(0.5)) == (3 * t**2 - 2 * t**3, 0.5)

    orders = [(i, j) for i in range(3) for j in range(3 - i)]
    taylor = [lambda p, i=i, j=j: p.diff(x, i, y, j).subs({x: 0, y: 0}) for i, j in orders]
    values = [functional(sympy.exp(x + 2 * y)) for functional in taylor]
    expected = sympy.expand(1 + (x + 2 * y) + (x + 2 * y) ** 2 / 2)
    assert method(taylor, values, variables=(x, y)).expr == expected


@both
@pytest.mark.parametrize("width", [1, sympy.pi, 0.25])
def test_integrals_over_cells_determine_a_quadratic(method, width):
    cells = [lambda p, k=k: sympy.integrate(p, (x, k * width, (k + 1) * width)) for k in range(3)]
    s = method(cells, [cell(x**2 - x) for cell in cells], variables=[x])
    assert_allclose(s([0.5, 2]), [-0.25, 2])


@both
def test_orders_may_have_gaps(method):
    functionals = [lambda p: p.subs(x, 0), lambda p: p.diff(x, 3).subs(x, 0)]
    assert method(functionals, [1, 6], variables=[x]).expr == 1 + x**3


@pytest.mark.parametrize(
    ("functionals", "variables", "message"),
    [
        ([lambda p: p.subs(x, 1), lambda p: 2 * p.subs(x, 1)], [x], "linearly dependent"),
        ([lambda p: p.subs(x, 1), lambda p: p.subs(x, 2) ** 2], [x], "Functional 1 is not linear"),
        ([lambda p: p.subs(x, 1), lambda p: p.subs(y, 2)], [x], "Functional 1 maps x to x"),
        ([lambda p: p.subs(x, 1), lambda p: p.subs(x, 2)], None, "variables="),
    ],
)
def test_refuses_bad_functionals(functionals, variables, message):
    with pytest.raises(InputError, match=message):
        least_interpolant(functionals, [1, 2], variables=variables)


@both
def test_says_when_double_precision_runs_out(method):
    values = np.random.default_rng(0).standard_normal(60)
    with pytest.warns(mf.MeshfreeWarning, match="Rounding"):
        method(np.linspace(0, 1, 30), values[:30])
    with pytest.raises(InputError, match="rbf_interpolant"):
        method(np.linspace(0, 1, 60), values)
    with pytest.raises(SizeError, match="as floats"):
        method(range(200), range(200))
