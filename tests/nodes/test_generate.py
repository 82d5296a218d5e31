from itertools import product

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

from meshfree.errors import InputError, SizeError
from meshfree.geometry import (
    Ball,
    Box,
    Cylinder,
    Disk,
    Ellipse,
    ImplicitDomain,
    Interval,
    Polygon,
    Rectangle,
)
from meshfree.nodes import fill_distance, generate_nodes, separation_distance

x, y = sympy.symbols("x y")
SQUARE, CUBE = Rectangle((0, 0), (1, 1)), Box((0, 0, 0), (1, 1, 1))
L_CORNERS = [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]
DOMAINS = {
    "interval": Interval(-1, 2),
    "two intervals": Interval(0, 1) | Interval(2, 2.5),
    "square": SQUARE,
    "L": Polygon(L_CORNERS),
    "hole": Ellipse((0, 0), (2, 1)) - Disk((0.5, 0.1), 0.4),
    "thin ring": Disk((0, 0), 1) - Disk((0, 0), 0.97),
    "peanut": ImplicitDomain((x**2 + y**2) ** 2 - x**2 + y**2 - 0.05, (-2, -1), (2, 1)),
    "cube": CUBE,
    "ball": Ball((0, 0, 0), 1),
    "bitten cube": CUBE - Ball((1, 1, 1), 0.6),
    "4D": Box((0,) * 4, (1,) * 4),
}


def nearest_neighbour(nodes):
    return KDTree(nodes).query(nodes, k=2)[0][:, 1]


def includes(nodes, points):
    return KDTree(nodes).query(points)[0].max() < 1e-12


@pytest.mark.parametrize("name", DOMAINS)
@pytest.mark.parametrize("method", ["uniform", "halton", "random"])
def test_exactly_n_distinct_nodes_in_the_domain(name, method):
    domain = DOMAINS[name]
    for n in (1, 2, 5, 37):
        nodes = generate_nodes(domain, n, method)
        assert nodes.shape == (n, domain.dim)
        assert domain.contains(nodes).all()
        assert separation_distance(nodes) > 0
    assert np.array_equal(nodes, generate_nodes(domain, n, method))


@pytest.mark.parametrize("name", DOMAINS)
def test_uniform_nodes_are_quasi_uniform(name):
    # The hexagonal lattice has a ratio of 0.58, and the cubic grid one of 0.87.
    domain, nodes = DOMAINS[name], generate_nodes(DOMAINS[name], 301)
    bound = 1.1 if domain.dim <= 2 else 1.5
    assert fill_distance(nodes, domain) < bound * separation_distance(nodes)


@pytest.mark.parametrize("n", [6, 7, 20, 200])
def test_corners_are_nodes_as_soon_as_n_allows(n):
    assert includes(generate_nodes(DOMAINS["L"], n), L_CORNERS)
    assert includes(generate_nodes(CUBE, n + 2), list(product((0, 1), repeat=3)))


def test_boundary_spacing_matches_the_interior():
    nodes = generate_nodes(Disk((0, 0), 1), 2000)
    on_circle = np.abs(np.linalg.norm(nodes, axis=1) - 1) < 1e-13
    hexagonal_step = np.sqrt(2 / np.sqrt(3) * np.pi / 2000)
    assert nearest_neighbour(nodes[on_circle]) == pytest.approx(hexagonal_step, rel=0.06)


def test_a_finely_divided_boundary_does_not_crowd_the_nodes():
    angles = np.linspace(0, 2 * np.pi, 500, endpoint=False)
    polygon = Polygon(np.column_stack([np.cos(angles), np.sin(angles)]))
    nodes = generate_nodes(polygon, 200)
    assert fill_distance(nodes, polygon) < 1.1 * separation_distance(nodes)


def test_both_sides_of_a_gap_get_nodes():
    nodes = generate_nodes(SQUARE | Rectangle((1.01, 0), (2.01, 1)), 200)
    assert min(np.isclose(nodes[:, 0], 1).sum(), np.isclose(nodes[:, 0], 1.01).sum()) >= 8


def test_a_sliver_gets_one_row_of_nodes():
    sliver = Polygon([(0, 0), (1, 1), (1, 1 + 1e-5), (0, 1e-5)])
    assert fill_distance(generate_nodes(sliver, 500), sliver) < 2 * np.sqrt(2) / 500


def test_sharp_edges_of_a_solid_get_nodes():
    nodes = generate_nodes(Cylinder((0, 0, 0), (0, 0, 1), 1), 600)
    on_rim = np.isclose(np.hypot(nodes[:, 0], nodes[:, 1]), 1) & np.isclose(nodes[:, 2], 1)
    angles = np.sort(np.arctan2(nodes[on_rim, 1], nodes[on_rim, 0]))
    gaps = np.diff(angles, append=angles[0] + 2 * np.pi)
    assert gaps.max() < 2.2 * np.median(nearest_neighbour(nodes))


SHAPES = {
    "square": lambda at, size: Rectangle(at(0, 0), at(1, 1)),
    "hole": lambda at, size: Rectangle(at(0, 0), at(1, 1)) - Disk(at(0.5, 0.5), size / 4),
    "ball": lambda at, size: Ball(at(0, 0, 0), size),
}


@pytest.mark.parametrize("name", SHAPES)
@pytest.mark.parametrize(
    ("size", "origin"), [(1, (5e5, 5e6, 0)), (1e-6, (0, 0, 0)), (1e6, (0,) * 3)]
)
def test_nodes_move_and_scale_with_the_domain(name, size, origin):
    unit = SHAPES[name](lambda *point: point, 1)
    origin = np.array(origin[: unit.dim])
    moved = SHAPES[name](lambda *point: origin + size * np.array(point), size)

    def spacing(points):
        return 0.05 + np.linalg.norm(points, axis=1)

    for n in (3, 10, 50, 203) if unit.dim == 2 else (50,):
        mapped = (generate_nodes(moved, n) - origin) / size
        assert mapped == pytest.approx(generate_nodes(unit, n), abs=1e-6)
    graded = generate_nodes(moved, 50, spacing=lambda points: spacing((points - origin) / size))
    assert (graded - origin) / size == pytest.approx(
        generate_nodes(unit, 50, spacing=spacing), abs=1e-6
    )


@pytest.mark.parametrize("method", ["uniform", "grid"])
@pytest.mark.parametrize(
    ("upper", "counts"), [((1,), (7,)), ((1, 1), (9, 9)), ((2, 1), (9, 5)), ((1, 1, 2), (3, 3, 5))]
)
def test_a_count_that_fits_a_box_gives_its_grid(method, upper, counts):
    nodes = generate_nodes(Box(np.zeros(len(upper)), upper), int(np.prod(counts)), method)
    ticks = [np.linspace(0, side, count) for side, count in zip(upper, counts, strict=True)]
    assert nodes == pytest.approx(np.array(list(product(*ticks))))


def test_a_count_that_fits_no_grid_names_the_nearest():
    with pytest.raises(InputError, match=r"81 \(9 x 9\) or 90"):
        generate_nodes(SQUARE, 83, "grid")


def test_a_grid_is_clipped_to_other_domains():
    expected = [(i / 4, j / 4) for i in range(9) for j in range(9) if min(i, j) <= 4]
    assert generate_nodes(DOMAINS["L"], 65, "grid") == pytest.approx(np.array(expected))
    nodes = generate_nodes(Disk((0, 0), 1), 100, "grid")
    assert len(nodes) == 100
    assert nearest_neighbour(nodes) == pytest.approx(separation_distance(nodes))


def test_halton_points_are_the_radical_inverses():
    expected = [(1 / 2, 1 / 3), (1 / 4, 2 / 3), (3 / 4, 1 / 9), (1 / 8, 4 / 9)]
    assert generate_nodes(SQUARE, 4, "halton") == pytest.approx(np.array(expected))


@pytest.mark.parametrize("method", ["halton", "random"])
def test_scattered_nodes_are_evenly_distributed_and_follow_the_seed(method):
    nodes = generate_nodes(Disk((0, 0), 1), 4000, method, seed=1)
    assert (np.linalg.norm(nodes, axis=1) < 0.5).mean() == pytest.approx(0.25, abs=0.025)
    assert not np.array_equal(nodes, generate_nodes(Disk((0, 0), 1), 4000, method, seed=2))


def test_spacing_proportional_to_x_gives_a_geometric_sequence():
    nodes = generate_nodes(Interval(1, 1000), 31, spacing=x)
    assert nodes[:, 0] == pytest.approx(np.geomspace(1, 1000, 31), rel=1e-4)


@pytest.mark.parametrize(("domain", "n"), [(SQUARE, 2000), (DOMAINS["L"], 1000), (CUBE, 1000)])
def test_strongly_graded_nodes_follow_the_spacing(domain, n):
    def spacing(points):
        assert domain.contains(points).all()
        return 1e-3 + np.linalg.norm(points - 1, axis=1)

    nodes = generate_nodes(domain, n, spacing=spacing)
    assert len(nodes) == n
    assert includes(nodes, domain.corners)
    relative = nearest_neighbour(nodes) / spacing(nodes)
    assert relative.max() < 2.5 * relative.min()
    probes = np.vstack([1 + 0.1**k * (generate_nodes(domain, 500, "random") - 1) for k in range(4)])
    assert (KDTree(nodes).query(probes)[0] / spacing(probes)).max() < 2 * relative.min()


@given(st.integers(0, 10**6), st.integers(1, 400))
def test_any_count_fits_a_random_combination(seed, n):
    random = np.random.default_rng(seed)
    domain = SQUARE | Disk(random.uniform(0, 1.5, 2), random.uniform(0.1, 0.6))
    domain -= Ellipse(random.uniform(0, 1, 2), random.uniform(0.05, 0.4, 2))
    nodes = generate_nodes(domain, n, spacing=1 + x**2 if seed % 2 else None)
    assert nodes.shape == (n, 2)
    assert domain.contains(nodes).all()
    assert separation_distance(nodes) > 0
    assert n < len(domain.corners) or includes(nodes, domain.corners)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((0,), {}, "at least 1"),
        ((10.5,), {}, "whole number"),
        ((10, "sobol"), {}, "'uniform', 'grid'"),
        ((10, "random"), {"seed": -1}, "seed"),
        ((10, "halton"), {"spacing": 1 + x}, "takes a spacing"),
        ((50,), {"spacing": x}, r"spacing is 0 at \(0, "),
        ((50,), {"spacing": 1 + sympy.Symbol("k")}, "symbol k"),
        ((50,), {"spacing": lambda points: points + 1}, "one real number for each"),
        ((50,), {"spacing": [1, 2]}, "sympy expression"),
    ],
)
def test_bad_arguments_are_named(arguments, options, message):
    with pytest.raises(InputError, match=message):
        generate_nodes(SQUARE, *arguments, **options)


def test_sizes_past_the_limits_are_refused():
    with pytest.raises(SizeError, match="5,000,000"):
        generate_nodes(SQUARE, 10**9)
    with pytest.raises(SizeError, match="halton"):
        generate_nodes(Box((0,) * 30, (1,) * 30), 100)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "n"), [("hole", 250_000), ("bitten cube", 30_000)])
def test_large_counts(name, n):
    nodes = generate_nodes(DOMAINS[name], n)
    assert len(nodes) == n
    assert fill_distance(nodes, DOMAINS[name]) < 1.7 * separation_distance(nodes)
