"""Steps with a Jacobian from an earlier state, which cost a small part of Newton's own."""

from collections.abc import Callable

import numpy as np
from numpy.linalg import norm

from meshfree.arrays import Array
from meshfree.errors import DataError
from meshfree.solvers.corrections import TINY, Corrections
from meshfree.solvers.mixing import Mixing
from meshfree.solvers.problem import Problem

#: The corrections must keep shrinking to this share, or else a new Jacobian is cheaper.
FAST_ENOUGH = 0.5
#: Mixing often recovers from a correction that has grown by less than this.
_DIVERGED = 4
#: The shares by which the data of a Jacobian may have changed: to try it, and to believe its sizes.
_NEAR, _SAME = 0.5, 1e-6
#: About what a Jacobian and its factorisation cost, in steps.
_STEPS_FOR_A_JACOBIAN = 24
#: The share of the tolerance that the last step may leave. Newton's own leaves as little.
_LEFT_OVER = 0.03
#: By how much the residual may lag behind the corrections as they shrink.
_RESIDUAL_LAG = 100
#: A residual within this share of the terms that cancel in it is rounding.
ROUNDING = 1e-14
#: By this factor a contraction is taken to grow with each solve that does not measure it.
_AGEING = 1.2
#: About that of a new Jacobian. No less is believed, so it is measured again within 25 solves.
_LEAST_CONTRACTION = 0.005


def is_worth_trying(problem: Problem) -> bool:
    """Whether there is a Jacobian from like data, whose age has cost less than a new one would."""
    return problem.extra_steps < _STEPS_FOR_A_JACOBIAN and problem.has_jacobian_within(_NEAR)


def patience_for(problem: Problem) -> int:
    """The steps in which a Jacobian from the same solve must halve the correction.

    Mixing needs a few to learn the soft modes of a slender body, and the more components there are,
    the more steps a new Jacobian is worth. The mass of a time step leaves no soft modes.
    """
    return 1 if problem.rate is not None else 2 + 2 * min(len(problem.space.bases), 3)


def converge(
    problem: Problem,
    corrections: Corrections,
    residual: Array,
    moved: Callable[[], None],
    patience: int = 1,
) -> Array | None:
    """Go on from the unknown, whose `residual` is given, and call `moved` after each move.

    Returns the multipliers of the null space at the solution. If a correction is not well below
    that of `patience` steps before, it returns None, and leaves the unknown at the best iterate.
    """
    uh, mixing, first_residual = corrections.uh, Mixing(), residual
    step, multipliers = corrections.roughly(residual)
    excess = corrections.excess(step)
    # In time steps, the last solves tell what a step leaves, so it may need no confirming.
    is_like_last = problem.rate is not None and problem.has_same_coefficients()
    if is_like_last and _is_enough(problem.contraction, excess):
        uh.coefficients = uh.coefficients + step
        problem.contraction *= _AGEING
        return multipliers
    # A component that should vanish is all rounding, so the sizes are not made relative.
    moving = ~(excess <= 1)
    weights = np.repeat(moving | ~moving.any(), np.diff(uh.space.offsets)) / corrections.scale
    # What even a new Jacobian would need: one step to move, and perhaps one to confirm.
    fewest = 1 if is_like_last and _is_enough(_LEAST_CONTRACTION, excess) else 2
    best, sizes = uh.coefficients, [max(float(norm(weights * step)), TINY)]
    while len(sizes) <= _STEPS_FOR_A_JACOBIAN:
        uh.coefficients = mixing.next(uh.coefficients + step, weights * step)
        moved()
        try:
            with np.errstate(all="ignore"):
                (residual,) = problem.vectors(problem.load)
        except DataError:  # the step left the set on which the form is defined
            break
        step, multipliers = corrections.roughly(residual)
        sizes.append(size := max(float(norm(weights * step)), TINY))
        problem.extra_steps += len(sizes) > fewest
        if len(sizes) == 2 and is_like_last:
            gain = corrections.excess(step).max() / max(excess.max(), TINY)
            problem.contraction = max(gain, _LEAST_CONTRACTION)
        best = uh.coefficients if size == min(sizes) else best

        recent = np.array(sizes[-1 - patience :])
        is_slow = len(recent) > patience and not size < FAST_ENOUGH * recent[0]
        share = _LEFT_OVER / np.clip((recent[1:] / recent[:-1]).max(), _LEFT_OVER, 1)
        if not corrections.unsettled(step, share, allow_rounding=is_slow).any():
            left = residual + problem.system.constraints @ multipliers
            if not _has_kept_pace(problem, corrections, first_residual, left, size / sizes[0]):
                break
            uh.coefficients = uh.coefficients + step
            return multipliers
        if is_slow or not size < _DIVERGED * min(sizes):
            break
    uh.coefficients = best
    moved()
    return None


def _is_enough(contraction: float, excess: Array) -> bool:
    """Whether one step leaves little of the tolerance, if its size is `excess` times that."""
    return contraction < FAST_ENOUGH and contraction * excess.max() <= _LEFT_OVER * (
        1 - contraction
    )


def _has_kept_pace(
    problem: Problem, corrections: Corrections, first: Array, last: Array, gain: float
) -> bool:
    """Whether the residual has shrunk as the corrections have, by the factor `gain`.

    Where an old Jacobian is far too stiff, its corrections are tiny although the residual stays.
    The rows are scaled by one number for each component, since their own scales would hide that.
    """
    offsets = corrections.uh.space.offsets
    scale = np.repeat(np.maximum.reduceat(corrections.scale, offsets[:-1]), np.diff(offsets))
    allowed = min(_RESIDUAL_LAG * gain, FAST_ENOUGH) * norm(scale * first)
    if norm(scale * last) <= allowed:
        return True
    if not problem.has_jacobian_within(_SAME):
        return False
    terms = problem.system.magnitudes(corrections.uh.coefficients)
    return bool(norm(scale * np.maximum(np.abs(last) - ROUNDING * terms, 0)) <= allowed)
