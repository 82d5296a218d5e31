"""Work on several threads, and the state in which it leaves the process."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.sparse import csr_array
from threadpoolctl import ThreadpoolController, threadpool_limits

import meshfree as mf
from meshfree.linalg import limit_threads, sparse, thread_map, threads


class SharedBlas:
    """A library with one limit for the whole process, which any thread may set."""

    count = 4

    def info(self):
        return [{"num_threads": self.count}]

    def limit(self, limits):
        self.count, before = limits, self.count
        blas = self

        class Restorer:
            def __enter__(self):
                pass

            def __exit__(self, *error):
                blas.count = before

        return Restorer()


def test_overlapping_limits_are_lifted(monkeypatch):
    blas = SharedBlas()
    monkeypatch.setattr(threads, "_blas", lambda: blas)
    first, second = limit_threads(True), limit_threads(True)
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        one.submit(first.__enter__).result()
        other.submit(second.__enter__).result()
        assert blas.count == 1
        one.submit(first.__exit__, None, None, None).result()
        other.submit(second.__exit__, None, None, None).result()
    assert blas.count == 4
    assert list(thread_map(lambda _: blas.count, range(9))) == [1] * 9
    assert blas.count == 4


def test_solves_on_several_threads_leave_the_process_as_it_was(monkeypatch):
    def solve(n):
        """-u'' = 2 with u = 0 at the ends has u = 1/4 in the middle."""
        V = mf.SplineSpace(mf.Rectangle((0, 0), (1, 1)), 1 / n, 2)
        u, v = mf.TrialFunction(V), mf.TestFunction(V)
        equation = mf.dot(mf.grad(u), mf.grad(v)) * mf.dx == 2 * v * mf.dx
        return mf.solve(equation, bcs=mf.DirichletBC(V, 0, ("left", "right")))((0.5, 0.5))

    monkeypatch.setattr(sparse, "_MULTIGRID_FROM", 0)
    solve(4)  # libraries add filters of their own when they are imported
    with threadpool_limits(2):
        before = ThreadpoolController().info(), list(warnings.filters)
        with monkeypatch.context() as patch, ThreadPoolExecutor(4) as pool:
            # Whether two such blocks overlap is luck, so there must be none.
            patch.setattr(warnings.catch_warnings, "__enter__", None)
            assert list(pool.map(solve, range(5, 13))) == pytest.approx([0.25] * 8)
        assert (ThreadpoolController().info(), warnings.filters) == before


@pytest.mark.parametrize(("limit", "expected"), [(None, 3), ("2", 2), ("1", 1)])
def test_all_cores_are_used_with_a_blas_that_cannot_be_asked(monkeypatch, limit, expected):
    monkeypatch.setattr(threads, "_blas", lambda: ThreadpoolController().select(user_api="none"))
    monkeypatch.delattr("os.sched_getaffinity", raising=False)  # as on macOS
    monkeypatch.setattr("os.cpu_count", lambda: 3)
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    monkeypatch.setenv("VECLIB_MAXIMUM_THREADS", limit or "")
    all_at_once = threading.Barrier(expected, timeout=60)

    def work(_):
        all_at_once.wait()
        return threading.get_ident()

    assert len(set(thread_map(work, range(6)))) == expected


@pytest.mark.parametrize("count", [1, 2, 3])
def test_a_product_by_rows_is_the_product(count, monkeypatch):
    monkeypatch.setattr(threads, "_ENTRIES_A_THREAD", 10)
    monkeypatch.setattr(threads, "thread_count", lambda: count)
    rng = np.random.default_rng(0)
    dense, x = rng.normal(size=(30, 20)) * (rng.random((30, 1)) < 0.6), rng.normal(size=20)
    with threads.threaded_product(csr_array(dense)) as product:
        assert product(x) == pytest.approx(dense @ x)
