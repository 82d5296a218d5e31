"""Blocks of work on all cores. NumPy releases the interpreter lock, so threads suffice."""

import os
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache, partial
from typing import Any, TypeVar

import numpy as np
import scipy.linalg
from scipy.sparse import csr_array
from threadpoolctl import ThreadpoolController

from meshfree.arrays import Array

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 8  # each holds a block in memory, and the interpreter lock limits the gain
_ENTRIES_A_THREAD = 500_000  # of a sparse product; fewer take less time than handing them over
_limiting = threading.Lock()


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def thread_count() -> int:
    """As many threads as BLAS would use."""
    if libraries := _blas().info():
        return max(library["num_threads"] or 1 for library in libraries)
    # threadpoolctl does not see Apple's Accelerate, which takes its limit from the first variable.
    for variable in ("VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS"):
        if (limit := os.environ.get(variable, "")).isdecimal():
            return int(limit)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _blas_on_one_thread() -> Iterator[bool]:
    """Limit BLAS and yield True, unless some thread has already done so.

    The limit may hold for the whole process. A second thread would then take it for the user's
    own setting, and "restore" it after the first had lifted it.
    """
    if not _limiting.acquire(blocking=False):
        yield False
        return
    try:
        with _blas().limit(limits=1):
            yield True
    finally:
        _limiting.release()


def limit_threads(to_one: bool) -> AbstractContextManager[Any]:
    """A context in which all work may be kept on one thread: small work loses more to waking
    threads than it gains from them."""
    return _blas_on_one_thread() if to_one else nullcontext()


def norm(vector: Array) -> np.float64:
    """The Euclidean norm. NumPy's wakes the threads of BLAS, which then spin for a long while."""
    return np.float64(scipy.linalg.norm(vector, check_finite=False))


def thread_map(
    function: Callable[[Item], Result], items: Sequence[Item], label: str | None = None
) -> Iterator[Result]:
    """`map` on as many threads as BLAS would use, in order, so that sums are reproducible.

    Work with a `label` shows a progress bar if it takes long and the output is a terminal.
    """
    results = _map(function, items)
    return results if label is None else with_progress(results, label, len(items), "block", 2)


def with_progress(
    items: Iterable[Item],
    label: str,
    count: float,
    unit: str,
    delay: float = 0,
    status: Callable[[], str] = str,
) -> Iterator[Item]:
    """The items, with a bar and a `status` after `delay` seconds if the output is a terminal."""
    if sys.stderr is None or not sys.stderr.isatty():
        yield from items
        return
    from tqdm import tqdm

    with tqdm(items, label, count, leave=False, delay=delay, unit=unit) as bar:
        for item in bar:
            bar.set_postfix_str(status(), refresh=False)
            yield item


def _map(function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    is_alone = len(items) < 2 or _limiting.locked()  # asking BLAS takes a while
    threads = 1 if is_alone else min(thread_count(), len(items), _MOST_THREADS)
    with _blas_on_one_thread() if threads > 1 else nullcontext(False) as has_the_cores:
        if not has_the_cores:
            yield from map(function, items)
            return
        # Some libraries keep a limit for each thread, so each worker sets its own.
        with ThreadPoolExecutor(threads, initializer=lambda: _blas().limit(limits=1)) as pool:
            pending: deque[Future[Result]] = deque()
            for item in items:
                pending.append(pool.submit(function, item))
                if len(pending) > threads:  # results wait in memory, so run only just ahead
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()


@contextmanager
def threaded_product(matrix: Any) -> Iterator[Callable[[Array], Array]]:
    """The product with vectors, for an iteration. A large CSR matrix is shared out by rows.

    BLAS keeps to one thread meanwhile, since sums of vectors are too small for its own.
    """
    entries = matrix.nnz if isinstance(matrix, csr_array) else 0
    threads = min(thread_count(), entries // _ENTRIES_A_THREAD, _MOST_THREADS)
    with _blas_on_one_thread() as has_the_cores:
        if threads < 2 or not has_the_cores:
            yield matrix.__matmul__
            return
        ends = np.searchsorted(matrix.indptr, np.arange(1, threads) * entries // threads).tolist()
        first, *others = map(partial(_rows, matrix), [0, *ends], [*ends, matrix.shape[0]])
        with ThreadPoolExecutor(len(others)) as pool:

            def product(x: Array) -> Array:
                pending = [pool.submit(rows.__matmul__, x) for rows in others]
                return np.concatenate([first @ x, *(part.result() for part in pending)])

            yield product


def _rows(matrix: csr_array, start: int, stop: int) -> csr_array:
    """A view of some rows. SciPy's slices and its constructor would copy them."""
    rows, starts = csr_array((stop - start, matrix.shape[1])), matrix.indptr[start : stop + 1]
    entries = slice(starts[0], starts[-1])
    rows.data, rows.indices = matrix.data[entries], matrix.indices[entries]
    rows.indptr = starts - starts[0]
    return rows
