import weakref

import numpy as np
import pytest
from sympy import log, sqrt

import meshfree as mf

SQUARE = mf.Rectangle((0, 0), (1, 1))
x, y = mf.SpatialCoordinate(SQUARE)
V = mf.RBFSpace(SQUARE, 25)


def test_shapes_of_values():
    f = mf.interpolate(mf.as_vector([x, y**2]), mf.RBFSpace(SQUARE, 25, shape=(2,)))
    assert f((0.5, 0.3)) == pytest.approx([0.5, 0.09])
    assert f(np.zeros((7, 2))).shape == (7, 2)
    assert f(np.zeros((0, 2))).shape == (0, 2)
    assert mf.evaluate(mf.grad(f), np.zeros((7, 2))).shape == (7, 2, 2)
    line = mf.interpolate(x**2, mf.RBFSpace(mf.Interval(0, 1), 6))
    assert line(0.5) == pytest.approx(0.25)
    assert line(np.array([0.1, 0.2])) == pytest.approx([0.01, 0.04])


def test_points_on_the_boundary_work_and_points_outside_do_not():
    f = mf.interpolate(x + y, V)
    assert f((0.1 * 3 / 0.3, -1e-16)) == pytest.approx(1)
    with pytest.raises(mf.MeshfreeError, match=r"\(2, 2\).*outside"):
        f((2, 2))
    assert f([[2, 2], [1, 1]], outside="nan") == pytest.approx([np.nan, 2], nan_ok=True)
    assert f((2, 2), outside="extrapolate") == pytest.approx(4)


@pytest.mark.parametrize("transfer", [mf.interpolate, mf.project])
def test_every_kind_of_data_goes_into_a_space(transfer):
    other = mf.interpolate(x * y, mf.RBFSpace(mf.Disk((0, 0), 2), 30))
    for data in (x * y, lambda p: p[:, 0] * p[:, 1], other, 0.12, mf.Constant(0.12)):
        assert transfer(data, V)((0.3, 0.4)) == pytest.approx(0.12)


def test_interpolation_matches_the_data_at_the_nodes():
    f = mf.interpolate(sqrt(x + y), V)
    assert f(V.nodes) == pytest.approx(np.sqrt(V.nodes.sum(axis=1)), abs=1e-10)
    with pytest.raises(mf.MeshfreeError, match=r"\(0, 0\).*project"):
        mf.interpolate(log(x + y), V)


def test_assignment_of_a_combination_is_exact_and_copies_are_independent():
    f, g = mf.project(sqrt(1 + x), V), mf.Function(V)
    twin = f.copy()
    g.assign(2 * f - twin / 2)
    f.assign(0)
    assert g.coefficients == pytest.approx(1.5 * twin.coefficients, abs=1e-15)
    assert not f.coefficients.any()
    with pytest.raises(mf.MeshfreeError, match="one for each unknown"):
        g.assign(np.zeros(3))


def test_parts_follow_their_mixed_function():
    W = mf.MixedSpace(mf.RBFSpace(SQUARE, 16, shape=(2,)), V)
    w = mf.Function(W)
    velocity, pressure = w.split()
    w.assign(mf.as_vector([x, y, x * y]))
    assert velocity((0.2, 0.5)) == pytest.approx([0.2, 0.5])
    assert velocity.split()[1]((0.2, 0.5)) == pytest.approx(0.5)
    pressure.assign(7)
    assert mf.evaluate(mf.split(w)[1], (0.2, 0.5)) == pytest.approx(7)
    assert W.dim == W.sub(0).dim + V.dim == 2 * W.sub(0).sub(1).dim + V.dim


def test_a_loop_over_large_spaces_does_not_keep_them_alive():
    earlier = []
    for _ in range(4):
        large = mf.SplineSpace(SQUARE, 1 / 300, 7)
        assert (x * mf.TestFunction(large) + mf.Function(large) ** 2).is_Add
        earlier.append(weakref.ref(large))
    assert earlier[0]() is None


def test_habits_from_other_libraries():
    f, c = mf.interpolate(x * y, V), mf.Constant(1)
    c.assign(c + 1)
    assert f(0.5, 0.2) == pytest.approx(0.1)
    assert mf.evaluate([f.diff(x), (c * f**2).diff(f)], (0.5, 0.2)) == pytest.approx([0.2, 0.4])
    mixed = mf.Function(mf.MixedSpace(mf.RBFSpace(SQUARE, 16, shape=(2,)), V))
    mixed.assign((mf.as_vector([x, y]), f))
    assert mixed(0.5, 0.2) == pytest.approx([0.5, 0.2, 0.1])
    with pytest.raises(AttributeError, match="coefficients"):
        f.vector()
    with pytest.warns(mf.MeshfreeWarning, match="width of a cell"):
        mf.SplineSpace(SQUARE, 32)
