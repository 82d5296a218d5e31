"""The error that a narrow source will cause, on nodes far finer than the present ones.

An estimate sees waves about as short as the spacing, so it would close in on a narrow source pass
by pass. The source itself can be looked at on any scale. At a spacing h, a wave of wavenumber k
keeps the share (kh/κ)^p of its size as an error, where κ is about π. For -Δu = f, the error is
therefore (h/κ)^p times the size of derivative p - 1 of f, which Gauss' points give box by box.

That holds for a front. A round source also has a field around it, in which the solution varies
though f does not. Its sign is that the derivatives of f are larger than those of its Laplacian.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, reduce

import numpy as np
import sympy
from numpy.polynomial import legendre
from scipy.spatial import KDTree

from meshfree.adaptivity.family import Family
from meshfree.arrays import Array, stacked
from meshfree.assembly import Assembler
from meshfree.assembly.integral import Integral
from meshfree.assembly.partition import partition
from meshfree.estimation.estimate import Estimate
from meshfree.forms import Form, Function, Kind, Spacing, rhs
from meshfree.forms.transformations import substitute
from meshfree.geometry.ragged import distinct
from meshfree.geometry.search import Boxes, lattice, overlapping_pairs, volumes
from meshfree.quadrature import gauss, halve, tensor_rule
from meshfree.symbolic import coordinates

_BOX_STEPS = 4  # of the wanted spacing: up to this width, Gauss' points resolve the source
_UNRESOLVED = 2.0  # kh, from where on the present nodes miss a wave
#: The squared error of a front, over that of the plane waves on which κ was measured.
_OF_FRONT = 0.5
#: Above this aim, higher derivatives begin to count, and it grows with this power of the aim.
_LOOSE, _LOOSE_POWER = 7e-4, 0.3
#: It also grows with this power of |Dᵐf|² / |Dᵐ⁻²Δf|², within limits, as fitted to several peaks.
_ROUNDNESS_POWER, _ROUNDNESS = 3, (0.9, 4.0)
_MOST_ROUNDS = 8
_MOST_POINTS = 2**19


@dataclass(frozen=True)
class Forecast:
    """What the source does in each of m boxes. Errors are squared and relative."""

    lower: Array
    upper: Array
    #: The error at a spacing of one.
    errors: Array
    #: The part of the solution that the present nodes miss.
    missed: Array
    #: The nearest patch of the estimate.
    patch: Array

    def __getitem__(self, rows: Array) -> "Forecast":
        return Forecast(*(array[rows] for array in vars(self).values()))


def _loads(residual: Form) -> Form:
    """The volume terms that hold no unknown, nor any other function."""
    volume = residual.part(Kind.VOLUME)
    data = rhs(volume) if volume.trial_space is not None else -volume
    return substitute(data, lambda f: 0 if isinstance(f.terminal, Function | Spacing) else None)


def forecast(
    residual: Form, estimate: Estimate, steps: Array, family: Family, aim: float
) -> Forecast | None:
    """On boxes that resolve the source for a relative error `aim`; None if nothing is missed."""
    found = [
        _Source(integral, estimate, steps, family, aim).resolved()
        for integral in _varying(_loads(residual), family.domain.dim)
    ]
    whole = stacked(found) if found else None
    return whole if whole and whole.missed.any() else None


def _varying(loads: Form, dim: int) -> Iterator[Integral]:
    """The integrals whose data is not constant."""
    for measure, integrand in loads.integrals.items():
        if integrand != 0 and not integrand.has(sympy.nan, sympy.zoo):
            for integral in Assembler().integrals(Form({measure: integrand})):
                program = integral.integrand.program
                if program.inputs or any(e.has(*coordinates(dim)) for e in program.expressions):
                    yield integral


class _Source:
    """One integral of the loads."""

    def __init__(
        self, integral: Integral, estimate: Estimate, steps: Array, family: Family, aim: float
    ) -> None:
        self._integrand, self._rule = integral.integrand, integral.rule
        self._patches, self._steps, self._family = estimate.patches, steps, family
        self._tree, self._points = KDTree(self._patches.vertices), family.rate + 2
        self._aim, looseness = aim, max(1, aim / _LOOSE) ** _LOOSE_POWER
        self._factor = _OF_FRONT * looseness / family.nyquist ** (2 * family.rate)

    def resolved(self) -> Forecast:
        """Start from the boxes of its quadrature, and halve those that are too wide."""
        blocks, rate = partition(self._rule), self._family.rate
        lower, upper = (corner[blocks.used] for corner in blocks.boxes)
        done: list[Forecast] = []
        left: list[Array] = []  # the corners (2, k, d) of cut boxes that are not halved
        for rounds_left in reversed(range(_MOST_ROUNDS)):
            full, rule = replace(self._rule, order=1).on_boxes((lower, upper))
            new, cut = self._on((lower[full], upper[full])), np.array([lower, upper])
            cut = cut[:, distinct(rule.box)]
            whole = stacked([*done, new])
            # Each box may have an equal share of the error.
            allowed = self._aim**2 * max(1, whole.missed.sum()) / max(len(whole.lower), 1)
            widths = (new.upper - new.lower).max(axis=1)
            is_wide = new.errors * (widths / _BOX_STEPS) ** (2 * rate) > allowed
            points = is_wide.sum() * (2 * self._points) ** lower.shape[1]
            if not rounds_left or not 0 < points < _MOST_POINTS:
                break
            done.append(new[~is_wide])
            # A box that the boundary or a jump cuts tells nothing, but its halves may.
            wide = np.array([new.lower[is_wide], new.upper[is_wide]])
            around = 2 * wide[0] - wide[1], 2 * wide[1] - wide[0]
            beside = distinct(overlapping_pairs((cut[0], cut[1]), around)[0])
            left.append(np.delete(cut, beside, axis=1))
            lower, upper = halve(*np.hstack([wide, cut[:, beside]]))
        return _continued(whole, *np.hstack([*left, cut]))

    def _on(self, boxes: Boxes) -> Forecast:
        (count, dim), rate = boxes[0].shape, self._family.rate
        errors, missed = np.zeros((2, count))
        near = self._tree.query(np.mean(boxes, axis=0), np.arange(min(2**dim, self._tree.n)) + 1)[1]
        if not count:
            return Forecast(*boxes, errors, missed, near[:, 0])
        points, weights = tensor_rule(*boxes, self._points)
        values = self._integrand.program.at(self._rule.place(points.reshape(-1, dim), None))
        for ((j, _, alpha),), column in zip(self._integrand.terms, values.T, strict=True):
            if any(alpha) or j not in self._patches.compliances:
                continue
            order, compliances = self._patches.compliances[j]
            compliance = compliances[near].min(axis=1)  # the stiffer side of an interface
            f, m = np.nan_to_num(column.reshape(count, -1), posinf=0, neginf=0), rate - order
            plain = (weights * np.abs(f) ** 2).sum(axis=1)
            derived, traced = _derivative_squares(f, weights, boxes[1] - boxes[0], self._points, m)
            roundness = (derived / traced.clip(1e-200)).clip(*_ROUNDNESS) ** _ROUNDNESS_POWER
            errors += self._factor * roundness * compliance * derived
            k = (derived / plain.clip(1e-200)) ** (0.5 / m)
            is_missed = k * self._steps[near[:, 0]] > _UNRESOLVED
            missed[is_missed] += (compliance * plain)[is_missed] / k[is_missed] ** (2 * order)
        return Forecast(*boxes, errors, missed, near[:, 0])


def _continued(whole: Forecast, lower: Array, upper: Array) -> Forecast:
    """With some cut boxes, in which the error is as dense as in the nearest whole one."""
    if not len(whole.lower) or not len(lower):
        return whole
    nearest = whole[KDTree(whole.lower + whole.upper).query(lower + upper)[1]]
    errors = nearest.errors * volumes(lower, upper) / volumes(nearest.lower, nearest.upper)
    return stacked([whole, Forecast(lower, upper, errors, 0 * errors, nearest.patch)])


def _derivative_squares(
    values: Array, weights: Array, widths: Array, points: int, m: int
) -> tuple[Array, Array]:
    """The integrals (b,) of |Dᵐf|² and |Dᵐ⁻²Δf|², from `values` (b, points^d) on Gauss rules."""
    dim = widths.shape[1]

    @cache
    def derivative(*alpha: int) -> Array:
        matrix = reduce(np.kron, (_differentiation(points, k) for k in alpha))
        return values @ matrix.T / (widths**alpha).prod(axis=1, keepdims=True)

    def of_laplacian(*alpha: int) -> Array:
        return np.sum([derivative(*more) for more in alpha + 2 * np.eye(dim, dtype=int)], axis=0)

    def squares(of: Callable[..., Array], order: int) -> Array:
        total, alphas = np.zeros(len(values)), lattice((order + 1,) * dim)
        for alpha in alphas[alphas.sum(axis=1) == order]:
            orderings = math.factorial(order) / math.prod(map(math.factorial, alpha))
            total += orderings * (weights * np.abs(of(*alpha)) ** 2).sum(axis=1)
        return total

    whole = squares(derivative, m)
    return whole, squares(of_laplacian, m - 2) if m > 1 else whole


@cache
def _differentiation(points: int, order: int) -> Array:
    """From values at Gauss' points on (0, 1) to those of a derivative."""
    x = 2 * gauss(points)[0] - 1
    derivatives = legendre.legval(x, legendre.legder(np.eye(points), order, scl=2)).T
    return derivatives @ np.linalg.inv(legendre.legvander(x, points - 1))
