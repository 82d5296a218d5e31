"""Smaller boxes where the data is narrower than the space, such as under a concentrated load."""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, lru_cache

import numpy as np
import sympy
from numpy.polynomial.legendre import legvander

from meshfree.arrays import Array, format_point
from meshfree.assembly.boxes import Boxes, GivenBoxes, overlapping_pairs
from meshfree.assembly.partition import RuleSpec, partition
from meshfree.errors import warn
from meshfree.forms import Constant, Expression
from meshfree.forms.compiler import Program
from meshfree.forms.fields import Step, Terminal
from meshfree.forms.retention import space_cache
from meshfree.geometry import Domain
from meshfree.geometry.ragged import run_starts
from meshfree.linalg import thread_map
from meshfree.quadrature import Rule, gauss, halve, tensor_rule
from meshfree.spaces.singularities import without_singular_walls
from meshfree.symbolic import coordinates, find_all, to_numpy

#: Maps points (n, d), and their normals if any, to the values (m, n) of m coefficients.
Sampler = Callable[[Array, Array | None], Array]

#: Data is in doubt if one of these reaches such a share of its largest value: the last Legendre
#: coefficient in a box, the rise above the mean of a box, or a step between boundary points.
_TAIL, _PEAK, _STEP = 0.02, 0.7, 0.6
#: A box is halved if that changes its integral by this share of the whole.
_TOLERANCE = 1e-6
#: An error of this share is worth a warning.
_NOTABLE = 1e-2
#: The same two where no space limits the accuracy; the first for up to two dimensions, and above.
_PLAIN_TOLERANCES, _PLAIN_NOTABLE = (1e-13, 1e-9), 1e-7
_MOST_ROUNDS = 20
_PROBES = 32  # boxes, in which data is tested for being mere rounding
_MOST_POINTS = 2**21
_POINTS_AT_ONCE = 2**16
#: Stands for the functions and normals in a coefficient. No usual formula is special there.
_GENERIC = np.float64(0.4321)
_refinements = space_cache(128)


def follow_data(rule: RuleSpec, program: Program) -> RuleSpec:
    """The rule, with boxes halved until they resolve the formulas and callables in `program`.

    With no space to follow, the boxes are halved until the whole integrand has settled.
    """
    domain, terminals = rule.site.domain, program.fields_by_terminal()
    if rule.views:
        program = _without_singular_walls(program, domain)
    has_callable = any(isinstance(terminal, Expression) for terminal in terminals)
    is_plain = rule.views and not has_callable and _are_polynomial(program.expressions, domain.dim)
    if is_plain or not program.expressions:
        return rule

    def refined() -> RuleSpec:
        blocks, sample = partition(rule), _sampler(program, rule, has_callable)
        boxes = blocks.boxes[0][blocks.used], blocks.boxes[1][blocks.used]
        with np.errstate(all="ignore"):
            sample = _without_noise(sample, partition(rule).cut, boxes, domain.tolerance)
            is_open = _screen(rule, boxes, sample) if rule.views else blocks.used >= 0
            return replace(rule, given=_refine(rule, boxes, is_open, sample))

    if has_callable or not rule.views:
        return refined()
    constants = [t.state().tobytes() for t in terminals if isinstance(t, Constant)]
    return _refinements.get((rule, program.function, *constants), refined)


def _without_singular_walls(program: Program, domain: Domain) -> Program:
    expressions = _regular_parts(program.expressions, domain)
    if expressions == program.expressions:
        return program
    function = to_numpy(coordinates(domain.dim) + program.symbols, expressions)
    return replace(program, expressions=expressions, function=function)


@lru_cache(maxsize=128)
def _regular_parts(expressions: tuple[sympy.Expr, ...], domain: Domain) -> tuple[sympy.Expr, ...]:
    return without_singular_walls(sympy.Tuple(*expressions), domain).args


@lru_cache(maxsize=512)
def _are_polynomial(expressions: tuple[sympy.Expr, ...], dim: int) -> bool:
    """Whether the data is a polynomial between the switches, which the rule follows."""
    calls = find_all(sympy.Tuple(*expressions), sympy.Function | sympy.Pow)
    calls = [call for call in calls if not isinstance(call, sympy.Piecewise | sympy.Heaviside)]
    is_whole_power = [call.is_Pow and call.exp.is_Integer and call.exp > 0 for call in calls]
    return all(
        whole or not call.has(*coordinates(dim))
        for call, whole in zip(calls, is_whole_power, strict=True)
    )


def _sampler(program: Program, rule: RuleSpec, only_inside: bool) -> Sampler:
    formulas = Constant | Expression | Step if rule.views else Terminal
    generic = {f: _GENERIC for f in program.inputs if not isinstance(f.terminal, formulas)}

    def sample(points: Array, normals: Array | None) -> Array:
        if not (len(points) and program.expressions):
            return np.zeros((len(program.expressions), len(points)))
        values = program.at(rule.place(points, normals), generic).T
        values = np.ascontiguousarray(values if np.isrealobj(values) else values.real + values.imag)
        if not (is_finite := np.isfinite(values)).all():
            values[~is_finite] = 0  # assembly reports it, if it matters
        return values

    def sample_inside(points: Array, normals: Array | None) -> Array:
        inside = rule.site.domain.contains(points)
        values = np.zeros((len(program.expressions), len(points)))
        values[:, inside] = sample(points[inside], None if normals is None else normals[inside])
        return values

    return sample_inside if only_inside else sample


def _without_noise(sample: Sampler, cut: Rule, boxes: Boxes, step: float) -> Sampler:
    """Drop what is zero but for rounding, as the Laplacian of a harmonic function is.

    It would never settle. Unlike any data that a rule could follow, it changes wholly in one step.
    """
    if cut.normals is not None or not len(boxes[0]):
        return sample
    some = slice(None, None, 1 + len(boxes[0]) // _PROBES)
    points = tensor_rule(boxes[0][some], boxes[1][some], 2)[0].reshape(-1, boxes[0].shape[1])
    here, there = (sample(points + shift, None) for shift in (0, step))
    is_noise = (np.abs(here - there) > 0.1 * np.abs(here)).mean(axis=1) > 0.2
    return (lambda *place: sample(*place) * ~is_noise[:, None]) if is_noise.any() else sample


def _screen(rule: RuleSpec, boxes: Boxes, sample: Sampler) -> Array:
    """No box (m,) if the data looks resolved; else all in which it is not constant."""
    if not len(boxes[0]):
        return np.zeros(0, dtype=bool)
    if (cut := partition(rule).cut).normals is not None:
        highest, lowest, roughness = _survey_boundary(cut, sample)
    else:
        highest, lowest, roughness = _survey_boxes(boxes, max(rule.order, 4), sample)
    largest = np.maximum(highest, -lowest).max(axis=1, keepdims=True)
    return (highest > lowest)[(roughness > largest).any(axis=1)].any(axis=0)


def _survey_boundary(rule: Rule, sample: Sampler) -> Array:
    """The highest and lowest values in each box, and the steps from point to point."""
    values, starts = sample(rule.points, rule.normals), np.flatnonzero(run_starts(rule.box))
    steps = np.abs(np.diff(values, axis=1, prepend=0)) / _STEP
    steps[:, starts] = 0
    if rule.points.shape[1] == 2:  # in a box, one curve need not go on where the last has ended
        gaps = np.hypot(*np.diff(rule.points, axis=0).T)
        steps[:, 1:] *= gaps < 2 * (rule.weights[1:] + rule.weights[:-1])
    # Waves that the rule resolves take large steps too, but they fill the boundary.
    steps[np.abs(values).mean(axis=1) > 0.25 * np.abs(values).max(axis=1)] *= _STEP
    parts = (np.maximum, values), (np.minimum, values), (np.maximum, steps)
    return np.array([extreme.reduceat(array, starts, axis=1) for extreme, array in parts])


def _survey_boxes(boxes: Boxes, order: int, sample: Sampler) -> Array:
    """The highest and lowest values in each box, and its Legendre tail or its peak."""
    count, dim = boxes[0].shape
    (unit,), (weights,) = tensor_rule(np.zeros((1, dim)), np.ones((1, dim)), order)

    def survey(some: slice) -> list[Array]:
        # The boxes run fastest, since NumPy reduces long rows far better than short ones.
        lower, upper = (np.ascontiguousarray(corner[some].T)[:, None] for corner in boxes)
        points = unit.T[:, :, None] * (upper - lower)
        points += lower
        with np.errstate(all="ignore"):
            values = sample(points.reshape(dim, -1).T, None).reshape(-1, *points.shape[1:])
            highest, lowest = values.max(axis=1), values.min(axis=1)
            peak = np.maximum(highest, -lowest) - weights @ np.abs(values)
            tail = np.abs(_last_modes(order, dim).T @ values).max(axis=1)
        return [highest, lowest, np.maximum(tail / _TAIL, peak / _PEAK)]

    step = max(1, _POINTS_AT_ONCE // order**dim)
    chunks = [slice(first, first + step) for first in range(0, count, step)]
    return np.concatenate(list(thread_map(survey, chunks)), axis=2)


def _refine(rule: RuleSpec, boxes: Boxes, is_open: Array, sample: Sampler) -> GivenBoxes | None:
    """Halve the open boxes whose integral changes by it, and so on with their halves."""
    if not is_open.any():
        return None
    (lower, upper), dim = boxes, rule.site.domain.dim
    count, limits = 2**dim, (_PLAIN_TOLERANCES[dim > 2], _PLAIN_NOTABLE)
    tolerance, notable = (_TOLERANCE, _NOTABLE) if rule.views else limits
    blocks = partition(rule)
    values, sizes = _integrals(*blocks.restricted(blocks.used), rule.order, sample)
    is_forced = np.zeros_like(is_open)
    for _ in range(_MOST_ROUNDS):
        tried = np.flatnonzero(is_open | is_forced)
        halves = halve(lower[tried], upper[tried])
        finer, finer_sizes = _integrals(halves, *rule.on_boxes(halves), rule.order, sample)
        summed, summed_sizes = (
            f.reshape(len(f), -1, count).sum(axis=2) for f in (finer, finer_sizes)
        )
        whole = np.maximum(sizes.sum(axis=1), summed_sizes.sum(axis=1))[:, None]
        change = np.nan_to_num(np.abs(summed - values[:, tried]) / whole).max(axis=0)
        is_split = (change > tolerance) | is_forced[tried]
        kept, new = np.delete(np.arange(len(lower)), tried[is_split]), np.repeat(is_split, count)
        if not new.any():
            break
        lower, upper = (
            np.vstack([lower[kept], halves[0][new]]),
            np.vstack([upper[kept], halves[1][new]]),
        )
        values = np.hstack([values[:, kept], finer[:, new]])
        sizes = np.hstack([sizes[:, kept], finer_sizes[:, new]])
        is_open = np.arange(len(lower)) >= len(kept)
        is_forced = _beside_heavy((lower, upper), is_open & (sizes > 1e-3 * whole).any(axis=0))
        if new.sum() * count * rule.order**dim > _MOST_POINTS:
            break
    if np.linalg.norm(change[is_split]) > notable:
        warn(
            f"The data near {format_point(halves[0][count * change.argmax()])} varies too fast for "
            "quadrature, so its integrals may be wrong. Write jumps with Piecewise, so that the "
            "rule can follow them; else refine the space there, or smooth the data."
        )
    return GivenBoxes.of(lower, upper) if len(lower) > len(boxes[0]) else None


def _beside_heavy(boxes: Boxes, is_heavy: Array) -> Array:
    """The wide boxes beside small, heavy ones: their points are too far off to see that peak."""
    lower, upper = boxes[0][is_heavy], boxes[1][is_heavy]
    box, heavy = overlapping_pairs(boxes, (2 * lower - upper, 2 * upper - lower))
    is_wide = (boxes[1] - boxes[0])[box].max(axis=1) > 3 * (upper - lower)[heavy].max(axis=1)
    return np.isin(np.arange(len(is_heavy)), box[is_wide])


@cache
def _last_modes(order: int, dim: int) -> Array:
    """The map (order^d, k) from values on a tensor rule to its highest coefficients."""
    nodes, weights = gauss(order)
    norms = np.sqrt(2 * np.arange(order) + 1)
    to_modes = weights[:, None] * legvander(2 * nodes - 1, order - 1) * norms
    columns = []
    for axis in range(dim):
        # Two modes, since symmetric data has every other one zero. The other axes are averaged
        # with a slope, for the same reason.
        factors = [
            to_modes[:, -2:] if k == axis else (weights * 2 * nodes)[:, None] for k in range(dim)
        ]
        product = np.ones((1, 1))
        for factor in factors:
            product = np.kron(product, factor)
        columns.append(product)
    return np.hstack(columns)


def _integrals(
    boxes: Boxes, full: Array, cut: Rule, order: int, sample: Sampler
) -> tuple[Array, Array]:
    """The integrals (m, boxes) of the coefficients and of their moduli, over full and cut boxes."""

    def sums(points: Array, weights: Array, box: Array, normals: Array | None = None) -> Array:
        weighted = sample(points.reshape(-1, points.shape[-1]), normals) * weights.ravel()
        rows = np.vstack([weighted, np.abs(weighted)])
        return np.array([np.bincount(box, row, len(boxes[0])) for row in rows], dtype=float)

    totals, each = (
        sums(cut.points, cut.weights, cut.box, cut.normals),
        order ** boxes[0].shape[1],
    )
    for some in np.array_split(full, len(full) * each // _MOST_POINTS + 1):
        totals += sums(*tensor_rule(boxes[0][some], boxes[1][some], order), some.repeat(each))
    return totals[: len(totals) // 2], totals[len(totals) // 2 :]
