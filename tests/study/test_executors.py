"""Studies on executors, and the pickling that they rest on."""

import io
import math
import multiprocessing
import pickle
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from sympy import exp, sin

import meshfree as mf
from meshfree import dot, ds, dx, grad

SQUARE, LINE = mf.Rectangle((0, 0), (1, 1)), mf.Interval(0, 1)
x, y = mf.SpatialCoordinate(SQUARE)
EXACT = sin(2 * x) * exp(y)


@pytest.fixture(scope="module")
def pool():
    # A spawned worker inherits nothing, and cannot import this file.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        yield executor


def poisson(exact=EXACT):
    def problem(V):
        u, v = mf.TrialFunction(V), mf.TestFunction(V)
        a = dot(grad(u), grad(v)) * dx + u * v * ds
        return a == mf.manufacture(a, exact)

    return problem


def one_of_each():
    return [mf.RBFSpace(SQUARE, 20), mf.LocalRBFSpace(SQUARE, 60), mf.SplineSpace(SQUARE, 0.2)]


def lines():
    return [mf.SplineSpace(LINE, h) for h in (1 / 4, 1 / 8, 1 / 16)]


def assert_equals_serial(executor, problem, spaces, exact):
    serial = mf.convergence_study(problem, spaces, exact)
    study = mf.convergence_study(problem, spaces, exact, executor=executor)
    for norm in serial.errors:
        assert study.errors[norm] == pytest.approx(serial.errors[norm], rel=1e-6)
    for name in ("dofs", "h", "best_h1", "cea_ratio", "cea_bound", "condition"):
        assert getattr(study, name) == pytest.approx(getattr(serial, name), rel=1e-6)


def test_process_pool_takes_a_closure(pool):
    assert_equals_serial(pool, poisson(), one_of_each(), EXACT)


def test_process_pool_with_a_reference_and_a_constant_that_changes(pool):
    reaction = mf.Constant(0)

    def problem(V):
        reaction.assign(1 + V.h)
        uh, v = mf.Function(V), mf.TestFunction(V)
        F = (dot(grad(uh), grad(v)) + reaction * exp(uh) * v) * dx
        return F == 0, mf.DirichletBC(V, 0)

    assert_equals_serial(pool, problem, lines(), None)


def with_python_source(V):
    u, v = mf.TrialFunction(V), mf.TestFunction(V)
    return (dot(grad(u), grad(v)) + u * v) * dx == mf.Expression(lambda p: p[:, 0]) * v * dx


def test_threads_take_anything():
    with ThreadPoolExecutor(2) as threads:
        assert_equals_serial(threads, with_python_source, lines(), None)


def test_what_cannot_be_pickled_is_named(pool):
    with pytest.raises(mf.MeshfreeError, match=r"cannot be sent.*lambda.*top level"):
        mf.convergence_study(lambda V: with_python_source(V), lines(), x, executor=pool)


@pytest.mark.slow
def test_dask_cluster_equals_serial():
    distributed = pytest.importorskip("distributed", reason="dask[distributed] is not installed")
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        assert_equals_serial(client.get_executor(), poisson(), one_of_each(), EXACT)


@pytest.mark.parametrize("is_remote", [False, True])
def test_failed_level_is_named_and_the_others_are_kept(is_remote, pool):
    def problem(V):
        equation = poisson(sin(x))(V)
        return equation, mf.DirichletBC(V, 1 / x if V.h == 1 / 8 else 0, "left")

    with pytest.warns(mf.MeshfreeWarning, match="Level 1 .* NaN or infinite"):
        study = mf.convergence_study(problem, lines(), sin(x), executor=pool if is_remote else None)
    assert list(study.failures) == [1]
    assert study.dofs.tolist() == [7, 11, 19]
    assert math.isnan(study.errors["H1"][1])
    assert study.rates["H1"] == pytest.approx(3, abs=0.2)
    assert "Level 1 failed" in str(study)


def test_error_is_raised_when_all_levels_fail():
    with pytest.raises(ZeroDivisionError):
        mf.convergence_study(lambda V: 1 / 0, lines(), x)


def test_warning_comes_back_from_a_worker(pool):
    def problem(V):
        return poisson(x)(V), [mf.NeumannBC(V, 1, "left"), mf.DirichletBC(V, x)]

    with pytest.warns(mf.MeshfreeWarning, match="has no effect"):
        mf.convergence_study(problem, lines()[:1], x, executor=pool)


@pytest.mark.parametrize("is_terminal", [False, True])
def test_progress_shows_only_on_a_terminal(is_terminal, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", stream)
    mf.convergence_study(poisson(x), lines()[:1], x)
    assert ("convergence study" in stream.getvalue()) == is_terminal


@pytest.mark.parametrize(
    "domain",
    [
        LINE,
        SQUARE - mf.Disk((0.5, 0.5), 0.2, "hole"),
        mf.Polygon([(0, 0), (1, 0), (0, 1)]),
        mf.ImplicitDomain(x**4 + y**4 - 1, (-2, -2), (2, 2)),
        mf.Ball((0, 0, 0), 1),
    ],
)
def test_domain_survives_pickling(domain):
    copy, points = pickle.loads(pickle.dumps(domain)), mf.generate_nodes(domain, 10, "halton")
    assert (copy, copy.tags) == (domain, domain.tags)
    assert copy.contains(points).all()


def test_functions_and_constants_stay_apart_in_another_process(pool):
    for V in one_of_each():
        # They have the same names, so only their identities tell them apart.
        f, g = mf.interpolate(x, V), mf.interpolate(y**2, V)
        a, b = mf.Constant(2), mf.Constant(30)
        total = pool.submit(mf.assemble, (a * f + b * g) * dx).result()
        assert total == pytest.approx(2 / 2 + 30 / 3)
        uh = pool.submit(mf.project, f + g, V).result()
        assert uh.space == V
        assert mf.errornorm(f + g, uh) < 1e-7


def test_copy_is_apart_from_its_original():
    V = mf.SplineSpace(LINE, 0.5)
    f, c = mf.interpolate(x, V), mf.Constant(1)
    form = c * f * dx
    copied_form, copied_f, copied_c = pickle.loads(pickle.dumps((form, f, c)))
    copied_f.assign(x**2)
    copied_c.assign(6)
    assert mf.assemble(form) == pytest.approx(1 / 2)
    assert mf.assemble(copied_form) == pytest.approx(2)
    assert mf.assemble(copied_form - form) == pytest.approx(3 / 2)
    assert copied_f.space == V != mf.SplineSpace(LINE, 0.5)
    assert np.array_equal(f.coefficients, mf.interpolate(x, V).coefficients)
