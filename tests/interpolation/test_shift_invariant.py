import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline

import meshfree as mf
from meshfree.errors import FormError, InputError, SizeError, SolverError
from meshfree.interpolation import shift_invariant_interpolant
from meshfree.interpolation.spline_grid import SplineGrid

INTERVAL, SQUARE, DISK = mf.Interval(0, 1), mf.Rectangle((0, 0), (1, 1)), mf.Disk((0, 0), 1)
POINTS = mf.generate_nodes(SQUARE, 100, "halton")


def smooth(points):
    return np.exp(points[:, 0]) * np.sin(2 * points[:, -1] + 0.5)


def error(s):
    targets = mf.generate_nodes(s.domain, 30_000, "halton", seed=1)
    return np.sqrt(np.mean((s(targets) - smooth(targets)) ** 2))


def observed_order(domain, counts, m, degree):
    nodes = [mf.generate_nodes(domain, n, "halton") for n in counts]
    errors = [error(shift_invariant_interpolant(x, smooth(x), domain, m, degree)) for x in nodes]
    return domain.dim * np.log(errors[0] / errors[1]) / np.log(counts[1] / counts[0])


@pytest.mark.parametrize(
    ("domain", "counts", "m", "degree"),
    [
        pytest.param(INTERVAL, (1000, 10_000), 2, 3, id="7.1 in 1D"),
        pytest.param(DISK, (100, 800), 2, 3, id="7.1"),
        pytest.param(DISK, (100, 800), 3, 3, id="7.1, m = 3"),
        pytest.param(INTERVAL, (1000, 10_000), 2, 1, id="6.1 with hats"),
        pytest.param(DISK, (100, 800), 3, 2, id="6.1, m = 3"),
        pytest.param(DISK, (2500, 10_000), 3, 2, id="6.1, large", marks=pytest.mark.slow),
        pytest.param(DISK, (2500, 10_000), 2, 3, id="7.1, large", marks=pytest.mark.slow),
        pytest.param(mf.Ball((0, 0, 0), 1), (60, 480), 2, 2, id="3D", marks=pytest.mark.slow),
    ],
)
def test_order_m(domain, counts, m, degree):
    assert observed_order(domain, counts, m, degree) > m - 0.05


def test_ten_thousand_points_take_no_dense_matrix():
    x = np.linspace(0, 1, 10_000)
    tracemalloc.start()
    shift_invariant_interpolant(x, np.sin(x), INTERVAL)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * len(x) ** 2 / 10


def test_points_on_knots_give_the_natural_spline():
    """It has the least ∫ s''² of all functions, and here it lies in the space."""
    x, t = np.array([0, 2, 3, 7, 12, 16]) / 16, np.linspace(0, 1, 101)
    s = shift_invariant_interpolant(x, np.cos(5 * x), INTERVAL, h=1 / 16)
    natural = CubicSpline(x, np.cos(5 * x), bc_type="natural")
    assert_allclose(s(t), natural(t), atol=1e-10)
    assert_allclose(mf.evaluate(mf.Dx(s, 0), t), natural(t, 1), atol=1e-9)


def test_hat_functions_minimise_the_cost_of_their_moving_average():
    """That is a quadratic spline, so the cost is the sum of the squared second differences."""
    knots, rows = np.linspace(0, 1, 17), [0, 2, 3, 7, 12, 16]
    s = shift_invariant_interpolant(knots[rows], np.cos(5 * knots[rows]), INTERVAL, 2, 1, h=1 / 16)
    second = np.diff(np.eye(17), 2, axis=0)
    gradient = second.T @ second @ s(knots)
    assert_allclose(np.delete(gradient, rows), 0, atol=1e-10)


def test_seminorm_of_a_polynomial_on_some_cells():
    grid = SplineGrid(np.zeros(2), 1.0, (3, 2), 3)
    points = np.random.default_rng(0).random((400, 2)) * (3, 2)
    x, y = points.T
    c = np.linalg.lstsq(grid.collocation(points).toarray(), x**2 * y + y**2)[0]
    differences, mass = grid.seminorm(2, np.array([[1, 0], [1, 0], [0, 0]], dtype=bool))
    # ∫ (2y)² + 2 (2x)² + 2² over [0, 2] x [0, 1]
    assert differences @ c @ mass @ differences @ c == pytest.approx(8 / 3 + 64 / 3 + 8)


@given(seed=st.integers(0, 1000), m=st.integers(2, 3), extra=st.integers(-1, 1))
def test_interpolates_and_reproduces_polynomials_below_degree_m(seed, m, extra):
    rng = np.random.default_rng(seed)
    points, targets, direction = rng.random((20, 2)), rng.random((20, 2)), rng.standard_normal(2)
    values = np.c_[(1 + points @ direction) ** (m - 1), rng.standard_normal(20)]
    s = shift_invariant_interpolant(points, values, SQUARE, m, m + extra)
    assert_allclose(s(points), values, atol=1e-8)
    assert_allclose(s(targets)[:, 0], (1 + targets @ direction) ** (m - 1), atol=1e-7)


def test_a_close_pair_warns_and_leaves_the_grid_alone():
    points = np.vstack([POINTS, POINTS[7] + 1e-9])
    with pytest.warns(mf.MeshfreeWarning, match="1.41e-09 apart"):
        s = shift_invariant_interpolant(points, smooth(points), SQUARE)
    without = shift_invariant_interpolant(POINTS, smooth(POINTS), SQUARE)
    assert s.h > 0.99 * without.h
    assert error(s) < 1.1 * error(without)


def test_a_jump_between_a_close_pair_is_refused():
    points, values = np.vstack([POINTS, POINTS[7] + 1e-8]), np.r_[smooth(POINTS), 5]
    with pytest.warns(mf.MeshfreeWarning), pytest.raises(SolverError, match="nearly coincide"):
        shift_invariant_interpolant(points, values, SQUARE)


def test_a_cluster_refines_the_grid_and_says_so_when_that_is_costly():
    def with_cluster(width):
        x = np.r_[np.linspace(0, 1, 20), 0.3 + width * np.arange(5)]
        return x, np.sin(3 * x), INTERVAL, 2, 1

    x, values, *rest = with_cluster(1e-3)
    assert_allclose(shift_invariant_interpolant(x, values, *rest)(x), values, atol=1e-10)
    with pytest.raises(InputError, match="too coarse"):
        shift_invariant_interpolant(x, values, *rest, h=0.01)
    x = np.r_[np.linspace(0, 1, 2000), 0.3 + 8e-6 * np.arange(5)]
    with pytest.warns(mf.MeshfreeWarning, match="grid grew"):
        shift_invariant_interpolant(x, np.sin(3 * x), *rest)


def test_a_cluster_that_no_grid_resolves_is_refused():
    points = np.vstack([POINTS, 0.3 + 1e-2 * POINTS])
    with pytest.raises(SizeError, match="apart"):
        shift_invariant_interpolant(points, smooth(points), SQUARE)


def test_pieces_of_a_domain_are_independent_and_each_needs_data():
    domain, points = (
        SQUARE | mf.Rectangle((2, 0), (3, 1)),
        np.vstack([POINTS, POINTS + np.array([2, 0])]),
    )
    s = shift_invariant_interpolant(points, np.repeat([0, 1], 100), domain)
    assert_allclose(s([(1, 0.5), (2, 0.5)]), [0, 1], atol=1e-9)
    with pytest.raises(InputError, match="outside the domain"):
        s((1.5, 0.5))
    with pytest.raises(InputError, match="too few points"):
        shift_invariant_interpolant(POINTS, smooth(POINTS), domain)


def test_refusals():
    s = shift_invariant_interpolant(POINTS, smooth(POINTS), SQUARE, degree=1)
    with pytest.raises(FormError, match="too rough"):
        mf.div(mf.grad(s))
    with pytest.raises(InputError, match="outside the domain"):
        s((2, 2))
    with pytest.raises(InputError, match="at least 2"):
        shift_invariant_interpolant(POINTS, smooth(POINTS), SQUARE, m=3, degree=1)
