"""Boxes that share their tables give what each would give with tables of its own."""

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

import meshfree as mf
from meshfree import Dx, dot, dx, grad
from meshfree.assembly import Assembler, partition
from meshfree.caching import Cache
from meshfree.errors import InputError
from meshfree.spaces import Basis, Groups
from meshfree.spaces.blocks import Block, View
from meshfree.spaces.local.basis import LocalBasis
from meshfree.spaces.local.twins import first_twins

SQUARE = mf.Rectangle((0, 0), (1, 1))
x, y = mf.SpatialCoordinate(SQUARE)
GRID = mf.LocalRBFSpace(SQUARE, 30**2, degree=2)
SPACES = [
    GRID,
    mf.LocalRBFSpace(mf.Disk((100, -3), 1), 1500, degree=1),
    mf.LocalRBFSpace(mf.Interval(0, 1), 60, degree=3),
]


def with_own_tables(form):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(LocalBasis, "special_block", lambda *_: None)
        patch.setattr(partition, "_partitions", Cache(1))
        return Assembler()(form)[0]


def assert_same(form):
    shared, own = mf.assemble(form), with_own_tables(form)
    assert np.max(abs(shared - own)) <= 1e-7 * np.max(abs(own))


def families(V):
    basis = V.bases[0]
    return len(np.unique(basis.twins(*basis.boxes).first))


@settings(max_examples=10)
@given(st.data())
def test_random_forms_equal_those_from_own_tables(data):
    V = data.draw(st.sampled_from(SPACES))
    w = mf.Function(V)
    w.coefficients = np.random.default_rng(0).normal(size=V.dim)
    c = data.draw(st.sampled_from([1, 2 + x, sympy.cos(3 * x) + sympy.I, w, Dx(w, 0)]))
    u, v = (
        data.draw(st.sampled_from([f, Dx(f, 0)])) for f in (mf.TrialFunction(V), mf.TestFunction(V))
    )
    assert_same(data.draw(st.sampled_from([c * u * v, c * v, c * w**2])) * dx)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_grids_and_scattered_points_give_the_same_derivatives(dim):
    box = mf.Box((0,) * dim, (1,) * dim)
    nodes = mf.generate_nodes(box, 40 * dim**2, spacing=0.1 + mf.SpatialCoordinate(box)[0])
    (basis,) = mf.LocalRBFSpace(box, nodes, degree=2).bases
    raw = np.random.default_rng(0).normal(size=(basis.size, 2)) * [1, 1j]
    grids = Block.whole([View(basis)], basis.boxes, np.arange(len(basis.boxes[0])), 2)
    on_grids = grids.groups[View(basis)]
    scattered = Groups(on_grids.points, on_grids.cells)
    for order in range(3):
        alphas = [alpha for alpha in np.ndindex((3,) * dim) if sum(alpha) == order]
        expected = Basis.combine(basis, raw, scattered, alphas)
        for found in (
            basis.combine(raw, on_grids, alphas),
            basis.combine(raw, scattered, alphas),
            Basis.combine(basis, raw, on_grids, alphas),
        ):
            for alpha, values in expected.items():
                assert np.abs(found[alpha] - values).max() < 1e-6 * np.abs(values).max()


def test_two_spaces_share_where_both_repeat():
    other = mf.LocalRBFSpace(SQUARE, GRID.nodes, mf.InverseMultiquadric(), degree=2)
    assert_same(dot(grad(mf.TrialFunction(GRID)), grad(mf.TestFunction(other))) * dx)


def test_a_node_that_is_slightly_off_the_grid_is_seen():
    nodes = GRID.nodes.copy()
    nodes[15 * 30 + 14] += 1e-6
    V = mf.LocalRBFSpace(SQUARE, nodes, degree=2)
    assert families(V) > families(GRID)
    plane = mf.interpolate(x + y, V)
    assert mf.errornorm(x + y, plane, "H1") < 1e-9


def test_far_from_the_origin_rounding_makes_no_false_twins():
    far = mf.Rectangle((1e6, 0), (1e6 + 1, 1))
    shaken = GRID.nodes + 2e-8 * np.random.default_rng(0).uniform(-1, 1, GRID.nodes.shape)
    V = mf.LocalRBFSpace(far, shaken.clip(0, 1) + np.array([1e6, 0]), degree=2)
    assert families(V) == len(V.bases[0].boxes[0])


def test_nodes_may_be_lacking_where_nothing_is_asked():
    shape = SQUARE | mf.Rectangle((1, 0.5), (3, 0.52))
    row = np.column_stack([np.linspace(1.03, 3, 60), np.full(60, 0.51)])
    V = mf.LocalRBFSpace(shape, np.vstack([GRID.nodes, row]), degree=2)
    plane = mf.interpolate(x + y, V)
    assert plane((0.2, 0.3)) == pytest.approx(0.5)
    with pytest.raises(InputError, match="do not determine"):
        plane((2.9, 0.51))


@pytest.mark.parametrize("degree", [1, 4])
def test_the_families_on_a_grid_do_not_grow_with_it(degree):
    """Along an axis, boxes repeat after nine at most, and five at each end feel the boundary."""
    assert families(mf.LocalRBFSpace(SQUARE, 100**2, degree=degree)) <= 19**2


def test_the_families_in_a_disk_grow_like_its_rim():
    coarse, fine = (families(mf.LocalRBFSpace(mf.Disk((0, 0), 1), n)) for n in (3000, 12000))
    assert fine < 2.3 * coarse


@given(st.lists(st.tuples(*[st.integers(0, 2)] * 3), min_size=1, max_size=30))
def test_each_row_finds_the_first_that_equals_it(rows):
    noise = np.random.default_rng(0).uniform(-1e-13, 1e-13, (len(rows), 3))
    assert first_twins(rows + noise, 1e-12).tolist() == list(map(rows.index, rows))
