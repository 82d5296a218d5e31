"""`evolve`: its arguments, and the choice of a method."""

import itertools
import math
from collections.abc import Callable, Iterator

import numpy as np

from meshfree.arrays import Array, Values, as_positive
from meshfree.boundary import Conditions
from meshfree.errors import FormError, InputError, warn
from meshfree.forms import Constant, Equation, Form, Function
from meshfree.forms.form import as_form
from meshfree.linalg import limit_threads
from meshfree.solvers.stationary import require_unknown, space_of
from meshfree.solvers.stepping.chosen import ChosenSteps
from meshfree.solvers.stepping.evolution import Evolution
from meshfree.solvers.stepping.given import AlexanderSteps, CollocationSteps

#: Below this, the rounding in the sum of the steps is as large as the tolerance.
_LEAST_TOLERANCE = 1e-13


def evolve(
    F: Form,
    uh: Function,
    t: Constant,
    times: Values,
    bcs: Conditions = (),
    *,
    max_step: float | None = None,
    tolerance: float | None = None,
    velocity: Function | None = None,
    comm: None = None,
) -> Iterator[float]:
    """Step F = 0, which holds `Dt(uh)` or `Dt(Dt(uh))`, through the increasing `times` (n,).

    `uh` starts at `times[0]`. Each later time is yielded once `uh` and the Constant `t` have
    reached it. There is one step from each time to the next, or several of at most `max_step`.
    A step on which Newton's method fails is halved, up to ten times.

    With a `tolerance`, the steps are chosen so that their estimated error in L² stays below that
    share of each component. If that cannot be done, there is a warning or an error.

    With `Dt(Dt(uh))`, the Function `velocity` holds `Dt(uh)` at the start, and follows it.
    Without one, `uh` starts at rest. An MPI communicator `comm` is refused.

    >>> V = mf.SplineSpace(mf.Interval(0, 1), 0.5)
    >>> uh, v, t = mf.interpolate(1, V), mf.TestFunction(V), mf.Constant(0)
    >>> for time in mf.evolve((mf.Dt(uh) + uh) * v * dx, uh, t, [0, 1, 2], tolerance=1e-5):
    ...     print(f"{time:.0f} {uh(0.5):.4f}")  # exp(-t)
    1 0.3679
    2 0.1353
    """
    if comm is not None:
        raise InputError(
            "evolve does not share its work among MPI ranks; leave out `comm`, and each rank takes "
            "all the steps. To share them, write a loop of your own over solve(..., comm=comm)."
        )
    residual = F.lhs - F.rhs if isinstance(F, Equation) else as_form(F)
    require_unknown(uh, space_of(residual))
    if residual.trial_space is not None:
        raise FormError("Write the form for evolve with the Function uh, not with a TrialFunction.")
    if not isinstance(t, Constant) or t.shape:
        raise InputError(f"The time must be a scalar Constant, such as t = Constant(0), not {t!r}.")
    evolution = Evolution(residual, uh, t, bcs, velocity)
    longest = math.inf if max_step is None else as_positive(max_step, "max_step")
    stops = _as_times(times)
    if tolerance is not None:
        advance = ChosenSteps(evolution, stops, longest, _as_tolerance(tolerance)).advance
    else:
        method = AlexanderSteps if evolution.order == 1 else CollocationSteps
        advance = method(evolution, longest).advance
    return _Run(evolution, advance).through(stops)


def _as_tolerance(tolerance: float) -> float:
    value = as_positive(tolerance, "tolerance")
    if not _LEAST_TOLERANCE <= value < 1:
        raise InputError(
            f"`tolerance` is a relative error, from {_LEAST_TOLERANCE:g} to below 1, not {value:g}."
        )
    return value


def _as_times(times: Values) -> Array:
    try:
        array = np.array(times, dtype=float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if (
        array.ndim != 1
        or len(array) < 2
        or not np.isfinite(array).all()
        or (np.diff(array) <= 0).any()
    ):
        raise InputError(
            "`times` must be two or more increasing numbers, from the start on, such as "
            "numpy.linspace(0, 1, 101)."
        )
    return array


class _Run:
    def __init__(self, evolution: Evolution, advance: Callable[[float, float], None]) -> None:
        self._evolution, self._advance, self._has_started = evolution, advance, False

    def __del__(self) -> None:
        if not self._has_started:
            warn("evolve takes its steps only when you iterate: `for time in evolve(...): ...`.")

    def through(self, times: Array) -> Iterator[float]:
        self._has_started, evolution = True, self._evolution
        evolution.t.assign(times[0])
        for start, end in itertools.pairwise(times.tolist()):
            before = evolution.state
            try:
                with limit_threads(evolution.uh.space.is_light):
                    self._advance(start, end)
                evolution.problem.require_held(evolution.uh)
            except BaseException:
                evolution.state = before
                evolution.t.assign(start)
                raise
            evolution.t.assign(end)
            yield end
