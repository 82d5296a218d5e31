import pickle

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.interpolate import CubicSpline, RBFInterpolator

import meshfree as mf
from meshfree.errors import DataError, FormError, InputError, SizeError
from meshfree.interpolation import rbf_interpolant

SQUARE = mf.Rectangle((0, 0), (1, 1))
POINTS = mf.generate_nodes(SQUARE, 120, "halton")
TARGETS = np.random.default_rng(1).random((200, 2))


def wave(points):
    return np.exp(points[:, 0]) * np.sin(3 * points[:, -1])


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("smoothing", [0, 0.01])
@pytest.mark.parametrize(
    ("kernel", "name", "degree"),
    [
        (mf.Polyharmonic(1), "linear", 0),
        (mf.Polyharmonic(2), "thin_plate_spline", 1),
        (mf.Polyharmonic(3), "cubic", 1),
        (mf.Polyharmonic(3), "cubic", 3),
        (mf.Polyharmonic(5), "quintic", 2),
        (mf.Multiquadric(6), "multiquadric", 0),
        (mf.InverseMultiquadric(6), "inverse_multiquadric", -1),
        (mf.Gaussian(6), "gaussian", -1),
        (mf.Gaussian(6), "gaussian", 1),
    ],
)
def test_agrees_with_scipy(kernel, name, degree, smoothing, dim):
    points = mf.generate_nodes(mf.Box([0] * dim, [1] * dim), 120, "halton")
    targets = np.random.default_rng(1).random((200, dim))
    ours = rbf_interpolant(points, wave(points), kernel, degree, smoothing=smoothing)
    theirs = RBFInterpolator(
        points, wave(points), None, smoothing, name, kernel.epsilon or 1, degree
    )
    assert_allclose(ours(targets), theirs(targets), rtol=0, atol=1e-8)


def test_default_in_one_dimension_is_the_natural_spline_with_its_derivatives():
    x, t = np.array([0, 0.1, 0.35, 0.5, 0.8, 1]), np.linspace(0, 1, 41)
    s, natural = rbf_interpolant(x, np.cos(4 * x)), CubicSpline(x, np.cos(4 * x), bc_type="natural")
    for order, expr in enumerate([s, mf.Dx(s, 0), mf.Dx(mf.Dx(s, 0), 0)]):
        assert_allclose(mf.evaluate(expr, t), natural(t, order), atol=1e-10)


def test_gradient_of_complex_vector_values_is_the_limit_of_differences():
    s = rbf_interpolant(POINTS, np.c_[wave(POINTS), 1j * POINTS[:, 1] ** 2])
    differences = [(s(TARGETS + step) - s(TARGETS - step)) / 2e-5 for step in 1e-5 * np.eye(2)]
    assert_allclose(mf.evaluate(mf.grad(s), TARGETS), np.stack(differences, axis=-1), atol=1e-6)


@given(seed=st.integers(0, 1000), dim=st.integers(1, 4), degree=st.integers(1, 3))
def test_reproduces_polynomials_of_its_degree(seed, dim, degree):
    rng = np.random.default_rng(seed)
    points = mf.generate_nodes(mf.Box([0] * dim, [1] * dim), 15 * dim, "halton", seed=seed)
    targets, direction = rng.random((20, dim)), rng.standard_normal(dim)
    s = rbf_interpolant(points, (1 + points @ direction) ** degree, degree=degree)
    assert_allclose(s(targets), (1 + targets @ direction) ** degree, atol=1e-8)


@pytest.mark.parametrize("kernel", [mf.Matern(2.5), mf.Wendland(2)])
def test_converges_at_the_sobolev_order_of_the_kernel(kernel):
    errors = []
    for n in (11, 21):
        nodes = mf.generate_nodes(SQUARE, n * n, "grid")
        errors.append(np.std(rbf_interpolant(nodes, wave(nodes), kernel)(TARGETS) - wave(TARGETS)))
    assert np.log2(errors[0] / errors[1]) > 3.3  # both native spaces are H^3.5


def test_a_kernel_of_the_wrong_sign_gives_the_same_interpolant():
    r = sympy.Symbol("r")
    s = rbf_interpolant(POINTS, wave(POINTS), mf.Kernel(-(r**3), r, order=2))
    expected = RBFInterpolator(POINTS, wave(POINTS), kernel="cubic")(TARGETS)
    assert_allclose(s(TARGETS), expected, atol=1e-9)


def test_cross_validation_minimises_its_score_and_removes_most_noise():
    noisy = wave(POINTS) + 0.1 * np.random.default_rng(0).standard_normal(len(POINTS))
    s = rbf_interpolant(POINTS, noisy, smoothing="gcv")

    def score(smoothing):
        identity = np.eye(len(POINTS))
        rest = identity - RBFInterpolator(POINTS, identity, None, smoothing, "cubic")(POINTS)
        return np.sum((rest @ noisy) ** 2) / np.trace(rest) ** 2

    assert score(s.smoothing) < min(score(1.3 * s.smoothing), score(s.smoothing / 1.3))
    assert np.std(s(TARGETS) - wave(TARGETS)) < 0.05
    in_millimetres = rbf_interpolant(1000 * POINTS, noisy, smoothing="gcv")
    assert_allclose(in_millimetres(1000 * TARGETS), s(TARGETS), atol=1e-9)


def test_smoothing_averages_repeated_measurements():
    points, values = np.vstack([POINTS, POINTS]), np.r_[wave(POINTS) + 1, wave(POINTS) - 1]
    twice = rbf_interpolant(points, values, smoothing=0.02)
    once = rbf_interpolant(POINTS, wave(POINTS), smoothing=0.01)
    assert_allclose(twice(TARGETS), once(TARGETS), atol=1e-9)


def test_a_users_kernel_survives_pickling():
    r = sympy.Symbol("r")
    s = rbf_interpolant(POINTS, wave(POINTS), mf.Kernel(sympy.exp(-r), r))
    assert_allclose(pickle.loads(pickle.dumps(s))(POINTS), wave(POINTS), atol=1e-10)


@pytest.mark.parametrize("epsilon", [1e-9, 1e-3, 0.1])
def test_a_flat_gaussian_warns(epsilon):
    x = np.linspace(0, 1, 50)
    with pytest.warns(mf.MeshfreeWarning, match="larger epsilon"):
        rbf_interpolant(x, np.sin(6 * x), mf.Gaussian(epsilon))


def test_a_close_pair_does_not_silently_turn_a_gaussian_into_spikes():
    points = np.vstack([POINTS, POINTS[5] + 1e-9])
    with pytest.warns(mf.MeshfreeWarning, match="narrower than the gaps"):
        rbf_interpolant(points, wave(points), mf.Gaussian())


def test_noise_at_a_close_pair_warns():
    points = np.vstack([POINTS, POINTS[5] + 4e-5])
    with pytest.warns(mf.MeshfreeWarning, match="overshoots"):
        rbf_interpolant(points, np.r_[wave(POINTS), wave(POINTS)[5] + 0.05])


def test_refuses_derivatives_that_the_kernel_lacks():
    s = rbf_interpolant(POINTS, wave(POINTS), mf.Polyharmonic(2))
    with pytest.raises(FormError, match="too rough"):
        mf.div(mf.grad(s))


@pytest.mark.parametrize(
    ("arguments", "keywords", "error", "message"),
    [
        (([(1, 4), (2, 4), (3, 4)], [1, 2, 3]), {}, InputError, "do not determine"),
        (([0, 1, 2], [1, np.nan, 3]), {}, DataError, "Row 1"),
        (([0, 1, 2], np.ma.masked_equal([1, -99, 3], -99)), {}, DataError, "masked"),
        (([0, 1, 2], [1, 2]), {}, InputError, "3 points"),
        (([0, 1, 2], np.sin), {}, InputError, "must be numbers"),
        (([], []), {}, InputError, "no points"),
        (([0, 1, 2], [1, 2, 3]), {"degree": 0}, InputError, "degree 1"),
        (([0, 1, 2], [1, 2, 3]), {"kernel": "cubic"}, InputError, "not a kernel"),
        (([0, 1, 2], [1, 2, 3]), {"smoothing": -1}, InputError, "smoothing"),
        ((np.arange(225_000), np.ones(225_000)), {}, SizeError, "shift_invariant_interpolant"),
    ],
)
def test_refuses(arguments, keywords, error, message):
    with pytest.raises(error, match=message):
        rbf_interpolant(*arguments, **keywords)
