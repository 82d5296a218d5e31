"""Lists of lists, held as flat arrays beside the index of the list that each entry is in."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from meshfree.arrays import Array


def expand(counts: Array) -> tuple[Array, Array]:
    """For lists of the given lengths: the list of each entry, and its rank in that list."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - np.repeat(np.cumsum(counts) - counts, counts)


def join(keys: Array, sorted_keys: Array) -> tuple[Array, Array]:
    """All pairs (i, j) with `keys[i] == sorted_keys[j]`, ascending in i."""
    first = np.searchsorted(sorted_keys, keys, "left")
    i, rank = expand(np.searchsorted(sorted_keys, keys, "right") - first)
    return i, first[i] + rank


def intervals(
    lower: Array, upper: Array, owner: Array, breaks: Array, shortest: float | Array = 0.0
) -> tuple[Array, Array, Array]:
    """Cut each interval `[lower[i], upper[i]]` at the `breaks` whose `owner` is i.

    Breaks within `shortest` of an end or of each other count once, so the parts leave no gaps.
    Returns the owner, start and stop of the parts, in ascending order.
    """
    gap = np.broadcast_to(shortest, lower.shape)
    inner = (breaks > lower[owner] + gap[owner]) & (breaks < upper[owner] - gap[owner])
    owner = np.concatenate([np.arange(len(lower)), owner[inner]])
    start = np.concatenate([lower, breaks[inner]])
    order = np.lexsort((start, owner))
    owner, start = owner[order], start[order]
    is_apart = run_starts(owner)
    is_apart[1:] |= np.diff(start) > gap[owner[1:]]
    owner, start = owner[is_apart], start[is_apart]
    stop = np.where(np.roll(run_starts(owner), -1), upper[owner], np.roll(start, -1))
    return owner, start, stop


def run_starts(keys: Array) -> Array:
    """Whether each key differs from the one before it."""
    starts = np.ones(len(keys), dtype=bool)
    starts[1:] = keys[1:] != keys[:-1]
    return starts


def distinct(keys: Array) -> Array:
    """The different keys, ascending. `np.unique` hashes them, and takes ten times as long."""
    keys = np.sort(keys, axis=None)
    return keys[run_starts(keys)]


def any_of(owner: Array, flags: Array, count: int) -> Array:
    """Whether each of `count` lists has an entry whose flag is set."""
    found = np.zeros(count, dtype=bool)
    found[owner[flags]] = True
    return found


def extremes(owner: Array, values: Array, count: int) -> tuple[Array, Array]:
    """The least and the greatest value in each of `count` lists; ±inf for an empty one."""
    least = np.full((count, *values.shape[1:]), np.inf)
    greatest = -least
    np.minimum.at(least, owner, values)
    np.maximum.at(greatest, owner, values)
    return least, greatest


def components(count: int, a: Array, b: Array) -> Array:
    """For a graph with edges from `a` to `b`: the connected part of each vertex.

    The parts are numbered from 0, in the order of their first vertices.
    """
    links = coo_array((np.ones(len(a)), (a, b)), shape=(count, count))
    return connected_components(links, directed=False)[1].astype(int)
