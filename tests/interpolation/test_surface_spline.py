import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from scipy.spatial.distance import cdist
from scipy.special import k1, xlogy

import meshfree as mf
from meshfree.errors import SizeError
from meshfree.interpolation import extended_surface_spline, rbf_interpolant

DISK = mf.Disk((0, 0), 1)


def smooth(points):
    return np.exp(points[:, 0]) * np.sin(2 * points[:, -1] + 0.5)


def error(s, domain):
    targets = mf.generate_nodes(domain, 3000, "halton", seed=1)
    return np.sqrt(np.mean((s(targets) - smooth(targets)) ** 2))


def test_restores_the_order_that_the_boundary_takes_from_the_thin_plate_spline():
    nodes = [mf.generate_nodes(DISK, n) for n in (200, 800)]
    plain = [error(rbf_interpolant(x, smooth(x), mf.Polyharmonic(2)), DISK) for x in nodes]
    extended = [error(extended_surface_spline(x, smooth(x), DISK), DISK) for x in nodes]
    assert 2 < np.log2(plain[0] / plain[1]) < 2.7
    assert np.log2(extended[0] / extended[1]) > 3.5
    assert extended[1] < plain[1] / 10


@pytest.mark.parametrize("m", [1, 2, 3])
def test_order_2m_on_an_interval(m):
    interval, nodes = mf.Interval(0, 1), [np.linspace(0, 1, n)[:, None] for n in (41, 81)]
    errors = [error(extended_surface_spline(x, smooth(x), interval, m), interval) for x in nodes]
    assert np.log2(errors[0] / errors[1]) > 2 * m - 0.3


def test_solves_johnsons_minimisation_problem():
    """Against the conditions for a constrained minimum, written out with SciPy's functions."""
    domain = mf.Rectangle((0, 0), (2, 1)) - mf.Disk((1, 1), 0.5)
    points = mf.generate_nodes(domain, 40)
    s = extended_surface_spline(points, smooth(points), domain)
    assert len(s.centres) > 60
    assert not domain.contains(s.centres[40:]).any()

    t = np.maximum(cdist(s.centres, s.centres) / mf.fill_distance(points, domain), 1e-100)
    r = cdist(points, s.centres)
    linear = np.c_[np.ones(len(s.centres)), s.centres]
    constraints = np.block([[xlogy(r**2, r), linear[:40]], [linear.T, np.zeros((3, 3))]])
    cost = scipy.linalg.block_diag(t * k1(t), np.zeros((3, 3)))
    system = np.block([[cost, constraints.T], [constraints, np.zeros((43, 43))]])
    solution = np.linalg.solve(system, np.r_[np.zeros(len(cost)), smooth(points), 0, 0, 0])
    assert_allclose(s.coefficients, solution[: len(s.centres)], atol=1e-7)


def test_beats_the_plain_spline_in_a_cube():
    cube = mf.Box((0, 0, 0), (1, 1, 1))
    points = mf.generate_nodes(cube, 216, "grid")
    plain = rbf_interpolant(points, smooth(points), mf.Polyharmonic(1), degree=1)
    extended = extended_surface_spline(points, smooth(points), cube)
    assert error(extended, cube) < error(plain, cube)


def test_a_thin_domain_gets_a_thin_band():
    strip = mf.Rectangle((0, 0), (50, 1))
    points = mf.generate_nodes(strip, 100)
    assert len(extended_surface_spline(points, np.sin(points[:, 0] / 5), strip).centres) < 500


def test_a_margin_too_narrow_for_any_centre_leaves_the_plain_spline():
    x, interval = np.array([[0.4], [0.5], [0.6]]), mf.Interval(0, 1)
    s = extended_surface_spline(x, smooth(x), interval, margin=1e-6)
    assert_allclose(s([0.1, 0.45]), rbf_interpolant(x, smooth(x))([0.1, 0.45]))


@pytest.mark.parametrize("margin", [30, 1e9])
def test_refuses_a_huge_margin(margin):
    points = mf.generate_nodes(DISK, 50)
    with pytest.raises(SizeError, match="smaller margin"):
        extended_surface_spline(points, smooth(points), DISK, margin=margin)
