"""Volumes, areas and the divergence theorem on shapes and their combinations."""

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy import pi, sqrt
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ellipe, gamma, j1

from meshfree.errors import InputError, SizeError
from meshfree.geometry import (
    Ball,
    Box,
    Cylinder,
    Disk,
    Ellipse,
    ImplicitDomain,
    Interval,
    MeshDomain,
    Polygon,
    Rectangle,
)
from meshfree.quadrature import boundary_rule, cover, domain_rule, gauss, tensor_rule

x, y, z = sympy.symbols("x y z")
SQUARE, DISK = Rectangle((0, 0), (1, 1)), Disk((0, 0), 1)
CUBE, BALL = Box((0, 0, 0), (1, 1, 1)), Ball((0, 0, 0), 1)
SLANT = np.array([1, 2, 2]) / 3


def all_points(domain, lower, upper, order):
    full, cut = domain_rule(domain, lower, upper, order)
    points, weights = tensor_rule(lower[full], upper[full], order)
    return np.vstack([*points, cut.points]), np.append(weights, cut.weights)


def checked_sizes(domain, lower, upper, order, tolerance):
    """The volume and the area, once the promises of both rules have been checked."""
    full, cut = domain_rule(domain, lower, upper, order)
    edge = boundary_rule(domain, lower, upper, order)
    for rule in (cut, edge):
        assert (rule.weights > 0).all()
        assert (np.diff(rule.box) >= 0).all()
        assert domain.contains(rule.points[::3]).all()
        assert (lower[rule.box] - domain.rounding <= rule.points).all()
        assert (upper[rule.box] + domain.rounding >= rule.points).all()
    assert not np.isin(cut.box, full).any()
    assert np.isin(edge.box, np.append(full, cut.box)).all()
    # The divergence theorem for the field with the components r_i + r_i², r = (x - x₀) / size.
    points, weights = tensor_rule(lower[full], upper[full], 1)
    points, weights = np.vstack([*points, cut.points]), np.append(weights, cut.weights)
    size = domain.diameter
    r, s = (points - domain.bounds[0]) / size, (edge.points - domain.bounds[0]) / size
    flux = edge.weights @ ((s + s**2) * edge.normals).sum(axis=1)
    source = weights @ (1 + 2 * r).sum(axis=1) / size
    assert abs(flux - source) <= tolerance * size ** (domain.dim - 1)
    return np.array([weights.sum(), edge.weights.sum()])


def test_gauss_and_tensor_rules():
    nodes, weights = gauss(4)
    assert_allclose(weights @ nodes[:, None] ** np.arange(8), 1 / np.arange(1, 9))
    points, weights = tensor_rule(np.array([[0, 1]]), np.array([[2, 4]]), 4)
    assert_allclose(points[0, :4], np.stack([np.full(4, 2 * nodes[0]), 1 + 3 * nodes], axis=1))
    assert weights[0] @ points[0].prod(axis=1) == pytest.approx(15)
    with pytest.raises(SizeError, match="limit"):
        tensor_rule(np.zeros((1, 9)), np.ones((1, 9)), 20)
    with pytest.raises(InputError, match="whole number"):
        gauss(0)


# Volumes and areas by elementary geometry; the ellipse's perimeter is SciPy's elliptic integral.
PLANE = {
    "interval": (lambda: Interval(-1, 2) - Interval(0, 0.5), 2.5, 4),
    "implicit interval": (lambda: ImplicitDomain(x**2 - 2, [-3], [1]), 1 + sqrt(2), 2),
    "rectangle": (lambda: Rectangle((0.1, 0.2), (0.4, 0.9)), 0.21, 2),
    "clockwise": (lambda: Polygon([(0, 0), (0, 3), (4, 0)]), 6, 12),
    "L": (lambda: Polygon([(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]), 3, 8),
    "ellipse": (lambda: Ellipse((1, 2), (3, 0.1)), 0.3 * pi, 12 * ellipe(1 - 1 / 900)),
    "thin ring": (lambda: DISK - Disk((0, 0), 0.999), pi * (1 - 0.999**2), 3.998 * pi),
    "lens": (lambda: DISK & Disk((0.6, 0.8), 1), 2 * pi / 3 - sqrt(0.75), 4 * pi / 3),
    "inscribed": (lambda: SQUARE - Disk((0.5, 0.5), 0.5), 1 - pi / 4, 4 + pi),
    "crescent": (lambda: DISK - Disk((0.3, 0.4), 0.5), 0.75 * pi, 3 * pi),
    "kissing": (lambda: DISK | Disk((1.2, 1.6), 1), 2 * pi, 4 * pi),
    "stadium": (lambda: SQUARE | Disk((1, 0.5), 0.5), 1 + pi / 8, 3 + pi / 2),
    "shared edge": (lambda: SQUARE | Polygon([(1, 0), (2, 0), (1, 1)]), 1.5, 4 + sqrt(2)),
    "twice": (lambda: DISK | ImplicitDomain(x**2 + y**2 - 1, (-1, -1), (2, 2)), pi, 2 * pi),
    "refilled": (lambda: (DISK - SQUARE) | (DISK & SQUARE), pi, 2 * pi),
    "kinked": (lambda: ImplicitDomain(abs(x) + abs(y) - 1, (-2, -2), (1, 1)), 2, 4 * sqrt(2)),
    "clipped": (
        lambda: ImplicitDomain(sympy.sqrt(x**2 + y**2) - 1, (0, 0), (2, 2)),
        pi / 4,
        2 + pi / 2,
    ),
    "4D": (lambda: Box([0] * 4, [1] * 4) - Box([0.3] * 4, [2] * 4), 1 - 0.7**4, 8),
}


@pytest.mark.parametrize("name", PLANE)
def test_known_sizes(name):
    make, volume, area = PLANE[name]
    domain = make()
    for cells in (1, 4, 7) if domain.dim > 2 else (1, 4, 37):
        sizes = checked_sizes(domain, *cover(domain, cells), 3 if domain.dim > 2 else 7, 1e-11)
        assert_allclose(sizes, (volume, area), rtol=1e-11)


# Volumes and areas in closed form, from those of balls, caps, cylinders and Steinmetz's solid.
SOLIDS = {
    "ball": (lambda: BALL, 4 * pi / 3, 4 * pi),
    "slanted cylinder": (lambda: Cylinder((0, 0, 0), SLANT, 0.5), pi / 4, 1.5 * pi),
    "drilled": (
        lambda: CUBE - Cylinder((0.5, 0.5, 0), (0.5, 0.5, 1), 0.2),
        1 - pi / 25,
        6 + 0.32 * pi,
    ),
    "tangent hole": (
        lambda: CUBE - Cylinder((0.5, 0.5, 0), (0.5, 0.5, 1), 0.5),
        1 - pi / 4,
        6 + pi / 2,
    ),
    "inscribed": (lambda: CUBE - Ball((0.5, 0.5, 0.5), 0.5), 1 - pi / 6, 6 + pi),
    "two balls": (lambda: BALL | Ball(SLANT, 1), 9 * pi / 4, 6 * pi),
    "barely overlapping": (
        lambda: BALL | Ball(1.998 * SLANT, 1),
        8 * pi / 3 - 2e-6 * pi * 2.999 / 3,
        7.996 * pi,
    ),
    "capsule": (lambda: BALL | Cylinder((0, 0, 0), (0, 1, 0), 1), 5 * pi / 3, 5 * pi),
    "Steinmetz": (
        lambda: Cylinder((-2, 0, 0), (2, 0, 0), 1) & Cylinder((0, -2, 0), (0, 2, 0), 1),
        16 / 3,
        16,
    ),
    "twice": (
        lambda: BALL & ImplicitDomain(x**2 + y**2 + z**2 - 1, [0] * 3, [2] * 3),
        pi / 6,
        1.25 * pi,
    ),
    "octahedron": (
        lambda: ImplicitDomain(abs(x) + abs(y) + abs(z) - 1, [-1] * 3, [1] * 3),
        4 / 3,
        4 * sqrt(3),
    ),
    "quarter torus": (
        lambda: ImplicitDomain(
            (sympy.sqrt(x**2 + y**2) - 1) ** 2 + z**2 - 0.16, (0, 0, -1), (2, 2, 1)
        ),
        0.08 * pi**2,
        0.4 * pi**2 + 0.32 * pi,
    ),
}


@pytest.mark.parametrize("name", SOLIDS)
def test_known_solids(name):
    make, volume, area = SOLIDS[name]
    domain = make()
    assert_allclose(checked_sizes(domain, *cover(domain, 5), 4, 1e-6), (volume, area), rtol=1e-6)


@pytest.mark.parametrize("power", [4, 2.5])
def test_superellipses(power):
    domain = ImplicitDomain(abs(x) ** power + abs(y) ** power - 1, (-2, -2), (2, 2))
    area = checked_sizes(domain, *cover(domain, 5), 8, 1e-9)[0]
    assert area == pytest.approx(4 * gamma(1 + 1 / power) ** 2 / gamma(1 + 2 / power), abs=1e-9)


@pytest.mark.parametrize("shift", [1e-12, 3e-11, 1e-10, 3e-10, 1e-9])
def test_boundaries_that_almost_coincide(shift):
    domain = DISK | Disk((0.6 * shift, 0.8 * shift), 1)
    assert_allclose(checked_sizes(domain, *cover(domain, 5), 6, 1e-8), (pi, 2 * pi), rtol=1e-8)


def test_a_lemniscate_crosses_itself():
    domain = ImplicitDomain((x**2 + y**2) ** 2 - x**2 + y**2, (-1, -1), (1, 1))
    length = gamma(0.25) ** 2 / sqrt(2 * pi)
    assert_allclose(checked_sizes(domain, *cover(domain, 4), 8, 1e-8), (1, length), rtol=1e-8)


@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e6, 0), (1, 5e6)])
@pytest.mark.parametrize("dim", [2, 3])
def test_units_and_origin_do_not_matter(dim, scale, shift):
    corner = np.full(dim, shift)
    domain = Box(corner, corner + scale) - Ball(corner, scale / 2)
    sizes = checked_sizes(domain, *cover(domain, 3), 4, 1e-6) / scale ** np.array([dim, dim - 1])
    assert_allclose(
        sizes, (1 - pi / 16, 3 + pi / 4) if dim == 2 else (1 - pi / 48, 6 - pi / 16), 1e-6
    )


def random_shape(random, dim, on_lattice):
    """On a lattice, shapes often touch and coincide."""

    def draw(low, high, shape=dim):
        values = random.uniform(low, high, shape)
        return np.round(4 * values) / 4 if on_lattice else values

    centre, size, kind = draw(-0.4, 0.4), draw(0.25, 0.9), random.integers(4)
    if kind == 0:
        return Box(centre - size, centre + size)
    if kind == 1:
        return Ball(centre, size[0])
    if dim == 2:
        star = np.array([(1, 0), (0, 1), (-1, 1), (-1, 0), (1, -1)]) * draw(0.25, 1, (5, 1))
        return Ellipse(centre, size) if kind == 2 else Polygon(centre + star)
    if kind == 2:
        axis = np.eye(3)[random.integers(3)] * size if on_lattice else draw(-1, 1)
        return Cylinder(centre - axis, centre + axis, size[1])
    return MeshDomain(centre + np.vstack([np.diag(size), -size]), [("tetra", [range(4)])])


def check_inclusion_exclusion(seed, dim, on_lattice, order, tolerance):
    random = np.random.default_rng(seed)
    a, b = (random_shape(random, dim, on_lattice) for _ in range(2))

    def sizes(make):
        try:
            domain = make()
        except InputError as error:
            assert "empty" in str(error)
            return np.zeros(2)
        return checked_sizes(domain, *cover(domain, random.integers(1, 7, dim)), order, tolerance)

    first, second, common = sizes(lambda: a), sizes(lambda: b), sizes(lambda: a & b)
    excess = sizes(lambda: a | b) + common - first - second
    assert np.abs(excess[:1] if on_lattice else excess).max() < tolerance
    assert abs(sizes(lambda: a - b)[0] + common[0] - first[0]) < tolerance


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.booleans())
def test_random_combinations_in_the_plane(seed, on_lattice):
    check_inclusion_exclusion(seed, 2, on_lattice, 7, 1e-10)


@pytest.mark.parametrize(
    "seed", [1, 2, *(pytest.param(seed, marks=pytest.mark.slow) for seed in (0, *range(3, 30)))]
)
def test_random_combinations_in_space(seed):
    check_inclusion_exclusion(seed, 3, seed % 2 == 1, 4, 1e-6)


@pytest.mark.parametrize("dim", [2, 3])
def test_convergence_in_the_order_is_exponential(dim):
    k, domain = 6, Ball(np.zeros(dim), 1)
    exact = 2 * pi * j1(k) / k if dim == 2 else 4 * pi * (np.sin(k) - k * np.cos(k)) / k**3
    errors = []
    for order in (2, 4, 6):
        points, weights = all_points(domain, *cover(domain, 7), order)
        errors.append(abs(weights @ np.cos(k * points[:, -1]) - exact))
    assert errors[1] < 1e-3 * errors[0]
    assert errors[2] < 1e-3 * errors[1]


def test_cut_boxes_integrate_products_of_polynomials():
    triangle = Polygon([(0, 0), (1, 0), (0, 1)])
    points, weights = all_points(triangle, *cover(triangle, 1), 4)
    assert weights @ points.prod(axis=1) ** 5 == pytest.approx(gamma(6) ** 2 / gamma(13), rel=1e-13)


def test_cut_boxes_are_few_and_cheap():
    lower, upper = cover(DISK, 40)
    full, cut = domain_rule(DISK, lower, upper, 6)
    farthest = np.linalg.norm(np.maximum(-lower, upper), axis=1)
    assert_array_equal(full, np.flatnonzero(farthest <= 1 + 1e-14))
    assert len(cut.box) < 2.5 * 36 * len(set(cut.box))


@pytest.mark.parametrize(
    "domain", [SQUARE, Polygon([(0, 0), (1, 0), (1, 1), (0, 1)]), CUBE & Ball((0, 0, 0), 9)]
)
def test_a_boundary_on_faces_belongs_to_the_boxes_inside(domain):
    lower, upper = cover(Box([-0.3] * domain.dim, [1.3] * domain.dim), 16)
    inside = np.flatnonzero(domain.contains((lower + upper) / 2))
    full, cut = domain_rule(domain, lower, upper, 2)
    edge = boundary_rule(domain, lower, upper, 2)
    assert_array_equal(full, inside)
    assert len(cut.box) == 0
    assert np.isin(edge.box, inside).all()
    assert edge.weights.sum() == pytest.approx(2 * domain.dim)


@pytest.mark.parametrize("domain", [DISK & SQUARE, BALL & CUBE])
def test_subsets_of_boxes_add_up(domain):
    lower, upper = cover(domain, 4)
    subsets = [slice(0, 0), slice(0, 1), slice(1, -1, 2), slice(2, -1, 2), slice(-1, None)]
    volume = sum(all_points(domain, lower[rows], upper[rows], 4)[1].sum() for rows in subsets)
    area = sum(boundary_rule(domain, lower[r], upper[r], 4).weights.sum() for r in subsets)
    assert_allclose(
        (volume, area), (pi / 4, 2 + pi / 2) if domain.dim == 2 else (pi / 6, 1.25 * pi)
    )


def test_graded_boxes_integrate_a_corner_singularity():
    sector = DISK - Polygon([(0, 0), (4, 0), (4, 4)])
    ring = np.array([(i, j) for i in range(-2, 2) for j in range(-2, 2) if {i, j} - {-1, 0}])
    sizes = 0.5 ** np.arange(1, 31)[:, None, None]
    lower, upper = (ring * sizes).reshape(-1, 2), ((ring + 1) * sizes).reshape(-1, 2)
    points, weights = all_points(sector, lower, upper, 8)
    assert weights @ np.hypot(*points.T) ** (-2 / 3) == pytest.approx(21 * pi / 16, rel=1e-10)
    assert boundary_rule(sector, lower, upper, 8).weights.sum() == pytest.approx(
        2 + 1.75 * pi, 1e-9
    )


@pytest.mark.parametrize("choice", ["a selection", "reversed", "narrower"])
def test_a_rule_does_not_depend_on_the_boxes_that_were_cut_before(choice):
    disk = Disk((0, 0), 1)
    lower, upper = cover(disk, 8)
    domain_rule(disk, lower, upper, 2)
    lower, upper = lower[32:], upper[32:]  # the right half
    if choice == "reversed":
        lower, upper = lower[::-1], upper[::-1]
    if choice == "narrower":  # the same lower corners, but only up to x = 1/8
        lower, upper = lower[:8], upper[:8] - [0.125, 0]
    rule = boundary_rule(disk, lower, upper, 8)
    assert rule.weights.sum() == pytest.approx(2 * np.arcsin(upper.max(axis=0)[0]), abs=1e-12)
    assert ((lower[rule.box] <= rule.points) & (rule.points <= upper[rule.box])).all()
