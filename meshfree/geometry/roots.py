"""Roots of many functions of one variable at once.

A family of functions is a callable `f(index, t)` on two arrays of one shape: member `index` at `t`.
"""

import math
from collections.abc import Callable

import numpy as np

from meshfree.arrays import Array

Family = Callable[[Array, Array], Array]


def sign_changes(
    f: Family, count: int, samples: int, noise: float | Array = 0.0
) -> tuple[Array, Array]:
    """Where each of `count` functions changes sign in (0, 1): the function and the place.

    Values within `noise` of zero have no sign, so a function that only touches zero has no root.
    Two roots between neighbouring samples are found through the extremum that lies between them.
    """
    index = np.repeat(np.arange(count), samples)
    t = np.tile(np.linspace(0, 1, samples), count)
    with np.errstate(all="ignore"):
        values = f(index, t)
        dip_index, dip_t = _dips(f, values.reshape(count, samples))
        if len(dip_index):
            index, t = np.append(index, dip_index), np.append(t, dip_t)
            order = np.lexsort((t, index))
            index, t, values = index[order], t[order], np.append(values, f(dip_index, dip_t))[order]
        signed = np.abs(values) > np.broadcast_to(noise, count)[index]
        index, t, values = index[signed], t[signed], values[signed]
        a = np.flatnonzero((index[1:] == index[:-1]) & ((values[1:] > 0) != (values[:-1] > 0)))
        return index[a], bracketed_root(f, index[a], t[a], t[a + 1], values[a], values[a + 1])


def _dips(f: Family, values: Array) -> tuple[Array, Array]:
    """The extrema that come near zero, from parabolas through ever closer triples of values."""
    step = 1 / (values.shape[1] - 1)
    before, here, after = values[:, :-2], values[:, 1:-1], values[:, 2:]
    bend = before - 2 * here + after
    shift = (before - after) / (2 * bend)
    index, sample = np.nonzero((np.abs(shift) < 1.25) & (np.abs(here) < 2 * np.abs(bend)))
    t = (sample + 1 + shift[index, sample]) * step
    for _ in range(4 if len(index) else 0):
        step /= 5
        t = np.clip(t, step, 1 - step)
        stencil = f(np.tile(index, 3), np.concatenate([t - step, t, t + step]))
        before, here, after = stencil.reshape(3, -1)
        shift = np.nan_to_num((before - after) / (2 * (before - 2 * here + after)))
        t = t + np.clip(shift, -3, 3) * step
    return index, np.clip(t, 0, 1)


def bracketed_root(f: Family, index: Array, a: Array, b: Array, *values: Array) -> Array:
    """A root between `a` and `b`, where the `values` of f differ in sign (the Illinois method)."""
    fa, fb = values or (f(index, a), f(index, b))
    root, todo = np.array(b, dtype=float), np.arange(len(a))
    resolution = 4e-16 * np.maximum(np.abs(a), np.abs(b))
    with np.errstate(all="ignore"):
        for iteration in range(120):
            if not len(todo):
                break
            c = b - fb * (b - a) / (fb - fa)
            # Bisect now and then: false position crawls at poles, jumps and multiple roots.
            crawling = iteration > 8 and iteration % 2 == 1
            c = np.where(np.isfinite(c) & (not crawling), c, (a + b) / 2)
            fc = f(index[todo], c)
            root[todo] = c
            flipped = (fc > 0) != (fb > 0)
            a, fa = np.where(flipped, b, a), np.where(flipped, fb, fa / 2)
            moving = (np.abs(c - b) > resolution[todo]) & (np.abs(fc) > 0)
            todo, a, b, fa, fb = todo[moving], a[moving], c[moving], fa[moving], fc[moving]
    return root


def bisect(f: Callable[[float], float], a: float, b: float, tolerance: float = 1e-13) -> float:
    """A root of one function whose signs at `a` and `b` differ, however steep it is.

    SciPy's root finders take far longer to import than this takes to run.
    """
    if (sign := np.sign(f(a))) == np.sign(f(b)) != 0:
        raise ValueError(f"The function has the same sign at {a} and at {b}.")
    for _ in range(math.ceil(math.log2(max(abs(b - a) / tolerance, 1)))):
        middle = (a + b) / 2
        a, b = (middle, b) if sign * f(middle) > 0 else (a, middle)
    return (a + b) / 2


def quadratic_roots(a: Array, b: Array, c: Array) -> Array:
    """Both roots of a t² + b t + c as (2, n), free of cancellation; not finite where none is."""
    with np.errstate(all="ignore"):
        q = -(b + np.copysign(np.sqrt(b * b - 4 * a * c), b)) / 2
        return np.stack([c / q, q / a])
