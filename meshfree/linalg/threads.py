"""Blocks of work on all cores. NumPy releases the interpreter lock, so threads suffice."""

import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 8  # each holds a block in memory, and the interpreter lock limits the gain
_one_pool_at_a_time = threading.Lock()


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def limit_threads(to_one: bool) -> AbstractContextManager[Any]:
    """A context in which all work may be kept on one thread: small work loses more to waking
    threads than it gains from them."""
    return _blas().limit(limits=1) if to_one else nullcontext()


def thread_map(
    function: Callable[[Item], Result], items: Sequence[Item], label: str | None = None
) -> Iterator[Result]:
    """`map` on as many threads as BLAS would use, in order, so that sums are reproducible.

    Work with a `label` shows a progress bar if it takes long and the output is a terminal.
    """
    results = _map(function, items)
    if label is None or sys.stderr is None or not sys.stderr.isatty():
        return results
    from tqdm import tqdm

    return iter(tqdm(results, label, len(items), leave=False, delay=2, unit="block"))


def _map(function: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
    threads = min(
        max((library["num_threads"] for library in _blas().info()), default=1), len(items)
    )
    if threads < 2 or not _one_pool_at_a_time.acquire(blocking=False):
        yield from map(function, items)
        return
    threads = min(threads, _MOST_THREADS)
    try:
        with _blas().limit(limits=1), ThreadPoolExecutor(threads) as pool:
            pending: deque[Future[Result]] = deque()
            for item in items:
                pending.append(pool.submit(function, item))
                if len(pending) > threads:  # results wait in memory, so run only just ahead
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
    finally:
        _one_pool_at_a_time.release()
