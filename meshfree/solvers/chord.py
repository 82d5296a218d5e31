"""Steps with a Jacobian from an earlier state, which cost a small part of Newton's own."""

from collections.abc import Callable

import numpy as np
from numpy.linalg import norm

from meshfree.arrays import Array
from meshfree.errors import DataError
from meshfree.solvers.corrections import Corrections
from meshfree.solvers.mixing import Mixing
from meshfree.solvers.problem import Problem

#: A correction must shrink to this share of the one before, or else a new Jacobian is cheaper.
_FAST_ENOUGH = 0.5
#: Newton's own step must have done better than this, since the later ones do worse.
PROMISING = 0.3
#: About what a Jacobian and its factorisation cost, in steps.
_STEPS_FOR_A_JACOBIAN = 24
#: One step to move and one to confirm, which even the exact Jacobian needs.
_FEWEST_STEPS = 2
#: The share of the tolerance that the last step may leave. Newton's own leaves as little.
_LEFT_OVER = 0.03
#: By how much the residual may lag behind the corrections as they shrink.
_RESIDUAL_LAG = 100
#: A residual within this share of the terms that cancel in it is rounding.
_ROUNDING = 1e-14


def is_worn_out(problem: Problem) -> bool:
    """Whether the age of the Jacobian has cost as many steps as a new one would."""
    return problem.extra_steps >= _STEPS_FOR_A_JACOBIAN


def converge(
    problem: Problem, corrections: Corrections, residual: Array, moved: Callable[[], None]
) -> Array | None:
    """Go on from the unknown, whose `residual` is given, and call `moved` after each move.

    Returns the multipliers of the null space at the solution. If the corrections shrink too slowly,
    it returns None, and leaves the unknown at the last iterate that was an improvement.
    """
    uh, mixing, first_residual = corrections.uh, Mixing(), residual
    first = step = corrections.of(residual)[0]
    # A component that should vanish is all rounding, so the sizes are not made relative.
    moving = corrections.unsettled(step, allow_rounding=False)
    weights = np.repeat(moving | ~moving.any(), np.diff(uh.space.offsets)) / corrections.scale
    for count in range(2, _STEPS_FOR_A_JACOBIAN + 2):
        before, last = uh.coefficients, step
        uh.coefficients = mixing.next(before + step, weights * step)
        moved()
        try:
            with np.errstate(all="ignore"):
                (residual,) = problem.vectors(problem.load)
        except DataError:  # the step left the set on which the form is defined
            break
        problem.extra_steps += count > _FEWEST_STEPS
        step, multipliers = corrections.of(residual)
        contraction = norm(weights * step) / (norm(weights * last) or 1)
        is_fast, share = (
            contraction < _FAST_ENOUGH,
            _LEFT_OVER / np.clip(contraction, _LEFT_OVER, 1),
        )
        if not corrections.unsettled(step, share, allow_rounding=not is_fast).any():
            left = residual + problem.system.constraints @ multipliers
            gain = float(norm(weights * step) / (norm(weights * first) or 1))
            if _has_kept_pace(problem, corrections, first_residual, left, gain):
                uh.coefficients = uh.coefficients + step
                return multipliers
            break
        if not is_fast:
            break
    else:
        return None
    uh.coefficients = before
    moved()
    return None


def _has_kept_pace(
    problem: Problem, corrections: Corrections, first: Array, last: Array, gain: float
) -> bool:
    """Whether the residual has shrunk as the corrections have, by the factor `gain`.

    Where an old Jacobian is far too stiff, its corrections are tiny although the residual stays.
    The rows are scaled by one number for each component, since their own scales would hide that.
    """
    offsets = corrections.uh.space.offsets
    scale = np.repeat(np.maximum.reduceat(corrections.scale, offsets[:-1]), np.diff(offsets))
    allowed = min(_RESIDUAL_LAG * gain, _FAST_ENOUGH) * norm(scale * first)
    if norm(scale * last) <= allowed:
        return True
    terms = problem.system.magnitudes(corrections.uh.coefficients)
    return bool(norm(scale * np.maximum(np.abs(last) - _ROUNDING * terms, 0)) <= allowed)
