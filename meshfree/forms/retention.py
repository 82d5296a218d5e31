"""Keeps caches from holding on to spaces that the program has finished with.

A field refers to its space, and both sympy and we remember recent expressions. A loop over
geometries would therefore keep hundreds of its spaces alive. Sympy cannot forget some entries
only, so its caches are emptied too, but only once the new spaces have grown large.
"""

import atexit
import gc
import threading
from typing import Any
from weakref import WeakSet

from sympy.core.cache import clear_cache

from meshfree.caching import Cache
from meshfree.spaces import Basis, Space

#: Matrix entries, summed over bases. Emptying the caches costs far less than assembling these.
_MOST_ENTRIES = 1e7
#: What even the smallest basis weighs, in the same unit.
_LEAST_ENTRIES = 2e4

_seen: WeakSet[Basis] = WeakSet()
_recent: WeakSet[Basis] = WeakSet()
_caches: list[Cache[Any]] = []
_one_thread_at_a_time = threading.Lock()


def space_cache(most_entries: int, most_bytes: float = 2**29) -> Cache[Any]:
    """A cache whose keys may refer to spaces."""
    _caches.append(Cache(most_entries, most_bytes))
    # The collector cannot see into NumPy's arrays of expressions. Left in a cache, they would keep
    # all of sympy alive at exit, and Python would need a further pass to take it apart.
    atexit.register(_caches[-1].clear)
    return _caches[-1]


def expose(space: Space) -> None:
    """Note that expressions are about to refer to `space`, and release earlier ones if many."""
    with _one_thread_at_a_time:
        new = [basis for basis in space.bases if basis not in _seen]
        if new and sum(b.size * b.width + _LEAST_ENTRIES for b in _recent) > _MOST_ENTRIES:
            _recent.clear()
            for cache in _caches:
                cache.clear()
            clear_cache()
            gc.collect()  # a terminal and its fields refer to each other
        _seen.update(new)
        _recent.update(new)
