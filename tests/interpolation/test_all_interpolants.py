"""What every method owes its user."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import meshfree as mf
from meshfree import dot, dx, grad, interpolation
from meshfree.errors import DataError, InputError

SQUARE = mf.Rectangle((0, 0), (1, 1))
POINTS = mf.generate_nodes(SQUARE, 25, "halton")
TARGETS = np.random.default_rng(1).random((50, 2))
VALUES = np.exp(POINTS[:, 0]) * np.sin(3 * POINTS[:, 1])
WITH_DOMAIN = ["extended_surface_spline", "shift_invariant_interpolant"]
FROM_VALUES = ["rbf_interpolant", "schaback_interpolant", "least_interpolant", *WITH_DOMAIN]


def fit(method, points, values, domain=SQUARE):
    extra = [domain] if method in WITH_DOMAIN else []
    return getattr(interpolation, method)(points, values, *extra)


@pytest.mark.parametrize("method", FROM_VALUES)
class TestFromValues:
    def test_interpolates_complex_tensors_and_leaves_its_arguments_alone(self, method):
        values = np.random.default_rng(0).standard_normal((25, 2, 3, 2)) @ [1, 1j]
        points, before = POINTS.copy(), values.copy()
        s = fit(method, points, values)
        assert_array_equal(points, POINTS)
        assert_array_equal(values, before)
        points[:], values[:] = 0, 0
        assert_allclose(s(POINTS), before, atol=1e-8)
        assert s((0.5, 0.5)).shape == (2, 3)
        assert s(np.zeros((0, 2))).shape == (0, 2, 3)

    def test_zero_data(self, method):
        assert_array_equal(fit(method, POINTS, np.zeros(25))(TARGETS), 0)

    def test_stands_in_a_form_with_its_gradient(self, method):
        s = fit(method, POINTS, 1 + POINTS @ [2, 3])
        integral = mf.assemble((s + dot(grad(s), grad(s))) * dx(domain=SQUARE))
        assert integral == pytest.approx(3.5 + 13)

    def test_is_a_coefficient_of_an_equation(self, method):
        # -div(k grad u) = -2 for k = 1 + 2x + 3y and u = x.
        k = fit(method, POINTS, 1 + POINTS @ [2, 3])
        V = mf.SplineSpace(SQUARE, 0.5, 2)
        u, v, x = mf.TrialFunction(V), mf.TestFunction(V), mf.SpatialCoordinate(SQUARE)
        uh = mf.solve(k * dot(grad(u), grad(v)) * dx == -2 * v * dx, bcs=mf.DirichletBC(V, x[0]))
        assert_allclose(uh(TARGETS), TARGETS[:, 0], atol=1e-8)

    def test_pickles_after_use_in_a_form(self, method):
        s = fit(method, POINTS, VALUES)
        slopes = mf.evaluate(grad(s), TARGETS)
        assert_array_equal(mf.evaluate(grad(pickle.loads(pickle.dumps(s))), TARGETS), slopes)

    @pytest.mark.parametrize(("shift", "scale"), [((5e5, 5e6), 1), ((0, 0), 1e-6), ((0, 0), 1e6)])
    def test_ignores_place_and_unit(self, method, shift, scale):
        domain = mf.Rectangle(shift, np.add(shift, scale))
        moved = fit(method, shift + scale * POINTS, VALUES, domain)
        expected = fit(method, POINTS, VALUES)(TARGETS)
        assert_allclose(moved(shift + scale * TARGETS), expected, atol=1e-6)

    def test_merges_a_repeated_point_unless_the_values_differ(self, method):
        points = np.vstack([POINTS, POINTS[3] + 1e-14])
        with pytest.warns(mf.MeshfreeWarning, match="row 25 repeats row 3"):
            s = fit(method, points, np.r_[VALUES, VALUES[3]])
        assert_allclose(s(POINTS), VALUES, atol=1e-9)
        with pytest.raises(InputError, match="Rows 3 and 25"):
            fit(method, points, np.r_[VALUES, 7])

    def test_refuses_nan(self, method):
        with pytest.raises(DataError, match="Row 24"):
            fit(method, POINTS, np.r_[VALUES[:-1], np.nan])

    def test_refuses_what_is_far_too_large(self, method):
        points = np.random.default_rng(0).random((225_000, 2))
        with pytest.raises(mf.errors.SizeError, match="limit"):
            fit(method, points, points[:, 0])


@pytest.mark.parametrize("method", WITH_DOMAIN)
class TestWithDomain:
    def test_refuses_points_outside_but_not_rounded_boundary_points(self, method):
        with pytest.raises(InputError, match="row 25"):
            fit(method, np.vstack([POINTS, (1.1, 0.5)]), np.r_[VALUES, 0])
        disk = mf.Disk((0, 0), 1)
        points = mf.generate_nodes(disk, 40).round(4)
        assert not disk.contains(points).all()
        assert_allclose(
            fit(method, points, points[:, 0] ** 2, disk)(points), points[:, 0] ** 2, 0, 1e-9
        )

    def test_refuses_collinear_points(self, method):
        with pytest.raises(InputError, match="do not determine"):
            fit(method, [(0.1, 0.4), (0.2, 0.4), (0.3, 0.4)], [1, 2, 4])

    def test_refuses_an_order_without_point_values(self, method):
        with pytest.raises(InputError, match="at least 2"):
            getattr(interpolation, method)(POINTS, VALUES, SQUARE, 1)
