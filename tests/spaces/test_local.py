"""The functions of a LocalRBFSpace: exactness, smoothness, gaps, and the inputs it refuses."""

import pickle
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import meshfree as mf
from meshfree.errors import FormError, InputError, MeshfreeWarning, SizeError
from meshfree.quadrature import gauss, tensor_rule
from meshfree.spaces import Groups
from meshfree.spaces.local import LocalRBFSpace, kept

SQUARE = mf.Rectangle((0, 0), (1, 1))
CUBE = mf.Box((0, 0, 0), (1, 1, 1))
HOLED = mf.Disk((0, 0), 1) - mf.Disk((0.2, 0.1), 0.35)
x, y = mf.SpatialCoordinate(SQUARE)
VALUE, SLOPES = (0, 0), [(1, 0), (0, 1)]


def grid(*axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def scattered(domain, count=500):
    points = np.random.default_rng(1).uniform(*domain.bounds, (count, domain.dim))
    return points[domain.contains(points)]


def graded(domain, count, least=1e-3):
    return mf.generate_nodes(domain, count, spacing=lambda p: least + np.linalg.norm(p, axis=1))


def rough(V):
    return np.random.default_rng(2).normal(size=(V.dim, 1))


def gauss_groups(basis, boxes=slice(None)):
    lower, upper = basis.boxes[0][boxes], basis.boxes[1][boxes]
    axes = lower[..., None] + (upper - lower)[..., None] * gauss(3)[0]
    return Groups(tensor_rule(lower, upper, 3)[0], basis.locate((lower + upper) / 2), axes)


def reproduction_error(V, degree):
    def polynomial(points):
        slopes = np.array([0.9, -0.7, 0.5])[: points.shape[1]]
        return (0.3 + points @ slopes) ** degree + points.sum(axis=1)

    points, zero = scattered(V.domain), (0,) * V.domain.dim
    values = V.bases[0].evaluate(polynomial(V.nodes)[:, None], points, [zero])[zero][:, 0]
    return np.abs(values - polynomial(points)).max() / np.abs(polynomial(points)).max()


@pytest.mark.parametrize("degree", range(1, 9))
@pytest.mark.parametrize("domain, count", [(mf.Interval(0, 1), 40), (HOLED, 300)])
def test_polynomials_of_each_degree_are_reproduced(domain, count, degree):
    V = LocalRBFSpace(domain, count, degree=degree)
    assert V.dim == count and V.bases[0].approximation_order == degree + 1
    assert reproduction_error(V, degree) < 1e-10


EVEN = np.linspace(0, 1, 15)
AWKWARD_NODES = {
    "grid on a curved domain": lambda: (HOLED, mf.generate_nodes(HOLED, 400, "grid")),
    "halton": lambda: (HOLED, mf.generate_nodes(HOLED, 400, "halton")),
    "graded": lambda: (SQUARE, graded(SQUARE, 700, 1e-5)),
    "boundary layer": lambda: (SQUARE, grid(EVEN, np.append(0, np.geomspace(1e-4, 1, 30)))),
    "dense island": lambda: (SQUARE, np.vstack([grid(EVEN, EVEN), 0.41 + grid(EVEN, EVEN) / 10])),
    "nearly repeated": lambda: (SQUARE, np.vstack([grid(EVEN, EVEN), [0.5 + 1e-9, 0.5]])),
    "wedge": lambda: (mf.Polygon([(0, 0), (1, 0), (1, 0.2)]), 400),
    "cube": lambda: (CUBE, mf.generate_nodes(CUBE, 200, "halton")),
}


@pytest.mark.parametrize("name", AWKWARD_NODES)
def test_polynomials_are_reproduced_on_awkward_nodes(name):
    assert reproduction_error(LocalRBFSpace(*AWKWARD_NODES[name]()), 4) < 1e-8


@settings(max_examples=12)
@given(st.integers(1, 3), st.integers(1, 4), st.integers(0, 1000))
def test_polynomials_are_reproduced_on_random_nodes(dim, degree, seed):
    nodes = np.random.default_rng(seed).random((50 * dim, dim))
    V = LocalRBFSpace(mf.Box((0,) * dim, (1,) * dim), nodes, degree=degree)
    assert reproduction_error(V, degree) < 1e-8


@pytest.mark.parametrize("degree", [1, 4])
@pytest.mark.parametrize("shake", [0, 0.1])
def test_nodes_twenty_times_closer_in_x_than_in_y(degree, shake):
    nodes = grid(np.linspace(0, 1, 101), np.linspace(0, 1, 6))
    nodes += shake * np.random.default_rng(0).uniform(-1, 1, nodes.shape) * [0.01, 0.2]
    V, points = LocalRBFSpace(SQUARE, nodes.clip(0, 1), degree=degree), scattered(SQUARE)
    assert mf.interpolate(x + y, V)(points) == pytest.approx(points.sum(axis=1), abs=1e-10)


@pytest.mark.parametrize("method", ["uniform", "random", "graded"])
def test_coefficients_are_the_nodal_values(method):
    nodes = graded(SQUARE, 500) if method == "graded" else mf.generate_nodes(SQUARE, 300, method)
    V = LocalRBFSpace(SQUARE, nodes, degree=3)
    values = V.bases[0].evaluate(rough(V), V.nodes, [VALUE])[VALUE]
    assert values == pytest.approx(rough(V), abs=1e-5)


@pytest.mark.parametrize("domain, count", [(SQUARE, 500), (CUBE, 400)])
def test_values_and_slopes_do_not_jump_between_boxes_of_any_sizes(domain, count):
    V = LocalRBFSpace(domain, graded(domain, count, 0.02), degree=2)
    basis, dim = V.bases[0], domain.dim
    lower, upper = basis.boxes
    assert (upper - lower).max() > 3 * (upper - lower).min()
    derivatives = [(0,) * dim, *map(tuple, np.eye(dim, dtype=int).tolist())]
    for normal in np.eye(dim):
        on_face = np.where(normal, upper, lower + 0.37 * (upper - lower))[upper @ normal < 1]
        cells = [basis.locate(on_face + step * normal) for step in (-1e-6, 1e-6)]
        assert (cells[0] != cells[1]).all()
        left, right = (
            basis.combine(rough(V), Groups(on_face[:, None], side), derivatives) for side in cells
        )
        for alpha in derivatives:
            assert np.abs(left[alpha] - right[alpha]).max() < 1e-8 * np.abs(left[alpha]).max()


@pytest.mark.parametrize("kernel", [None, mf.Polyharmonic(5)])
def test_tables_hold_the_derivatives_of_the_functions(kernel):
    V = LocalRBFSpace(SQUARE, graded(SQUARE, 200, 0.1), kernel, 2)
    basis, groups = V.bases[0], gauss_groups(V.bases[0])
    table = basis.tabulate(groups, [VALUE, (1, 0), (1, 1), (1, 2)])
    tabulated = {alpha: values @ rough(V)[table.active] for alpha, values in table.values.items()}
    for alpha, below, axis in [((1, 0), VALUE, 0), ((1, 1), (1, 0), 1), ((1, 2), (1, 1), 1)]:
        step = 1e-5 * np.eye(2)[axis]
        behind, ahead = (
            basis.combine(rough(V), Groups(groups.points + shift, groups.cells), [below])[below]
            for shift in (-step, step)
        )
        difference = (ahead - behind) / 2e-5
        assert np.abs(tabulated[alpha] - difference).max() < 1e-4 * np.abs(difference).max()


@pytest.mark.parametrize("count", [300, 450, 700])
def test_no_function_reaches_across_a_slot(count):
    slotted = SQUARE - mf.Rectangle((0.5, 0.1), (0.51, 1.1))
    V = LocalRBFSpace(slotted, count, degree=2)
    on_the_left = (V.nodes[:, :1] < 0.505).astype(float)
    for wall, value in [(0.5, 1), (0.51, 0)]:
        points = grid([wall], np.linspace(0.6, 1, 41))
        assert V.bases[0].evaluate(on_the_left, points, [VALUE])[VALUE] == pytest.approx(value)


def test_spacing_follows_the_nodes():
    V = LocalRBFSpace(SQUARE, graded(SQUARE, 800))
    distances = np.linalg.norm(V.nodes[:, None] - V.nodes, axis=2)
    ratios = V.bases[0].spacing(V.nodes) / np.sort(distances, axis=1)[:, 1]
    assert ratios.min() > 0.25 and ratios.max() < 3


def test_points_outside_are_extrapolated_to():
    V = LocalRBFSpace(HOLED, 200, degree=2)
    points = np.array([[1 + 1e-9, 0], [0.2, 0.1], [0.9, 0.9], [-2, 0]])
    values = V.bases[0].evaluate(V.nodes.prod(axis=1)[:, None], points, [VALUE])[VALUE]
    assert values[:, 0] == pytest.approx(points.prod(axis=1), abs=1e-8)


def test_a_million_points_take_little_memory():
    uh = mf.interpolate(x * y, LocalRBFSpace(SQUARE, 900, degree=2))
    points = np.random.default_rng(0).random((10**6, 2))
    tracemalloc.start()
    values = uh(points)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert np.abs(values - points.prod(axis=1)).max() < 1e-10
    assert peak < 10 * points.nbytes


def test_a_share_of_the_boxes_fits_only_its_own_patches_and_gets_the_same_numbers():
    V = LocalRBFSpace(SQUARE, mf.generate_nodes(SQUARE, 1000, "random"))
    whole, share = V.bases[0], pickle.loads(pickle.dumps(V)).bases[0]
    assert whole == share and whole._fits.batches.nbytes == 0
    quarter = slice(len(whole.boxes[0]) // 4)
    expected = whole.combine(rough(V), gauss_groups(whole), SLOPES)
    found = share.combine(rough(V), gauss_groups(share, quarter), SLOPES)
    assert share._fits.batches.nbytes < 0.4 * whole._fits.batches.nbytes
    for alpha in SLOPES:
        assert found[alpha] == pytest.approx(expected[alpha][quarter], rel=1e-12)


def test_threads_share_a_cache_that_stays_bounded(monkeypatch):
    V = LocalRBFSpace(SQUARE, 625, degree=2)
    expected = V.bases[0].combine(rough(V), gauss_groups(V.bases[0]), [VALUE])[VALUE]
    monkeypatch.setattr(kept, "KEPT_BYTES", 200_000)
    basis = pickle.loads(pickle.dumps(V)).bases[0]

    def values(start):
        groups = gauss_groups(basis, slice(start, start + 20))
        return basis.combine(rough(V), groups, [VALUE])[VALUE]

    with ThreadPoolExecutor(2) as pool:
        found = np.vstack(list(pool.map(values, range(0, len(expected), 20))))
    assert found == pytest.approx(expected, rel=1e-12)
    assert 0 < basis._fits.batches.nbytes <= 200_000 < V.bases[0]._fits.batches.nbytes


def test_a_given_epsilon_multiplies_the_radius():
    """On so few nodes, every patch fits them all, and the space is the global interpolant."""
    nodes, data, t = np.array([0.0, 3, 7, 10]), np.array([1.0, -1, 2, 0]), np.linspace(0, 10, 9)
    V = LocalRBFSpace(mf.Interval(0, 10), nodes, mf.Gaussian(0.3), 1)

    def rows(points):
        return np.hstack([np.exp(-((0.3 * (points[:, None] - nodes)) ** 2)), np.vander(points, 2)])

    system = np.vstack([rows(nodes), np.hstack([np.vander(nodes, 2).T, np.zeros((2, 2))])])
    expected = rows(t) @ np.linalg.solve(system, np.append(data, [0, 0]))
    values = V.bases[0].evaluate(data[:, None], t[:, None], [(0,)])[(0,)]
    assert values[:, 0] == pytest.approx(expected, abs=1e-10)


def test_attributes_and_repr():
    V = LocalRBFSpace(SQUARE, 100, shape=(2,))
    assert (V.dim, V.degree, V.nodes.shape) == (200, 4, (100, 2))
    assert isinstance(V.kernel, mf.Gaussian) and V.is_sparse
    assert "Gaussian() and degree 4 on 100 nodes" in repr(V)


def test_repeated_nodes_are_merged():
    with pytest.warns(MeshfreeWarning, match="merged"):
        V = LocalRBFSpace(SQUARE, np.vstack([grid(EVEN, EVEN), [0.5 + 1e-14, 0.5]]))
    assert V.dim == 225


def test_nodes_outside_are_left_out_unless_rounding_put_them_there():
    nodes = mf.generate_nodes(HOLED, 200).round(5)
    with pytest.warns(MeshfreeWarning, match="1 of the nodes"):
        V = LocalRBFSpace(HOLED, np.vstack([nodes, [0.2, 0.1]]))
    assert np.array_equal(V.nodes, nodes) and reproduction_error(V, 4) < 1e-10


def test_a_kernel_too_narrow_to_integrate_is_reported():
    with pytest.warns(MeshfreeWarning, match="too rough or too narrow"):
        LocalRBFSpace(SQUARE, 225, mf.Gaussian(300))


@pytest.mark.parametrize(
    "arguments, message",
    [
        ((mf.Rectangle((0, 0), (5, 5)), [(1, 4), (2, 4), (3, 4)], mf.Polyharmonic(3), 1), "determ"),
        ((SQUARE, 10), "do not determine"),
        ((SQUARE | mf.Rectangle((2, 0), (3, 1)), grid(EVEN, EVEN)), "cut off"),
        ((SQUARE, [(0, 0), (np.nan, 1)]), "NaN"),
        ((SQUARE, 100, None, 0), "at least 1"),
        ((SQUARE, 100, None, 9), "at most 8"),
        ((SQUARE, 100, 3), "not a kernel"),
        ((SQUARE, 100, mf.Polyharmonic(7), 2), "degree 3"),
        ((mf.Box((0,) * 4, (1,) * 4), 100), "1 to 3 dimensions"),
    ],
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(InputError, match=message):
        LocalRBFSpace(*arguments)


def test_an_arm_with_too_few_rows_of_nodes_is_named():
    domain = SQUARE | mf.Rectangle((1, 0), (9, 0.1))
    nodes = np.vstack([grid(EVEN, EVEN), grid(np.linspace(1.1, 9, 120), [0, 0.1])])
    with pytest.raises(InputError, match=r"nodes near .* Add nodes there"):
        mf.interpolate(x, LocalRBFSpace(domain, nodes))((8.0, 0.05))


def test_too_many_nodes_are_refused_before_any_is_made():
    with pytest.raises(SizeError, match="the limit is"):
        LocalRBFSpace(SQUARE, 4_000_000)


def test_forms_may_hold_two_derivatives_if_the_kernel_has_them():
    v = mf.TestFunction(LocalRBFSpace(SQUARE, 64))
    with pytest.raises(FormError, match="SplineSpace"):
        mf.assemble(mf.Dx(mf.Dx(mf.Dx(v, 0), 0), 0) * mf.dx)
    with pytest.raises(FormError, match="too rough"):
        LocalRBFSpace(SQUARE, 64, mf.Polyharmonic(2), 1).bases[0].require_derivatives(
            2, conforming=True
        )


def test_an_enrichment_is_in_the_space():
    singular = (x**2 + y**2) ** sympy.Rational(1, 3)
    V = LocalRBFSpace(SQUARE, 81, degree=2, enrich=[singular])
    assert V.dim == 82
    assert mf.errornorm(singular, mf.project(singular, V)) < 1e-8
