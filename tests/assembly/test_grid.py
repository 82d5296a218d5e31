"""Assembly from moments must give what the tables give, and what mathematics does."""

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import meshfree as mf
from meshfree import Dx, dot, ds, dx, grad
from meshfree.assembly import Assembler, partition
from meshfree.assembly.boxes import BoundaryStrip
from meshfree.caching import Cache
from meshfree.spaces.spline import cellwise, products
from meshfree.spaces.spline.basis import SplineBasis

x, y, z = sympy.symbols("x y z", real=True)

SQUARE = mf.Rectangle((0, 0), (1, 1))
HOLED = mf.Disk((0, 0), 1) - mf.Disk((0.2, 0.1), 0.45)
SLOTTED = SQUARE - mf.Rectangle((0.43, 0.3), (0.44, 2))
DOMAINS = [
    (mf.Interval(0, 1) | mf.Interval(1.01, 1.5), 0.07),
    (SQUARE, 0.06),
    (HOLED, 0.17),
    (SLOTTED, 0.15),
    (mf.Box((0, 0, 0), (1, 1, 1)) - mf.Box((0.6, 0.3, -1), (2, 2, 0.55)), 0.34),
]


def distance(a, b):
    return abs(a - b).max() / abs(b).max()


def with_tables(form, assembler=None):
    """The result from `TableBlock`, which serves every basis."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(SplineBasis, "special_block", lambda *_: None)
        patch.setattr(partition, "_partitions", Cache(1))
        return (assembler or Assembler())(form)[0]


def differentiate(function, axes):
    for axis in axes:
        function = Dx(function, axis)
    return function


@given(st.data())
def test_random_forms_equal_the_generic_path(data):
    domain, h = data.draw(st.sampled_from(DOMAINS))
    degrees = st.integers(1, 3 if domain.dim == 3 else 5)
    V, W = (mf.SplineSpace(domain, h, data.draw(degrees)) for _ in range(2))
    W = data.draw(st.sampled_from([V, W]))
    w = mf.Function(W)
    w.coefficients = np.random.default_rng(0).normal(size=W.dim)
    coefficients = st.sampled_from([1, 2 + x, sympy.cos(3 * x) + sympy.I, w, Dx(w, 0) * x])
    measures = st.sampled_from([dx, ds, dx(x > 0.37)])

    def some_derivative(function, space):
        axes = st.lists(st.integers(0, domain.dim - 1), max_size=min(space.degree, 2))
        return differentiate(function, data.draw(axes))

    u, v = mf.TrialFunction(W), mf.TestFunction(V)
    terms = [
        (
            data.draw(coefficients) * some_derivative(v, V),
            some_derivative(u, W),
            data.draw(measures),
        )
        for _ in range(3)
    ]
    a = sum(test * trial * measure for test, trial, measure in terms) + u * v * dx
    L = sum(test * measure for test, _, measure in terms) + v * dx
    expected = with_tables(a)
    assert distance(mf.assemble(a), expected) < 1e-11
    with pytest.MonkeyPatch.context() as patch:  # as if the grid were large
        patch.setattr(cellwise, "_MOST_ENTRIES", 0)
        assert distance(mf.assemble(a), expected) < 1e-11
    assert distance(mf.assemble(L), with_tables(L)) < 1e-11


@pytest.mark.parametrize("by_box", [True, False])
@pytest.mark.parametrize(("domain", "h"), DOMAINS)
def test_both_contractions_on_many_tiles(domain, h, by_box, monkeypatch):
    monkeypatch.setattr(products, "_LONGEST_TILE", 3 if domain.dim == 3 else 5)
    monkeypatch.setattr(products, "is_crowded", lambda *_: by_box)
    monkeypatch.setattr(products, "is_small", lambda *_: False)
    V = mf.SplineSpace(domain, h, 2)
    u, v = mf.TrialFunction(V), mf.TestFunction(V)
    a = (2 + x) * dot(grad(u), grad(v)) * dx + Dx(u, 0) * v * ds
    assert distance(mf.assemble(a), with_tables(a)) < 1e-12


def test_mixed_degrees_on_one_grid():
    W = mf.MixedSpace(mf.SplineSpace(HOLED, 0.2, 3, shape=(2,)), mf.SplineSpace(HOLED, 0.2, 2))
    (u, p), (v, q) = mf.TrialFunctions(W), mf.TestFunctions(W)
    a = (mf.inner(mf.sym(grad(u)), grad(v)) - p * mf.div(v) - q * mf.div(u)) * dx
    assert distance(mf.assemble(a), with_tables(a)) < 1e-12


def test_selected_boxes():
    V = mf.SplineSpace(HOLED, 0.08, 3)
    u, v = mf.TrialFunction(V), mf.TestFunction(V)
    a = dot(grad(u), grad(v)) * dx + u * v * ds

    def share(rank):
        return lambda domain, boxes: np.array_split(np.arange(len(boxes[0])), 3)[rank]

    assert distance(sum(Assembler(share(rank))(a)[0] for rank in range(3)), mf.assemble(a)) < 1e-13
    strip = BoundaryStrip((None,))
    assert distance(Assembler(strip)(a)[0], with_tables(a, Assembler(strip))) < 1e-12


def test_boxes_graded_towards_a_singularity():
    V = mf.SplineSpace(SQUARE, 0.25, 2)
    u, v = mf.TrialFunction(V), mf.TestFunction(V)
    matrix = mf.assemble(u * v / sympy.sqrt(x**2 + y**2) * dx)
    assert matrix.sum() == pytest.approx(2 * np.arcsinh(1), rel=1e-5)


def test_splines_on_different_grids():
    V, W = mf.SplineSpace(HOLED, 0.3, 2), mf.SplineSpace(HOLED, 0.22, 3)
    matrix = mf.assemble(mf.TrialFunction(W) * mf.TestFunction(V) * dx)
    f, g = mf.interpolate(x, V), mf.interpolate(y, W)
    exact = -0.2 * 0.1 * np.pi * 0.45**2
    assert f.coefficients @ matrix @ g.coefficients == pytest.approx(exact, rel=1e-9)


def test_interior_rows_are_values_of_the_b_spline_of_twice_the_order():
    V = mf.SplineSpace(mf.Interval(0, 20), 1, 3)
    u, v = mf.TrialFunction(V), mf.TestFunction(V)
    mass = mf.assemble(u * v * dx).toarray()
    assert mass[10, 7:14] == pytest.approx(np.array([1, 120, 1191, 2416, 1191, 120, 1]) / 5040)
    assert np.count_nonzero(mass[10]) == 7


def test_a_coefficient_that_is_zero_everywhere():
    V = mf.SplineSpace(SLOTTED, 0.2, 2)
    matrix = mf.assemble(mf.Constant(0) * mf.TrialFunction(V) * mf.TestFunction(V) * dx)
    assert matrix.shape == (V.dim, V.dim)
    assert matrix.count_nonzero() == 0


def test_data_is_sampled_only_in_the_domain():
    def root(points):
        assert HOLED.contains(points).all()
        return np.ones(len(points))

    V = mf.SplineSpace(HOLED, 0.2, 4)
    matrix = mf.assemble(mf.Expression(root) * mf.TrialFunction(V) * mf.TestFunction(V) * dx)
    assert matrix.sum() == pytest.approx(np.pi * (1 - 0.45**2), rel=1e-10)


@pytest.mark.parametrize(
    ("domain", "h", "degrees"),
    [
        (mf.Interval(0, 1) | mf.Interval(1.01, 1.5), 0.004, (3, 2)),
        (SQUARE, 0.05, (1, 3)),
        (HOLED, 0.06, (2, 2)),
        (HOLED, 0.07, (3, 1)),
        (SLOTTED, 0.04, (2, 2)),
        (mf.Box((0, 0, 0), (1, 1, 1)) - mf.Box((0.8, 0.7, -1), (2, 2, 0.55)), 0.12, (1, 1)),
    ],
)
def test_stencils_of_constant_coefficients_equal_the_generic_path(domain, h, degrees, monkeypatch):
    spaces = {degree: mf.SplineSpace(domain, h, degree) for degree in degrees}
    v, u = mf.TestFunction(spaces[degrees[0]]), mf.TrialFunction(spaces[degrees[1]])
    a = (dot(grad(u), grad(v)) + (2 + 3j) * Dx(u, 0) * v + 7 * u * v) * dx + x * u * v * ds
    a += 40 * u * v * dx(degree=2) + u * v * dx(x < 0.2)
    made, make = [], products.stencil_matrix
    monkeypatch.setattr(products, "stencil_matrix", lambda *a: made.append(make(*a)) or made[-1])
    assert distance(mf.assemble(a), with_tables(a)) < 1e-12
    assert made[0].count.any()


@pytest.mark.parametrize(("domain", "h"), [*DOMAINS, (mf.Box((0, 0, 0), (2, 1, 1.5)), 0.5)])
def test_a_block_that_comes_again_gives_the_same_vectors(domain, h):
    V = mf.SplineSpace(domain, h, 2, shape=(2,))
    w, v, kept = mf.Function(V), mf.TestFunction(V), Assembler(keep_tables=True)
    form = (w[0] * dot(grad(w[1]), grad(v[0])) + Dx(w[0], 0, 0) * v[1]) * dx + w[1] ** 2 * v[0] * ds
    for seed in range(4):
        w.coefficients = [1, 1j] @ np.random.default_rng(seed).normal(size=(2, V.dim))
        (vector,) = kept(form)
    assert distance(vector, with_tables(form)) < 1e-11


@pytest.mark.parametrize("shape", [(), (2,)])
def test_integrals_that_are_summed_early_give_the_same(shape):
    V = mf.SplineSpace(HOLED, 0.07, 2, shape=shape)
    u, v = mf.TrialFunction(V), mf.TestFunction(V)
    mass, flux = mf.inner(u, v), mf.inner(dot(grad(u), mf.FacetNormal(HOLED)), v)
    a = mass * dx + mass * dx(x < 0.2) + (1j * y * mass + flux) * ds(x > 0) + mass * ds
    b = mf.inner(grad(u), grad(v)) * dx(degree=4) + mass * dx + x * mass * ds
    for form, matrix in zip((a, b), Assembler().compact(a, b, is_last=True), strict=True):
        assert distance(matrix.tocsr(), with_tables(form)) < 1e-12
    twice = mass * dx + mass * dx(x < 5)
    assert distance(Assembler().compact(twice, is_last=True)[0].tocsr(), with_tables(twice)) < 1e-12
