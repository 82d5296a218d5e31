"""Shapes and their combinations: membership, bounds, corners, sight lines and bad input."""

import pickle

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from meshfree.errors import InputError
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

x, y, z = sympy.symbols("x y z")
SQUARE, CUBE = Rectangle((0, 0), (1, 1)), Box((0, 0, 0), (1, 1, 1))
L_SHAPE = [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]


def signed_area(loop):
    return (loop[:-1, 0] * loop[1:, 1] - loop[:-1, 1] * loop[1:, 0]).sum() / 2


def as_set(points):
    return set(map(tuple, np.round(points, 9).tolist()))


@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-6, 0), (1e6, 0), (1, (5e5, 5e6))])
def test_boundary_points_are_contained_despite_rounding(scale, shift):
    def place(points):
        return np.asarray(points) * scale + shift

    angles = np.linspace(0, 2 * np.pi, 200)
    circle = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    plate = Polygon(place([(-3, -2), (3, -2), (0, 4)])) - Disk(place((0, 0)), scale)
    t = np.linspace(0, 1, 200)[:, None]
    slope = t * (3, -2) + (1 - t) * (0, 4)
    assert plate.contains(place(np.vstack([circle, slope]))).all()
    assert not plate.contains(place(np.vstack([circle * (1 - 1e-5), slope + 1e-5]))).any()


def test_one_point_gives_one_bool():
    assert SQUARE.contains((0.5, 1)) is True
    assert Interval(0, 1).contains(2) is False
    assert Interval(0, 1).contains([0, 0.5, 2]).tolist() == [True, True, False]


@pytest.mark.parametrize("count", [500, 80_000])
def test_polygon_membership_also_on_rays_through_vertices(count):
    points = np.random.default_rng(0).integers(-20, 220, (count, 2)) / 100
    expected = (points >= 0).all(axis=1) & (points <= 2).all(axis=1) & (points <= 1).any(axis=1)
    assert_array_equal(Polygon(L_SHAPE).contains(points), expected)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_flush_cut_leaves_no_film_and_a_seam_no_gap(dim):
    rest = [0.0] * (dim - 1), [1.0] * (dim - 1)
    whole, end = Box([0, *rest[0]], [2, *rest[1]]), Box([1, *rest[0]], [2, *rest[1]])
    half = whole - end
    assert not half.contains([1.5, *rest[0]])
    assert half.contains([1, *rest[0]])
    assert_array_equal(half.bounds[1], np.ones(dim))
    assert (half | end).sees(np.full(dim, 0.5), [1.5] + [0.5] * (dim - 1)).all()


def test_bounds_of_combinations_are_tight():
    lens = Disk((0, 0), 1) & Disk((1, 0), 1)
    assert_allclose(lens.bounds, [(0, -(0.75**0.5)), (1, 0.75**0.5)], atol=1e-14)
    lower, upper = (Ball((0, 0, 0), 1) - Box((-2, -2, -2), (2, 2, 0.5))).bounds
    assert 0.4 < lower[2] <= 0.5
    assert 0.75**0.5 <= upper[0] <= 1


def test_corners():
    assert as_set(Polygon([*L_SHAPE, (0, 1)]).corners) == set(L_SHAPE)
    assert as_set((Disk((0, 0), 1) & SQUARE).corners) == {(0, 0), (1, 0), (0, 1)}
    assert len((SQUARE | Rectangle((1, 0), (2, 1))).corners) == 4
    assert len((CUBE - Box((0.5, 0.5, 0.5), (2, 2, 2))).corners) == 14
    assert len((CUBE | Box((1, 0, 0), (2, 1, 1))).corners) == 8
    assert len((CUBE & Ball((0, 0, 0), 0.7)).corners) == 4
    angles = np.arange(40) * np.pi / 20
    assert Polygon(np.stack([np.cos(angles), np.sin(angles)], axis=1)).corners.shape == (0, 2)
    assert Ellipse((0, 0), (5, 1)).corners.shape == (0, 2)


def test_convexity_is_claimed_only_when_known():
    assert (SQUARE & Disk((0, 0), 1)).is_convex
    assert Polygon([(0, 0), (0, 1), (1, 0)]).is_convex
    assert not Polygon(L_SHAPE).is_convex
    assert not (SQUARE - Disk((0, 0), 0.5)).is_convex


@pytest.mark.parametrize("width", [1e-2, 1e-7])
def test_a_slot_blocks_the_view(width):
    left, right = 0.5, 0.5 + width
    outline = [(0, 0), (1, 0), (1, 1), (right, 1), (right, 0.3), (left, 0.3), (left, 1), (0, 1)]
    a = np.array([(0.1, 0.8), (0.1, 0.1), (0.1, 0.3), (0, 1), (0, 0), (0.2, 0.2)])
    b = np.array([(0.9, 0.7), (0.9, 0.2), (0.9, 0.3), (0.9, 1), (1, 0), (0.2, 0.2)])
    expected = [False, True, True, False, True, True]
    assert Polygon(outline).sees(a, b).tolist() == expected
    assert (SQUARE - Rectangle((left, 0.3), (right, 1))).sees(a, b).tolist() == expected
    solid = CUBE - Box((left, 0.3, 0), (right, 1, 1))
    assert solid.sees(np.insert(a, 2, 0.2, 1), np.insert(b, 2, 0.9, 1)).tolist() == expected


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_segments_are_blocked_by_a_hole_when_they_pass_within_its_radius(seed):
    a, b = np.random.default_rng(seed).uniform(-1, 1, (2, 200, 3))
    for dim, hole in [
        (2, Disk((0, 0), 0.4)),
        (2, ImplicitDomain(x**2 + y**2 - 0.16, (-1, -1), (1, 1))),
        (3, Ball((0, 0, 0), 0.4)),
        (3, ImplicitDomain(x**2 + y**2 + z**2 - 0.16, [-1] * 3, [1] * 3)),
    ]:
        p, step = a[:, :dim], (b - a)[:, :dim]
        t = np.clip(-(p * step).sum(axis=1) / (step**2).sum(axis=1), 0, 1)
        clear = np.linalg.norm(p + t[:, None] * step, axis=1) > 0.4
        assert_array_equal((Box([-1] * dim, [1] * dim) - hole).sees(p, p + step), clear)


def test_outlines_are_closed_and_oriented():
    outer, hole = sorted((SQUARE - Disk((0.5, 0.5), 0.25)).outline(), key=signed_area)[::-1]
    assert_array_equal(hole[0], hole[-1])
    assert signed_area(outer) == pytest.approx(1)
    assert signed_area(hole) == pytest.approx(-np.pi / 16, rel=1e-3)
    assert signed_area(Polygon(L_SHAPE[::-1]).outline()[0]) == pytest.approx(3)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Polygon(L_SHAPE, ["a", "b", "c", "d", "e", "f"]) - Disk((0.5, 0.5), 0.2, "hole"),
        lambda: CUBE - Cylinder((0, 0, 0), (1, 1, 1), 0.1, "hole"),
        lambda: ImplicitDomain(x**2 + y**2 + z**2 - 1, [-1] * 3, [1] * 3, "hole"),
    ],
)
def test_domains_are_values(make):
    domain = make()
    copy = pickle.loads(pickle.dumps(domain))
    assert domain == make() == copy != SQUARE
    assert hash(domain) == hash(copy)
    assert copy.contains(np.full(domain.dim, 0.1) + np.eye(domain.dim)[0] / 2)
    assert "'hole'" in repr(copy)
    with pytest.raises(AttributeError):
        domain.tags = ()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Polygon([(0, 0), (1, 1), (1, 0), (0, 1)]), r"crosses.*\(0.5, 0.5\)"),
        (lambda: Polygon([(0, 0), (1, 0), (2, 0)]), "touches itself"),
        (lambda: Polygon([(0, 0), (1, 0), (1, 0), (0, 1)]), "repeats"),
        (lambda: Polygon([(0, 0), (1, 0), (np.nan, 1)]), "NaN"),
        (lambda: Polygon([(0, 0), (1, 0), (0, 1)], "abc"), "one tag for each"),
        (lambda: Disk((0, 0), -1), "positive"),
        (lambda: Disk((0, np.inf), 1), "finite"),
        (lambda: Disk((0, 0), 1, tag=1.5), "string or a whole number"),
        (lambda: Ellipse((0, 0), (1, 0)), "positive"),
        (lambda: Interval(1, 0), "empty"),
        (lambda: Rectangle((0, 0, 0), (1, 1, 1)), "2 finite"),
        (lambda: Cylinder((0, 0, 0), (0, 0, 0), 1), "start to end"),
        (lambda: SQUARE | CUBE, "same dimension"),
        (lambda: SQUARE - SQUARE, "empty"),
        (lambda: SQUARE & Disk((2, 0.5), 1), "empty"),
        (lambda: CUBE - Ball((0, 0, 0), 2), "empty"),
        (lambda: Ball((0, 0, 0), 1) - Ball((0, 0, 0), 1), "empty"),
        (lambda: CUBE & Box((1, 0, 0), (2, 1, 1)), "empty"),
        (lambda: ImplicitDomain(x**2 + 1, (0, 0), (1, 1)), "empty"),
        (lambda: ImplicitDomain(x < 1, (0, 0), (1, 1)), "negative inside"),
        (lambda: ImplicitDomain(sympy.sqrt(x) - 1, (-1, 0), (1, 1)), "not a real number"),
        (lambda: ImplicitDomain(x - z, (0, 0), (1, 1)), "symbol z"),
    ],
)
def test_bad_shapes_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
