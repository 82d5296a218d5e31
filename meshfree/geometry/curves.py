"""Plane curves as polynomials: one representation for every two-dimensional boundary.

Segments and the edges of second-order cells are polynomials. Short arcs of ellipses and of level
sets are polynomials up to rounding.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from math import factorial

import numpy as np

from meshfree.arrays import Array
from meshfree.geometry.ragged import expand, intervals
from meshfree.geometry.roots import quadratic_roots, sign_changes
from meshfree.geometry.search import BoxTree, in_runs

DEGREE = 11  # enough for a sixteenth of an ellipse to be exact in double precision
OFF_CENTRE = 0.4342944819  # where to probe an interval: symmetric shapes touch at its middle
_IN_CACHE = 4096  # points, whose coefficients are gathered at once
_GENTLE = 0.21  # tan 11.9°: a sixteenth of a circle, which turns by twice 11.25°, is not halved


def cross(a: Array, b: Array) -> Array:
    """The cross product of plane vectors (..., 2)."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def unit(vectors: Array) -> Array:
    """Vectors (..., d) scaled to length one; zero stays zero."""
    length = np.sqrt(np.einsum("...i,...i", vectors, vectors))
    return vectors / np.where(length > 0, length, 1)[..., None]


@dataclass(frozen=True, eq=False)
class Curves:
    """n curves t ↦ Σₖ `coefficients[k, i]` tᵏ for t from `start[i]` up to `stop[i]`.

    `coefficients` is (degree + 1, n, 2), and `labels` (n, tags) says which tags each curve bears.
    On a boundary the domain lies to the left. Most methods need curves that `simplified` made.
    """

    coefficients: Array
    start: Array
    stop: Array
    labels: Array

    @staticmethod
    def polynomials(coefficients: Array, labels: Array | None = None) -> "Curves":
        """Curves over -1 ≤ t ≤ 1."""
        ones = np.ones(coefficients.shape[1])
        labels = np.zeros((len(ones), 0), dtype=bool) if labels is None else labels
        return Curves(coefficients, -ones, ones, labels)

    @staticmethod
    def segments(a: Array, b: Array, labels: Array | None = None) -> "Curves":
        """Straight lines from the points `a` to the points `b`."""
        return Curves.polynomials(np.stack([(a + b) / 2, (b - a) / 2]), labels)

    @staticmethod
    def ellipse(center: Array, semi_axes: Array, tags: int) -> "Curves":
        """Sixteen anticlockwise arcs, each the Taylor series about its middle."""
        half_angle, k = np.pi / 16, np.arange(DEGREE + 1)[:, None]
        factorials = np.array([[factorial(power)] for power in range(DEGREE + 1)])
        series = np.exp(1j * half_angle * np.arange(1, 32, 2)) * (1j * half_angle) ** k / factorials
        coefficients = np.stack([series.real, series.imag], axis=2) * semi_axes
        coefficients[0] += center
        arcs = Curves.polynomials(coefficients, np.ones((16, tags), dtype=bool))
        return arcs.gently_bent()

    @staticmethod
    def concatenate(parts: Sequence["Curves"]) -> "Curves":
        """All the curves of several sets that have the same tags."""
        terms = max(len(part.coefficients) for part in parts)
        coefficients = np.zeros((terms, sum(map(len, parts)), 2))
        first = 0
        for part in parts:
            coefficients[: len(part.coefficients), first : first + len(part)] = part.coefficients
            first += len(part)
        return Curves(
            coefficients,
            np.concatenate([part.start for part in parts]),
            np.concatenate([part.stop for part in parts]),
            np.concatenate([part.labels for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.start)

    def __getitem__(self, index: Array) -> "Curves":
        return self.part(index, self.start[index], self.stop[index])

    def part(self, index: Array, start: Array, stop: Array) -> "Curves":
        """The curves `index` over new ranges of their parameters."""
        coefficients = self.coefficients.take(np.arange(len(self))[index], axis=1)  # in C's order
        return Curves(coefficients, start, stop, self.labels[index])

    def split(self, index: Array, t: Array, shortest: float = 0.0) -> "Curves":
        """Cut curve `index[k]` at `t[k]`, but into no parts under the length `shortest`."""
        gap = shortest * (self.stop - self.start) / np.linalg.norm(self.chords, axis=1)
        return self.part(*intervals(self.start, self.stop, index, t, gap))

    def reversed(self, which: Array | bool = True) -> "Curves":
        """The same curves, with all or those flagged in `which` running the other way."""
        signs = np.where(which, -1.0, 1.0) ** np.arange(len(self.coefficients))[:, None]
        return Curves(
            self.coefficients * signs[:, :, None],
            np.where(which, -self.stop, self.start),
            np.where(which, -self.start, self.stop),
            self.labels,
        )

    def untagged(self) -> "Curves":
        return replace(self, labels=self.labels[:, :0])

    def parameter(self, index: Array, fraction: float | Array) -> Array:
        """The parameter at a fraction of the way along each curve."""
        return self.start[index] + fraction * (self.stop[index] - self.start[index])

    def at(self, index: Array, t: Array) -> Array:
        """The points (k, 2) of the curves `index` (k,) at the parameters `t` (k,)."""
        return _horner(self.coefficients, index, t[:, None])

    def point(self, index: Array, fraction: float | Array) -> Array:
        """The points (k, 2) at a fraction of the way along the curves `index` (k,)."""
        return self.at(index, self.parameter(index, fraction))

    def velocity(self, index: Array, t: Array) -> Array:
        """The derivatives (k, 2) of `at`."""
        return _horner(self._derivative, index, t[:, None])

    def normal(self, index: Array, t: Array) -> Array:
        """Unit normals (k, 2) that point to the right, out of the domain."""
        return unit(self.velocity(index, t))[:, ::-1] * [1, -1]

    def coordinate(self, index: Array, axis: Array, t: Array) -> Array:
        """One coordinate (k,) of `at`, along `axis` (k,)."""
        return _horner(self.coefficients.reshape(len(self.coefficients), -1), 2 * index + axis, t)

    def rate(self, index: Array, axis: Array, t: Array) -> Array:
        """The derivative (k,) of `coordinate`."""
        return _horner(self._derivative.reshape(len(self._derivative), -1), 2 * index + axis, t)

    @cached_property
    def _derivative(self) -> Array:
        return self.coefficients[1:] * np.arange(1, len(self.coefficients))[:, None, None]

    @cached_property
    def ends(self) -> Array:
        """The first and the last points, (2, n, 2)."""
        index = np.tile(np.arange(len(self)), 2)
        return self.at(index, np.append(self.start, self.stop)).reshape(2, -1, 2)

    @cached_property
    def _end_velocities(self) -> Array:
        index = np.tile(np.arange(len(self)), 2)
        return self.velocity(index, np.append(self.start, self.stop)).reshape(2, -1, 2)

    @cached_property
    def _with_rates(self) -> Array:
        """The coefficients (degree + 1, 2 n, 2) of each coordinate, beside those of its rate."""
        both = np.zeros((*self.coefficients.shape, 2))
        both[..., 0], both[:-1, ..., 1] = self.coefficients, self._derivative
        return both.reshape(len(both), -1, 2)

    @cached_property
    def chords(self) -> Array:
        return self.ends[1] - self.ends[0]

    @cached_property
    def lower(self) -> Array:
        return self.ends.min(axis=0)

    @cached_property
    def upper(self) -> Array:
        return self.ends.max(axis=0)

    @cached_property
    def is_straight(self) -> Array:
        bends = (self.coefficients[2:] != 0).any(axis=0)
        return ~(bends[:, 0] | bends[:, 1])

    @cached_property
    def tree(self) -> BoxTree:
        return BoxTree(self.lower, self.upper)

    @cached_property
    def turning(self) -> Array:
        """The angle through which each curve turns, left and right both counted."""
        index, fraction = np.tile(np.arange(len(self)), 3), np.repeat([0, 0.5, 1], len(self))
        a, b, c = self.velocity(index, self.parameter(index, fraction)).reshape(3, -1, 2)
        return np.abs(angle_between(a, b)) + np.abs(angle_between(b, c))

    def simplified(self) -> "Curves":
        """Split the curves until each is monotone in x and in y, and bends only gently."""
        curved = np.flatnonzero(~self.is_straight)

        def rate(member: Array, fraction: Array) -> Array:
            index = curved[member // 2]
            return self.rate(index, member % 2, self.parameter(index, fraction))

        noise = 1e-9 * np.repeat(np.linalg.norm(self.coefficients[1, curved], axis=1), 2)
        member, fraction = sign_changes(rate, 2 * len(curved), 7, noise)
        index = curved[member // 2]
        return self.split(index, self.parameter(index, fraction)).gently_bent()

    def gently_bent(self) -> "Curves":
        """Halve curves whose velocity changes much: arc length converges slowly on those."""
        curves = self
        for _ in range(20):
            index = np.arange(len(curves))
            a, b = curves.velocity(index, curves.start), curves.velocity(index, curves.stop)
            bent = index[np.linalg.norm(a - b, axis=1) > _GENTLE * np.linalg.norm(a + b, axis=1)]
            if not len(bent):
                break
            curves = curves.split(bent, curves.parameter(bent, 0.5))
        return curves

    def solve(self, index: Array, axis: Array, value: Array, snap: float = 0.0) -> Array:
        """The parameter at which a coordinate has `value`, or that of the nearer end.

        A value within `snap` of an end gives that end. Where a curve only touches a line, rounding
        would otherwise move the parameter by its square root.
        """
        first, last = self.ends[0, index, axis], self.ends[1, index, axis]
        direction = np.where(last >= first, 1, -1)
        from_first, to_last = (value - first) * direction, (last - value) * direction
        t = np.where(from_first < to_last, self.start[index], self.stop[index])
        inner = np.flatnonzero((from_first > snap) & (to_last > snap))
        t[inner] = self.parameter(index[inner], from_first[inner] / (from_first + to_last)[inner])
        todo = inner[~self.is_straight[index[inner]]]
        if len(todo):
            t[todo] = self._solve_curved(index[todo], axis[todo], value[todo])
        return t

    def _solve_curved(self, index: Array, axis: Array, value: Array) -> Array:
        """Newton's method, from the root of a parabola with the same slope at the flat end."""
        start, stop = self.start[index], self.stop[index]
        slopes = self._end_velocities[:, index, axis]
        backwards = np.abs(slopes[1]) < np.abs(slopes[0])
        origin, span = np.where(backwards, stop, start), np.where(backwards, -1, 1) * (stop - start)
        slope = np.where(backwards, slopes[1], slopes[0]) * span
        near, far = self.ends[1 * backwards, index, axis], self.ends[1 - backwards, index, axis]
        rise = far - near
        slope = np.maximum(slope / rise, 1e-300)
        fraction = quadratic_roots(1 - slope, slope, (near - value) / rise)[0]
        t = origin + span * np.clip(np.nan_to_num(fraction, nan=0.5), 0, 1)
        todo, which, now = np.arange(len(t)), 2 * index + axis, t
        for _ in range(40):
            reached, rate = _horner(self._with_rates, which, now[:, None]).T
            miss = reached - value
            step = miss / np.where(rate == 0, np.inf, rate)
            t[todo] = now = np.minimum(np.maximum(now - step, start), stop)
            goes_on = (np.abs(step) > 1e-10) & (np.abs(miss) > 4e-16 * np.abs(value))
            if not goes_on.any():
                break
            if not goes_on.all():
                todo, which, now, value, start, stop = (
                    array[goes_on] for array in (todo, which, now, value, start, stop)
                )
        return t

    def clip(self, index: Array, lower: Array, upper: Array, snap: float) -> tuple[Array, Array]:
        """The range of parameters in which curve `index[k]` is in box k; empty if it misses.

        A curve that runs along a face belongs to the box on its left.
        """
        both, axis = np.tile(np.repeat(index, 2), 2), np.tile([0, 1], 2 * len(index))
        t = self.solve(both, axis, np.append(lower, upper), snap).reshape(2, -1, 2)
        chords = self.chords[index]
        level = (np.abs(chords) <= 2 * snap) & (np.abs(chords) < np.abs(chords[:, ::-1]))
        beside = self.ends[0, index] + 3 * snap * np.sign(chords[:, ::-1]) * [-1, 1]
        within = np.where((lower <= beside) & (beside < upper), np.inf, -np.inf)
        enter, leave = np.where(level, -within, t.min(axis=0)), np.where(level, within, t.max(0))
        return enter.max(axis=1), leave.min(axis=1)

    def in_boxes(self, lower: Array, upper: Array, snap: float) -> tuple[Array, "Curves"]:
        """The parts of the curves within boxes (m, 2), and the box of each, ascending."""
        margin = 4 * snap  # `clip` gives a curve along a face to a box up to three snaps away
        near = in_runs((lower, upper), lambda a, b: self._near(a - margin, b + margin)[0])
        box, index = self._near(lower[near] - margin, upper[near] + margin)
        box = near[box]
        start, stop = self.clip(index, lower[box], upper[box], snap)
        hit = start < stop
        return box[hit], self.part(index[hit], start[hit], stop[hit])

    def _near(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """The pairs of a box and a curve that may meet."""
        box, index = self.tree.overlaps(lower, upper)
        # Long slanting curves have large bounding boxes: keep the boxes near their chords.
        chord, half = self.chords[index], (upper[box] - lower[box]) / 2
        reach = np.abs(chord[:, 1]) * half[:, 0] + np.abs(chord[:, 0]) * half[:, 1]
        reach += ((self.chords**2).sum(axis=1) * self.turning / 3)[index]
        near = np.abs(cross(chord, lower[box] + half - self.ends[0, index])) <= 1.01 * reach
        return box[near], index[near]

    def offset(self, index: Array, points: Array) -> tuple[Array, Array]:
        """Each curve is a graph over its longer axis: the parameter below each point (k, 2), and
        the height of the point above the curve there."""
        along = np.abs(self.chords).argmax(axis=1)[index]
        rows = np.arange(len(index))
        t = self.solve(index, along, points[rows, along])
        return t, points[rows, 1 - along] - self.coordinate(index, 1 - along, t)

    def through(self, points: Array, tolerance: float) -> tuple[Array, Array, Array]:
        """The curves that pass within `tolerance` of points (k, 2): point, curve, parameter."""
        point, index = self.tree.overlaps(points - tolerance, points + tolerance)
        t, height = self.offset(index, points[point])
        near = np.abs(height) <= 1.5 * tolerance
        return point[near], index[near], t[near]

    def divided(self, angle: float, length: float = np.inf) -> "Curves":
        """The curves in equal parts that turn by at most `angle`, and are at most `length` long."""
        needed = np.maximum(np.linalg.norm(self.chords, axis=1) / length, self.turning / angle)
        counts = np.ceil(needed).clip(1).astype(int)
        index, rank = expand(counts)
        start, stop = (self.parameter(index, k / counts[index]) for k in (rank, rank + 1))
        return self.part(index, start, stop)

    def probes(self) -> tuple[Array, Array]:
        """The curves and parameters (3n,) of three probes on each, which are to vote.

        One would not do, since another curve may touch this one at any single point.
        """
        index = np.repeat(np.arange(len(self)), 3)
        return index, self.parameter(index, np.tile([0.13, OFF_CENTRE, 0.89], len(self)))


def angle_between(a: Array, b: Array) -> Array:
    """The anticlockwise angle in (-π, π] from vectors `a` to vectors `b`."""
    return np.arctan2(cross(a, b), (a * b).sum(axis=-1))


def _horner(coefficients: Array, index: Array, t: Array) -> Array:
    """The polynomials (terms, n, ...) with the `index` (k,) at `t`."""
    if len(index) > _IN_CACHE:
        parts = (slice(first, first + _IN_CACHE) for first in range(0, len(index), _IN_CACHE))
        return np.concatenate([_horner(coefficients, index[some], t[some]) for some in parts])
    *terms, value = coefficients.take(index, axis=1)
    if value.ndim > 1:
        t = t.repeat(2, axis=1)  # broadcasting over rows of two is slow
    for term in reversed(terms):
        value *= t
        value += term
    return value.copy()
